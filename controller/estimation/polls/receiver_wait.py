"""Whether a stretch should wait for its receiver to report the polls that the node slept through."""

from collections.abc import Sequence

from controller.estimation.ledger.events import UNNUMBERED
from controller.estimation.ledger.stretch import Stretch
from controller.estimation.polls.receiver_log import ReceiverLog

# Stretches never wait for more than this share of all that the node has sent.
_MOST_WAITING = 4
_WAITING_SHARE = 0.5


def should_wait(waiting: Sequence[Stretch], receiver: ReceiverLog, arrivals: int) -> bool:
    """Of the first of those that are `waiting`."""
    number = waiting[0].marks.last_caught_number
    if number == UNNUMBERED or receiver.has_reached(int(number)) or len(waiting) > _MOST_WAITING:
        return False
    return sum(stretch.books.offered for stretch in waiting) < _WAITING_SHARE * arrivals
