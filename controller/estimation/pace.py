"""How many messages a stretch may hold. A node that has long been as it is needs less attention."""

from math import exp, sqrt

from controller.estimation.batch_mean import Mean

USUAL_STRETCH, _LONGEST_STRETCH = 128, 640
# The saving that is shown lags by a stretch, which must stay a small share of all the messages. Where
# the radio's fit may understate it too, that share is smaller.
_SHARE_OF_AGE, _SHARE_IN_DOUBT = 0.08, 0.025
_CALM_MESSAGES = 600
# Standard deviations by which a stretch's cost must be off to end the calm.
_SURPRISE = 3.5
_MEMORY_MESSAGES = 5000
# Shares of the evidence. A limit may be passed with no surprise in the cost, so it is checked more often.
_NEWS, _NEWS_UNDER_LIMITS = 0.25, 0.15


class Pace:
    REMEMBERED = ("_cost", "_calm", "_unconsidered")

    def __init__(self, has_limits: bool) -> None:
        self._news = _NEWS_UNDER_LIMITS if has_limits else _NEWS
        self._cost, self._calm, self._unconsidered = Mean(), 0, 0

    @property
    def is_calm(self) -> bool:
        return self._calm >= _CALM_MESSAGES

    def longest_stretch(self, age: int, is_radio_in_doubt: bool) -> int:
        share = _SHARE_IN_DOUBT if is_radio_in_doubt else _SHARE_OF_AGE
        return max(min(int(share * age), _LONGEST_STRETCH) * self.is_calm, USUAL_STRETCH)

    def is_due(self, messages: int, evidence: float) -> bool:
        """Whether to think again after so many more. While all is calm, the evidence must have grown."""
        return not self.is_calm or self._unconsidered + messages >= self._news * evidence

    def add(self, cost: float, messages: int, is_steady: bool, was_due: bool) -> bool:
        """`cost` is the node's total in a stretch. Gives whether to weigh its values again."""
        usual = self._cost
        deviation = usual.error * sqrt(usual.messages * messages)
        is_surprise = abs(cost - usual.value * messages) > _SURPRISE * deviation
        self._calm = 0 if is_surprise or not is_steady else self._calm + messages
        usual.add(cost, messages, exp(-messages / _MEMORY_MESSAGES))
        is_news = was_due or not self.is_calm
        self._unconsidered = 0 if is_news else self._unconsidered + messages
        return is_news
