"""Flags that several commands share."""

from enum import Enum
from pathlib import Path
from typing import Annotated, Any

import typer

Config = Annotated[Path | None, typer.Option("--config", "-c", metavar="FILE", help="The settings file.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw to a .png, .svg or .pdf file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]


def keywords(flags: dict[str, Any]) -> dict[str, Any]:
    """A command's flags, as the arguments of the public function of the same name."""
    given = {key: value for key, value in flags.items() if key != "as_json"}
    return {key: value.value if isinstance(value, Enum) else value for key, value in given.items()}
