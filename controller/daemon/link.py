"""What the daemon asks of a transport."""

import random
from typing import Protocol

_FIRST_WAIT = 0.2
_LONGEST_WAIT = 5.0


class Link(Protocol):
    """`str` of a link is its name."""

    connected: bool

    async def run(self) -> None:
        """Carry reports and pushes, through any fault, until cancelled."""

    def send(self, node: str, payload: bytes) -> None: ...


class BackOff:
    """Seconds between attempts. Jitter keeps many gateways from knocking at once."""

    def __init__(self) -> None:
        self._wait = _FIRST_WAIT

    def reset(self) -> None:
        self._wait = _FIRST_WAIT

    def next(self) -> float:
        wait, self._wait = self._wait, min(2 * self._wait, _LONGEST_WAIT)
        return wait * random.uniform(0.5, 1.0)
