"""The recorded traces that scenarios name."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller.cli.input_file import read_lines
from controller.errors import UserError

_LONGEST_LINE = 1 << 20


def load_arrivals(path: Path) -> tuple[NDArray[np.float64], float]:
    """Seconds from the first arrival, and the resolution of the stamps."""
    times = _numbers(path)
    return times - times.min(), float((times == times.round()).all())


def load_outcomes(path: Path) -> NDArray[np.bool_]:
    return _numbers(path) > 0


def _numbers(path: Path) -> NDArray[np.float64]:
    words = [word for line in read_lines(path, _LONGEST_LINE) for word in line.partition("#")[0].split()]
    try:
        numbers = np.array(words, dtype=float)
    except ValueError as error:
        raise UserError(f"{path} must hold only numbers: {error}") from None
    if not len(numbers) or not np.isfinite(numbers).all():
        raise UserError(f"{path} must hold at least one number, and only finite ones")
    return numbers
