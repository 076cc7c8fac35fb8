"""All that we ask of numba's private parts. Without them kernels are slower or compile at each start."""

import contextlib
from collections.abc import Callable
from typing import Any


def supported(**options: bool) -> dict[str, bool]:
    """Those of the compiler's options that this numba has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {key: value for key, value in options.items() if key == "nogil"}
    return {key: value for key, value in options.items() if hasattr(CPUTargetOptions, key)}


def keep_on_disk(kernel: Any, function: Callable[..., Any]) -> None:
    # There may be nowhere to write, or the classes that the cache builds on may have changed in any way.
    with contextlib.suppress(Exception):
        from firmware_sim.compiled.kernel_cache import KernelCache

        kernel._cache = KernelCache(function)
