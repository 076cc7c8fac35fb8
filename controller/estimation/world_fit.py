"""Makes the world that a stretch's shadows meet, from all that has been learned of the node."""

from math import inf

from controller.estimation.ledger.learned_rules import LearnedRules
from controller.estimation.ledger.stretch import Books, Stretch
from controller.estimation.link_fit import LinkFit
from controller.estimation.polls.receiver_log import ReceiverLog
from controller.estimation.polls.source import PollSource
from controller.estimation.radio.model import RadioModel
from controller.estimation.shadows.world import World, draw_leaves
from controller.settings.node import NodeSettings


class WorldFit:
    __slots__ = ("_link", "_polls", "_radio", "_rules", "_settings")

    def __init__(
        self, settings: NodeSettings, rules: LearnedRules, polls: PollSource, link: LinkFit, radio: RadioModel
    ) -> None:
        self._settings, self._rules, self._polls, self._link, self._radio = (
            settings,
            rules,
            polls,
            link,
            radio,
        )

    def world(
        self, stretch: Stretch, recent: Books, receiver: ReceiverLog | None, rethink: bool
    ) -> tuple[World, bool]:
        """With whether its messages may leave unsent."""
        ttl, arrivals, seconds = self._settings.ttl, stretch.arrivals.times, recent.buffered or inf
        leaving = ttl, 0.0 if ttl else recent.expired / seconds, recent.moved / seconds
        polls = self._polls.with_waits(self._polls.schedule(stretch, receiver, rethink), stretch.marks)
        link = self._link.chances()
        if not self._link.is_perfect:
            link = self._rules.with_crowding(link)
        leaves_at, expires = draw_leaves(arrivals, *leaving)
        return World(arrivals, leaves_at, expires, polls, link, *self._present()), any(leaving)

    def by_present_rules(self, world: World) -> World:
        arrivals, leaves_at, expires, polls, link, *_ = world
        return World(arrivals, leaves_at, expires, polls, link, *self._present())

    def _present(self) -> tuple[int, int, float, float, float, float, bool]:
        (per_poll, retries, airtime, _), max_delay = self._rules.in_force, self._settings.max_delay or inf
        tail, stays_linked = self._radio.terms.tail, bool(self._polls.fit.linked_for)
        return per_poll, retries, airtime, float(max_delay), self._rules.lead, float(tail), stays_linked
