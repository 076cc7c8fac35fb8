"""Polls that are listed beforehand, against those found when asked."""

import numpy as np
import pytest

from controller.estimation.polls.schedule import Schedule, next_poll, with_list
from firmware_sim.compiled.jit import hot_kernel


@hot_kernel
def look_up(schedule, times, polls):
    for index in range(len(times)):
        polls[index] = next_poll(schedule, times[index])


def polls_at(schedule, times):
    look_up(schedule, times, polls := np.empty(len(times)))
    return polls


def stretch(fill, start):
    random = np.random.default_rng(0)
    known = start + np.concatenate(([0.0], np.cumsum(random.integers(1, 9, 60) * 0.7), [np.inf]))
    ends = known[1:-1]
    return Schedule(known, np.full(61, fill), ends - random.uniform(0, 0.7, 60), ends, start, known[-2] + 3.0)


@pytest.mark.parametrize("start", [0.0, 1.8e9])
@pytest.mark.parametrize("fill", [0.0, 0.7, -0.7], ids=["known", "periodic", "memoryless"])
@pytest.mark.parametrize("interval", [0.7, 5.0], ids=["as thought", "denser than thought"])
def test_listing_changes_no_poll(fill, start, interval):
    plain = stretch(fill, start)
    listed = with_list(plain, interval, 1000)
    times = np.random.default_rng(1).uniform(start - 5, plain.end + 5, 20_000)
    polls = np.unique(polls_at(plain, times))[:-1]
    times = np.concatenate((times, polls, np.nextafter(polls, np.inf), [start, plain.end]))
    assert len(listed.listed) > 100
    assert len(polls) >= 60
    assert np.array_equal(polls_at(listed, times), polls_at(plain, times))


@pytest.mark.parametrize("plain", [stretch(0.7, 0.0)._replace(end=1e9), stretch(0.7, -4.2)])
def test_a_long_silence_and_a_stretch_across_zero_are_not_listed(plain):
    assert with_list(plain, 0.7, 1000) is plain
