"""How long to wait before trying a connection again."""

import random

_FIRST_WAIT = 0.2
_LONGEST_WAIT = 5.0


class BackOff:
    """Seconds between attempts. Jitter keeps many gateways from knocking at once."""

    def __init__(self) -> None:
        self._wait = _FIRST_WAIT

    def reset(self) -> None:
        self._wait = _FIRST_WAIT

    def next(self) -> float:
        wait, self._wait = self._wait, min(2 * self._wait, _LONGEST_WAIT)
        return wait * random.uniform(0.5, 1.0)
