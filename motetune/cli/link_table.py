"""Links as a table."""

from typing import Any

from rich import box
from rich.table import Table
from rich.text import Text

from controller.text import printable
from motetune.cli.understood import understood


def link_lines(links: list[dict[str, Any]]) -> list[str | Table]:
    return [understood(links, "link", "packets", "packet"), _table(links)]


def _table(links: list[dict[str, Any]]) -> Table:
    table = Table("link", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in ("received", "ratio", "β", "β (CPDF)", "longest loss"):
        table.add_column(heading, justify="right")
    for link in links:
        estimates = [_with_error(link[key], link[f"{key}_error"]) for key in ("prr", "beta", "beta_cpdf")]
        count = f"{link['received']:,} of {link['packets']:,}"
        table.add_row(Text(printable(link["id"])), count, *estimates, str(link["longest_loss"]))
    table.caption = "± is one standard error. β is 0 for independent losses, and near 1 for long bursts."
    return table


def _with_error(value: float | None, error: float | None) -> str:
    return "-" if value is None else f"{value:z.3f}" + ("" if error is None else f" ± {error:.3f}")
