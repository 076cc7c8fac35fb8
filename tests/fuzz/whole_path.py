"""Bytes to the engine, its state to the disk and back, and metrics: nothing may raise, and no node fail.

Random bytes are all refused at the door. So the bytes choose how to spoil real nodes' reports.
"""

import asyncio
import functools
import json
import logging
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import msgspec

from benchmarks import radio_cases
from benchmarks.cases import CASES
from controller.daemon.dispatcher import Dispatcher
from controller.daemon.storage.store import Store
from controller.daemon.transports.protocol import Message
from controller.daemon.web.views import Views
from controller.engine.engine import Engine
from controller.settings.site import settings_from
from firmware_sim import wire
from firmware_sim.topics import EVENTS, POLLS, Topic
from motetune._results import Node, typed
from tests.fuzz.choices import Choices
from tests.helpers import record

SEEDS = [bytes([world, world, *[0, 0, 9] * 6]) for world in range(14)]
WORLDS = (
    "poisson",
    "storm, caught polls only",
    "periodic, receiver's clock, early",
    "airtime 50 ms, 4 a poll",
)
RADIO_WORLDS = ("wifi-timer", "wifi-tail", "untold-rules")
_SETTINGS = (
    {},
    {"per_poll": 6, "retries": 2, "rejection_cost": 20},
    {"policy": "gradient", "gradient_window": 10},
    {"max_delay": 3, "max_loss": 0.01, "airtime": 0.05},
    {"ttl": 2, "poll_period": 1e-4, "alpha": 1e12, "w_max": 1e7},
    {"alpha": 0, "rejection_cost": 0, "w_max": 0, "theta_max": 1},
    {"policy": "observe", "radio_mw": 50},
    {"policy": "off"},
    {"radio": "cellular", "alpha": 600, "w_max": 1800},
    {"pin": {"w": 2, "theta": 3}},
    {"pin": {"batch": 65_535}, "per_poll": 1, "rejection_cost": 1},
    {"objective": "battery", "max_delay": 30, "battery_mah": 2000, "radio_ma": 80, "sleep_ua": 0},
    {"objective": "battery", "max_delay": 1e-9, "max_loss": 0, "theta_max": 2},
)
_FACTORS = (1, 1e-170, 5e-324, 1e-9, 1e-3, 1e3, 1e6, 1e9, 0, -1)
_NUMBERS = (0, 1, 2, 65_535, 2**32 - 1, 2**63, 2**70, -1, 1e-300, 0.05, 2.5, 1e7, 1e12, -1e12, None)
_MOST_STEPS = 24


@functools.cache
def _recordings():
    cases = [*map(CASES.get, WORLDS), *map(radio_cases.WORLDS.get, RADIO_WORLDS)]
    specs = [replace(case.node, events_per_report=20) for case in cases]
    specs += [replace(spec, params=wire.Params(0, 2.5, 8, 3), move_rate=0.05) for spec in specs]
    return [[line.split(" ", 1) for line in record(spec, 600).lines] for spec in specs]


class _Site:
    def __init__(self, folder, choices):
        self._folder, self._choices = folder, choices
        self._lines, self._at = choices.one_of(*_recordings()), 0
        self._factor, self._counter_factor, self._shift, self._obeys = 1, 1, 0, True
        self._settings = self._chosen_settings()
        self._start()

    async def run(self):
        steps = (self._send, self._send_spoiled, self._bend_time, self._jump, self._reload, self._restart)
        try:
            for _ in range(_MOST_STEPS):
                if self._choices and (waiting := self._choices.one_of(*steps)()):
                    await waiting
            await self._restart()
            return self.dispatcher.intake.engine.nodes
        finally:
            self._stop()

    def _chosen_settings(self):
        return settings_from({"defaults": self._choices.one_of(*_SETTINGS)}, self._folder)

    def _start(self):
        self._store = Store(self._folder / "lab.sqlite3")
        self.dispatcher = Dispatcher(self._settings, self._store, None)
        self.dispatcher.ready.set()

    def _stop(self):
        with closing(self._store):
            self.dispatcher.writer.close()

    def _send(self, spoil=lambda report: None):
        self._obeys = self._choices.below(4) < 3
        for _ in range(1 + self._choices.below(32)):
            topic, text = self._lines[self._at % len(self._lines)]
            self._at += 1
            report = self._bent(json.loads(text))
            payload = spoil(report) or json.dumps(report).encode()
            address = Topic("lab", "node", EVENTS) if topic.endswith(EVENTS) else Topic("lab", "gw", POLLS)
            for answer in self.dispatcher.intake.take_message(*Message(address, payload, False, "mqtt")):
                if answer.payload.startswith(b"{"):
                    wire.decode(answer.payload, wire.Params)

    def _bent(self, report):
        for event in report.get("events", ()):
            event["t"] = event["t"] * self._factor + self._shift
            if "on" in event:
                event["on"] *= self._counter_factor
        tracker = self.dispatcher.intake.engine.nodes.get("node")
        if tracker and self._obeys and "params" in report:
            report["params"] = msgspec.to_builtins(tracker.versions.wanted)
        return report

    def _send_spoiled(self):
        choices = self._choices
        way, place, number, noise = (
            choices.below(7),
            choices.below(256),
            choices.one_of(*_NUMBERS),
            choices.take(3),
        )

        def spoil(report):
            events = report.get("events") or [{}]
            event = events[place % len(events)]
            if way < 3:
                target = (report, report.get("params", report), event or report)[way]
                target[sorted(target)[place % len(target)]] = number
            elif way == 3:
                kind = wire.EVENT_KINDS[place % len(wire.EVENT_KINDS)]
                event.update(e=kind, ok=bool(place & 8), why=wire.DROP_REASONS[place % 3], on=number)
            elif way == 4:
                report["events"] = [each for each in events if each.get("e") != event.get("e")]
            elif way == 5:
                report["events"] = [each for each in events for _ in range(1 + 20 * (each is event))]
            else:
                text = json.dumps(report).encode()
                return text[:place] + noise + text[place + 3 :]
            return None

        self._send(spoil)

    def _bend_time(self):
        self._factor, self._shift = self._choices.one_of(*_FACTORS), self._choices.one_of(0, 1e6, 9e11, -9e11)

        self._counter_factor = self._choices.one_of(self._factor, *_FACTORS)

    def _jump(self):
        self._at = self._choices.below(len(self._lines))

    def _reload(self):
        self._settings = self._chosen_settings()
        self.dispatcher.change_settings(self._settings)

    async def _restart(self):
        await self._look()
        assert await self.dispatcher.finish()
        self._stop()
        self._start()
        await self._look()

    async def _look(self):
        views = Views(self.dispatcher)
        assert b"motetune_nodes" in await views.metrics()
        json.dumps(await views.node("node"), allow_nan=False)
        for node in (await views.site())["nodes"]:
            typed(node, Node)


def _raise_it(_engine, _node, error):
    raise error


def prepare():
    """For a fuzzer's process."""
    Engine.start_afresh = _raise_it
    logging.disable()


def check(data):
    """Gives how many stretches were estimated."""

    async def run(folder):
        return await _Site(folder, Choices(data)).run()

    with tempfile.TemporaryDirectory() as folder:
        return sum(tracker.estimator.stretches for tracker in asyncio.run(run(Path(folder))).values())
