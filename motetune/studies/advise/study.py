"""What batching would do for one node's recorded arrivals."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.engine.engine import Engine
from controller.settings.node import NodeSettings
from emulator.deployment import Deployment
from emulator.links import BurstyLink
from emulator.network.fixed import FixedNetwork, Measured
from emulator.polls import PeriodicPolls, Polling
from emulator.search import Choices, best_values
from emulator.specs import NodeSpec, ReceiverSpec
from emulator.traffic import Listed, Times
from emulator.waits import ConnectSpec
from firmware_sim.node import MOST_ADDED_LOSS
from firmware_sim.radio import ON_WHILE_CALLING, Radio
from firmware_sim.wire import Params, Values
from motetune.studies.advise.phases import through_all_phases
from motetune.studies.emulate.battery_search import least_radio
from motetune.studies.emulate.figures import Figures, GroupRun, figures, rounded
from motetune.studies.scenario.model import Group
from motetune.studies.scenario.radios import rules_with
from motetune.traces.arrivals.read import Arrivals, typical_gap

# The trace is cut into blocks. Values are chosen on every second one and judged on the others.
_BLOCKS = 20
_LEAST_BLOCK = 10
_LONGEST_BLOCK, _LONGEST_SHARED_BLOCK = 2000, 400
# A saving must be this many standard errors, and this share of the cost.
_CLEAR = 2.5
_LEAST_SAVING = 0.01
# A node has all but surely emptied this many polls after its timer, for each visit that it needs.
_POLLS_TO_EMPTY = 40
# Where loss has no price, values must lose nothing more even with this share of the buffer.
_MARGIN = 0.75


@dataclass(frozen=True)
class Study:
    trace: Arrivals
    settings: NodeSettings
    wait: Polling | ConnectSpec
    link: BurstyLink
    seed: int
    calls_by_count: bool = False
    peers: int = 1
    """The nodes of the trace, which share the effort."""

    @property
    def unbatched(self) -> Values:
        return Values(0.0, self.settings.theta_max)

    @property
    def radio(self) -> Radio:
        return self.settings.told_radio or ON_WHILE_CALLING

    @property
    def worth_of_a_visit(self) -> float:
        """In seconds of delay, at most."""
        if self.settings.saves_battery:
            return np.inf
        interval, radio = self.wait.interval, self.radio
        return interval + self.settings.alpha * (interval + radio.visit + radio.tail)

    @functools.cached_property
    def spread(self) -> Times:
        return next(
            Listed(self.trace.seconds, self.trace.resolution).blocks(np.random.default_rng(self.seed))
        )

    @functools.cached_property
    def times(self) -> Times:
        """With each silence cut, by whole polls, to what an idle node can tell."""
        gaps, interval = np.diff(self.spread, prepend=0.0), self.wait.interval
        kept: Times = gaps - interval * np.floor((gaps - self._time_to_empty).clip(0) / interval)
        if isinstance(self.wait, PeriodicPolls):
            kept = through_all_phases(kept, interval)
        return np.cumsum(kept) + interval

    def advise(self, online_messages: int) -> dict[str, Any]:
        saving, error = self._held_out_saving()
        pays = saving > max(_CLEAR * error, _LEAST_SAVING)
        values = self.best_on(self._blocks) if pays else self._choices([self.times]).nearest(*self.unbatched)
        whole = self._network([self.times])
        advised, unbatched = self.measure(whole, values), self.measure(whole, self.unbatched)
        if (
            pays
            and self.settings.guards_loss
            and (advised["loss"] or 0) - (unbatched["loss"] or 0) > MOST_ADDED_LOSS
        ):
            # The blocks left out a burst.
            values = self.best_on([self.times])
            advised = self.measure(whole, values)
        return {
            "id": self.trace.id,
            "arrivals": len(self.times),
            "span": float(self.trace.seconds[-1]),
            "typical_gap": typical_gap(self.trace.seconds),
            "pays": bool(pays),
            "saving_assumed": self.settings.radio is None,
            "objective": self.settings.objective,
            **self.described(values),
            "battery_days": self.battery_days(advised),
            "battery_days_unbatched": self.battery_days(unbatched),
            "cost": advised["cost"],
            "cost_unbatched": unbatched["cost"],
            "held_out_saving": rounded(saving),
            "held_out_error": rounded(error) if np.isfinite(error) else None,
            "advised": advised,
            "unbatched": unbatched,
            "online": self._online(self.times[:online_messages]),
        }

    def described(self, values: Values) -> dict[str, Any]:
        return values._asdict() | {"batch": values.batch if self.calls_by_count else None}

    def battery_days(self, found: Figures) -> float | None:
        seconds = self.trace.seconds
        if len(seconds) < 2 or not seconds[-1] or found["radio_time"] is None:
            return None
        days = self.settings.battery_days(
            found["radio_time"] * (len(seconds) - 1) / seconds[-1] + self.radio.idle
        )
        return days and rounded(days)

    def sample_network(self) -> FixedNetwork:
        """The whole trace, unless it is long."""
        return self._network(
            [self.times] if len(self.times) <= _BLOCKS * self._longest_block else self._blocks
        )

    def measure(self, network: FixedNetwork, values: Values) -> Figures:
        return figures([GroupRun(self._group, network.measure([values] * network.size))])

    @property
    def _start(self) -> Params:
        return Params(0, 0.0, self.settings.theta_max, 0 if self.calls_by_count else None)

    @property
    def _group(self) -> Group:
        return Group(self.trace.id, [], self.settings, {})

    @property
    def _time_to_empty(self) -> float:
        settings, interval = self.settings, self.wait.interval
        timer = max(min(settings.w_max, 2 * self.worth_of_a_visit), settings.pin.w or 0.0)
        one_at_a_time = settings.per_poll or self.link.prr < 1
        visits = (_POLLS_TO_EMPTY + 2 * settings.theta_max * bool(one_at_a_time)) / self.link.prr
        sending = 2 * settings.theta_max * rules_with(self.radio, settings).airtime / self.link.prr
        return timer + visits * interval + sending + self.radio.tail

    @property
    def _longest_block(self) -> int:
        return max(_LONGEST_BLOCK // self.peers, _LONGEST_SHARED_BLOCK)

    @functools.cached_property
    def _blocks(self) -> list[Times]:
        count = min(_BLOCKS, len(self.times) // _LEAST_BLOCK)
        return (
            [block[: self._longest_block] for block in np.array_split(self.times, count)]
            if count >= 4
            else []
        )

    def _held_out_saving(self) -> tuple[float, float]:
        """As a share of the cost without batching, with its standard error."""
        if not self._blocks:
            return 0.0, np.inf
        before, after = [], []
        for fold in (0, 1):
            judges, chosen = self._network(self._blocks[1 - fold :: 2]), self.best_on(self._blocks[fold::2])
            before += self._totals(judges, self.unbatched)
            after += self._totals(judges, chosen)
        if not sum(before):
            return 0.0, 0.0
        share = 1 - sum(after) / sum(before)
        residuals = np.array(after) - (1 - share) * np.array(before)
        return share, float(residuals.std(ddof=1) * np.sqrt(len(residuals)) / sum(before))

    def _totals(self, network: FixedNetwork, values: Values) -> list[float]:
        return [
            outcome.total(*self.settings.weights) for outcome in network.outcomes([values] * network.size)
        ]

    def _choices(self, blocks: list[Times]) -> Choices:
        settings = self.settings
        choices = Choices(self._nodes(blocks), settings.alpha, settings.rejection_cost, settings.allowed)
        return choices._replace(own=self.unbatched, margin=_MARGIN) if settings.guards_loss else choices

    def best_on(self, blocks: list[Times]) -> Values:
        settings, network, choices = self.settings, self._network(blocks), self._choices(blocks)
        if settings.saves_battery:
            return least_radio(
                functools.partial(self.measure, network), settings, choices, self.wait.interval
            )
        if settings.max_delay is not None or settings.max_loss is not None:
            choices = choices._replace(strain=functools.cache(functools.partial(self._strain, network)))
        return best_values(network, [choices])[0]

    def _strain(self, network: FixedNetwork, values: Values) -> float:
        """By how much these values break max_delay and max_loss; 0 if they do not."""
        found, settings = self.measure(network, values), self.settings
        late = (found["delay_p99"] or 0.0) / (settings.max_delay or np.inf) - 1
        lost = (found["loss"] or 0.0) - (1.0 if settings.max_loss is None else settings.max_loss)
        return max(late, 0.0) + 100 * max(lost, 0.0)

    def _online(self, times: Times) -> Figures:
        """The daemon's engine, starting from no batching, beside a node left alone on the same messages."""
        (node,) = self._nodes([times])
        settings = self.settings if self.settings.policy == "gradient" else self.settings.but(policy="auto")
        deployment = Deployment([node], Engine(lambda _: settings), self.seed)
        mote = deployment.motes[node.id]
        mote.delays = []
        deployment.run_until(times[-1] + self._time_to_empty)
        tuned = figures([GroupRun(self._group, [Measured(mote.outcome(), np.array(mote.delays))])])
        alone = self.measure(self._network([times]), self.unbatched)
        return tuned | {"cost_unbatched": alone["cost"], "pushes": len(mote.held) - 1}

    def _nodes(self, blocks: list[Times]) -> list[NodeSpec]:
        rules, start, wait = rules_with(self.radio, self.settings), self._start, self.wait
        receiver = wait if isinstance(wait, ConnectSpec) else ReceiverSpec("receiver", wait)
        return [
            NodeSpec(str(index), Listed(block), receiver, self.link, rules, start, radio=self.radio)
            for index, block in enumerate(blocks)
        ]

    def _network(self, blocks: list[Times]) -> FixedNetwork:
        reach = self._time_to_empty
        return FixedNetwork(self._nodes(blocks), self.seed, blocks[-1][-1] + reach, reach=reach)
