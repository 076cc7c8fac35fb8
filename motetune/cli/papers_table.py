"""The papers' results, each beside its reference."""

from collections.abc import Iterable

from rich import box
from rich.table import Table
from rich.text import Text

from motetune.cli.output import print_json, remarks, results
from motetune.studies.reproduce.result import Result


def show_papers(papers: Iterable[tuple[str, str, list[Result]]], as_json: bool) -> bool:
    """Whether all results agree."""
    rows = []
    for name, title, section in papers:
        rows += [{"paper": name, **_as_json(result)} for result in section]
        if not as_json:
            results().print(_table(title, section))
    off = sum(not row["passed"] for row in rows)
    if as_json:
        print_json({"results": rows, "passed": not off})
    remarks().print(f"{off} of {len(rows)} results are off." if off else f"All {len(rows)} results agree.")
    return not off


def _as_json(result: Result) -> dict[str, object]:
    numbers = {key: float(f"{getattr(result, key):.6g}") for key in ("value", "reference", "tolerance")}
    return result._asdict() | numbers | {"passed": bool(result.passed)}


def _table(title: str, rows: list[Result]) -> Table:
    table = Table(title, box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in ("here", "reference", "", "within", ""):
        table.add_column(heading, justify="right" if heading else "left", no_wrap=True)
    for row in rows:
        verdict = Text("ok", "green") if row.passed else Text("OFF", "bold red")
        table.add_row(
            row.what,
            f"{row.value:#.4g}",
            f"{row.reference:#.4g}",
            row.source,
            f"{100 * row.tolerance:.2g}%",
            verdict,
        )
    return table
