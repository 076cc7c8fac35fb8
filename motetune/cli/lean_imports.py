"""Keeps the commands that only run the engine small and quick to start."""

import gc
import importlib
import os
import sys


def forgo_linear_algebra() -> None:
    """Call it before numpy is imported. numba would load scipy just to see if it has BLAS."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.modules.setdefault("scipy", None)  # type: ignore[arg-type]


def import_for_good(module: str) -> None:
    """numba's imports make a great many objects that stay. Each collection would look at them all."""
    gc.disable()
    try:
        importlib.import_module(module)
    finally:
        gc.freeze()
        gc.enable()
