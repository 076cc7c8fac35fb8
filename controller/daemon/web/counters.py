"""Which figures of a scrape are counters that outlive the process."""

from controller.daemon.storage.counter_marks import Counts
from controller.engine.site_totals import SiteTotals
from controller.engine.snapshot import Json
from controller.engine.tracker import Tracker
from firmware_sim.wire import DROP_REASONS

SITE = ""
_OF_THE_SITE = ("arrivals", "radio_time_unbatched", "failures")


def counts_of_site(totals: SiteTotals) -> dict[str, float]:
    return {key: totals.sums[key] for key in _OF_THE_SITE} | totals.drops


def counts_of_node(tracker: Tracker) -> dict[str, float]:
    return {
        "arrivals": tracker.arrivals,
        "changes": tracker.steering.changes,
        **tracker.estimator.ledger.drops,
    }


def with_counts(snapshot: Json, counts: Counts) -> Json:
    nodes = [node | _as_keys(counts[node["id"]]) for node in snapshot["described"]]
    return snapshot | _as_keys(counts[SITE]) | {"described": nodes}


def _as_keys(counts: dict[str, float]) -> Json:
    keys: Json = {key: count for key, count in counts.items() if key not in DROP_REASONS}
    return keys | {"drops": {reason: counts[reason] for reason in DROP_REASONS}}
