"""Bytes from a transport to the engine, and its pushes back to bytes. What cannot be used is counted."""

from collections import Counter
from typing import Generic, NamedTuple, TypeVar

from controller.engine.engine import Engine
from controller.engine.forms import Form, Heard, read_payload
from controller.engine.lines import find_reports
from controller.engine.notices import Notice, Notify
from controller.errors import UserError
from firmware_sim import topics
from firmware_sim.wire import Push, Report, WireError

# Listed from the start, so that an alert on their growth sees the first of each.
_REASONS = ("malformed", "checksum", "invalid", "disordered", "too_large", "duplicate", "settings")

Source = TypeVar("Source")


class Answer(NamedTuple, Generic[Source]):
    source: Source
    """Where the node last reported from."""
    node: str
    payload: bytes


class Intake(Generic[Source]):
    def __init__(self, engine: Engine, notify: Notify) -> None:
        self.engine = engine
        self.taken = 0
        self.pushes = 0
        self.refused: Counter[str] = Counter(dict.fromkeys(_REASONS, 0))
        self._notify = notify
        self._routes: dict[str, tuple[Source, Form]] = {}

    def take_message(self, source: Source, topic: topics.Topic, payload: bytes) -> list[Answer[Source]]:
        """An empty payload only clears a retained message, so it is no fault."""
        if not payload or topic.kind == topics.PARAMS:
            return []
        try:
            heard = read_payload(topic, payload)
        except WireError as error:
            return self.refuse(topic.name, error)
        return self._take(source, heard)

    def take_line(self, source: Source, line: bytes, addressed: bool) -> list[Answer[Source]]:
        answers: list[Answer[Source]] = []
        for found in find_reports(line, addressed):
            answers += (
                self._take(source, found) if isinstance(found, Heard) else self.refuse(str(source), found)
            )
        return answers

    def refuse(self, sender: str, error: WireError) -> list[Answer[Source]]:
        self.refused[error.reason] += 1
        text = f"report refused ({error.reason}): {error}"
        self._notify(Notice(sender, error.reason, text, is_warning=error.reason != "duplicate"))
        return []

    def standing_answers(self, source: Source) -> list[Answer[Source]]:
        """The last push to each node behind `source`."""
        nodes = (self.engine.nodes[node] for node, (route, _) in self._routes.items() if route is source)
        return [self._answer(Push(node.id, node.versions.wanted)) for node in nodes if node.versions.is_ours]

    def counts(self) -> dict[str, object]:
        return {"reports": self.taken, "refused": dict(self.refused), "pushes": self.pushes}

    def _take(self, source: Source, heard: Heard) -> list[Answer[Source]]:
        sender, message, form = heard
        try:
            if isinstance(message, Report):
                pushes = self.engine.take_report(sender, message)
                self._routes[sender] = source, form
            else:
                pushes = self.engine.take_polls(sender, message)
        except WireError as error:
            return self.refuse(sender, error)
        except UserError as error:
            # Tables that are each valid can clash for an id that matches several globs.
            return self.refuse(sender, WireError("settings", str(error)))
        self.taken += 1
        self.pushes += len(pushes)
        return [self._answer(push) for push in pushes]

    def _answer(self, push: Push) -> Answer[Source]:
        source, form = self._routes[push.node]
        return Answer(source, push.node, form.answer(push.params))
