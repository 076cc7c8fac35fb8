"""Keeps compiled kernels on the disk, where they cannot crash a start or go stale.

numba's public cache needs a writable package directory, raises on a damaged file, and misses a change to
a callee in another file. This one lives in the user's directory, under a digest of all that a
kernel may call.
"""

import contextlib
import functools
import hashlib
import os
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

_PACKAGES = Path(__file__).parents[2]


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, source: str) -> None:
        self._py_file = source
        self._digest = _digest_of(_part_with(Path(source)))

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        locator = cls(py_file)
        locator.ensure_cache_path()
        return locator

    def get_cache_path(self) -> str:
        return str(_root() / self._digest)

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return "0"


class _Storage(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """A damaged file or a full disk costs a compilation, not the process."""

    _impl_class = _Storage

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with contextlib.suppress(Exception):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def _part_with(source: Path) -> Path:
    """Such as controller/estimation. Kernels call only within their own part, and into this folder."""
    parts = source.relative_to(_PACKAGES).parent.parts
    return _PACKAGES.joinpath(*parts[:2])


@functools.cache
def _digest_of(sources: Path) -> str:
    """It does not depend on where they lie, so all installs of one version share their kernels."""
    digest = hashlib.sha256(numba.__version__.encode())
    for source in (*sorted(sources.rglob("*.py")), *sorted(Path(__file__).parent.glob("*.py"))):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _root() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "motetune"
