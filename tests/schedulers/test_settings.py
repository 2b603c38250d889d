"""Settings that are given to a scheduler after it was built."""

import dataclasses

import pytest
from helpers import PLAIN, flat

from netsim import InputError, metric, schedulers, simulate
from netsim.schedulers import Admitted, MaxRate, MultiUser, Pace, ProportionalFair, RoundRobin, Slice, Sliced

SCENARIO = flat([0, 10, 20], 10, 0.02)


@metric
def fair(slot, alpha=1.0, boost=1.0):
    return boost * slot.rate_bps / slot.avg_rate_bps[:, None] ** alpha


def run_with(scheduler, change):
    def process(sim):
        change(sim.schedulers[0])
        yield sim.wait(0)

    return simulate(SCENARIO.replace(processes=[process]), scheduler)


def sliced():
    return Sliced({"x": Slice(["s"], MaxRate())})


@pytest.mark.parametrize(
    ("scheduler", "change", "message"),
    [
        (sliced(), lambda s: setattr(s.slices["x"], "maxshare", 0.2), "Did you mean 'max_share'"),
        (sliced(), lambda s: setattr(s.slices["x"], "max_share", 20), "max_share=20 is not valid"),
        (sliced(), lambda s: setattr(s.slices["x"], "scheduler", "PF"), "'PF' is not a scheduler"),
        (sliced(), lambda s: setattr(s, "slices", []), "give a dict"),
        (Pace(), lambda s: setattr(s, "fairnes", 1), "Did you mean 'fairness'"),
        (Pace(), lambda s: setattr(s, "fairness", -1), "fairness=-1 is not valid"),
        (RoundRobin(), lambda s: setattr(s, "whole_band", "sometimes"), "whole_band='sometimes' is not valid"),
        (Admitted(Pace()), lambda s: setattr(s, "fairness", 1), r"Set \.scheduler\.fairness"),
        (fair, lambda s: setattr(s, "alfa", 2), "Did you mean 'alpha'"),
    ],
)
def test_a_process_is_refused_a_wrong_setting(scheduler, change, message):
    with pytest.raises(InputError, match=message):
        run_with(scheduler, change)


@pytest.mark.parametrize("name", PLAIN)
def test_every_built_in_scheduler_checks_what_it_is_given(name):
    scheduler = getattr(schedulers, name)()
    with pytest.warns(UserWarning, match="has no setting 'zzz', so setting it changes nothing"):
        scheduler.zzz = 1
    for field in dataclasses.fields(scheduler):
        if isinstance(getattr(scheduler, field.name), float):
            with pytest.raises(InputError, match=field.name):
                setattr(scheduler, field.name, "much")


@pytest.mark.filterwarnings("error")
def test_what_may_still_be_set():
    class Mine(Pace):
        pass

    Mine().fairnes = Pace().name = "anything"
    one, paired = Slice(["s"], MaxRate(), max_share=0.2), MultiUser(MaxRate())
    one.min_share, one.max_share, one.scheduler, paired.scheduler = 0.5, 0.6, Pace, ProportionalFair
    assert one == Slice(["s"], Pace(), min_share=0.5, max_share=0.6) and paired == MultiUser(ProportionalFair())


def test_a_metric_takes_its_settings():
    greedy, usual = simulate(SCENARIO, MaxRate()).ues, simulate(SCENARIO, ProportionalFair()).ues
    assert simulate(SCENARIO, fair(alpha=0)).ues.equals(greedy)
    assert simulate(SCENARIO, fair(alpha=0)(boost=2)).ues.equals(greedy)
    assert run_with(fair, lambda s: setattr(s, "alpha", 0)).ues.equals(greedy)
    assert simulate(SCENARIO, fair()).ues.equals(usual) and not usual.equals(greedy)
    assert fair(alpha=2).name == "fair"
    with pytest.raises(InputError, match="Did you mean 'alpha'"):
        fair(alfa=2)
    with pytest.raises(InputError, match="by name: alpha, boost"):
        fair(2)
