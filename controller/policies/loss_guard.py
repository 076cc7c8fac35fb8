"""Which shadows lose no more messages than the node's own values do, with a margin for unseen bursts.

Shadows with a smaller θ show how near the buffer came to overflowing. If a share p of the messages
overflows half of it, about p² will overflow all of it: the tail of a queue falls geometrically.
A shadow that calls by count must hold what comes after its call, as one with W = 0 and that much room must.
"""

import numpy as np
from numpy.typing import NDArray

from controller.estimation.shadows.surface import Surface
from firmware_sim.compiled.arrays import Flags, Floats
from firmware_sim.compiled.jit import hot_kernel
from firmware_sim.node import MOST_ADDED_LOSS
from firmware_sim.wire import Params

# To be chosen, a shadow must stay within half of the limit even if its next burst loses this many.
_UNSEEN_LOSSES = 3.0


def safe_shadows(surface: Surface, own: Params, among: Flags) -> tuple[Flags, Flags]:
    """Those of `among` to choose from, or else the safest; and those that may be kept."""
    to_choose, to_keep = np.empty((2, len(among)))
    grid = surface.grid
    seen = surface.lost, grid.theta, grid.counts, max(surface.messages, 1.0), surface.place_of(own)
    _added_loss(*seen, _UNSEEN_LOSSES, to_choose)
    _added_loss(*seen, 0.0, to_keep)
    choices = among & (to_choose <= MOST_ADDED_LOSS / 2) & (to_keep <= MOST_ADDED_LOSS / 2)
    if np.count_nonzero(choices):
        return choices, to_keep <= 0.8 * MOST_ADDED_LOSS
    least = to_keep[among].min()
    return among & (to_keep <= least), to_keep <= max(least, 0.0) + 0.8 * MOST_ADDED_LOSS


@hot_kernel
def _added_loss(
    lost: NDArray[np.float32],
    thetas: Floats,
    counts: Floats,
    messages: float,
    own: int,
    unseen: float,
    added: Floats,
) -> None:
    rows, columns = lost.shape
    plain = rows - len(counts)
    for column in range(columns):
        # The logarithm of the share lost, for each place in the buffer.
        decay = -np.inf
        for row in range(plain):
            count = lost[row, column] if lost[row, column] >= 0.5 else 0.0
            if count or unseen or row:
                here = np.log(min((count + unseen or 1.0) / messages, 1.0)) / thetas[row]
                # Smaller buffers say nothing of one that has itself overflowed.
                decay = here if count or not row else min(decay, here)
            added[row * columns + column] = np.exp(decay * thetas[row])
    for row in range(plain, rows):
        room, with_room, with_theta = max(thetas[row] - counts[row - plain] + 1, 1.0), 0, 0
        for other in range(plain):
            with_room = other if thetas[other] <= room else with_room
            with_theta = other if thetas[other] <= thetas[row] else with_theta
        after_call = added[with_room * columns] ** (room / thetas[with_room])
        for column in range(columns):
            count = lost[row, column] if lost[row, column] >= 0.5 else 0.0
            feared = min(after_call, added[with_theta * columns + column], (count + unseen) / messages or 1.0)
            added[row * columns + column] = (count + unseen) / messages if count else feared
    own_feared, own_lost = added[own], lost[own // columns, own % columns]
    for shadow in range(len(added)):
        seen = (lost[shadow // columns, shadow % columns] - own_lost) / messages
        added[shadow] = max(added[shadow] - own_feared, seen)
