"""However a site's messages are logged, the same nodes, times and losses must be read back."""

import pytest

from motetune.traces.files import load_arrivals, load_links
from motetune.traces.links.find_column import LinkColumns
from motetune.traces.table import Hints
from tests.motetune.traces.logs import COUNTED, TIMED
from tests.motetune.traces.lone_logs import LONE_LINKS, LONE_NODES
from tests.motetune.traces.site import Site


def assert_arrivals(path, site):
    found = sorted(
        (node.seconds for node in load_arrivals(path, Hints())), key=lambda own: (len(own), own[-1])
    )
    right = sorted(
        ([m.elapsed - own[0].elapsed for m in own] for own in site.by_node),
        key=lambda own: (len(own), own[-1]),
    )
    assert list(map(len, found)) == list(map(len, right))
    for seconds, expected in zip(found, right, strict=True):
        assert seconds.tolist() == pytest.approx(expected, abs=1)


def assert_links(path, site):
    found = sorted(link.outcomes.tolist() for link in load_links(path, Hints(), LinkColumns()).values())
    assert [(sum(own), len(own)) for own in found] == [(sum(own), len(own)) for own in site.outcomes]
    assert found == site.outcomes


def assert_each(write, log, check, nodes):
    """At random, and on timers that began together."""
    for site in (Site(0, nodes, messages=30), Site(1, nodes, messages=30, gap=60.0, timer=True, first=1)):
        check(write(log(site)), site)


@pytest.mark.parametrize("log", COUNTED | TIMED)
def test_the_times_of_several_nodes(write, log):
    assert_each(write, (COUNTED | TIMED)[log], assert_arrivals, 3)


@pytest.mark.parametrize("log", COUNTED)
def test_the_links_of_several_nodes(write, log):
    assert_each(write, COUNTED[log], assert_links, 3)


@pytest.mark.parametrize("log", LONE_NODES)
def test_the_times_of_one_node(write, log):
    assert_each(write, LONE_NODES[log], assert_arrivals, 1)


@pytest.mark.parametrize("log", LONE_LINKS)
def test_one_link(write, log):
    assert_each(write, LONE_LINKS[log], assert_links, 1)
