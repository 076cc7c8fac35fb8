"""Gets the kernels ready. The first time they must be compiled, which a second process speeds up."""

import asyncio
import contextlib
import gc
import os
import subprocess
import sys
import threading
from collections.abc import Iterator

from controller.daemon.logs import log
from controller.engine import warm_up

# Loading from the cache takes less than the first, and even on a slow machine than the second.
_HELP_SECONDS, _NOTICE_SECONDS = 1.0, 3.0


async def compile_kernels() -> None:
    # Not the loop's executor, which would hold up a stop until the compiler is done.
    compiler = threading.Thread(target=warm_up.warm_up, name="compiler", daemon=True)
    compiler.start()
    if not await _ends(compiler, _HELP_SECONDS):
        with _second_compiler():
            if not await _ends(compiler, _NOTICE_SECONDS - _HELP_SECONDS):
                log.warning("compiling the estimators; this takes about 20 seconds, the first time only")
            await _ends(compiler, float("inf"))
    # The compiler leaves a great many objects, which each full collection would stop to look at.
    gc.freeze()


async def _ends(thread: threading.Thread, seconds: float) -> bool:
    loop = asyncio.get_running_loop()
    until = loop.time() + seconds
    while thread.is_alive() and loop.time() < until:  # noqa: ASYNC110
        await asyncio.sleep(0.02)
    return not thread.is_alive()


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
