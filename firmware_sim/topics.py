"""The MQTT topics of a site."""

from typing import NamedTuple

DEFAULT_PREFIX = "motetune"
EVENTS, PARAMS, POLLS = "events", "params", "polls"
STATE, CLAIM = "state", "claim"
_OWNERS = {EVENTS: "node", PARAMS: "node", POLLS: "receiver"}


class Topic(NamedTuple):
    site: str
    name: str
    """The node's or the receiver's id; `+` to subscribe to all."""
    kind: str
    prefix: str = DEFAULT_PREFIX
    """One level or several."""

    def __str__(self) -> str:
        return f"{self.prefix}/{self.site}/{_OWNERS[self.kind]}/{self.name}/{self.kind}"


def parse_topic(text: str) -> Topic | None:
    match text.rsplit("/", 4):
        case [prefix, site, owner, name, kind] if _OWNERS.get(kind) == owner:
            return Topic(site, name, kind, prefix)
    return None


def controller_topic(site: str, name: str, prefix: str = DEFAULT_PREFIX) -> str:
    return f"{prefix}/{site}/controller/{name}"
