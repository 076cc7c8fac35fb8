"""A report's events as an array, for the kernels."""

from math import inf

import numpy as np

from controller.estimation.arrays import Floats
from firmware_sim import wire

ARRIVAL, FULL, EXPIRED, MOVED, CALL, POLL, DELIVERED, FAILED = range(8)
UNNUMBERED = -1.0
_DROPS: dict[str | None, int] = {wire.FULL: FULL, wire.EXPIRED: EXPIRED, wire.MOVED: MOVED}


def event_rows(events: list[wire.Event]) -> Floats:
    """Rows of (time, kind, poll number), checked whole before any is used."""
    cells: list[float] = []
    latest = -inf
    for index, event in enumerate(events):
        time, name = event.t, event.e
        if name == wire.ARRIVAL:
            cells += (time, ARRIVAL, UNNUMBERED)
        elif name == wire.TX:
            if event.ok is None:
                raise wire.WireError("invalid", f"event {index} is a tx without `ok`")
            cells += (time, DELIVERED if event.ok else FAILED, UNNUMBERED)
        elif name == wire.POLL:
            cells += (time, POLL, UNNUMBERED if event.n is None else event.n)
        elif name == wire.CALL:
            cells += (time, CALL, UNNUMBERED)
        elif name == wire.DROP:
            if event.why not in _DROPS:
                raise wire.WireError("invalid", f"event {index} needs a `why` of full, expired or moved")
            cells += (time, _DROPS[event.why], UNNUMBERED)
        else:
            continue
        if time < latest:
            raise wire.WireError("disordered", f"event {index}, at {time}, follows one at {latest}")
        latest = time
    return np.array(cells, dtype=np.float64).reshape(-1, 3)
