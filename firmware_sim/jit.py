"""The kinds of compiled function that the controller and the emulator use."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from firmware_sim.kernel_cache import cache_of

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels name the fields of a record with a dot, which plain numpy does not allow.
numba.config.DISABLE_JIT = False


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
    compiled = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    compiled._cache = cache_of(function)
    return cast(Function, compiled)
