"""What the engine knows of a node, as the JSON that docs/api.md describes."""

from math import isfinite
from typing import Any

from controller.engine.tracker import Tracker
from controller.estimation.shadows.surface import Split, Surface
from controller.estimation.slopes.sample import ipa_total
from controller.policies.limits import within_bounds
from controller.settings.node import NodeSettings
from firmware_sim.compiled.arrays import Floats

Json = dict[str, Any]


def describe(tracker: Tracker, with_surface: bool = False) -> Json:
    w, theta = tracker.wanted
    held, estimator = tracker.versions.held, tracker.estimator
    node = {
        "id": tracker.id,
        "policy": tracker.settings.policy,
        "w": w,
        "theta": theta,
        "version": tracker.versions.wanted.version,
        "applied_version": held.version,
        "applied_w": held.w,
        "applied_theta": held.theta,
        "arrivals": tracker.arrivals,
        "reports_missing": tracker.sequence.missing,
        "changes": tracker.changes,
        "reason": tracker.advice.reason if tracker.advice else None,
        "settled": tracker.policy.settled,
        "model_disagrees": estimator.agreement.disagrees,
        "limits_unmet": tracker.policy.limits_unmet,
        "phantoms_cut": estimator.phantoms_cut,
        **_measured(tracker),
        **_predicted(tracker, estimator.surface),
        "saved": _saved(tracker),
    }
    return node | {"surface": _surface(estimator.surface, tracker.settings)} if with_surface else node


def _measured(tracker: Tracker) -> Json:
    estimator, settings = tracker.estimator, tracker.settings
    books, polls = estimator.books, estimator.polls
    prr, beta = estimator.link_summary
    totals = {
        "cost": books.total_cost(settings),
        "delay": books.buffered,
        "radio_time": books.calling,
        "loss": books.lost,
        "gradient_theta": ipa_total(books, settings.rejection_cost),
    }
    return {
        **{key: _number(total / books.offered) if books.offered else None for key, total in totals.items()},
        "gradient_w": _number(estimator.recent.slope_w),
        "prr": _number(prr),
        "beta": _number(beta),
        "drops": estimator.ledger.drops,
        "poll_source": polls.name,
        "poll_interval": _number(polls.fit.interval) if polls.name else None,
        "poll_period": _number(polls.fit.period),
    }


def _predicted(tracker: Tracker, surface: Surface | None) -> Json:
    if surface is None or not surface.messages:
        return dict.fromkeys(("cost_unbatched", "cost_best", "predicted", "unbatched"))
    grid, split = surface.grid, surface.split
    costs = split.costs(tracker.settings)
    allowed = within_bounds(grid, tracker.settings, tracker.versions.largest_theta)
    return {
        "cost_unbatched": _number(costs[grid.unbatched]),
        "cost_best": _number(costs[allowed].min(initial=float("inf"))),
        "predicted": _parts(costs, split, grid.nearest(*tracker.wanted)),
        "unbatched": _parts(costs, split, grid.unbatched),
    }


def _parts(costs: Floats, split: Split, shadow: int) -> Json:
    columns = {"cost": costs, "delay": split.delay, "radio_time": split.radio, "loss": split.loss}
    return {key: _number(column.item(shadow)) for key, column in columns.items()}


def _saved(tracker: Tracker) -> Json:
    savings, milliwatts = tracker.estimator.savings, tracker.settings.radio_mw
    saved = {key: getattr(savings, key) for key in savings.REMEMBERED} | {
        "joules": savings.joules(milliwatts) if milliwatts else None
    }
    return {key: _number(value) for key, value in saved.items()}


def _surface(surface: Surface | None, settings: NodeSettings) -> Json | None:
    if surface is None or not surface.messages:
        return None
    grid = surface.grid
    rows = surface.split.costs(settings).reshape(len(grid.theta), len(grid.w)).tolist()
    costs = [[_number(cost) for cost in row] for row in rows]
    return {"w": grid.w.tolist(), "theta": grid.theta.astype(int).tolist(), "cost": costs}


def _number(value: float | None) -> float | None:
    """Seven digits, since further ones are noise."""
    return float(f"{value:.7g}") if value is not None and isfinite(value) else None
