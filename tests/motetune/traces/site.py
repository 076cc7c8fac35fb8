"""A small site whose messages and losses are known, for tests to write down as other tools would."""

import json
import random
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

START = datetime(2024, 3, 18, 6, 0, tzinfo=UTC)
PLACES = ("attic", "cellar", "porch", "shed", "yard")


@dataclass(frozen=True)
class Message:
    node: int
    seq: int
    elapsed: float
    came: bool
    temp: float
    rssi: int

    @property
    def at(self):
        return START + timedelta(seconds=self.elapsed)

    @property
    def iso(self):
        return self.at.isoformat(timespec="milliseconds").replace("+00:00", "Z")

    @property
    def stamp(self):
        return f"{self.at:%Y-%m-%d %H:%M:%S}"

    @property
    def epoch(self):
        return round(self.at.timestamp(), 3)

    @property
    def ms(self):
        return round(1000 * self.epoch)

    @property
    def place(self):
        return PLACES[self.node - 1]

    @property
    def payload(self):
        return json.dumps({"temp": self.temp, "seq": self.seq, "ok": True}, separators=(",", ":"))


class Site:
    """Each node's first and last packets come, so that a counter shows all its losses."""

    def __init__(self, seed, nodes=3, messages=90, gap=40.0, timer=False, first=None):
        pick, self.sent = random.Random(seed), []
        for node in range(1, nodes + 1):
            elapsed, count, temp = pick.uniform(5, gap), messages + 17 * node, pick.uniform(5, 25)
            start = pick.choice([1, 1, 40, 930]) if first is None else first
            for index in range(count):
                elapsed += gap + pick.uniform(-0.02, 0.02) if timer else 4 + pick.expovariate(1 / gap)
                temp += pick.uniform(-0.3, 0.3)
                came = index in (0, 1, count - 1) or pick.random() < 0.85
                rssi = -60 - 5 * node - pick.randrange(12)
                self.sent.append(Message(node, start + index, round(elapsed, 3), came, round(temp, 1), rssi))
        self.sent.sort(key=lambda message: message.elapsed)
        self.heard = [message for message in self.sent if message.came]
        self.by_node = [[m for m in self.heard if m.node == node] for node in range(1, nodes + 1)]

    @property
    def outcomes(self):
        return sorted([m.came for m in self.sent if m.node == own[0].node] for own in self.by_node)


def rows(header, row, by_node=False):
    """A writer of a site's log. `row` gives the line of a message, or several."""

    def write(site):
        messages = [m for own in site.by_node for m in own] if by_node else site.heard
        return "\n".join([header] * bool(header) + [row(message) for message in messages]) + "\n"

    return write


def attempts(header, row):
    """With a line for each lost packet too."""
    return lambda site: "\n".join([header] * bool(header) + [row(message) for message in site.sent]) + "\n"


def records(record):
    return rows("", lambda message: json.dumps(record(message)))


def document(build, **options):
    return lambda site: json.dumps(build(site.by_node), **options)
