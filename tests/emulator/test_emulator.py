import numpy as np
import pytest

from emulator.fixed import FixedNode, run_fixed
from emulator.links import BurstyLink
from emulator.polls import ErlangPolls, PeriodicPolls, PoissonPolls, PollTimes
from emulator.traffic import Mmpp, Poisson, first_arrivals
from firmware_sim.node import Rules
from tests.helpers import assert_agrees, exact_cost, node_spec, record, run


def test_the_closed_form_gives_the_published_values():
    assert exact_cost(1, 1, 20, 0) == 11
    assert exact_cost(1, 1, 20, 4.3246) == pytest.approx(6.3246, abs=1e-4)


@pytest.mark.parametrize("w", [0.0, 4.3246])
def test_a_fixed_node_costs_what_theory_says(w):
    costs = [FixedNode(node_spec(), 100_000, seed).outcome(w, 64).cost(20, 100) for seed in range(16)]
    assert_agrees(costs, exact_cost(1, 1, 20, w), most_error=0.02)


@pytest.mark.parametrize(("theta", "right"), [(3, 4.7735), (20, 14.4374)])
def test_one_message_a_poll_is_the_birth_death_queue(theta, right):
    spec = node_spec(Poisson(1.1), theta=theta, rules=Rules(per_poll=1))
    costs = [1.1 * run(spec, None, 8000, seed).outcome().cost(0, 10) for seed in range(12)]
    assert_agrees(costs, right, most_error=0.02 * right)


@pytest.mark.parametrize("rules", [Rules(), Rules(3, 1, 0.0), Rules(0, 0, 0.2), Rules(2, 2, 0.3)])
@pytest.mark.parametrize("batch", [0, 2])
def test_the_compiled_node_equals_the_node(rules, batch):
    spec = node_spec(
        Poisson(1.5), w=1.3, theta=6, batch=batch, link=BurstyLink(0.7, 0.3), rules=rules, overhears=True
    )
    recorder = record(spec, 900)
    events = [event for report in recorder.reports for event in report.events]
    arrivals, polls = (np.array([e.t for e in events if e.e == kind]) for kind in ("arrival", "poll"))
    link = np.array([event.ok for event in events if event.e == "tx"])
    # Up to the last moment at which the node was empty.
    queued = np.cumsum([(e.e == "arrival") - (e.e == "drop") - (e.ok is True) for e in events])
    last = np.flatnonzero(queued == 0)[-1]
    buffered = (queued[:last] * np.diff([event.t for event in events[: last + 1]])).sum()
    outcome = run_fixed(arrivals[arrivals <= events[last].t], polls, link, rules, 1.3, 6, batch=batch)
    assert outcome.seconds_buffered == pytest.approx(buffered, rel=1e-5)
    assert outcome.lost == sum(event.e == "drop" for event in events[: last + 1]) > 0


def test_an_mmpp_has_the_mean_rate_of_its_states():
    traffic = Mmpp.bursts(10.5, 20.0, 200.0, off_rate=0.5)
    gaps = [first_arrivals(traffic, np.random.default_rng(seed), 200_000)[-1] / 200_000 for seed in range(16)]
    assert_agrees(gaps, 1 / (0.5 + 10 * 20 / 220), most_error=0.01)


@pytest.mark.parametrize(("prr", "beta"), [(0.9, 0.2), (0.5, 0.8), (0.6, -0.4)])
def test_a_link_has_its_reception_ratio_and_beta(prr, beta):
    runs = BurstyLink(prr, beta).outcomes(0, 400_000).reshape(20, -1)
    assert_agrees(runs.mean(axis=1), prr, most_error=0.004)
    betas = [run[1:][run[:-1]].mean() - run[1:][~run[:-1]].mean() for run in runs]
    assert_agrees(betas, beta, most_error=0.004)


def test_a_pair_that_no_link_has_is_refused_with_the_range():
    with pytest.raises(ValueError, match=r"at least -0\.25 and below 1"):
        BurstyLink(0.8, -0.5)


@pytest.mark.parametrize(
    ("polling", "spread"),
    [(PoissonPolls(2.0), 2.0), (ErlangPolls(2.0, 4), 1.0), (PeriodicPolls(2.0, 0.1), 0.1414)],
)
def test_polls_have_their_interval_and_spread(polling, spread):
    gaps = np.diff(PollTimes(polling, np.random.default_rng(0)).until(200_000))
    assert (gaps.mean(), gaps.std()) == pytest.approx((2.0, spread), rel=0.02)


def test_a_seed_fixes_every_report():
    spec = node_spec(link=BurstyLink(0.8, 0.5), move_rate=0.1)
    assert (
        record(spec, 200, seed=1).lines == record(spec, 200, seed=1).lines != record(spec, 200, seed=2).lines
    )


@pytest.mark.parametrize("count", [0, 1, 2, 4096])
def test_random_polls_are_numpys_draws_in_order(count):
    rng = np.random.default_rng(count)
    expected = count * np.sort(rng.random(rng.poisson(count)))
    assert PoissonPolls(1.0).block(np.random.default_rng(count), count).tolist() == expected.tolist()
