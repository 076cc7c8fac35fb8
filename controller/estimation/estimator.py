"""Everything that is estimated about one node, in bounded memory."""

from collections.abc import Mapping
from math import isclose

from controller.estimation.ledger.ledger import Ledger
from controller.estimation.ledger.stretch import Books, Stretch
from controller.estimation.link_fit import LinkFit
from controller.estimation.model_agreement import Agreement
from controller.estimation.pace import Pace
from controller.estimation.polls.phase import PhaseGuard
from controller.estimation.polls.receiver_log import ReceiverLog
from controller.estimation.polls.receiver_wait import should_wait
from controller.estimation.polls.source import PollSource
from controller.estimation.radio.model import ASSUMED, MEASURED, RadioModel
from controller.estimation.recent_cost import Recent
from controller.estimation.savings import Savings
from controller.estimation.shadow_keeper import ShadowKeeper
from controller.estimation.shadows.comparison import Comparison, compare
from controller.estimation.shadows.grid_fit import GridFit
from controller.estimation.shadows.history import MEMORY_MESSAGES
from controller.estimation.shadows.prices import prices_of
from controller.estimation.shadows.surface import Surface
from controller.estimation.shadows.world import World
from controller.estimation.slopes.sample import Sample, take_sample
from controller.estimation.world_fit import WorldFit
from controller.settings.node import NodeSettings
from firmware_sim.compiled.arrays import Floats
from firmware_sim.wire import Params

# A tail that differs by less than this share counts as the same.
_SAME_TAIL = 0.15
# In messages. Shadows that must forget so soon need short stretches.
_SHORT_MEMORY = 2500
_SOON_MESSAGES = 128


class Estimator:
    REMEMBERED = (
        "polls",
        "link",
        "radio",
        "recent",
        "savings",
        "phantoms_cut",
        "stretches",
        "_grid_fit",
        "_tail",
        "_pace",
    )

    def __init__(self, settings: NodeSettings, own: Params) -> None:
        self.settings = settings
        self.radio = RadioModel(settings.told_radio)
        self.ledger = Ledger(settings, self.radio.observations.add)
        self.polls = PollSource(settings.poll_period)
        self.link = LinkFit()
        self.recent = Recent()
        self.agreement = Agreement()
        self.savings = Savings()
        self.phantoms_cut = 0
        self.stretches = 0
        self._world_fit = WorldFit(settings, self.ledger.rules, self.polls, self.link, self.radio)
        self._phase, self._grid_fit = PhaseGuard(), GridFit()
        self.shadows = ShadowKeeper(settings, own, self._world_fit, self._grid_fit)
        self._pace = Pace(has_limits=settings.max_delay is not None or settings.max_loss is not None)
        self._waiting: list[Stretch] = []
        self._held: Params | None = None
        self._tail = 0.0
        self.ledger.set_tail(self.radio.terms.tail)

    def migrate(self, _memory: object) -> None:
        self.ledger.set_tail(self.radio.terms.tail)

    @property
    def awaited_receiver(self) -> str | None:
        return self._waiting[0].receiver if self._waiting else None

    @property
    def has_stretches(self) -> bool:
        return bool(self._waiting)

    @property
    def rethinks_soon(self) -> bool:
        """Whether its values will be weighed again within a few reports, even with no surprise."""
        messages, wanted = self.ledger.stretch_progress
        is_near = messages + _SOON_MESSAGES >= wanted
        return not self.surface or (is_near and self._pace.is_due(wanted, self.surface.history.messages))

    @property
    def own(self) -> Params:
        """The values that the node has when it is left alone."""
        return self.shadows.own

    @property
    def surface(self) -> Surface | None:
        return self.shadows.surface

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

    def cost_of(self, books: Books) -> float:
        radio = self.radio.seconds(books.radio_use)
        alpha, rejection_cost, delay = self.settings.weights
        return delay * books.buffered + alpha * radio + rejection_cost * books.lost

    def compare(self, shadow: int) -> Comparison:
        """With the doubt about the radio's terms in the errors."""
        assert self.surface is not None
        rules = self.ledger.rules
        doubt = self.radio.doubt(rules.lead, rules.in_force.airtime)
        return compare(self.surface, shadow, self.polls.fit, doubt)

    def follow(self, rows: Floats, held: Params, receiver: str | None) -> None:
        self._waiting += self.ledger.follow(rows, held, receiver)

    def next_sample(self, receivers: Mapping[str, ReceiverLog], patient: bool = True) -> Sample | None:
        """Run the shadows on the oldest stretch that has ended, unless it should wait for its receiver."""
        if not self._waiting:
            return None
        receiver = receivers.get(self._waiting[0].receiver or "")
        if patient and receiver and should_wait(self._waiting, receiver, self.ledger.arrivals):
            return None
        return self._run(self._waiting.pop(0), receiver)

    def _run(self, stretch: Stretch, receiver: ReceiverLog | None) -> Sample:
        books, held, fit = stretch.books, stretch.held, self.polls.fit
        previous, self._held = self._held or held, held
        has_moved = held != previous and held.values != previous.values
        self.shadows.note_batch(previous, held)
        self.link.add(stretch.link_counts)
        rethink = self._follow_radio() or has_moved or self._is_due(stretch)
        world, leaving = self._world_fit.world(stretch, self.recent.books(books), receiver, rethink)
        prices = prices_of(self.settings.weights, self.radio.terms, world)
        surface, is_other_model = self.shadows.surface_for(world, leaving, prices, held, rethink)
        if is_other_model:
            self._learn_again()
        is_priced = not self.radio.is_awaited and isclose(stretch.tail, world.tail, rel_tol=_SAME_TAIL)
        is_lasting = is_priced and not (stretch.spliced or has_moved)
        sample = take_sample(
            stretch, is_lasting, world, fit, self.shadows.probes, prices, self.cost_of(books)
        )
        own_cost, is_drifting = self._run_bank(surface, world, stretch)
        is_fleeting = surface.since_whole <= sample.messages or self._phase.memory < _SHORT_MEMORY
        is_news = self._pace.add(sample.real_cost, sample.messages, not (has_moved or is_fleeting), rethink)
        is_in_doubt = self._pace.is_calm and self.radio.may_understate
        self.ledger.allow_stretches_of(self._pace.longest_stretch(stretch.age, is_in_doubt))
        self.recent.add(books, sample.slope_w, sample.messages)
        if has_moved:
            self.recent.follow_change(previous, held, fit.interval)
        self.stretches += 1
        self.phantoms_cut += sample.phantoms_cut
        if is_lasting:
            exact = self.link.is_perfect and not (surface.lists_messages or fit.connects or world.tail)
            self.agreement.add(sample.real_cost, sample.twin_cost, sample.messages, exact)
        if stretch.spliced:
            self.shadows.align_twin(stretch.backlog)
        elif is_priced:
            self.savings.add(books, self.radio.seconds(books.radio_use), sample.unbatched)
        return sample._replace(own_cost=own_cost, lasting=is_lasting and not is_drifting, is_news=is_news)

    def _learn_again(self) -> None:
        self.agreement = Agreement()
        if self.radio.source == MEASURED and not self.shadows.youth:
            self.ledger.shorten_stretches()

    def _is_due(self, stretch: Stretch) -> bool:
        # A loss that has no price would not show as a surprise in the cost.
        if not self.surface or (stretch.books.full and self.settings.guards_loss):
            return True
        return self._pace.is_due(len(stretch.arrivals.times), self.surface.history.messages)

    def _run_bank(self, surface: Surface, world: World, stretch: Stretch) -> tuple[float, bool]:
        """Gives what the node's own values cost, and whether the phase of the polls may yet drift."""
        fit, settings = self.polls.fit, self.settings
        polls = self._phase.polls_for_shadows(world.arrivals, world.polls, fit.period)
        if is_drifting := polls is not world.polls:
            world = world._replace(polls=polls)
        own = surface.place_of(self.own)
        own_cost = surface.run(world, fit, own)
        if self._phase.memory < MEMORY_MESSAGES:
            surface.history.keep_latest(self._phase.memory)
        self.shadows.youth.keep(world, stretch.marks, stretch.age)
        self.ledger.conduct.scale_slack(
            settings.w_max / 4 if settings.saves_battery else surface.cost_of(own)
        )
        if surface.forget_before_change(surface.place_of(stretch.held), fit):
            self.recent.forget()
        return own_cost, is_drifting

    def _follow_radio(self) -> bool:
        """Gives whether its terms have changed."""
        radio, former = self.radio, self.radio.terms
        radio.update(self.ledger.readings)
        if self.savings.is_assumed and radio.source != ASSUMED:
            # What was assumed must not pass for measured. Nor do older books hold all of the radio's use.
            self.savings = Savings(is_assumed=False)
            self.recent.forget()
        self.savings.is_assumed = radio.source == ASSUMED
        self.ledger.set_tail(tail := radio.terms.tail)
        if not isclose(tail, self._tail, rel_tol=_SAME_TAIL):
            self._tail = tail
            self.polls.fit.set_tail(tail)
            self.recent.forget(down_to=0.1)
        return radio.terms != former
