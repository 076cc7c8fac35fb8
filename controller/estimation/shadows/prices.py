"""What a shadow pays, with the radio's terms turned into what a shadow counts."""

from typing import NamedTuple

from controller.estimation.shadows.world import World
from controller.settings.node import Weights
from firmware_sim.compiled.jit import step
from firmware_sim.radio import Radio


class Prices(NamedTuple):
    alpha: float
    rejection_cost: float
    calling: float = 1.0
    visit: float = 0.0
    attempt: float = 0.0
    tail: float = 0.0
    delay: float = 1.0


def prices_of(weights: Weights, radio: Radio, world: World) -> Prices:
    visit, attempt = radio.visit + radio.active * world.lead, radio.attempt + radio.active * world.airtime
    alpha, rejection_cost, delay = map(float, weights)
    return Prices(alpha, rejection_cost, float(radio.calling), visit, attempt, world.tail, delay)


@step
def radio_time(prices: Prices, calling: float, visits: float, tries: float, lingering: float) -> float:
    return prices.calling * calling + prices.visit * visits + prices.attempt * tries + lingering


@step
def cost(prices: Prices, buffered: float, radio: float, lost: float) -> float:
    return prices.delay * buffered + prices.alpha * radio + prices.rejection_cost * lost
