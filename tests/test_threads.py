"""Threads within one drop."""

import os
import threading

import pandas as pd
import pytest

from netsim import InputError, Scenario, Service, Study, metric, presets, simulate
from netsim.core.threads import THREADS, over_batches, over_spans
from netsim.radio import Pdcch, RandomDirection
from netsim.schedulers import MultiUser, Pace, ProportionalFair
from netsim.traffic import XR

SERVICES = [
    Service("data", 10, mobility=RandomDirection(30)),
    Service("video", 4, traffic=XR(5e6), delay_budget_s=0.01),
    Service("up", 2, direction="uplink"),
]


@pytest.fixture(autouse=True)
def four_cores(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 4)
    monkeypatch.setattr("loky.cpu_count", lambda: 4)


@pytest.mark.parametrize("scheduler", [ProportionalFair(), MultiUser(ProportionalFair()), MultiUser(Pace())])
def test_any_number_of_threads_gives_the_same_result(scheduler):
    scenario = Scenario(presets.dense_urban(1).replace(pdcch=Pdcch(8)), SERVICES, 0.05)
    one, *others = (simulate(scenario, scheduler, 2, threads=threads) for threads in (1, 2, 3))
    for other in others:
        pd.testing.assert_frame_equal(one.ues, other.ues, check_exact=True)
    assert any(thread.name.startswith("netsim") for thread in threading.enumerate())


def test_a_users_function_stays_in_the_callers_thread():
    seen = set()

    @metric
    def mine(slot):
        seen.add(threading.get_ident())
        return slot.rate_bps

    simulate(Scenario(presets.dense_urban(1), SERVICES[:1], 0.01), MultiUser(mine), threads=3)
    assert seen == {threading.get_ident()}


def test_work_is_done_once_and_errors_come_back():
    before, done = THREADS.set(3), []
    try:
        over_spans(lambda part: done.extend(range(100)[part]), 100)
        with pytest.raises(ZeroDivisionError):
            over_batches(lambda part: 1 / (part.start - 90), 100, 10)
    finally:
        THREADS.reset(before)
    assert sorted(done) == list(range(100))


@pytest.mark.parametrize(
    ("drops", "jobs", "threads", "expected"),
    [(1, None, None, 4), (1, 1, None, 1), (1, 1, 9, 4), (2, None, None, 2), (2, None, 1, 1), (8, None, 4, 1)],
)
def test_a_study_gives_threads_only_the_idle_cores(drops, jobs, threads, expected):
    def note_threads(sim):
        sim.record(threads=THREADS.get())
        yield sim.wait(1)

    scenario = Scenario(presets.omni_800m(), [Service("s", 1)], 0.002, processes=[note_threads])
    results = Study(scenario, {}, [ProportionalFair()], drops).run(jobs=jobs, threads=threads, figures=False)
    assert set(results.records.threads) == {expected}


def test_no_threads_are_refused():
    with pytest.raises(InputError, match="threads"):
        simulate(Scenario(presets.omni_800m(), [Service("s", 1)], 0.002), ProportionalFair(), threads=0)
