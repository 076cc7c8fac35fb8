"""The command line of a benchmark that measures each of its worlds into a row of a table."""

import argparse
import multiprocessing
import sys
from collections.abc import Callable, Mapping, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from benchmarks.cases import Case

Row = Callable[[tuple[Case, int]], tuple[list[str], bool]]
"""From a world and a number of seeds to the cells, and whether it is within its limits."""


def run_worlds(
    about: str | None, worlds: Mapping[str, Case], row: Row, headings: Sequence[str], seeds: int
) -> None:
    """Exits with 1 if a limit is missed."""
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--seeds", type=int, default=seeds)
    parser.add_argument("--only", default="", help="worlds whose names hold this text")
    options = parser.parse_args()
    with multiprocessing.Pool() as pool:
        rows = pool.map(
            row, [(case, options.seeds) for name, case in worlds.items() if options.only in name], 1
        )
    table = Table("World", *headings, box=box.MARKDOWN)
    for cells, _ in rows:
        table.add_row(*cells)
    Console(width=160).print(table)
    sys.exit(not all(ok for _, ok in rows))
