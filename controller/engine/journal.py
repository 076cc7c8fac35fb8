"""What shapes the engine's pushes besides reports. A recorded log holds these too. This is format 1."""

from typing import Any

from msgspec import Struct, field

from controller.engine.node_record import NodeRecord
from firmware_sim.topics import DEFAULT_PREFIX, controller_topic
from firmware_sim.wire import encode

FORMAT = 1


def journal_topic(site: str, prefix: str = DEFAULT_PREFIX) -> str:
    return controller_topic(site, "journal", prefix)


def log_line(topic: object, payload: object) -> bytes:
    """As `mosquitto_sub -v` prints it."""
    return b"%s %s\n" % (str(topic).encode(), encode(payload))


class _Entry(Struct, frozen=True, tag_field="event"):
    pass


class Settings(_Entry, frozen=True, tag="settings"):
    defaults: dict[str, Any]
    nodes: dict[str, dict[str, Any]]


class Started(_Entry, frozen=True, tag="started"):
    format: int
    settings: Settings


class Continued(_Entry, frozen=True, tag="continued"):
    """The first line after a rotation."""

    format: int
    settings: Settings


class Restored(_Entry, frozen=True, tag="restored"):
    record: NodeRecord = field(name="standing")
    learned: bytes | None


class Forgotten(_Entry, frozen=True, tag="forgotten"):
    id: str
    is_receiver: bool


JournalEntry = Settings | Started | Continued | Restored | Forgotten
