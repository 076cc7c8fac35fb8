"""The arrays that hold a network."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.traffic import Times
from firmware_sim.arrays import Indices, Records

IDLE, WAITING, CALLING, VISITED = range(4)
RECORDED = -1.0
TOTALS = ("offered", "buffered", "calling", "lost", "generated")
_SETTINGS = ("w", "airtime", "ttl", "move_rate", "expiry_rate")
_TIMES = ("clock", "due", "next_leave", "last_offer")
# Each of these is a cursor into an array of `Draws`, and has an `_end`.
SPANS = ("arrival", "restart", "poll", "link", "recording", "route")
_WHOLE = ("theta", "per_poll", "retries", "key", "parent", "server", "base", "head", "queued", "phase")
_COUNTS = ("limit", "sent", "failures", "attempts", "offers_at_once", "delivered")

NODE = np.dtype(
    [
        *[(name, "f8") for name in (*TOTALS, *_SETTINGS, *_TIMES)],
        *[(name, "i8") for name in (*_WHOLE, *_COUNTS, *SPANS, *(f"{span}_end" for span in SPANS))],
        ("last_ok", "?"),
        ("listed", "?"),
    ],
    align=True,
)
SERVER = np.dtype(
    [
        *[(name, "f8") for name in ("switchover", "asleep_since")],
        *[(name, "i8") for name in ("first", "count", "position")],
        *[(name, "?") for name in ("gated", "busy_only", "asleep")],
    ],
    align=True,
)
SLOT = np.dtype([("arrived", "f8"), ("leaves_at", "f8"), ("moves", "?")], align=True)


class Draws(NamedTuple):
    """What does not depend on the parameters."""

    arrivals: Times
    restarts: Times
    polls: Times
    links: Times
    """Rows of (until when, chance after a failure, chance after a success)."""
    recordings: NDArray[np.bool_]
    route_chances: Times
    route_targets: Indices
    stations: Indices


class State(NamedTuple):
    nodes: Records
    servers: Records
    slots: Records
    due: Times
    """For each node and then each server."""
    earliest: Indices
    """A tournament over `due`; the winner is at 1."""
    forwarded: Indices
    """A stack, whose height is at 0."""
    delays: Times
    """Rows of (node, delay), filled while there is room; how many is in the first row."""
