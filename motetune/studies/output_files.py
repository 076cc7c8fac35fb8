"""The files that studies write. matplotlib is loaded only when a figure is asked for."""

import contextlib
import itertools
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from controller.errors import InputError, cause_of
from motetune._feedback import remark

_FORMATS = (".png", ".svg", ".pdf")
_STYLE = {
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "font.size": 9.5,
    "text.parse_math": False,
}


@contextlib.contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("wb") as file:
            yield file
    except OSError as error:
        raise InputError(f"cannot write {path}: {cause_of(error)}") from None


def write_keeping_old(path: Path, text: str) -> None:
    """For files that users edit, such as settings and scenarios."""
    content = text.encode()
    try:
        # An empty file holds nothing to lose, and a pipe must not be read.
        if path.is_file() and (old := path.read_bytes()) not in (b"", content):
            remark(f"The old {path} differs, and is kept as {_back_up(path, old)}.")
    except OSError as error:
        raise InputError(f"cannot keep a copy of {path}, so it is left as it is: {cause_of(error)}") from None
    with writing(path) as file:
        file.write(content)


def _back_up(path: Path, content: bytes) -> Path:
    """Never over an earlier copy, which may be the only one of the user's own file."""
    copy, numbers = Path(f"{path}.bak"), itertools.count(2)
    while copy.exists() or copy.is_symlink():
        if copy.is_file() and copy.read_bytes() == content:
            return copy
        copy = Path(f"{path}.bak{next(numbers)}")
    shutil.copy(path, copy)
    return copy


def check_plot_path(path: Path | None) -> None:
    """Before the work, so that none is wasted."""
    if path and path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot plot to {path}: its name must end in {', '.join(_FORMATS)}")
    if path and not path.parent.is_dir():
        raise InputError(f"cannot plot to {path}: there is no folder {path.parent}")


@contextlib.contextmanager
def plotting(
    path: Path, rows: int, columns: int, height: float = 3.2, width: float = 4.4, **options: Any
) -> Iterator[Any]:
    """Gives a two-dimensional array of axes, and saves the figure afterwards."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure((width * columns, height * rows), dpi=130, layout="constrained")
        yield figure.subplots(rows, columns, squeeze=False, **options)
        try:
            figure.savefig(path)
        except OSError as error:
            raise InputError(f"cannot write {path}: {cause_of(error)}") from None


def plain_log_axis(axis: Any) -> None:
    from matplotlib.ticker import FuncFormatter, NullFormatter

    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
