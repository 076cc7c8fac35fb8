"""The kinds of compiled function that the controller and the emulator use."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import intrinsic, register_jitable

from firmware_sim.compiled.arrays import Record
from firmware_sim.compiled.numba_private import keep_on_disk, supported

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
    compiled = register_jitable(
        error_model="numpy", forceinline=True, **supported(_nrt=False, no_cfunc_wrapper=True)
    )
    return cast(Function, compiled(function))


@intrinsic  # type: ignore[untyped-decorator]
def local_copy(_context: Any, record: Record) -> Record:
    """In a kernel: a copy on the stack, whose fields the compiler can then keep in registers."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            copy = builder.alloca(context.get_data_type(record))
        copy.align = 8
        size = context.get_constant(numba.intp, record.size)
        numba.core.cgutils.raw_memcpy(builder, copy, arguments[0], size, 1)
        return copy

    return record(record), generate


def when_compiling(callback: Callable[[], None]) -> AbstractContextManager[None]:
    """Within it, `callback` is called for each function that the cache does not have."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _event: object) -> None:
            callback()

        def on_end(self, _event: object) -> None:
            pass

    return cast(AbstractContextManager[None], event.install_listener("numba:compile", Listener()))


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(error_model="numpy", **supported(no_cfunc_wrapper=True, **options))(function)
    keep_on_disk(compiled, function)
    return cast(Function, compiled)
