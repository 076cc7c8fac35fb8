"""However a site's messages are logged, the same nodes, times and losses must be read back."""

import pytest

from motetune.traces.files import load_arrivals, load_links
from motetune.traces.link_columns import LinkColumns
from motetune.traces.table import Hints
from tests.motetune.traces.logs import COUNTED, TIMED
from tests.motetune.traces.lone_logs import LONE_LINKS, LONE_NODES
from tests.motetune.traces.site import Site

EVERY = COUNTED | TIMED
SEED = 0
KINDS = [{}, {"timer": True, "first": 1, "gap": 60.0}]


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


@pytest.mark.parametrize("log", EVERY)
def test_the_times_of_several_nodes(write, log):
    for site in (Site(SEED, **kind) for kind in KINDS):
        assert_arrivals(write(EVERY[log](site)), site)


@pytest.mark.parametrize("log", COUNTED)
def test_the_links_of_several_nodes(write, log):
    for site in (Site(SEED, **kind) for kind in KINDS):
        assert_links(write(COUNTED[log](site)), site)


@pytest.mark.parametrize("log", LONE_NODES)
def test_the_times_of_one_node(write, log):
    for site in (Site(SEED, **kind | {"nodes": 1}) for kind in KINDS):
        assert_arrivals(write(LONE_NODES[log](site)), site)


@pytest.mark.parametrize("log", LONE_LINKS | COUNTED)
def test_one_link(write, log):
    for site in (Site(SEED, **kind | {"nodes": 1}) for kind in KINDS):
        assert_links(write((LONE_LINKS | COUNTED)[log](site)), site)
