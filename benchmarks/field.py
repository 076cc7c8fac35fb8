"""How long the continuum model takes, and its Monte Carlo network beside a plain numpy one."""

import functools
from pathlib import Path

import numpy as np

from benchmarks.speed.figure import cpu_seconds
from emulator.field.lattice import Lattice, make_lattice
from emulator.field.model import Grid, total_of
from emulator.field.monte_carlo import new_copy
from emulator.field.optimise import badness, best_sinks
from emulator.field.slots import run_samples
from emulator.field.steady import steady_state
from emulator.field.volumes import Volumes
from motetune.studies.field.plan import load_plan

_PLANS = Path(__file__).parent.parent / "examples" / "fields"
_STEPS = 3000
_SIDES = ((-1, 0), (1, 0), (-1, 1), (1, 1))


def _plain_numpy(lattice: Lattice, start: Grid) -> None:
    """With no drift, and sinks all round."""
    rng, gains = np.random.default_rng(0), total_of(lattice.field.sources, lattice.edges) * lattice.spacing**2
    queues, inside = np.pad(rng.poisson(start * lattice.buffer), 1), np.pad(np.ones(lattice.shape, bool), 1)
    for _ in range(_STEPS):
        sends, aims = rng.random(queues.shape) < queues / lattice.buffer, rng.integers(4, size=queues.shape)
        clear = ~sends & (sum(np.roll(sends, *side).astype(int) for side in _SIDES) == 1)
        for aim, (step, axis) in enumerate(_SIDES):
            heard = np.roll(sends & (aims == aim), step, axis) & clear
            queues += (heard & inside).astype(int) - np.roll(heard, -step, axis)
        queues[1:-1, 1:-1] += rng.poisson(gains)


def main() -> None:
    square, placement = (load_plan(_PLANS / f"{name}.toml") for name in ("square", "sink-placement"))
    judge = functools.partial(badness, goal="queue", until=placement.until)
    steady, search = cpu_seconds(
        lambda: steady_state(Volumes(square.field)),
        lambda: best_sinks(placement.field, judge, lambda _: None),
    )
    print(f"Steady state: {steady:.2f} s. Sink search: {search:.1f} s")
    lattice = make_lattice(square.field, square.nodes, square.buffer)
    queues = steady_state(Volumes(square.field))
    assert queues is not None
    start = lattice.at_nodes(queues)
    copy = new_copy(lattice, start, np.random.default_rng(0))
    tallies = np.zeros(len(copy.queues), np.int64), np.zeros(len(copy.queues)), np.zeros((1, 1))
    ours, plain = cpu_seconds(
        lambda: run_samples(copy, 1, _STEPS, *tallies), lambda: _plain_numpy(lattice, start)
    )
    rate = start.size * _STEPS / ours
    print(f"Monte Carlo on one core: {rate:.2g} node-steps/s, {plain / ours:.0f} × plain numpy")


if __name__ == "__main__":
    main()
