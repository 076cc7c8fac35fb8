"""Recomputes the papers' results, and prints each beside its reference."""

from pathlib import Path

from rich import box
from rich.table import Table
from rich.text import Text

from controller.cli.output import print_json, progress, remarks, results
from controller.cli.reproduce import batching, buffer, continuum, links, polling
from controller.cli.reproduce.result import Result
from controller.errors import UserError, cause_of

_PAPERS = {
    "batching": ("Message batching (Ning and Cassandras)", batching.reproduce),
    "buffer": ("Buffer size (Markou and Panayiotou)", buffer.reproduce),
    "links": ("Bursty links (Li and others)", links.reproduce),
    "polling": ("Polling (Sun and Yang)", polling.reproduce),
    "continuum": ("Large networks (Chong, Estep and Hannig)", continuum.reproduce),
}


def reproduce(names: list[str], plots: Path | None, seed: int, as_json: bool) -> bool:
    if unknown := set(names) - _PAPERS.keys():
        raise UserError(f"there is no paper {min(unknown)!r}; choose from {', '.join(_PAPERS)}")
    if plots:
        _make_folder(plots)
    found: dict[str, list[Result]] = {}
    for name in names or _PAPERS:
        title, compute = _PAPERS[name]
        with progress(title):
            section = compute(seed)
        found[name] = section.results
        if plots:
            section.plot(plots / f"{name}.png")
        if not as_json:
            results().print(_table(title, section.results))
    rows = [{"paper": name, **_as_json(result)} for name, section in found.items() for result in section]
    off = sum(not row["passed"] for row in rows)
    if as_json:
        print_json({"results": rows, "passed": not off})
    remarks().print(f"{off} of {len(rows)} results are off." if off else f"All {len(rows)} results agree.")
    return not off


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"cannot make the folder {folder}: {cause_of(error)}") from None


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
