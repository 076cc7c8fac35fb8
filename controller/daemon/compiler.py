"""Gets the kernels ready. The first time they must be compiled, which a second process speeds up."""

import asyncio
import contextlib
import gc
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator

from controller.daemon.logs import log
from controller.engine import warm_up
from firmware_sim.compiled.jit import when_compiling


async def compile_kernels() -> None:
    # Not the loop's executor, which would hold up a stop until the compiler is done.
    compiler = threading.Thread(target=warm_up.warm_up, name="compiler", daemon=True)
    is_needed = threading.Event()
    with when_compiling(is_needed.set):
        compiler.start()
        await _until(lambda: is_needed.is_set() or not compiler.is_alive())
    if compiler.is_alive():
        with _second_compiler():
            log.warning("compiling the estimators; this takes about 20 seconds, the first time only")
            await _until(lambda: not compiler.is_alive())
    # The compiler leaves a great many objects, which each full collection would stop to look at.
    gc.freeze()


async def _until(condition: Callable[[], bool]) -> None:
    while not condition():  # noqa: ASYNC110
        await asyncio.sleep(0.02)


@contextlib.contextmanager
def _second_compiler() -> Iterator[None]:
    """Whatever it does not get done, the first does."""
    with contextlib.ExitStack() as running:
        with contextlib.suppress(OSError):
            if (os.cpu_count() or 1) > 1:
                command, quiet = [sys.executable, "-P", "-m", warm_up.__name__], subprocess.DEVNULL
                process = running.enter_context(
                    subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
                )
                running.callback(process.kill)
        yield
