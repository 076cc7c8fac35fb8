"""Joins the links to the engine: a push goes back by the link on which its node last reported."""

import asyncio

from controller.daemon.link import Link
from controller.daemon.logs import NoticeLog
from controller.engine.engine import Engine
from controller.engine.intake import Answer, Intake
from controller.engine.snapshot import Json, describe
from controller.site_settings import SiteSettings
from firmware_sim import topics
from firmware_sim.wire import WireError

# Nodes described between two turns of the event loop, which keeps a scrape from stalling reports.
_NODES_AT_ONCE = 50


class Hub:
    def __init__(self, settings: SiteSettings) -> None:
        notify = NoticeLog()
        self.intake: Intake[Link] = Intake(Engine(settings.for_node, notify), notify)
        self.links: list[Link] = []
        self.ready = asyncio.Event()
        """Set once the kernels are compiled. Until then links only queue what they receive."""

    def take_message(self, link: Link, topic: topics.Topic, payload: bytes) -> None:
        _send(self.intake.take_message(link, topic, payload))

    def take_line(self, link: Link, line: bytes | WireError, addressed: bool) -> None:
        if isinstance(line, WireError):
            self.intake.refuse(str(link), line)
        else:
            _send(self.intake.take_line(link, line, addressed))

    def push_again(self, link: Link) -> None:
        _send(self.intake.standing_answers(link))

    async def health(self) -> Json:
        links = {str(link): link.connected for link in self.links}
        status = "starting" if not self.ready.is_set() else "ok" if any(links.values()) else "disconnected"
        return {"status": status, "links": links}

    async def site(self) -> Json:
        nodes = []
        for count, (_, tracker) in enumerate(sorted(self.intake.engine.nodes.items()), 1):
            nodes.append(describe(tracker))
            if count % _NODES_AT_ONCE == 0:
                await asyncio.sleep(0)
        return {"nodes": nodes, **self.intake.counts()}

    async def node(self, node: str) -> Json | None:
        tracker = self.intake.engine.nodes.get(node)
        return describe(tracker, with_surface=True) if tracker else None


def _send(answers: list[Answer[Link]]) -> None:
    for link, node, payload in answers:
        link.send(node, payload)
