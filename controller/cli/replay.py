"""`motetune replay`"""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from controller.cli.input_file import read_lines
from controller.cli.node_table import node_table, refusals
from controller.cli.output import print_json, remarks, results, start_logging
from controller.daemon.logs import NoticeLog
from controller.engine.engine import Engine
from controller.engine.intake import Intake
from controller.engine.notices import Notice
from controller.engine.snapshot import describe
from controller.errors import UserError
from controller.site_settings import SiteSettings, load_settings
from controller.text import printable
from firmware_sim import topics
from firmware_sim.wire import MAX_PAYLOAD_BYTES

# An id may hold spaces, and a logger may put a time in front.
_MESSAGE = re.compile(r"(?<![^\s\ufeff])(motetune/[^/]+/(?:\w+/[^/]*/\w+|controller/state))(?:\s+|$)")
_LONGEST_LINE = 2 * MAX_PAYLOAD_BYTES


def replay_log(log: Path, config: Path | None, site: str | None, as_json: bool) -> None:
    settings = load_settings(config)
    start_logging(logging.WARNING)
    replay = _Replay(log, settings, site or settings.named_site)
    replay.take(read_lines(log, _LONGEST_LINE))
    replay.account()
    intake = replay.intake
    nodes = [describe(tracker) for _, tracker in sorted(intake.engine.nodes.items())]
    document = {"nodes": nodes, **intake.counts()}
    if as_json:
        print_json(document)
    else:
        results().print(node_table(nodes))
    if text := refusals(document):
        remarks().print(text)


class _Replay:
    def __init__(self, log: Path, settings: SiteSettings, site: str | None) -> None:
        self.intake: Intake[Path] = Intake(Engine(settings.for_node, self._notify), self._notify)
        self._path = log
        self._site = site
        self._sites: Counter[str] = Counter()
        self._line = 0
        self._log = NoticeLog()

    def take(self, lines: Iterable[str]) -> None:
        for line, topic, payload in _messages(lines):
            self._line = line
            if topic is None:
                self.intake.take_line(self._path, payload.encode(), addressed=True)
            elif (parsed := topics.parse_topic(topic)) and parsed.kind != topics.PARAMS:
                self._take_message(parsed, payload)

    def account(self) -> None:
        """Say what was left out, or stop if that was everything."""
        log = self._path
        others = ", ".join(printable(site) for site in self._sites if site != self._site)
        if others and self._site not in self._sites:
            raise UserError(f"{log} has no report of site {self._site}, only of {others}. Pass --site.")
        if not self.intake.taken and not self.intake.refused.total():
            raise UserError(
                f"{log} holds no report. Give it a serial capture, or what `mosquitto_sub -v` prints."
            )
        if not self.intake.taken:
            raise UserError(f"none of the reports in {log} could be used")
        if others:
            remarks().print(f"Replayed site {printable(self._site or '')}. Pass --site for: {others}.")

    def _take_message(self, topic: topics.Topic, payload: str) -> None:
        self._sites[topic.site] += 1
        self._site = self._site or topic.site
        # mosquitto_sub prints an empty payload as (null).
        if topic.site == self._site and payload != "(null)":
            self.intake.take_message(self._path, topic, payload.encode())

    def _notify(self, notice: Notice) -> None:
        self._log(notice._replace(text=f"line {self._line:,}: {notice.text}"))


def _messages(lines: Iterable[str]) -> Iterator[tuple[int, str | None, str]]:
    """Line number, topic and payload. A line with no topic may be from a serial port.

    A payload that was published with line breaks goes on until its braces close.
    """
    first, topic, payload, depth = 0, "", "", 0
    for number, line in enumerate(lines, 1):
        if found := _MESSAGE.search(line):
            if depth > 0:
                yield first, topic, payload
            first, topic, payload, depth = number, found[1], "", 0
            line = line[found.end() :]
        elif depth <= 0:
            yield number, None, line
            continue
        payload += line
        depth += line.count("{") - line.count("}")
        if depth <= 0 or len(payload) > _LONGEST_LINE:
            depth = 0
            yield first, topic, payload.strip()
    if depth > 0:
        yield first, topic, payload
