"""What a study says while it works. It goes to the log, unless the command line installs a terminal."""

import asyncio
import contextlib
from collections.abc import Callable
from contextlib import AbstractContextManager

from controller.daemon.logs import log

Advance = Callable[[float], None]
"""Call it with each further share of the work that is done."""


class Audience:
    def remark(self, text: str) -> None:
        log.info("%s", text)

    def progress(self, what: str) -> AbstractContextManager[Advance]:
        return contextlib.nullcontext(lambda _: None)

    async def interruption(self) -> None:
        """Returns when the user wants a live run to end early."""
        await asyncio.Future()


audience = Audience()


def remark(text: str) -> None:
    audience.remark(text)


def progress(what: str) -> AbstractContextManager[Advance]:
    return audience.progress(what)
