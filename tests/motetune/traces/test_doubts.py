"""Where a log can be read in two ways it is refused, and the flag that is named settles it."""

import random

import pytest

import motetune
from controller.errors import InputError
from motetune.traces.files import load_arrivals, load_links
from motetune.traces.links.find_column import LinkColumns
from motetune.traces.table import Hints
from tests.motetune.traces.logs import COUNTED, TIMED, each, gateways
from tests.motetune.traces.site import Site, rows
from tests.motetune.traces.test_logs import assert_arrivals, assert_links

ONE = Site(5, nodes=1, gap=5.0)
SPAN = ONE.heard[-1].elapsed - ONE.heard[0].elapsed


@pytest.mark.parametrize(
    ("unit", "row"),
    [
        ("ms", lambda m: f"{m.elapsed * 1e3:.0f}"),
        ("us", lambda m: f"{m.elapsed * 1e6:.0f}"),
        ("us", lambda m: f"{(m.elapsed + 1500) * 1e6:.0f}"),
        ("ns", lambda m: f"{m.elapsed * 1e9:.0f}"),
        ("d", lambda m: f"{m.epoch / 86_400 + 25_569:.7f}"),
        ("d", lambda m: f"{m.epoch / 86_400 + 719_529:.7f}"),
    ],
    ids=["ms", "us", "us that look like seconds since 1970", "ns", "a spreadsheet's days", "MATLAB's days"],
)
@pytest.mark.parametrize("header", ["", "time,v"])
def test_a_unit_that_is_not_plain_is_asked_for(write, header, unit, row):
    path = write(rows(header, lambda m: f"{row(m)},x")(ONE))
    with pytest.raises(InputError, match="--time-unit"):
        load_arrivals(path, Hints())
    (node,) = load_arrivals(path, Hints(time_unit=unit))
    assert node.seconds[-1] == pytest.approx(SPAN, abs=0.02)


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("frame.number,len", lambda n, m: f"{n},40", "no column shows"),
        ("n,rssi", lambda n, m: f"{n},{m.rssi}", "shows no loss, but may not be about the link"),
        ("status,rssi", lambda n, m: f"OK,{m.rssi}", "shows no loss, but may not be about the link"),
        ("port,light", lambda n, m: f"1,{-m.rssi}", "no column shows"),
        ("", lambda n, m: f"Sending packet {n}", "no line says which came"),
        ("mac_seq,app_seq", lambda n, m: f"{m.seq + n // 2},{m.seq}", "could count the packets"),
        ("seq,rssi", lambda n, m: f"{m.seq + 500 * (m.rssi % 3)},-70", "jumps about"),
        ("node,seq", lambda n, m: f"{m.rssi % 3},{n}", "counts the rows of all nodes"),
        ("seq,status", lambda n, m: f"{m.seq},{'OK' if n % 7 else 'FAIL'}", "has gaps too"),
        ("seq,via", lambda n, m: f"{m.seq},mast\n{m.seq},silo", "--node-column 2 if those are nodes"),
    ],
)
def test_a_link_that_is_in_doubt_is_refused(write, header, row, cause):
    text = "\n".join([header, *(row(n, m) for n, m in enumerate(ONE.heard, 1))])
    with pytest.raises(InputError, match=cause):
        load_links(write(text), Hints(), LinkColumns())


def test_a_perfect_link_is_believed_of_a_sequence_number_or_a_flag(write, caplog):
    caplog.set_level("INFO")
    assert motetune.link(write("seq\n" + "\n".join(map(str, range(50))))).links[0].prr == 1
    assert "No packet is missing" in caplog.text
    assert motetune.link(write("status\n" + "OK\n" * 50), outcome_column="status").links[0].prr == 1


def test_flags_undo_what_was_worked_out(write):
    site = Site(5)
    path = write(COUNTED["a row for each gateway"](site))
    (everything,) = load_arrivals(path, Hints(node_column="none", every_row=True))
    assert len(everything.seconds) == sum(len(gateways(m)) for m in site.heard)
    assert len(load_arrivals(write(TIMED["a topic for each field"](site)), Hints(node_column="topic"))) == 9


def test_labels_that_may_be_nodes_are_pointed_out(write, caplog):
    caplog.set_level("INFO")
    assert len(load_arrivals(write(rows("time,pond", lambda m: f"{m.iso},{m.place}")(Site(5))), Hints())) == 1
    assert "If those are nodes, pass --node-column 2" in caplog.text


def test_bursts_within_a_second_are_not_taken_for_repeats(write):
    pick = random.Random(0)
    lines = [
        f"{1_700_000_000 + 300 * n},{pick.choice('abc')}"
        for n in range(60)
        for _ in range(pick.randrange(1, 7))
    ]
    (node,) = load_arrivals(write("\n".join(["time,what", *lines])), Hints())
    assert len(node.seconds) == len(lines)


def test_a_clock_that_starts_again_runs_on(write):
    (node,) = load_arrivals(write("\n".join(["uptime_s", *map(str, [*range(5, 500, 10)] * 3)])), Hints())
    assert (len(node.seconds), node.seconds[-1]) == (150, 1480)


def test_a_link_tells_rows_that_were_sorted_from_a_restart(write):
    site = Site(5, nodes=1, messages=300, first=0)
    lines = [f"{m.elapsed},{m.seq}" for m in sorted(site.heard, key=lambda m: m.rssi)]
    assert_links(write("\n".join(["elapsed,seq", *lines])), site)
    lines = [f"{m.elapsed},{m.seq}" for m in site.heard]
    assert motetune.link(write("\n".join(["elapsed,seq", *lines, *lines]))).links[0].packets == 2 * len(
        site.sent
    )


def test_a_sender_has_a_link_to_each_receiver(write):
    site = Site(5, first=0)
    assert_links(write(rows("src,dst,seq", lambda m: f"9,{m.node},{m.seq}", by_node=True)(site)), site)
    assert_links(write(rows("tx,rx_node,seq", lambda m: f"9,{m.node},{m.seq}")(site)), site)


def test_a_number_that_json_leaves_out_is_zero_only_in_a_packet(write):
    site = Site(5, first=0)
    number = '"f_cnt":{},'.format

    def row(m):
        start = f'{{"dev_eui":"a{m.node}","at":"{m.iso}",'
        return (
            f'{start}"join":{{"key":1}}}}\n' * (m.seq == 0)
            + f'{start}"up":{{{number(m.seq) * (m.seq > 0)}"f_port":1,"data":{{"v":{m.seq or "null"}}}}}}}'
        )

    assert_links(write(rows("", row)(site)), site)


@pytest.mark.parametrize(
    "damage",
    [{30: 51_873}, {0: 7000}, {-1: 40_000}, {20: 0}, {5: 70}, {9: 9999, 10: 3, 60: 2**31}, {40: "+32"}],
)
def test_a_corrupt_number_is_one_loss_at_most(write, damage):
    numbers = [m.seq + 100 for m in ONE.heard]
    for place, value in damage.items():
        numbers[place] = numbers[place] + int(value) if isinstance(value, str) else value
    (link,) = motetune.link(write("\n".join(["seq", *map(str, numbers)]))).links
    assert link.received == len(ONE.heard) - len(damage)
    assert link.packets == pytest.approx(len(ONE.sent), abs=2 * (min(damage) < 1))


def test_a_leap_is_an_outage_only_if_there_was_time_for_it(write):
    def packets(pause):
        lines = [f"{1_700_000_000 + 10 * n + pause * (n >= 50)},{n + 900 * (n >= 50)}" for n in range(100)]
        return motetune.link(write("\n".join(["time,seq", *lines]))).links[0].packets

    assert (packets(9000), packets(20)) == (1000, 100)


def test_retries_of_an_uplink_are_one_message(write):
    site = Site(5)
    log = rows(
        "time,node,seq",
        each(lambda m: [[0], [2.5]][: 1 + m.seq % 2], lambda m, late: f"{m.epoch + late},{m.node},{m.seq}"),
    )
    assert_arrivals(write(log(site)), site)


def test_link_opens_with_what_was_read(write):
    (link,) = motetune.link(
        write(rows("time,seq", lambda m: f"{m.iso},{m.seq}")(Site(1, 1, timer=True)))
    ).links
    assert (link.span, link.typical_gap) == pytest.approx((40 * 106, 40), abs=0.5)
