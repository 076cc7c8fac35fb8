"""Everything that is estimated about one node, in bounded memory."""

from collections.abc import Mapping
from math import inf

from controller.estimation.ledger.events import UNNUMBERED
from controller.estimation.ledger.ledger import Ledger
from controller.estimation.ledger.stretch import Books, Stretch
from controller.estimation.link_fit import LinkFit
from controller.estimation.model_agreement import Agreement
from controller.estimation.polls.phase import PhaseGuard
from controller.estimation.polls.receiver_log import ReceiverLog
from controller.estimation.polls.source import PollSource
from controller.estimation.recent_cost import Recent
from controller.estimation.savings import Savings
from controller.estimation.shadows.grid import Grid, make_grid
from controller.estimation.shadows.surface import Surface
from controller.estimation.shadows.world import World, draw_leaves
from controller.estimation.slopes.probes import Probes
from controller.estimation.slopes.sample import Sample, take_sample
from controller.settings.node import MAX_TRACKED_THETA, NodeSettings
from firmware_sim.compiled.arrays import Floats
from firmware_sim.wire import Params

# Stretches wait for a late receiver, but never for more than this share of all that the node has sent.
_MOST_WAITING = 4
_WAITING_SHARE = 0.5
# The grid is redrawn when the period has shifted this much, or the interval by this factor.
_PERIOD_SHIFT = 0.01
_INTERVAL_FACTOR = 3.0
_MOST_PATIENCE = 32


class Estimator:
    REMEMBERED = ("polls", "link", "recent", "savings", "phantoms_cut", "stretches", "_patience")

    def __init__(self, settings: NodeSettings, own: Params) -> None:
        self.settings = settings
        self.own = own
        """The values that the node has when it is left alone."""
        self.ledger = Ledger(settings)
        self.polls = PollSource(settings.poll_period)
        self.link = LinkFit()
        self.recent = Recent()
        self.agreement = Agreement()
        self.surface: Surface | None = None
        self.savings = Savings()
        self.phantoms_cut = 0
        self.stretches = 0
        self._probes = Probes(settings, self._listed(leaving=False))
        self._phase = PhaseGuard()
        self._waiting: list[Stretch] = []
        self._held: Params | None = None
        self._misfits = 0
        self._patience = 1

    @property
    def awaited_receiver(self) -> str | None:
        return self._waiting[0].receiver if self._waiting else None

    @property
    def books(self) -> Books:
        """The real node's recent totals, up to its latest event."""
        waiting = (stretch.books for stretch in self._waiting)
        return self.recent.books(Books._make(map(sum, zip(self.ledger.open_books, *waiting, strict=True))))

    @property
    def link_summary(self) -> tuple[float | None, float | None]:
        return self.link.summary(
            sum((each.link_counts for each in self._waiting), self.ledger.open_link_counts)
        )

    def change_own(self, own: Params) -> None:
        grid = self.surface and self.surface.grid
        if grid and grid.values(grid.nearest(own.w, own.theta)) != (own.w, own.theta):
            self.surface = None
        self.own = own

    def follow(self, rows: Floats, held: Params, receiver: str | None) -> None:
        self._waiting += self.ledger.follow(rows, held, receiver)

    def next_sample(self, receivers: Mapping[str, ReceiverLog], patient: bool = True) -> Sample | None:
        """Run the shadows on the oldest stretch that has ended, unless it should wait for its receiver."""
        if not self._waiting:
            return None
        receiver = receivers.get(self._waiting[0].receiver or "")
        if patient and receiver and self._should_wait(self._waiting[0], receiver):
            return None
        return self._run(self._waiting.pop(0), receiver)

    def start_surface(self, grid: Grid, leaving: bool) -> Surface:
        """`leaving` says that messages have been seen to move or expire."""
        listed = self._listed(leaving)
        if listed != self._probes.capacity:
            self._probes = Probes(self.settings, listed)
        self.surface = Surface(self.settings, grid, listed)
        return self.surface

    def _should_wait(self, stretch: Stretch, receiver: ReceiverLog) -> bool:
        number = stretch.marks.last_caught_number
        if number == UNNUMBERED or receiver.has_reached(int(number)) or len(self._waiting) > _MOST_WAITING:
            return False
        return sum(waiting.books.offered for waiting in self._waiting) < _WAITING_SHARE * self.ledger.arrivals

    def _run(self, stretch: Stretch, receiver: ReceiverLog | None) -> Sample:
        books, held, fit = stretch.books, stretch.held, self.polls.fit
        self.link.add(stretch.link_counts)
        world, leaving = self._world(stretch, receiver)
        previous, self._held = self._held or held, held
        steady = not stretch.spliced and (held.w, held.theta) == (previous.w, previous.theta)
        surface = self._fitting_surface(held, leaving)
        sample = take_sample(stretch, steady, world, fit, self._probes, self.settings)
        polls = self._phase.polls_for_shadows(world.arrivals, world.polls, fit.period)
        if polls is not world.polls:
            world, sample = world._replace(polls=polls), sample._replace(lasting=False)
        own = surface.grid.nearest(self.own.w, self.own.theta)
        sample = sample._replace(own_cost=surface.run(world, fit, own))
        self.ledger.conduct.scale_slack(surface.cost_of(own))
        if surface.forget_before_change(surface.grid.nearest(held.w, held.theta)):
            self.recent.forget()
        self.recent.add(books, sample.slope_w, sample.messages)
        self.recent.follow_change(previous, held, fit.interval)
        self.stretches += 1
        self.phantoms_cut += sample.phantoms_cut
        if steady:
            exact = not surface.lists_messages and self.link.is_perfect
            self.agreement.add(sample.real_cost, sample.twin_cost, sample.messages, exact)
        if stretch.spliced:
            self._align_twin(stretch.backlog)
        else:
            self.savings.add(books, sample.unbatched)
        return sample

    def _align_twin(self, backlog: int) -> None:
        """The twin has missed some arrivals. Behind a limit per poll that could show for a long time."""
        settings = self.settings
        if settings.per_poll:
            # With no airtime, the twin has already had the visit that the node is about to report.
            self._probes.align(backlog if settings.airtime else max(backlog - settings.per_poll, 0))

    def _world(self, stretch: Stretch, receiver: ReceiverLog | None) -> tuple[World, bool]:
        """With whether its messages may leave unsent."""
        settings, books, arrivals = self.settings, self.recent.books(stretch.books), stretch.arrivals.times
        seconds = books.buffered or inf
        leaving = settings.ttl, 0.0 if settings.ttl else books.expired / seconds, books.moved / seconds
        polls = self.polls.schedule(stretch, receiver)
        leaves_at, expires = draw_leaves(arrivals, *leaving)
        rules = settings.per_poll, settings.retries, float(settings.airtime), float(settings.max_delay or inf)
        return World(arrivals, leaves_at, expires, polls, self.link.chances(), *rules), any(leaving)

    def _fitting_surface(self, held: Params, leaving: bool) -> Surface:
        surface, fit = self.surface, self.polls.fit
        if surface and leaving <= surface.lists_messages and not self._has_outgrown(surface):
            return surface
        grid = make_grid(self.settings, fit.interval, bool(fit.period), held, self.own)
        return self.start_surface(grid, leaving or bool(surface and surface.lists_messages))

    def _has_outgrown(self, surface: Surface) -> bool:
        """A new grid starts from nothing, so each one must be asked for longer than the last."""
        grid, fit = surface.grid, self.polls.fit
        ratio = fit.interval / grid.interval
        if fit.period:
            fits = grid.periodic and abs(ratio - 1) < _PERIOD_SHIFT
        else:
            fits = 1 / _INTERVAL_FACTOR < ratio < _INTERVAL_FACTOR
        self._misfits = 0 if fits else self._misfits + 1
        if self._misfits < self._patience:
            return False
        self._misfits, self._patience = 0, min(2 * self._patience, _MOST_PATIENCE)
        return True

    def _listed(self, leaving: bool) -> int:
        """How many of its messages a shadow must list; 0 if counting them will do."""
        settings = self.settings
        needed = leaving or settings.ttl or settings.max_delay
        return min(max(settings.theta_max, self.own.theta) + 1, MAX_TRACKED_THETA) if needed else 0
