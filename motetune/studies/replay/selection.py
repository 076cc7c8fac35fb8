"""Which of a log's sites and topic prefixes is replayed: the one that is named, or else the first."""

from pathlib import Path

from controller.engine.journal import journal_topic
from controller.errors import InputError
from controller.text import printable
from firmware_sim.topics import DEFAULT_PREFIX, Topic


class Selection:
    def __init__(self, site: str | None, prefix: str | None, prefix_of_settings: str | None) -> None:
        self._site, self._prefix = site, prefix or prefix_of_settings
        self._follows_journal = prefix is None
        # Whether anything of each was taken.
        self._sites: dict[str, bool] = {}
        self._prefixes: dict[str, bool] = {}

    def takes(self, topic: Topic, payload: str) -> bool:
        # Another program on the broker may have topics of the same shape.
        is_ours = topic.prefix in (self._prefix, DEFAULT_PREFIX) or "boot" in payload or payload[:1] == "@"
        return is_ours and self._takes(topic.site, topic.prefix)

    def takes_journal(self, topic: str) -> bool:
        prefix, site = topic.rsplit("/", 3)[:2]
        if topic != journal_topic(site, prefix):
            return False
        # A recording holds one daemon's input, whatever prefix it had at the time.
        if self._follows_journal:
            self._prefix = prefix
        return self._takes(site, prefix)

    def left_out(self, log: Path) -> list[str]:
        """Remarks on what was not taken. It raises if that was everything."""
        remarks = []
        for flag, wanted, seen in (
            ("prefix", self._prefix, self._prefixes),
            ("site", self._site, self._sites),
        ):
            others = ", ".join(printable(name) for name, is_taken in seen.items() if not is_taken)
            if others and not any(seen.values()):
                raise InputError(f"{log} has no report of {flag} {wanted}, only of {others}. Pass --{flag}.")
            if others:
                remarks.append(f"Replayed {flag} {printable(wanted or '')}. Pass --{flag} for: {others}.")
        return remarks

    def _takes(self, site: str, prefix: str) -> bool:
        if self._site in (None, site):
            self._prefix = self._prefix or prefix
        if self._prefix is not None and prefix != self._prefix:
            self._prefixes.setdefault(prefix, False)
            return False
        self._prefixes[prefix], self._site = True, self._site or site
        self._sites[site] = site == self._site
        return site == self._site
