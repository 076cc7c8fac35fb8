"""A scenario, read and checked."""

from dataclasses import dataclass
from typing import Any

from controller.settings.node import NodeSettings
from emulator.specs import NodeSpec
from motetune.studies.scenario.keys import Limits

ALL = "all"


@dataclass(frozen=True, eq=False)
class Group:
    name: str
    nodes: list[NodeSpec]
    settings: NodeSettings
    settings_table: dict[str, Any]
    """The same, as a daemon's settings file would give them."""


@dataclass(frozen=True)
class Scenario:
    name: str
    site: str
    seed: int
    seconds: float
    warmup: float
    groups: list[Group]
    limits: dict[str, Limits]
    """By group, or for `ALL`."""

    @property
    def nodes(self) -> list[NodeSpec]:
        return [node for group in self.groups for node in group.nodes]
