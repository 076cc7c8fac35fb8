"""Bytes from a transport to the engine. What cannot be used is counted, with its reason."""

from collections import Counter

from controller.engine.engine import Engine
from controller.engine.notices import Notice, Notify
from controller.errors import UserError
from firmware_sim import topics
from firmware_sim.wire import PollReport, Push, WireError, decode, decode_report

# Listed from the start, so that an alert on their growth sees the first of each.
_REASONS = ("malformed", "invalid", "disordered", "too_large", "duplicate", "settings")


class Intake:
    def __init__(self, engine: Engine, notify: Notify) -> None:
        self.engine = engine
        self.taken = 0
        self.refused: Counter[str] = Counter(dict.fromkeys(_REASONS, 0))
        self._notify = notify

    def take_message(self, topic: topics.Topic, payload: bytes) -> list[Push]:
        """An empty payload only clears a retained message, so it is no fault."""
        if not payload or topic.kind == topics.PARAMS:
            return []
        try:
            if not topic.name:
                raise WireError("invalid", "the topic has an empty id")
            if topic.kind == topics.EVENTS:
                pushes = self.engine.take_report(topic.name, decode_report(payload))
            else:
                pushes = self.engine.take_polls(topic.name, decode(payload, PollReport))
        except WireError as error:
            return self.refuse(topic.name, error)
        except UserError as error:
            # Tables that are each valid can clash for an id that matches several globs.
            return self.refuse(topic.name, WireError("settings", str(error)))
        self.taken += 1
        return pushes

    def counts(self) -> dict[str, object]:
        return {"reports": self.taken, "refused": dict(self.refused)}

    def refuse(self, sender: str, error: WireError) -> list[Push]:
        self.refused[error.reason] += 1
        text = f"report refused ({error.reason}): {error}"
        self._notify(Notice(sender, error.reason, text, is_warning=error.reason != "duplicate"))
        return []
