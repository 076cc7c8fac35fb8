"""Finds the fixed values with the least radio time that keep within max_delay and max_loss."""

import functools
from collections.abc import Callable

from controller.settings.node import NodeSettings
from emulator.search import Choices, with_less_room
from firmware_sim.node import MOST_ADDED_LOSS
from firmware_sim.wire import Values
from motetune.studies.emulate.figures import Figures

_HALVINGS = 12
# These shares more radio time are about equal, if the delay falls by twice as large a share.
_ABOUT_EQUAL = (0.005, 0.015, 0.03)
# Of a poll interval. With periodic polls the cheapest W lies somewhat before the longest.
_LEADS = (0.15, 0.3, 0.5, 0.7, 0.9)


def least_radio(
    measure: Callable[[Values], Figures], settings: NodeSettings, choices: Choices, interval: float
) -> Values:
    """Of about equal ones, that with the least delay. If none keeps within the bounds, W is 0."""
    measure = functools.cache(measure)

    def at(w: float, batch: int = 0) -> Values:
        return choices.nearest(float(f"{w:.4g}"), settings.theta_max, batch)

    def figure(values: Values, key: str) -> float:
        return measure(values)[key] or 0.0

    def is_in_time(values: Values) -> bool:
        return figure(values, "delay_p99") <= (settings.max_delay or 0.0)

    def keeps_enough(values: Values) -> bool:
        if choices.own is None:
            return figure(values, "loss") <= (settings.max_loss or 0.0)
        pairs = ([with_less_room(v, share) for v in (values, choices.own)] for share in {1.0, choices.margin})
        return all(figure(ours, "loss") - figure(own, "loss") <= MOST_ADDED_LOSS for ours, own in pairs)

    def will_do(values: Values) -> bool:
        return is_in_time(values) and keeps_enough(values)

    def longest(batch: int) -> Values:
        return at(_edge(lambda w: keeps_enough(at(w, batch)), 0.0, in_time), batch)

    in_time = _edge(lambda w: is_in_time(at(w)), 0.0, settings.w_max)
    ends = [longest(0)]
    if choices.calls_by_count and ends[0].w < in_time:
        count = _edge(lambda count: keeps_enough(at(in_time, int(count))), 1.0, settings.theta_max)
        ends.append(at(in_time, int(count)))
        # A larger batch may do, beside a shorter timer.
        larger = {round(count + share * (settings.theta_max - count)) for share in (0.25, 0.5, 0.75)}
        ends += [longest(batch) for batch in sorted(larger)]
    tried = [at(0.0), *(at(end.w - lead * interval, end.batch) for end in ends for lead in (0, *_LEADS))]
    best = min(filter(will_do, tried), key=lambda values: figure(values, "radio_time"), default=at(0.0))

    def sooner(share: float) -> Values:
        most = (1 + share) * figure(best, "radio_time")
        return at(_edge(lambda w: figure(at(w, best.batch), "radio_time") <= most, best.w, 0.0), best.batch)

    near = [best, *filter(will_do, map(sooner, _ABOUT_EQUAL))]
    return min(near, key=lambda each: (figure(each, "radio_time") ** 2 * figure(each, "delay"), each.w))


def _edge(holds: Callable[[float], bool], inside: float, outside: float) -> float:
    """The point nearest to `outside` at which it still holds, or else `inside`."""
    if holds(outside):
        return outside
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside
