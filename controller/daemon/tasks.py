"""Runs jobs side by side, and ends them."""

import asyncio
from collections.abc import Collection, Coroutine
from typing import Any

# Longer than any job takes to tidy up.
_INSISTING_SECONDS = 2.5


async def until_first_ends(*jobs: Coroutine[Any, Any, object]) -> None:
    """Then cancel the others, and raise the first one's error, if any, as it is.

    A TaskGroup would wrap that error, and on Python 3.11 leave its caller marked as cancelled.
    """
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        await asyncio.shield(end_tasks(tasks))
    done.pop().result()


async def end_tasks(tasks: Collection[asyncio.Task[Any]]) -> None:
    """On Python 3.11, a cancellation is lost if it meets the broker's answer in `wait_for`. So insist."""
    while running := [task for task in tasks if task.cancel()]:
        await asyncio.wait(running, timeout=_INSISTING_SECONDS)
    await asyncio.gather(*tasks, return_exceptions=True)
