"""The JSON of the routes. docs/api.md describes it."""

import asyncio
from math import isnan

from controller.daemon.hub import Hub
from controller.daemon.watch import TREND_COLUMNS, trend_point
from controller.engine.snapshot import Json, describe
from controller.engine.tracker import Tracker

# Nodes described between two turns of the event loop, which keeps a scrape from stalling reports.
_NODES_AT_ONCE = 25


class Views:
    def __init__(self, hub: Hub) -> None:
        self._hub = hub

    async def health(self) -> Json:
        hub = self._hub
        links = {str(link): link.connected for link in hub.links.values()}
        status = "ok" if any(links.values()) else "disconnected"
        status = "starting" if not hub.ready.is_set() else "cannot save" if hub.keeper.fault else status
        return {"status": status, "site": hub.settings.site, "links": links, "backlog": len(hub.inbox)}

    async def site(self) -> Json:
        intake, nodes = self._hub.intake, []
        for count, name in enumerate(sorted(intake.engine.nodes), 1):
            if tracker := intake.engine.nodes.get(name):
                nodes.append(self._node(tracker))
            if count % _NODES_AT_ONCE == 0:
                await asyncio.sleep(0)
        return {"nodes": nodes, **intake.counts()}

    async def node(self, name: str) -> Json | None:
        history = await self._hub.keeper.history(name)
        tracker = self._hub.intake.engine.nodes.get(name)
        if tracker is None:
            return None
        return self._node(tracker, with_surface=True) | {
            "history": history,
            "trend": self._trend(tracker),
        }

    def _node(self, tracker: Tracker, with_surface: bool = False) -> Json:
        watch = self._hub.watch
        node, heard_at = describe(tracker, with_surface), watch.nodes[tracker.id].heard_at
        node["last_report"], node["silent_seconds"] = (
            round(watch.wall_time(heard_at), 3),
            round(watch.now - heard_at, 1),
        )
        return node

    def _trend(self, tracker: Tracker) -> Json:
        watch = self._hub.watch
        watched, width = watch.nodes[tracker.id], len(TREND_COLUMNS)
        cells = [
            None if isnan(cell) else cell
            for cell in (*watched.trend, *trend_point(tracker, watched.heard_at))
        ]
        trend = {name: cells[column::width] for column, name in enumerate(TREND_COLUMNS)}
        return trend | {"time": [round(watch.wall_time(moment or 0.0), 3) for moment in trend["time"]]}
