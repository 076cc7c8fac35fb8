"""What the engine knows of a node, as the JSON that docs/api.md describes."""

from math import isfinite
from typing import Any

from controller.engine.tracker import Tracker
from controller.estimation.estimator import Estimator
from controller.estimation.ledger.learned_rules import LEARNABLE
from controller.estimation.radio.model import ASSUMED, MEASURED
from controller.estimation.shadows.surface import Split, Surface
from controller.estimation.slopes.sample import ipa_total
from controller.policies.bounds import Bounds
from controller.policies.limits import strain
from controller.policies.loss_guard import safe_shadows
from controller.settings.node import NodeSettings
from firmware_sim.compiled.arrays import Flags, Floats
from firmware_sim.wire import Params

Json = dict[str, Any]
_FITTED = ("calling", "visit", "active", "attempt", "idle")
_BATTERY_DAYS = ("battery_days", "battery_days_unbatched")
_SAVED = ("messages", "radio_time_unbatched", "radio_time", "delay", "lost")


def describe(tracker: Tracker, with_surface: bool = False) -> Json:
    w, theta, batch = tracker.steering.wanted
    held, estimator = tracker.versions.held, tracker.estimator
    node = {
        "id": tracker.id,
        "policy": tracker.settings.policy,
        "objective": tracker.settings.objective,
        "w": w,
        "theta": theta,
        "batch": None if held.batch is None else batch,
        "version": tracker.versions.wanted.version,
        "applied_version": held.version,
        "applied_w": held.w,
        "applied_theta": held.theta,
        "applied_batch": held.batch,
        "arrivals": tracker.arrivals,
        "reports_missing": tracker.sequence.missing,
        "changes": tracker.steering.changes,
        "reason": tracker.steering.advice.reason if tracker.steering.advice else None,
        "settled": is_settled(tracker),
        "model_disagrees": disagrees(tracker),
        "limits_unmet": tracker.steering.policy.limits_unmet,
        "phantoms_cut": estimator.phantoms_cut,
        **_measured(tracker),
        **_predicted(tracker, estimator.surface),
        **_battery(tracker, estimator.surface),
        "saved": _saved(tracker),
        "saving_assumed": is_saving_assumed(tracker),
        "radio": _radio(estimator),
        "radio_parts": _radio_parts(estimator),
        "rules": _rules(tracker),
        "trial": tracker.steering.is_trying,
        "own_w": estimator.own.w,
        "own_theta": estimator.own.theta,
        "own_batch": estimator.own.batch,
        "failures": tracker.problems.failures,
        "problems": tracker.problems.listed(),
    }
    return (
        node | {"surface": _surface(estimator.surface, tracker.settings, estimator.own)}
        if with_surface
        else node
    )


def disagrees(tracker: Tracker) -> bool:
    return "model_disagrees" in tracker.problems or "clock_unit" in tracker.problems


def is_saving_assumed(tracker: Tracker) -> bool:
    savings = tracker.estimator.savings
    return tracker.estimator.radio.source == ASSUMED or (savings.is_assumed and savings.messages > 0)


def is_settled(tracker: Tracker) -> bool:
    steering = tracker.steering
    return steering.policy.settled and not (steering.is_trying or steering.step_back.code)


def _measured(tracker: Tracker) -> Json:
    estimator, settings = tracker.estimator, tracker.settings
    books, polls = estimator.books, estimator.polls
    prr, beta = estimator.link_summary
    totals = {
        "cost": estimator.cost_of(books),
        "delay": books.buffered,
        "radio_time": estimator.radio.seconds(books.radio_use),
        "loss": books.lost,
        "gradient_theta": ipa_total(books, *settings.weights[1:]),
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
    if surface is None or not surface.messages or "clock_unit" in tracker.problems:
        return dict.fromkeys(("cost_unbatched", "cost_best", "predicted", "unbatched"))
    grid, split = surface.grid, surface.split
    costs = split.costs(tracker.settings)
    least, most = (tracker.settings.allowed(end, end) for end in (0, 2**62))
    allowed = Bounds(least.w, most.w, least.theta, most.theta, least.w, tracker.settings.pin.batch).shadows(
        grid
    )
    if tracker.settings.saves_battery:
        allowed = _within_limits(tracker, surface, allowed)
    return {
        "cost_unbatched": _number(costs[surface.unbatched]),
        "cost_best": _number(costs[allowed].min(initial=float("inf"))),
        "predicted": _parts(costs, split, grid.nearest(*tracker.steering.wanted)),
        "unbatched": _parts(costs, split, surface.unbatched),
    }


def _within_limits(tracker: Tracker, surface: Surface, allowed: Flags) -> Flags:
    """Delay and loss have no price here, so the cheapest of all would be one that drops everything."""
    if tracker.settings.guards_loss:
        allowed &= safe_shadows(surface, tracker.estimator.own, allowed)[1]
    allowed &= strain(surface, tracker.settings, 0.0) <= 1
    allowed[surface.grid.nearest(*tracker.steering.wanted)] = True
    return allowed


def _battery(tracker: Tracker, surface: Surface | None) -> Json:
    estimator, settings = tracker.estimator, tracker.settings
    if settings.battery_mah is None or not (surface and surface.mean_gap) or "clock_unit" in tracker.problems:
        return dict.fromkeys(_BATTERY_DAYS)
    books, radio = estimator.books, estimator.radio
    measured = radio.seconds(books.radio_use) / max(books.offered, 1e-9)
    # A node that does not batch is its own baseline. A shadow would differ from it only by its errors.
    held = tracker.versions.held
    is_unbatched = not held.w and held.theta in (estimator.own.theta, settings.theta_max)
    seconds = measured, measured if is_unbatched else surface.split.radio.item(surface.unbatched)
    days = (settings.battery_days(each / surface.mean_gap + radio.terms.idle) for each in seconds)
    return dict(zip(_BATTERY_DAYS, map(_number, days), strict=True))


def _parts(costs: Floats, split: Split, shadow: int) -> Json:
    columns = {"cost": costs, "delay": split.delay, "radio_time": split.radio, "loss": split.loss}
    return {key: _number(column.item(shadow)) for key, column in columns.items()}


def _saved(tracker: Tracker) -> Json:
    savings, milliwatts = tracker.estimator.savings, tracker.settings.radio_mw
    saved = {key: getattr(savings, key) for key in _SAVED} | {
        "joules": savings.joules(milliwatts) if milliwatts else None
    }
    return {key: _number(value) for key, value in saved.items()}


def _radio(estimator: Estimator) -> Json:
    radio = estimator.radio
    errors = dict(zip(_FITTED, map(_number, radio.covariance.diagonal().clip(0) ** 0.5), strict=True))
    terms = {term: _number(value) for term, value in radio.terms._asdict().items()}
    return {"source": radio.source, **terms, "errors": errors if radio.source == MEASURED else None}


def _radio_parts(estimator: Estimator) -> Json | None:
    books, radio = estimator.books, estimator.radio
    if not books.offered:
        return None
    share = (1 + radio.excess) / books.offered
    parts = {term: share * seconds for term, seconds in radio.terms.parts(books.radio_use).items()}
    parts["idle"] = radio.terms.idle * estimator.surface.mean_gap if estimator.surface else 0.0
    return {term: _number(seconds) for term, seconds in parts.items()}


def _rules(tracker: Tracker) -> Json:
    rules = tracker.estimator.ledger.rules.in_force
    learned = [rule for rule in LEARNABLE if rule not in tracker.settings.given]
    return rules._asdict() | {"airtime": _number(rules.airtime), "ttl": float(rules.ttl), "learned": learned}


def _surface(surface: Surface | None, settings: NodeSettings, own: Params) -> Json | None:
    if surface is None or not surface.messages:
        return None
    grid = surface.grid
    shown = grid.w <= max(settings.w_max, own.w)
    rows = surface.split.costs(settings).reshape(len(grid.theta), len(grid.w))[:, shown].tolist()
    costs = [[_number(cost) for cost in row] for row in rows]
    thetas, batches, plain = grid.theta.astype(int).tolist(), grid.counts.astype(int).tolist(), grid.plain
    by_count = {"theta": thetas[plain:], "batch": batches, "cost": costs[plain:]}
    found = {"w": grid.w[shown].tolist(), "theta": thetas[:plain], "cost": costs[:plain]}
    return found | {"by_count": by_count} if batches else found


def _number(value: float | None) -> float | None:
    """Seven digits, since further ones are noise."""
    return float(f"{value:.7g}") if value is not None and isfinite(value) else None
