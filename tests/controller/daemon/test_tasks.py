import asyncio
import contextlib

from controller.daemon import tasks


async def test_a_job_that_loses_one_cancellation_still_ends(monkeypatch):
    monkeypatch.setattr(tasks, "_INSISTING_SECONDS", 0.01)
    waits = []

    async def hard_of_hearing():
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.Future()
        waits.append(asyncio.Future())
        await waits[0]

    await asyncio.wait_for(tasks.until_first_ends(hard_of_hearing(), asyncio.sleep(0)), 30)
    assert waits[0].cancelled()
