"""A general optimiser in the policy's place: Optuna's TPE, trying values on the live node."""

import optuna

from benchmarks.cases import Case
from benchmarks.trial import Course, counted_messages
from emulator.deployment import Deployment
from firmware_sim.wire import Params

_MESSAGES_PER_TRIAL = 100
# Then it holds its best trial. To go on exploring to the end costs more.
_TRIALS = 30


def run_tpe(case: Case, seed: int) -> Course:
    """It is told the true cost of each trial, and when the traffic changes, which no policy is."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    settings = case.settings
    deployment = Deployment([case.node], None, seed)
    mote = deployment.motes[case.node.id]
    first, last = counted_messages(case, deployment)
    longest = min(settings.w_max, 30 * case.interval * max(settings.alpha / 20, 1))
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    for version in range(1, _TRIALS + 1):
        trial, before = study.ask(), mote.outcome()
        w, theta = trial.suggest_float("w", 0, longest), trial.suggest_int("theta", 1, settings.theta_max)
        mote.apply(Params(version, w, theta))
        deployment.run_messages(case.node.id, mote.offered + _MESSAGES_PER_TRIAL)
        study.tell(trial, mote.outcome().since(before).cost(settings.alpha, settings.rejection_cost))
    mote.apply(Params(_TRIALS + 1, study.best_params["w"], study.best_params["theta"]))
    return Course(mote.held, first, last)
