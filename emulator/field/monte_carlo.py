"""The network itself, slot by slot. Each core runs its own copy."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.field.lattice import Lattice, regions
from emulator.field.model import SINK, Grid, total_of
from firmware_sim.jit import step, threaded_kernel

_CHUNKS = 100
_STEPS_PER_SAMPLE = 64
_SCALE = 2**31


class Sampled(NamedTuple):
    queues: Grid
    """Each node's mean, as a share of the buffer."""
    counts: Grid
    """[region][how often a node held so many]"""


class Copy(NamedTuple):
    """Nodes lie in one flat array, within a ring of ghosts; `row` is the stride of the first axis."""

    queues: NDArray[np.int32]
    luck: NDArray[np.uint32]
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


def simulate(
    lattice: Lattice,
    start: Grid,
    settling: float,
    sampling: float,
    seed: int,
    advance: Callable[[float], None],
) -> Sampled:
    """From the queues `start`, for the times `settling` and then `sampling`."""
    names, region_of = regions(lattice.shape)
    samples = max(round(sampling * lattice.steps_per_time / _STEPS_PER_SAMPLE / _CHUNKS), 1)
    skipped = round(_CHUNKS * settling / sampling)
    cores = os.cpu_count() or 1
    region_of = padded(region_of, len(names)).ravel()

    def run_one(number: int) -> tuple[Grid, Grid]:
        copy = new_copy(lattice, start, np.random.default_rng([seed, number]))
        sums, counts = np.zeros(len(copy.queues)), np.zeros((len(names) + 1, 2 * lattice.buffer + 1))
        for chunk in range(skipped + _CHUNKS):
            if chunk == skipped:
                sums[:], counts[:] = 0, 0
            run_samples(copy, samples, _STEPS_PER_SAMPLE, region_of, sums, counts)
            advance(1 / cores / (skipped + _CHUNKS))
        return sums, counts

    with ThreadPoolExecutor(cores) as pool:
        sums, counts = map(sum, zip(*pool.map(run_one, range(cores)), strict=True))
    nodes = padded(np.ones(lattice.shape, bool)).ravel()
    mean = np.asarray(sums)[nodes].reshape(lattice.shape) / (cores * samples * _CHUNKS * lattice.buffer)
    return Sampled(mean, np.asarray(counts)[:-1])


def padded(values: NDArray[Any], ghost: int = 0) -> NDArray[Any]:
    """A line becomes one column, with ghosts on both sides that nothing is aimed at."""
    return np.pad(values.reshape(len(values), -1), 1, constant_values=ghost)


def new_copy(lattice: Lattice, start: Grid, rng: np.random.Generator) -> Copy:
    field, spacing, dimensions = lattice.field, lattice.spacing, len(lattice.shape)
    mean = padded(total_of(field.sources, lattice.edges)).ravel() * spacing**2
    one, two = -np.expm1(-mean), -np.expm1(-mean) - mean * np.exp(-mean)
    arrivals = (np.array([one, two, mean - one - two]).clip(0, 1) * (_SCALE - 1)).astype(np.int32)
    places = np.arange(mean.size).reshape(lattice.shape[0] + 2, -1)
    borders = [places[:2, 1:-1], places[:-3:-1, 1:-1], places[1:-1, :2].T, places[1:-1, :-3:-1].T]
    ghosts = []
    for side, (outside, inside) in enumerate(borders[: 2 * dimensions]):
        permeability = field.permeabilities(side, lattice.edges)
        taking = np.minimum(2 * dimensions * spacing * permeability, 1) * _SCALE
        ghosts.append(np.column_stack([outside, inside, permeability != SINK, taking]))
    chances = [1 / (2 * dimensions) + sign * drift * spacing / 2 for drift in field.drift for sign in (-1, 1)]
    turns = np.rint(np.cumsum([*chances, 0.0])[:3] * 2**15).astype(np.int32)
    queues = padded(rng.poisson(start * lattice.buffer)).ravel().astype(np.int32)
    is_node = padded(np.ones(lattice.shape, np.uint8)).ravel()
    luck = rng.integers(1, 2**32, mean.size, np.uint32)
    aims, clear = np.zeros((2, mean.size), np.uint8)
    return Copy(
        queues,
        luck,
        arrivals,
        is_node,
        aims,
        clear,
        np.vstack(ghosts).astype(np.int64),
        turns,
        lattice.buffer,
        places.shape[1],
    )


@threaded_kernel
def run_samples(
    copy: Copy, samples: int, steps: int, region_of: NDArray[np.int64], sums: Grid, counts: Grid
) -> None:
    for _ in range(samples):
        for _ in range(steps):
            _choose(
                copy.queues, copy.luck, copy.aims, copy.arrivals[0], copy.arrivals[1], copy.arrivals[2], copy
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
def _choose(queues: Any, luck: Any, aims: Any, one: Any, two: Any, three: Any, copy: Copy) -> None:
    west, east, south = copy.turns[0], copy.turns[1], copy.turns[2]
    per_message = np.float32(2**17 / copy.buffer)
    for node in range(len(queues)):
        first = _next(luck[node])
        luck[node] = second = _next(first)
        # Multiplying hides the linear tie between one draw and the next.
        first, arrival = (
            np.uint32(first * np.uint32(0x9E3779B1)),
            np.int32(np.uint32(second * np.uint32(0x85EBCA6B)) >> np.uint32(1)),
        )
        turn, sends = (
            np.int32(first & np.uint32(0x7FFF)),
            np.float32(np.int32(first >> np.uint32(15))) + np.float32(0.5),
        )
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
        # It has its node's queue but luck of its own, so that it interferes as a real neighbour would.
        draw = (copy.luck[ghosts[ghost, 0]] & 0xFFFF) * copy.buffer
        aims[ghosts[ghost, 0]] = 16 * (draw < (ghosts[ghost, 2] * copy.queues[ghosts[ghost, 1]]) << 16)
    own, clear, is_node = aims[row:-row], copy.clear[row:-row], copy.is_node[row:-row]
    west, east, south, north = (
        aims[: -2 * row],
        aims[2 * row :],
        aims[row - 1 : -row - 1],
        aims[row + 1 : 1 - row],
    )
    for node in range(len(own)):
        senders = np.uint8((west[node] > 0) + (east[node] > 0) + (south[node] > 0) + (north[node] > 0))
        clear[node] = is_node[node] & (own[node] == 0) & (senders == 1)
    for ghost in range(len(ghosts)):
        copy.clear[ghosts[ghost, 0]] = (copy.luck[ghosts[ghost, 0]] >> 1) < ghosts[ghost, 3]


@step
def _move(copy: Copy) -> None:
    aims, clear, row = copy.aims, copy.clear, copy.row
    queues, is_node, own, hears = (
        copy.queues[row:-row],
        copy.is_node[row:-row],
        aims[row:-row],
        clear[row:-row],
    )
    west, east, south, north = (
        aims[: -2 * row],
        aims[2 * row :],
        aims[row - 1 : -row - 1],
        aims[row + 1 : 1 - row],
    )
    to_west, to_east = clear[: -2 * row], clear[2 * row :]
    to_south, to_north = clear[row - 1 : -row - 1], clear[row + 1 : 1 - row]
    for node in range(len(queues)):
        open_sides = np.uint8(to_west[node] | to_east[node] << 1 | to_south[node] << 2 | to_north[node] << 3)
        aimed_here = np.uint8(west[node] & 2 | east[node] & 1 | south[node] & 8 | north[node] & 4)
        gained = np.uint8(hears[node] & is_node[node] & (aimed_here > 0))
        queues[node] += np.int32(gained) - np.int32(np.uint8(own[node] & open_sides) > 0)
