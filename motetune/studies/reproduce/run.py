"""Recomputes the papers' results."""

from collections.abc import Iterator
from pathlib import Path

from controller.errors import InputError, cause_of
from motetune._feedback import progress
from motetune.studies.reproduce import batching, buffer, continuum, links, polling
from motetune.studies.reproduce.result import Result

_PAPERS = {
    "batching": ("Message batching (Ning and Cassandras)", batching.reproduce),
    "buffer": ("Buffer size (Markou and Panayiotou)", buffer.reproduce),
    "links": ("Bursty links (Li and others)", links.reproduce),
    "polling": ("Polling (Sun and Yang)", polling.reproduce),
    "continuum": ("Large networks (Chong, Estep and Hannig)", continuum.reproduce),
}


def reproduce(names: list[str], plots: Path | None, seed: int) -> Iterator[tuple[str, str, list[Result]]]:
    """Each paper's name, title and results."""
    if unknown := set(names) - {*_PAPERS, "all"}:
        raise InputError(f"there is no paper {min(unknown)!r}; choose from {', '.join(_PAPERS)}")
    if plots:
        _make_folder(plots)
    for name in _PAPERS if not names or "all" in names else dict.fromkeys(names):
        title, compute = _PAPERS[name]
        with progress(title):
            section = compute(seed)
        if plots:
            section.plot(plots / f"{name}.png")
        yield name, title, section.results


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {cause_of(error)}") from None
