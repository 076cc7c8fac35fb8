"""Bytes from a transport to the engine, and its pushes back to bytes. What cannot be used is counted."""

import re
from collections import Counter
from typing import NamedTuple, Protocol

from controller.engine.engine import Engine, SettingsFor
from controller.engine.forms import Heard, read_payload
from controller.engine.learned import unpack
from controller.engine.lines import find_reports
from controller.engine.notices import Notice, Notify
from controller.engine.standing import Route, Standing
from controller.errors import UserError
from firmware_sim import topics
from firmware_sim.wire import Push, Report, WireError

MQTT = "mqtt"
# Listed from the start, so that an alert on their growth sees the first of each.
_FAULTS = ("malformed", "checksum", "invalid", "disordered", "too_large", "too_many", "backlog", "settings")
_ROUTINE = ("duplicate", "late", "retained")
_ID = re.compile(r"[^/+#\0-\x1f]{1,256}")


class Answer(NamedTuple):
    link: str
    node: str
    payload: bytes


class Witness(Protocol):
    def hear(self, heard: Heard) -> None:
        """A report that the engine has seen, in the order in which it saw them."""

    def stand(self, standing: Standing, is_new_push: bool) -> None:
        """Before any answer that carries these values is returned."""


class Intake:
    def __init__(self, engine: Engine, notify: Notify, witness: Witness | None = None) -> None:
        self.engine = engine
        self.standings: dict[str, Standing] = {}
        self.taken = 0
        self.pushes = 0
        self.refused: Counter[str] = Counter(dict.fromkeys((*_FAULTS, *_ROUTINE), 0))
        self._notify = notify
        self._witness = witness

    def take_message(
        self, topic: topics.Topic, payload: bytes, retained: bool = False, link: str = MQTT
    ) -> list[Answer]:
        """An empty payload only clears a retained message, so it is no fault."""
        if not payload or topic.kind == topics.PARAMS:
            return []
        try:
            if retained and topic.name in (
                self.engine.nodes if topic.kind == topics.EVENTS else self.engine.receivers
            ):
                raise WireError("retained", "the broker kept it from some earlier time")
            heard = read_payload(topic, payload)
        except WireError as error:
            return self.refuse(topic.name, error)
        return self._take(link, heard)

    def take_line(self, link: str, line: bytes, addressed: bool) -> list[Answer]:
        answers: list[Answer] = []
        for found in find_reports(line, addressed):
            answers += self._take(link, found) if isinstance(found, Heard) else self.refuse(link, found)
        return answers

    def refuse(self, sender: str, error: WireError) -> list[Answer]:
        self.refused[error.reason] += 1
        text = f"report refused ({error.reason}): {error}"
        routine = error.reason in _ROUTINE
        self._notify(Notice(sender, "routine" if routine else error.reason, text, is_warning=not routine))
        return []

    def restore(self, standing: Standing, learned: bytes | None) -> list[Answer]:
        self.standings[standing.node] = standing
        memory = unpack(learned) if learned else None
        pushes = self.engine.restore(standing.node, standing.wanted, standing.held, standing.is_ours, memory)
        return self._answers(pushes)

    def change_settings(self, settings_for: SettingsFor) -> list[Answer]:
        return self._answers(self.engine.change_settings(settings_for))

    def forget(self, node: str) -> None:
        self.engine.nodes.pop(node, None)
        self.standings.pop(node, None)

    def standing_answers(self, link: str) -> list[Answer]:
        """The last push to each node behind `link`."""
        nodes = self.engine.nodes
        routed = (standing for standing in self.standings.values() if standing.route.link == link)
        return [_answer(standing) for standing in routed if nodes[standing.node].versions.is_ours]

    def counts(self) -> dict[str, object]:
        return {"reports": self.taken, "refused": dict(self.refused), "pushes": self.pushes}

    def _take(self, link: str, heard: Heard) -> list[Answer]:
        sender, message = heard.sender, heard.message
        if sender not in self.standings and not _ID.fullmatch(sender):
            return self.refuse(
                sender, WireError("invalid", "an id has 1 to 256 characters, and no / + # or control code")
            )
        try:
            if isinstance(message, Report):
                pushes = self.engine.take_report(sender, message)
            else:
                pushes = self.engine.take_polls(sender, message)
        except WireError as error:
            # A late report still counts its arrivals, so a replay must see it too.
            if self._witness and error.reason == "late":
                self._witness.hear(heard)
            return self.refuse(sender, error)
        except UserError as error:
            # Tables that are each valid can clash for an id that matches several globs.
            return self.refuse(sender, WireError("settings", str(error)))
        self.taken += 1
        if self._witness:
            self._witness.hear(heard)
        if isinstance(message, Report):
            self._note_standing(sender, Route(link, heard.form))
        return self._answers(pushes) if pushes else []

    def _answers(self, pushes: list[Push]) -> list[Answer]:
        self.pushes += len(pushes)
        return [_answer(self._note_standing(node, self.standings[node].route)) for node, _ in pushes]

    def _note_standing(self, node: str, route: Route) -> Standing:
        tracker, old = self.engine.nodes[node], self.standings.get(node)
        versions = tracker.versions
        if old and old.wanted == versions.wanted and old.held == versions.held and old.route == route:
            return old
        reason = tracker.advice.reason if tracker.advice else None
        new = self.standings[node] = Standing(
            node, route, versions.wanted, versions.held, versions.is_ours, reason
        )
        if self._witness:
            self._witness.stand(new, not versions.acknowledged and not (old and old.wanted == new.wanted))
        return new


def _answer(standing: Standing) -> Answer:
    return Answer(standing.route.link, standing.node, standing.route.form.answer(standing.wanted))
