"""How long the continuum model takes, and its Monte Carlo network beside a plain numpy one."""

import functools
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from controller.cli.field.plan import load_plan
from emulator.field.lattice import Lattice, make_lattice
from emulator.field.model import Grid, total_of
from emulator.field.monte_carlo import new_copy, run_samples
from emulator.field.optimise import badness, best_sinks
from emulator.field.steady import steady_state
from emulator.field.volumes import Volumes

_PLANS = Path(__file__).parent.parent / "examples" / "fields"
_STEPS = 3000
_SIDES = ((-1, 0), (1, 0), (-1, 1), (1, 1))


def _seconds(job: Callable[[], object]) -> float:
    started = time.process_time()
    job()
    return time.process_time() - started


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
    print(f"Steady state on 83 × 83: {_seconds(lambda: steady_state(Volumes(square.field))):.2f} s")
    judge = functools.partial(badness, goal="queue", until=placement.until)
    print(f"Sink search: {_seconds(lambda: best_sinks(placement.field, judge, lambda _: None)):.1f} s")
    lattice, queues = (
        make_lattice(square.field, square.nodes, square.buffer),
        steady_state(Volumes(square.field)),
    )
    assert queues is not None
    start = lattice.at_nodes(queues)
    copy = new_copy(lattice, start, np.random.default_rng(0))
    tallies = np.zeros(len(copy.queues), np.int64), np.zeros(len(copy.queues)), np.zeros((1, 1))
    run_samples(copy, 1, 1, *tallies)
    ours, plain = (
        _seconds(lambda: run_samples(copy, 1, _STEPS, *tallies)),
        _seconds(lambda: _plain_numpy(lattice, start)),
    )
    rate = start.size * _STEPS / ours
    print(f"Monte Carlo on one core: {rate:.2g} node-steps/s, {plain / ours:.0f} × plain numpy")


if __name__ == "__main__":
    main()
