"""Opens traces for `advise`, `link` and scenarios, and tells the user how each was read."""

import contextlib
import gc
from collections.abc import Iterator
from pathlib import Path

from controller.cli.input_file import read_whole
from controller.cli.output import progress, remarks
from controller.errors import UserError
from controller.text import printable
from controller.traces.outcomes import LinkColumns, Outcomes, one_to_a_line, read_links
from controller.traces.reader import Arrivals, read_arrivals, read_table
from controller.traces.table import Hints, Table


def load_arrivals(path: Path, hints: Hints) -> list[Arrivals]:
    with _reading(path, read_whole(path), hints) as table:
        return read_arrivals(table, hints, _name_of(path))


def load_links(path: Path, hints: Hints, columns: LinkColumns) -> dict[str, Outcomes]:
    with _reading(path, one_to_a_line(read_whole(path)), hints) as table:
        return read_links(table, hints, columns, _name_of(path))


@contextlib.contextmanager
def _reading(path: Path, text: str, hints: Hints) -> Iterator[Table]:
    # Rows hold no cycles, and searching millions of them again and again takes longer than reading.
    gc.disable()
    try:
        with progress(f"reading {path.name}") as advance:
            table = read_table(text, hints, lambda share: advance(share / 2))
            yield table
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    finally:
        gc.enable()
    reasons = ", ".join(f"{count:,} where {why}" for why, count in (+table.skipped).items())
    for note in (*table.notes, f"Skipped rows: {reasons or 'none'}."):
        remarks().print(f"{path.name}: {printable(note)}")


def _name_of(path: Path) -> str:
    return "stdin" if str(path) == "-" else Path(path.name.removesuffix(".gz")).stem
