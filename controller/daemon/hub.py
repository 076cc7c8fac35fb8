"""Joins the links to the engine: a push goes back by the link on which its node last reported."""

import asyncio

from controller.daemon.link import Link
from controller.daemon.logs import NoticeLog
from controller.engine.engine import Engine
from controller.engine.intake import Intake
from controller.engine.snapshot import Json, describe
from controller.site_settings import SiteSettings
from firmware_sim import topics
from firmware_sim.wire import Push

# Nodes described between two turns of the event loop, which keeps a scrape from stalling reports.
_NODES_AT_ONCE = 50


class Hub:
    def __init__(self, settings: SiteSettings) -> None:
        notify = NoticeLog()
        self.intake = Intake(Engine(settings.for_node, notify), notify)
        self.links: list[Link] = []
        self.ready = asyncio.Event()
        """Set once the kernels are compiled. Until then links only queue what they receive."""
        self.pushes = 0
        self._routes: dict[str, Link] = {}

    def take_message(self, link: Link, topic: topics.Topic, payload: bytes) -> None:
        pushes = self.intake.take_message(topic, payload)
        if topic.kind == topics.EVENTS and topic.name in self.intake.engine.nodes:
            self._routes[topic.name] = link
        for push in pushes:
            self.pushes += 1
            self._routes[push.node].send(push)

    def standing_pushes(self, link: Link) -> list[Push]:
        """The last push to each node behind `link`."""
        nodes = self.intake.engine.nodes
        routed = (nodes[node] for node, route in self._routes.items() if route is link)
        return [Push(tracker.id, tracker.versions.wanted) for tracker in routed if tracker.versions.is_ours]

    async def health(self) -> Json:
        links = {link.name: link.connected for link in self.links}
        status = "starting" if not self.ready.is_set() else "ok" if any(links.values()) else "disconnected"
        return {"status": status, "links": links}

    async def site(self) -> Json:
        nodes = []
        for count, (_, tracker) in enumerate(sorted(self.intake.engine.nodes.items()), 1):
            nodes.append(describe(tracker))
            if count % _NODES_AT_ONCE == 0:
                await asyncio.sleep(0)
        return {"nodes": nodes, **self.intake.counts(), "pushes": self.pushes}

    async def node(self, node: str) -> Json | None:
        tracker = self.intake.engine.nodes.get(node)
        return describe(tracker, with_surface=True) if tracker else None
