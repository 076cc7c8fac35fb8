"""A column of numbers, with either decimal mark and any grouping of thousands."""

import re
from collections.abc import Sequence
from math import nan

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError
from motetune.traces.table import sample_of

Numbers = NDArray[np.float64]
NUMBER = re.compile(r"\[? *[+-]?(?:\d{1,3}(?:[ ,.']\d{3})+|\d*)(?:[.,]\d*)?(?<=[\d.])(?:[eE][+-]?\d+)?\]?")
_MAYBE_GROUPED = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}")


def read_numbers(cells: Sequence[str], decimal: str | None, delimiter: str) -> Numbers:
    """NaN where a cell is no number."""
    decimal = decimal or _decimal_mark(
        [cell for cell in sample_of(cells) if NUMBER.fullmatch(cell)], delimiter
    )
    plain = str.maketrans({decimal: ".", **dict.fromkeys(" '[]" + {".": ",", ",": "."}[decimal])})
    texts = "\n".join(cells).translate(plain).split("\n")
    if len(texts) != len(cells):
        texts = [cell.translate(plain) for cell in cells]
    try:
        numbers = np.array(texts, dtype=float)
    except ValueError:
        numbers = np.array(list(map(_number, texts)))
    return np.where(np.isfinite(numbers), numbers, nan)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return nan


def _decimal_mark(cells: list[str], delimiter: str) -> str:
    marked = [cell for cell in cells if "," in cell or "." in cell]
    for cell in marked:
        if not _MAYBE_GROUPED.fullmatch(cell):
            last = max(",.", key=cell.rfind)
            return last if cell.count(last) == 1 else {".": ",", ",": "."}[last]
    if not marked:
        return "."
    # Every mark has three digits after it. Numbers with none are what grouping would leave below 1,000.
    mark = "," if "," in marked[0] else "."
    if len(marked) == len(cells) and (mark == "." or delimiter != ","):
        return mark
    if mark == "." and delimiter != ";":
        return mark
    raise InputError(f"{marked[0]} could be a fraction or thousands. Pass --decimal , or --decimal .")
