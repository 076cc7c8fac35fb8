"""Makes the world that a stretch's shadows meet, from all that has been learned of the node."""

from math import inf
from typing import NamedTuple

from controller.estimation.ledger.learned_rules import LearnedRules
from controller.estimation.ledger.stretch import Books, Stretch
from controller.estimation.link_fit import LinkFit
from controller.estimation.polls.receiver_log import ReceiverLog
from controller.estimation.polls.schedule import with_list
from controller.estimation.polls.source import PollSource
from controller.estimation.radio.model import RadioModel
from controller.estimation.shadows.world import World, draw_leaves
from controller.settings.node import NodeSettings

# For each message.
_LISTED_POLLS = 4


class WorldFit(NamedTuple):
    settings: NodeSettings
    rules: LearnedRules
    polls: PollSource
    link: LinkFit
    radio: RadioModel

    def world(
        self, stretch: Stretch, recent: Books, receiver: ReceiverLog | None, rethink: bool
    ) -> tuple[World, bool]:
        """With whether its messages may leave unsent."""
        ttl, arrivals, seconds = self.settings.ttl, stretch.arrivals.times, recent.buffered or inf
        leaving = ttl, 0.0 if ttl else recent.expired / seconds, recent.moved / seconds
        polls = self.polls.with_waits(self.polls.schedule(stretch, receiver, rethink), stretch.marks)
        polls = with_list(polls, self.polls.fit.interval, _LISTED_POLLS * len(arrivals))
        link = self.link.chances()
        if not self.link.is_perfect:
            link = self.rules.with_crowding(link)
        leaves_at, expires = draw_leaves(arrivals, *leaving)
        return World(arrivals, leaves_at, expires, polls, link, *self._present()), any(leaving)

    def by_present_rules(self, world: World) -> World:
        arrivals, leaves_at, expires, polls, link, *_ = world
        return World(arrivals, leaves_at, expires, polls, link, *self._present())

    def _present(self) -> tuple[int, int, float, float, float, float, bool]:
        (per_poll, retries, airtime, _), max_delay = self.rules.in_force, self.settings.max_delay or inf
        tail, stays_linked = self.radio.terms.tail, bool(self.polls.fit.linked_for)
        return per_poll, retries, airtime, float(max_delay), self.rules.lead, float(tail), stays_linked
