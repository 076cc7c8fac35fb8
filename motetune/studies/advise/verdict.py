"""Whether batching pays for a node, with which values, and what the daemon would make of it."""

import numpy as np

from controller.engine.engine import Engine
from controller.engine.snapshot import Json
from emulator.deployment import Deployment
from emulator.network.fixed import FixedNetwork, Measured
from emulator.traffic import Times
from firmware_sim.node import MOST_ADDED_LOSS
from firmware_sim.wire import Values
from motetune.studies.advise.study import Study
from motetune.studies.emulate.figures import Figures, GroupRun, figures, rounded
from motetune.traces.arrivals.read import typical_gap

# A saving must be this many standard errors, and this share of the cost.
_CLEAR = 2.5
_LEAST_SAVING = 0.01


def verdict(study: Study, online_messages: int) -> Json:
    saving, error = _held_out_saving(study)
    pays = saving > max(_CLEAR * error, _LEAST_SAVING)
    values = study.best_on(study.blocks) if pays else study.choices([study.times]).nearest(*study.unbatched)
    whole = study.network_of([study.times])
    advised, unbatched = study.measure(whole, values), study.measure(whole, study.unbatched)
    added_loss = (advised["loss"] or 0) - (unbatched["loss"] or 0)
    if pays and study.settings.guards_loss and added_loss > MOST_ADDED_LOSS:
        # The blocks left out a burst.
        values = study.best_on([study.times])
        advised = study.measure(whole, values)
    return {
        "id": study.trace.id,
        "arrivals": len(study.times),
        "span": float(study.trace.seconds[-1]),
        "typical_gap": typical_gap(study.trace.seconds),
        "pays": bool(pays),
        "saving_assumed": study.settings.radio is None,
        "objective": study.settings.objective,
        **study.described(values),
        "battery_days": study.battery_days(advised),
        "battery_days_unbatched": study.battery_days(unbatched),
        "cost": advised["cost"],
        "cost_unbatched": unbatched["cost"],
        "held_out_saving": rounded(saving),
        "held_out_error": rounded(error) if np.isfinite(error) else None,
        "advised": advised,
        "unbatched": unbatched,
        "online": _online(study, study.times[:online_messages]),
    }


def _held_out_saving(study: Study) -> tuple[float, float]:
    """As a share of the cost without batching, with its standard error."""
    if not study.blocks:
        return 0.0, np.inf
    before, after = [], []
    for fold in (0, 1):
        judges, chosen = study.network_of(study.blocks[1 - fold :: 2]), study.best_on(study.blocks[fold::2])
        before += _totals(study, judges, study.unbatched)
        after += _totals(study, judges, chosen)
    if not sum(before):
        return 0.0, 0.0
    share = 1 - sum(after) / sum(before)
    residuals = np.array(after) - (1 - share) * np.array(before)
    return share, float(residuals.std(ddof=1) * np.sqrt(len(residuals)) / sum(before))


def _totals(study: Study, network: FixedNetwork, values: Values) -> list[float]:
    return [outcome.total(*study.settings.weights) for outcome in network.outcomes([values] * network.size)]


def _online(study: Study, times: Times) -> Figures:
    """The daemon's engine, starting from no batching, beside a node left alone on the same messages."""
    (node,) = study.nodes_of([times])
    settings = study.settings if study.settings.policy == "gradient" else study.settings.but(policy="auto")
    deployment = Deployment([node], Engine(lambda _: settings), study.seed)
    mote = deployment.motes[node.id]
    mote.delays = []
    deployment.run_until(times[-1] + study.time_to_empty)
    tuned = figures([GroupRun(study.group, [Measured(mote.outcome(), np.array(mote.delays))])])
    alone = study.measure(study.network_of([times]), study.unbatched)
    return tuned | {"cost_unbatched": alone["cost"], "pushes": len(mote.held) - 1}
