"""Writes to the state file off the event loop, and lets a push go only once it is on the disk."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from controller.daemon.logs import log
from controller.daemon.storage.store import HISTORY_PER_NODE, Changes, Learned, Store
from controller.engine.intake import Answer
from controller.engine.node_record import NodeRecord
from controller.errors import InputError

Result = TypeVar("Result")
_RETRY_SECONDS = 2.0
_CHECKPOINTS_A_SECOND = 5


class StateWriter:
    def __init__(self, store: Store, send: Callable[[Answer], None]) -> None:
        self.fault: str | None = None
        self._store = store
        self._send = send
        self._disk = ThreadPoolExecutor(1, "state")
        self._changes = Changes()
        self._answers: dict[str, Answer] = {}
        self._wanted = asyncio.Event()
        self._writing = asyncio.Lock()
        self._is_all_in_the_file = True
        self._checkpoints: deque[float] = deque(maxlen=_CHECKPOINTS_A_SECOND)
        self._reminder: asyncio.TimerHandle | None = None

    def keep(self, record: NodeRecord, is_new_push: bool, is_urgent: bool) -> None:
        """What is not urgent, such as an acknowledgement, waits for the next write, to spare the card."""
        self._changes.records[record.node] = record
        if is_new_push:
            self._changes.pushes.append((time.time(), record))
        if is_urgent:
            self._wanted.set()

    def keep_learned(self, node: str, learned: Learned) -> None:
        self._changes.learned[node] = learned

    def forget(self, node: str) -> None:
        self._changes.records.pop(node, None)
        self._changes.learned.pop(node, None)
        self._answers.pop(node, None)
        self._changes.pushes = [push for push in self._changes.pushes if push[1].node != node]
        self._changes.forgotten.add(node)

    def send_when_safe(self, answers: list[Answer]) -> None:
        for answer in answers:
            self._answers[answer.node] = answer
            self._wanted.set()

    async def run(self) -> None:
        while True:
            await self._wanted.wait()
            self._wanted.clear()
            if not await asyncio.shield(self.write()):
                await asyncio.sleep(_RETRY_SECONDS)
                self._wanted.set()

    async def write(self) -> bool:
        async with self._writing:
            changes, answers, self._changes, self._answers = self._changes, self._answers, Changes(), {}
            try:
                if changes:
                    await self._on_disk(lambda: self._store.write(changes))
            except InputError as error:
                self._keep_for_later(changes, answers, str(error))
                return False
            if self.fault:
                log.warning("the state file can be written again")
            self.fault = None
            for answer in answers.values():
                self._send(answer)
            self._is_all_in_the_file &= not changes
            # A push that waits goes first, and its own write comes back here.
            if not (self._is_all_in_the_file or self._answers):
                await self._checkpoint()
            return True

    async def history(self, node: str) -> list[dict[str, object]]:
        try:
            return await self._on_disk(lambda: self._store.history(node))
        except InputError:
            return []

    def close(self) -> None:
        self._disk.shutdown()

    async def _checkpoint(self) -> None:
        """At once, unless pushes come so fast that one may as well serve several."""
        loop, latest = asyncio.get_running_loop(), self._checkpoints
        if len(latest) < _CHECKPOINTS_A_SECOND or loop.time() >= latest[0] + 1:
            latest.append(loop.time())
            self._is_all_in_the_file = await self._on_disk(self._store.checkpoint)
            return
        if self._reminder:
            self._reminder.cancel()
        self._reminder = loop.call_at(latest[0] + 1, self._wanted.set)

    async def _on_disk(self, job: Callable[[], Result]) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._disk, job)

    def _keep_for_later(self, older: Changes, answers: dict[str, Answer], fault: str) -> None:
        if fault != self.fault:
            log.error("%s Until then no new values are pushed.", fault)
        self.fault, newer = fault, self._changes
        newer.records = {n: s for n, s in older.records.items() if n not in newer.forgotten} | newer.records
        newer.learned = {
            n: row for n, row in older.learned.items() if n not in newer.forgotten
        } | newer.learned
        newer.pushes = (older.pushes + newer.pushes)[-HISTORY_PER_NODE * len(newer.records) :]
        newer.forgotten |= older.forgotten
        self._answers = answers | self._answers
