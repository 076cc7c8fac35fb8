"""The bank against the node itself, on the same arrivals, polls and luck."""

import itertools
from collections import Counter
from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.estimation.polls.schedule import Schedule
from controller.estimation.shadows import tally
from controller.estimation.shadows.bank import Bank
from controller.estimation.shadows.world import World, gets_through
from firmware_sim.node import DELIVERED, Node, Rules
from firmware_sim.wire import Params

W, THETA, BATCH = np.array([0.0, 1.7, 9.0]), np.array([1.0, 3, 7, 12, 12, 3]), np.array([0.0, 0, 0, 0, 4, 3])
SPAN, MAX_DELAY = 120.0, 2.5
LINKS = [np.ones((2, 2)), np.array([[0.3, 0.9], [0.5, 0.8]]), np.full((2, 2), 0.4)]


class RealNode:
    def __init__(self, rules, w, theta, batch, link):
        self.node = Node(self, rules, Params(0, w, int(theta), int(batch)))
        self.totals = Counter()
        self._link, self._last_ok = link, True

    def record(self, event):
        if event.e == "poll":
            self._poll, self._attempt = event.t, 0
            self.totals["catches"] += 1

    def transmit(self):
        with np.errstate(over="ignore"):
            self._last_ok = gets_through(self._link, self._poll, self._attempt, self._last_ok)
        self._attempt += 1
        return self._last_ok

    def release(self, message, fate, now):
        delay, sent = now - message.arrived, fate == DELIVERED
        self.totals.update(buffered=delay, lost=fate in ("full", "expired"))
        self.totals["late"] += sent and delay > MAX_DELAY

    def play(self, arrivals, moves_at, polls):
        node = self.node
        for time, moves in sorted([*zip(arrivals, moves_at, strict=True), *((poll, None) for poll in polls)]):
            node.poll(time) if moves is None else node.offer(time, moves)
        node.advance(SPAN)
        self.totals["buffered"] += sum(SPAN - message.arrived for message in node.buffer)
        still_calling = 0 if node.calling_since is None else SPAN - node.calling_since
        self.totals["calling"] = node.seconds_calling + still_calling
        self.totals["queued"] = len(node.buffer)
        return self.totals


def compare(bank, rules, seed, rate, move_rate, link, columns):
    rng = np.random.default_rng(seed)
    arrivals, polls = (np.sort(rng.random(int(each * SPAN)) * SPAN) for each in (rate, 1))
    moves_at = arrivals + (rng.exponential(1 / move_rate, len(arrivals)) if move_rate else inf)
    expires_at = arrivals + (rules.ttl or inf)
    # Stretches end at a poll, or anywhere when the tape is full.
    ends = np.unique([0.0, *rng.choice(polls, 6), *rng.choice(arrivals, 3), SPAN])
    totals = 0
    for start, end in itertools.pairwise(ends):
        known = np.array([-1.0, *polls[(polls > start) & (polls <= end)], inf])
        schedule = Schedule(known, np.zeros(len(known) - 1), np.empty(0), np.empty(0), start, end)
        own = (arrivals > start) & (arrivals <= end)
        leaves = np.minimum(moves_at, expires_at)[own], (expires_at <= moves_at)[own]
        world = World(arrivals[own], *leaves, schedule, link, *rules[:3], MAX_DELAY)
        last = bank.run(W, THETA, BATCH[BATCH > 0], world)
        totals = totals + last[[getattr(tally, column.upper()) for column in columns]]
    for shadow, ((theta, batch), w) in enumerate(itertools.product(zip(THETA, BATCH, strict=True), W)):
        real = RealNode(rules, w, theta, batch, link).play(arrivals, moves_at, polls)
        assert totals[:, shadow] == pytest.approx([real[column] for column in columns], abs=1e-6)
        assert last[tally.QUEUED, shadow] == real["queued"]


COMMON = {
    "seed": st.integers(0, 10**6),
    "rate": st.sampled_from([0.3, 1.0, 4.0]),
    "per_poll": st.integers(0, 4),
    "retries": st.integers(0, 3),
    "link": st.sampled_from(LINKS),
}
COLUMNS = ["buffered", "calling", "lost", "catches"]


@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    **COMMON,
    airtime=st.sampled_from([0.0, 0.03, 0.6]),
    ttl=st.sampled_from([0.0, 1.1, 6.0]),
    move_rate=st.sampled_from([0.0, 0.3]),
)
def test_a_shadow_equals_the_node(seed, rate, per_poll, retries, link, airtime, ttl, move_rate):
    rules = Rules(per_poll, retries, airtime, ttl)
    compare(Bank(len(W) * len(THETA), 64), rules, seed, rate, move_rate, link, [*COLUMNS, "late"])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(**COMMON, airtime=st.sampled_from([0.0, 0.2]))
def test_a_shadow_that_only_counts_equals_the_node(seed, rate, per_poll, retries, link, airtime):
    compare(Bank(len(W) * len(THETA), 0), Rules(per_poll, retries, airtime), seed, rate, 0, link, COLUMNS)
