"""Opens traces for `advise`, `link` and scenarios, and tells the user how each was read."""

import contextlib
import gc
from collections.abc import Iterator
from pathlib import Path

from controller.errors import InputError
from controller.text import printable
from motetune._feedback import progress, remark
from motetune.traces.input_file import read_whole
from motetune.traces.outcomes import LinkColumns, Outcomes, one_to_a_line, read_links
from motetune.traces.reader import Arrivals, read_arrivals, read_table
from motetune.traces.table import Hints, Table


def load_arrivals(path: Path, hints: Hints) -> list[Arrivals]:
    with _reading(path, read_whole(path), hints) as table:
        return read_arrivals(table, hints, _name_of(path))


def load_links(path: Path, hints: Hints, columns: LinkColumns) -> dict[str, Outcomes]:
    with _reading(path, one_to_a_line(read_whole(path)), hints) as table:
        return read_links(table, hints, columns, _name_of(path))


@contextlib.contextmanager
def _reading(path: Path, text: str, hints: Hints) -> Iterator[Table]:
    # Rows hold no cycles, and searching millions of them again and again takes longer than reading.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        with progress(f"reading {path.name}") as advance:
            table = read_table(text, hints, lambda share: advance(share / 2))
            yield table
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    finally:
        if was_collecting:
            gc.enable()
    reasons = ", ".join(f"{count:,} where {why}" for why, count in (+table.skipped).items())
    for note in (*table.notes, f"Skipped rows: {reasons or 'none'}."):
        remark(f"{path.name}: {printable(note)}")


def _name_of(path: Path) -> str:
    return "stdin" if str(path) == "-" else Path(path.name.removesuffix(".gz")).stem
