"""What the daemon asks of a transport."""

from typing import Protocol


class Link(Protocol):
    """`str` of a link is its name."""

    connected: bool

    async def run(self) -> None:
        """Carry reports and pushes, through any fault, until cancelled."""

    def send(self, node: str, payload: bytes) -> None: ...
