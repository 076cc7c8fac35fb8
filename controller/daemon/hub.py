"""Joins the links, the engine and the disk."""

import asyncio
import time

from controller.daemon.inbox import TURN_SECONDS, Inbox, Message
from controller.daemon.keeper import Keeper
from controller.daemon.link import Link
from controller.daemon.logs import NoticeLog, log
from controller.daemon.recorder import Recorder
from controller.daemon.state_file import START_AFRESH
from controller.daemon.store import Learned, Store
from controller.daemon.watch import Watch
from controller.engine import journal
from controller.engine.engine import Engine
from controller.engine.forms import Heard
from controller.engine.intake import Answer, Intake
from controller.engine.learned import learned_by, pack
from controller.engine.standing import Standing
from controller.engine.totals import Totals
from controller.errors import UserError
from controller.settings.site import SiteSettings
from controller.text import counted
from firmware_sim.wire import Report, WireError

_NODES_PER_WRITE = 90
# Each may come to hold a megabyte of polls.
_MOST_RECEIVERS = 1_000
_DAY = 86_400


class Hub:
    def __init__(self, settings: SiteSettings, store: Store, recorder: Recorder | None) -> None:
        notify = NoticeLog()
        self.settings = settings
        self.intake = Intake(Engine(settings.for_node, notify), notify, self)
        self.intake.engine.most_nodes = settings.limits.nodes
        self.intake.engine.most_receivers = _MOST_RECEIVERS
        self.keeper = Keeper(store, self._send)
        self.watch = Watch(store.seconds_run())
        self.of_forgotten = Totals()
        self.inbox = Inbox()
        self.links: dict[str, Link] = {}
        self.ready = asyncio.Event()
        """Set once the kernels are compiled. Until then links only queue what they receive."""
        self._recorder = recorder
        self._unsaved: set[str] = set()
        self._restore(store)

    def receive(self, message: Message) -> None:
        if not self.inbox.offer(message):
            self.intake.refuse(
                message.topic.name, WireError("backlog", "too much of its input is already waiting")
            )

    def take_line(self, link: str, line: bytes | WireError, addressed: bool) -> None:
        if isinstance(line, WireError):
            self.intake.refuse(link, line)
        else:
            self.keeper.send_when_safe(self.intake.take_line(link, line, addressed))

    def push_again(self, link: str) -> None:
        self.keeper.send_when_safe(self.intake.standing_answers(link))

    def change_settings(self, settings: SiteSettings) -> None:
        if self._recorder:
            for node in self.intake.engine.nodes:
                settings.for_node(node)
            self._recorder.settings = settings
            self._recorder.note(self._recorder.node_settings)
        self.keeper.send_when_safe(self.intake.change_settings(settings.for_node))
        self.settings, self.intake.engine.most_nodes = settings, settings.limits.nodes

    def hear(self, heard: Heard) -> None:
        if isinstance(heard.message, Report):
            self._unsaved.add(heard.sender)
            self.watch.hear_node(self.intake.engine.nodes[heard.sender])
        else:
            self.watch.hear_receiver(heard.sender)
        if self._recorder:
            self._recorder.hear(heard)

    def stand(self, standing: Standing, is_new_push: bool) -> None:
        self.keeper.keep(standing, is_new_push, is_urgent=self.watch.stand(standing, is_new_push))
        if self._recorder and is_new_push:
            self._recorder.push(standing)

    async def work(self) -> None:
        await self.ready.wait()
        await self.inbox.hand_to(self._take)

    async def keep_house(self) -> None:
        while True:
            due = time.monotonic() + self.settings.limits.save_seconds
            while time.monotonic() < due:
                await asyncio.sleep(min(self.settings.limits.save_seconds, 5))
                due = min(due, time.monotonic() + self.settings.limits.save_seconds)
            self._forget_the_silent()
            await self._save()

    async def finish(self) -> bool:
        """Uses what still waits, and saves. False if that failed."""
        while self.inbox and self.ready.is_set():
            self._take(self.inbox.take())
        engine = self.intake.engine
        for node, tracker in engine.nodes.items() if self.ready.is_set() else ():
            if tracker.use_what_waits(engine.receivers):
                self._unsaved.add(node)
        return await self._save()

    def _take(self, message: Message) -> None:
        self.keeper.send_when_safe(self.intake.take_message(*message))

    async def _save(self) -> bool:
        nodes = self.intake.engine.nodes
        for count, node in enumerate(list(self._unsaved), 1):
            self._unsaved.discard(node)
            if tracker := nodes.get(node):
                heard_at, last_report = self.watch.nodes[node].heard_at, self.watch.last_report(node)
                self.keeper.keep_learned(node, Learned(heard_at, pack(learned_by(tracker)), last_report))
            if count % _NODES_PER_WRITE == 0:
                await asyncio.shield(self.keeper.write())
            # Reports go first, but even under a flood the save gets on.
            await asyncio.sleep(TURN_SECONDS if self.inbox else 0)
        return await asyncio.shield(self.keeper.write())

    def _forget_the_silent(self) -> None:
        days = self.settings.limits.forget_after_days
        nodes, receivers = self.watch.take_silent(days * _DAY)
        for node in nodes:
            log.info("%s: forgotten after %g days of silence", node, days)
            self.of_forgotten.add_counts(self.intake.engine.nodes[node])
            self.intake.forget(node)
            self.keeper.forget(node)
            self._note(journal.Forgotten(node, is_receiver=False))
        for receiver in receivers:
            self.intake.engine.forget_receiver(receiver)
            self._note(journal.Forgotten(receiver, is_receiver=True))

    def _restore(self, store: Store) -> None:
        for standing, learned in store.read():
            self.watch.restore(standing, learned)
            self._note(journal.Restored(standing, data := learned.data if learned else None))
            try:
                self.keeper.send_when_safe(self.intake.restore(standing, data))
            except ValueError as error:
                raise UserError(
                    f"{store.path} is damaged, in what was learned of {standing.node!r}: {error}. "
                    + START_AFRESH
                ) from None
        if self.watch.nodes:
            log.info("restored %s from %s", counted(len(self.watch.nodes), "node"), store.path)

    def _note(self, entry: journal.JournalEntry) -> None:
        if self._recorder:
            self._recorder.note(entry)

    def _send(self, answer: Answer) -> None:
        if link := self.links.get(answer.link):
            link.send(answer.node, answer.payload)
