"""One copy of the network, slot by slot, in loops that run on vector instructions."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.field.model import Grid
from firmware_sim.compiled.jit import step, threaded_kernel


class Copy(NamedTuple):
    """Nodes lie in one flat array, within a ring of ghosts; `row` is the stride of the first axis."""

    queues: NDArray[np.int32]
    rng_states: NDArray[np.uint32]
    arrivals: NDArray[np.int32]
    """Thresholds for at least one, two and three in a slot."""
    is_node: NDArray[np.uint8]
    aims: NDArray[np.uint8]
    """0 for silence; else a bit for the side aimed at."""
    clear: NDArray[np.uint8]
    ghosts: NDArray[np.int64]
    """Rows of (ghost, its node, 1 if it mirrors that node, the threshold for taking a message)."""
    turns: NDArray[np.int32]
    buffer: int
    row: int


@threaded_kernel
def run_samples(
    copy: Copy, samples: int, steps: int, region_of: NDArray[np.int64], sums: Grid, counts: Grid
) -> None:
    for _ in range(samples):
        for _ in range(steps):
            _choose(
                copy.queues,
                copy.rng_states,
                copy.aims,
                copy.arrivals[0],
                copy.arrivals[1],
                copy.arrivals[2],
                copy,
            )
            _listen(copy)
            _move(copy)
        for node in range(len(sums)):
            sums[node] += copy.queues[node]
            counts[region_of[node], min(copy.queues[node], counts.shape[1] - 1)] += 1


@step
def _next(bits: np.uint32) -> np.uint32:
    """Marsaglia's xorshift, which vector instructions can run for each node."""
    bits = np.uint32(bits ^ (bits << np.uint32(13)))
    bits = np.uint32(bits ^ (bits >> np.uint32(17)))
    return np.uint32(bits ^ (bits << np.uint32(5)))


@step
def _choose(queues: Any, rng_states: Any, aims: Any, one: Any, two: Any, three: Any, copy: Copy) -> None:
    west, east, south = copy.turns[0], copy.turns[1], copy.turns[2]
    per_message = np.float32(2**17 / copy.buffer)
    for node in range(len(queues)):
        first = _next(rng_states[node])
        rng_states[node] = second = _next(first)
        # Multiplying hides the linear tie between one draw and the next.
        first = np.uint32(first * np.uint32(0x9E3779B1))
        arrival = np.int32(np.uint32(second * np.uint32(0x85EBCA6B)) >> np.uint32(1))
        turn = np.int32(first & np.uint32(0x7FFF))
        sends = np.float32(np.int32(first >> np.uint32(15))) + np.float32(0.5)
        aim = 1 if turn < west else 2 if turn < east else 4 if turn < south else 8
        aims[node] = aim if sends < np.float32(queues[node]) * per_message else 0
        queues[node] += (
            np.int32(arrival < one[node]) + np.int32(arrival < two[node]) + np.int32(arrival < three[node])
        )


@step
def _listen(copy: Copy) -> None:
    """A node can hear if it is silent and only one neighbour sends."""
    aims, row, ghosts = copy.aims, copy.row, copy.ghosts
    for ghost in range(len(ghosts)):
        # It has its node's queue but rng_states of its own, so that it interferes as a real neighbour would.
        draw = (copy.rng_states[ghosts[ghost, 0]] & 0xFFFF) * copy.buffer
        aims[ghosts[ghost, 0]] = 16 * (draw < (ghosts[ghost, 2] * copy.queues[ghosts[ghost, 1]]) << 16)
    own, clear, is_node = aims[row:-row], copy.clear[row:-row], copy.is_node[row:-row]
    west, east, south, north = _neighbours(aims, row)
    for node in range(len(own)):
        senders = np.uint8((west[node] > 0) + (east[node] > 0) + (south[node] > 0) + (north[node] > 0))
        clear[node] = is_node[node] & (own[node] == 0) & (senders == 1)
    for ghost in range(len(ghosts)):
        copy.clear[ghosts[ghost, 0]] = (copy.rng_states[ghosts[ghost, 0]] >> 1) < ghosts[ghost, 3]


@step
def _move(copy: Copy) -> None:
    aims, clear, row = copy.aims, copy.clear, copy.row
    queues, is_node = copy.queues[row:-row], copy.is_node[row:-row]
    own, hears = aims[row:-row], clear[row:-row]
    west, east, south, north = _neighbours(aims, row)
    to_west, to_east, to_south, to_north = _neighbours(clear, row)
    for node in range(len(queues)):
        open_sides = np.uint8(to_west[node] | to_east[node] << 1 | to_south[node] << 2 | to_north[node] << 3)
        aimed_here = np.uint8(west[node] & 2 | east[node] & 1 | south[node] & 8 | north[node] & 4)
        gained = np.uint8(hears[node] & is_node[node] & (aimed_here > 0))
        queues[node] += np.int32(gained) - np.int32(np.uint8(own[node] & open_sides) > 0)


@step
def _neighbours(cells: Any, row: int) -> tuple[Any, Any, Any, Any]:
    """West, east, south and north of each of `cells[row:-row]`."""
    return cells[: -2 * row], cells[2 * row :], cells[row - 1 : -row - 1], cells[row + 1 : 1 - row]
