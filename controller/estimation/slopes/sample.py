"""What one stretch says about the cost near the node's own parameters."""

from typing import NamedTuple

from controller.estimation.ledger.stretch import Books, Stretch
from controller.estimation.polls.fit import PollFit
from controller.estimation.shadows.prices import Prices
from controller.estimation.shadows.world import World
from controller.estimation.slopes import probes
from firmware_sim.wire import Params

# The pair of probes, as shares of a poll interval: well inside a valley, but wide enough to be heard.
_PERIODIC_STEP = 1 / 20
_SMOOTH_STEP = 1 / 8
_SHARE_OF_W = 1 / 200


class Sample(NamedTuple):
    """Sums over the stretch; divide by `messages`."""

    messages: int
    held: Params
    lasting: bool
    """Whether it speaks for the future: one set of parameters, no event missed, no drifting phase."""
    slope_w: float
    slope_theta: float
    overflows: float
    twin_cost: float
    w_step: float
    w_costs: tuple[float, float]
    """What W − `w_step` and W + `w_step` cost beyond the twin."""
    theta_costs: tuple[float, float]
    """The same for θ − 1 and θ + 1."""
    unbatched: list[float]
    """Seconds buffered, seconds of radio and messages lost."""
    phantoms_cut: int
    real_cost: float
    spliced: bool
    """Whether events are missing. The real cost is then scaled to the messages that the shadows met."""
    own_cost: float = 0.0
    """Of a shadow with the node's own values."""
    is_news: bool = True
    """Whether enough has been learned since the last one for another choice to be worth weighing."""


def ipa_total(books: Books, rejection_cost: float, delay: float) -> float:
    """The message in the extra place may expire like any other, and is then lost after all."""
    expiries = books.overflow_seconds * books.expired / books.buffered if books.buffered else 0.0
    return delay * books.overflow_seconds - rejection_cost * (books.overflows - expiries)


def take_sample(
    stretch: Stretch,
    steady: bool,
    world: World,
    polls: PollFit,
    near: probes.Probes,
    prices: Prices,
    real_cost: float,
) -> Sample:
    interval, memoryless = polls.interval, polls.memoryless and not world.tail
    step = interval * (_PERIODIC_STEP if polls.period else _SMOOTH_STEP)
    if polls.connects:
        # The wait may be next to nothing. The probes must still differ.
        step = max(step, _SHARE_OF_W * stretch.held.w)
    probed = near.run(world, stretch.arrivals, prices, step, interval if memoryless else 0.0)
    twin, lower_w, higher_w, lower_theta, higher_theta = probed.costs
    if memoryless:
        slope_w = -prices.alpha * prices.calling * probed.timers - probed.phantom_cost / interval
    else:
        slope_w = (higher_w - lower_w) / (step + min(step, stretch.held.w))
    share = len(world.arrivals) / max(stretch.books.offered, 1.0) if stretch.spliced else 1.0
    return Sample(
        messages=len(world.arrivals),
        held=stretch.held,
        lasting=steady,
        slope_w=slope_w,
        slope_theta=ipa_total(stretch.books, prices.rejection_cost, prices.delay),
        overflows=stretch.books.full,
        twin_cost=twin,
        w_step=step,
        w_costs=(lower_w - twin, higher_w - twin),
        theta_costs=(lower_theta - twin, higher_theta - twin),
        unbatched=probed.unbatched,
        phantoms_cut=probed.phantoms_cut,
        real_cost=real_cost * share,
        spliced=stretch.spliced,
    )
