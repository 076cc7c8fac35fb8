"""The MQTT topics of a site."""

from typing import NamedTuple

ROOT = "motetune"
EVENTS, PARAMS, POLLS = "events", "params", "polls"
_OWNERS = {EVENTS: "node", PARAMS: "node", POLLS: "receiver"}


class Topic(NamedTuple):
    site: str
    name: str
    """The node's or the receiver's id; `+` to subscribe to all."""
    kind: str

    def __str__(self) -> str:
        return f"{ROOT}/{self.site}/{_OWNERS[self.kind]}/{self.name}/{self.kind}"


def parse_topic(text: str) -> Topic | None:
    match text.split("/"):
        case [root, site, owner, name, kind] if root == ROOT and _OWNERS.get(kind) == owner:
            return Topic(site, name, kind)
    return None


def state_topic(site: str) -> str:
    return f"{ROOT}/{site}/controller/state"
