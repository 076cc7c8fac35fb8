"""Compiles the controller's and the emulator's kernels, with a cache that cannot crash or go stale.

numba's own cache needs a writable package directory, and misses a change to a callee in another
file. Here the cache lives in the user's directory, under a digest of all sources beside the kernel.
"""

import contextlib
import functools
import hashlib
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use. Division by zero gives inf or NaN, as in numpy."""
    return _compile(function)


def hot_kernel(function: Function) -> Function:
    """For hot code that makes no array: without reference counts, passing arrays costs nothing."""
    return _compile(function, _nrt=False)


def threaded_kernel(function: Function) -> Function:
    """A hot kernel that lets other threads run."""
    return _compile(function, _nrt=False, nogil=True)


def step(function: Function) -> Function:
    """A part of a kernel that makes no array. With no entry from Python it compiles much sooner.

    It is inlined, since a call would copy each field of each array and tuple that it is passed.
    """
    compiled = register_jitable(error_model="numpy", _nrt=False, no_cfunc_wrapper=True, forceinline=True)
    return cast(Function, compiled(function))


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(error_model="numpy", **options)(function)
    directory = _cache_directory(Path(inspect.getfile(function)).parent)
    if directory and not numba.config.DISABLE_JIT:
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(directory)
        compiled.enable_caching()
        numba.config.CACHE_DIR = previous
        compiled._cache = _ForgivingCache(compiled._cache)
    return cast(Function, compiled)


@functools.cache
def _cache_directory(sources: Path) -> Path | None:
    digest = hashlib.sha256()
    for source in sorted([*sources.glob("*.py"), *Path(__file__).parent.glob("*.py")]):
        digest.update(source.read_bytes())
    try:
        directory = _cache_root() / digest.hexdigest()[:16]
        directory.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return directory if os.access(directory, os.W_OK) else None


def _cache_root() -> Path:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "motetune"


class _ForgivingCache:
    """A damaged file or a full disk costs a compilation, not the process."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._cache.load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            self._attempt(self._cache.flush)
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        self._attempt(lambda: self._cache.save_overload(signature, result))

    @staticmethod
    def _attempt(write: Callable[[], None]) -> None:
        with contextlib.suppress(Exception):
            write()
