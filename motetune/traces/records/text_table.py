"""CSV, TSV and the lines of a log, between titles, rulers, comments and a trailer."""

import re
from collections.abc import Iterator, Sequence

from controller.errors import InputError
from motetune._feedback import Advance
from motetune.traces.column import sample_of
from motetune.traces.records.delimiter import find_delimiter
from motetune.traces.records.header import find_absorbing, find_names
from motetune.traces.records.shape import Shape
from motetune.traces.records.splitting import GAPS, SPACES, Splitter, split_rows
from motetune.traces.records.spool import Spool
from motetune.traces.table import Cells, Hints, Table

_NO_ROW = re.compile(r"\n(?![^\W_])[ \t]*+(?:(?:#|//|%).*|(?:[^\w\n]|_)*+)(?=\n)")
_HEAD = 30
_LONGEST_TRIED = 20_000
_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", ":": "colons"}
_DELIMITERS |= {SPACES: "spaces", GAPS: "runs of tabs or spaces"}


def read_text_table(spool: Spool, hints: Hints, advance: Advance) -> Table:
    opening, spread = spool.sample()
    if not (lines := _rows(opening + spread)):
        raise InputError("it holds no rows")
    head = [line[:_LONGEST_TRIED] for line in opening if re.search(r"[^\W_]", line)][:_HEAD]
    sample = [line for line in sample_of(lines) if re.search(r"\d", line)]
    sample = sample if len(sample) > len(sample_of(lines)) / 20 else list(sample_of(lines))
    delimiter = find_delimiter(sample, head, hints)
    shape = Shape(list(split_rows(sample, delimiter)), delimiter)
    above, strays = _trim(spool, shape)
    opening, spread = spool.sample()
    if not (body := _rows(opening)):
        raise InputError("it holds no rows of data")
    headers = list(split_rows([line.lstrip("#/% ") for line in above], delimiter))
    names = find_names(headers, list(split_rows(body[:200], delimiter)), shape, delimiter)
    rows = list(split_rows(sample_of(body + _rows(spread)), delimiter))
    absorbing = find_absorbing(rows, len(names), delimiter) if len(names) > 1 else None
    splitter = Splitter(delimiter, len(names) or shape.width, absorbing)

    def rows_in(text: str) -> str:
        # Logs that were joined have their header again.
        text = _NO_ROW.sub("", f"\n{text}\n")
        return (text.replace(f"\n{above[-1]}\n", "\n") if names else text).strip("\n")

    def blocks(wanted: Sequence[int]) -> Iterator[list[Cells]]:
        for text in spool:
            yield splitter.columns(rows_in(text), wanted)
            advance(1 / len(spool))

    every = range(splitter.width + (not names))
    first = rows_in("\n".join(opening))
    columns = splitter.columns(rows_in("\n".join([first, *spread])), every)
    table = Table(names or [""] * len(every), columns, first.count("\n") + 1, blocks, delimiter)
    table.line = None if names else splitter.width
    table.skipped["a title or trailer stood"] = max(strays - bool(names), 0)
    if splitter.width > 1:
        table.notes.append(f"Columns are parted by {_DELIMITERS[delimiter]}.")
    return table


def _rows(lines: list[str]) -> list[str]:
    kept = _NO_ROW.sub("", "\n".join(["", *lines, ""])).split("\n")[1:-1]
    return [line[:_LONGEST_TRIED] for line in kept]


def _trim(spool: Spool, shape: Shape) -> tuple[list[str], int]:
    """Cuts off what is above and below the data. Gives the last lines above, and how many rows went."""
    above: list[str] = []
    strays = 0
    for block, direction in ((0, 1), (-1, -1)):
        lines = spool[block].split("\n")[::direction]
        cut = 0
        for line in lines:
            if row := _rows([line]):
                if shape.is_data(row[0]):
                    break
                strays += 1
            cut += 1
        if direction == 1:
            above = [line for line in lines[:cut] if re.search(r"[^\W_]", line)][-3:]
        spool[block] = "\n".join(lines[cut:][::direction])
    return above, strays
