"""Takes the minutes and seconds out of stamps, all at once, so that each hour is parsed only once."""

import re

import numpy as np
from numpy.typing import NDArray

from motetune.traces.column import Column, Rows, sample_of
from motetune.traces.numbers import Numbers
from motetune.traces.spellings import CLOCK, LONGEST_STAMP, RESPELLINGS

_ZERO = ord("0")


def split_off_hours(column: Column) -> tuple[list[str], Rows, Numbers]:
    """The distinct stamps with those digits zeroed; and for each row, which it has and the seconds taken."""
    hours: dict[str, int] = {}
    places, within = [np.empty(0, np.intp)], [np.empty(0)]
    for cells in map(_usual, column.chunks()):
        texts = np.array(cells, f"U{min(max(map(len, cells)), LONGEST_STAMP) + 1}")
        letters = texts.view(np.uint32).reshape(len(cells), -1)
        lengths, seconds = np.strings.str_len(texts), np.zeros(len(cells))
        for length in np.unique(lengths):
            rows = np.flatnonzero(lengths == length)
            if found := CLOCK.search(cells[rows[len(rows) // 2]][:LONGEST_STAMP]):
                _take(found, letters, rows, seconds)
        starts = np.flatnonzero(np.append(True, texts[1:] != texts[:-1]))
        codes = [hours.setdefault(text, len(hours)) for text in texts[starts].tolist()]
        places.append(np.repeat(codes, np.diff(starts, append=len(cells))))
        within.append(seconds)
    return list(hours), np.concatenate(places), np.concatenate(within)


def _usual(cells: list[str]) -> list[str]:
    text, tried = "\n".join(cells), "\n".join(sample_of(cells)[::5])
    for pattern, usual in RESPELLINGS:
        if pattern.search(tried):
            text, tried = pattern.sub(usual, text), pattern.sub(usual, tried)
    return text.split("\n")


def _take(model: re.Match[str], letters: NDArray[np.uint32], rows: Rows, seconds: Numbers) -> None:
    """From those of the rows that have a clock just where the model has it."""
    has_seconds, (point, end) = bool(model[3]), model.span(4)
    minute = 60 if has_seconds or not model[4] else 1
    weights = {model.start(2): 10.0 * minute, model.start(2) + 1: 1.0 * minute}
    weights |= {model.start(3): 10.0, model.start(3) + 1: 1.0} if has_seconds else {}
    weights |= {place: 10.0 ** (point - place) for place in range(point + 1, end)}
    digits = np.array(list(weights))
    marks = [place for place in range(model.end(1), digits[-1] + 2) if place not in weights]
    expected = [ord(letter) for letter in (model.string.ljust(marks[-1] + 1, "\0")[at] for at in marks)]
    values = letters[np.ix_(rows, digits)] - _ZERO
    fits = (values < 10).all(axis=1) & (letters[np.ix_(rows, np.array(marks))] == expected).all(axis=1)
    seconds[rows[fits]] = values[fits] @ np.array(list(weights.values()))
    letters[np.ix_(rows[fits], digits)] = _ZERO
