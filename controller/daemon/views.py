"""The JSON of the routes. docs/api.md describes it."""

import asyncio
from collections.abc import AsyncIterator
from math import isnan

from controller.daemon.hub import Hub
from controller.daemon.watch import TREND_COLUMNS, trend_point
from controller.engine.snapshot import Json, describe
from controller.engine.totals import Totals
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
        nodes = [
            self._node(tracker) async for tracker in self._trackers(sorted(self._hub.intake.engine.nodes))
        ]
        return {"nodes": nodes, **self._hub.intake.counts()}

    async def for_metrics(self) -> Json:
        """Nodes within the cap are those first seen, so that no series comes and goes."""
        hub, totals, described = self._hub, Totals(self._hub.of_forgotten), list[Json]()
        async for tracker in self._trackers(list(hub.intake.standings)):
            totals.add(tracker)
            if len(described) < hub.settings.limits.nodes_with_metrics:
                described.append(self._node(tracker))
        return {
            **await self.health(),
            **hub.intake.counts(),
            **totals.sums,
            "drops": totals.drops,
            "described": described,
            "omitted": totals.sums["nodes"] - len(described),
            "can_save": not hub.keeper.fault,
            "acknowledgements": list(hub.watch.acknowledgements),
            "acknowledgement_seconds": hub.watch.acknowledgement_seconds,
        }

    async def node(self, name: str) -> Json | None:
        history = await self._hub.keeper.history(name)
        tracker = self._hub.intake.engine.nodes.get(name)
        if tracker is None:
            return None
        return self._node(tracker, with_surface=True) | {
            "history": history,
            "trend": self._trend(tracker),
        }

    async def _trackers(self, names: list[str]) -> AsyncIterator[Tracker]:
        for count, name in enumerate(names, 1):
            if tracker := self._hub.intake.engine.nodes.get(name):
                yield tracker
            if count % _NODES_AT_ONCE == 0:
                await asyncio.sleep(0)

    def _node(self, tracker: Tracker, with_surface: bool = False) -> Json:
        watch = self._hub.watch
        return describe(tracker, with_surface) | {
            "last_report": round(watch.last_report(tracker.id), 3),
            "silent_seconds": round(watch.now - watch.nodes[tracker.id].heard_at, 1),
        }

    def _trend(self, tracker: Tracker) -> Json:
        watch = self._hub.watch
        watched, width = watch.nodes[tracker.id], len(TREND_COLUMNS)
        cells = [
            None if isnan(cell) else cell
            for cell in (*watched.trend, *trend_point(tracker, watched.heard_at))
        ]
        trend = {name: cells[column::width] for column, name in enumerate(TREND_COLUMNS)}
        times = [*map(watch.wall_time, watched.trend[::width]), watch.last_report(tracker.id)]
        return trend | {"time": [round(time, 3) for time in times]}
