"""The names and values that users hand to a run."""

import math

import numpy as np
import pytest
from helpers import flat

from netsim import InputError, Network, Scenario, Service, Study, metric, presets, simulate
from netsim.radio import A3, TDL, Carrier, NRLink, PracticalLink, RandomDirection, Tier
from netsim.schedulers import MaxRate, Pace, RoundRobin
from netsim.traffic import CBR, XR


def noting(*notes, **options):
    @metric
    def rule(slot):
        for name, values in notes:
            slot.note(name, values[slot.tti % len(values)], **options)
        return slot.rate_bps

    return rule


def reporting(name, value=1.0, seen=None):
    def source(flow):
        flow.report[name] = value
        if seen is not None:
            seen.append(name)
        yield 0, 100

    return source


def everything(traffic):
    network = presets.omni_800m().replace(carrier=Carrier(rbs=4), link=NRLink(), tiers=[Tier("b")])
    up = Service("up", 1, direction="uplink", same_ues_as="s")
    return Scenario(network, [Service("s", 1, traffic=traffic, mobility=RandomDirection(3)), up], 0.006)


def test_no_measured_column_can_be_replaced():
    result, seen = simulate(everything(CBR(1e5)), MaxRate()), []
    for name in [*result.totals, "seed", "drop", "scheduler", "point"]:
        with pytest.raises(InputError, match=f"slot.note names '{name}'"):
            simulate(everything(CBR(1e5)), noting((name, [1])))
    # Programs from before these columns may report them, and then keep their own.
    may_be_reported = {"cause", "alone_bps", "cell_demand", "interferer", "inr_db", "retransmissions"}
    for name in [*(set(result.ues) - may_be_reported), "drop", "scheduler", "point"]:
        with pytest.raises(InputError, match=f"flow.report names '{name}'"):
            simulate(everything(reporting(name, seen=seen)), MaxRate())
    assert not seen


def test_a_name_that_the_scenario_does_not_measure_is_free():
    result = simulate(flat([10], traffic=reporting("rank", 7)), noting(("rank", [2, 5, 3])))
    assert (result.totals["rank"], result.ues["rank"][0]) == (5, 7)


@pytest.mark.usefixtures("no_report")
def test_a_note_does_not_give_way_to_a_studys_bound():
    study = Study(flat([10], duration_s=0.001), {}, [noting(("gap", [1]))], drops=1, bound=True)
    with pytest.raises(Exception, match="names 'gap'"):
        study.run(jobs=1)


@pytest.mark.parametrize("mean", [False, True])
@pytest.mark.parametrize("values", [[math.nan], [1, math.nan, 2], [math.nan, 1]])
def test_a_noted_nan_shows(values, mean):
    assert math.isnan(simulate(flat([10]), noting(("x", values), mean=mean)).totals["x"])


@pytest.mark.parametrize("value", ["text", [1, 2], {}])
def test_values_must_be_numbers(value):
    with pytest.raises(InputError, match="Give one number"):
        simulate(flat([10]), noting(("x", [value])))
    with pytest.raises(InputError, match="Give one number"):
        simulate(flat([10], traffic=reporting("x", value)), MaxRate())


def replacing_with(replacement):
    def process(sim):
        yield sim.wait(0.002)
        sim.schedulers[0] = replacement

    return flat([20, 10]).replace(processes=[process])


def test_a_scheduler_put_in_by_a_process_is_taken_as_in_simulate():
    assert simulate(replacing_with(RoundRobin), MaxRate()).ues.rbs.tolist() == [5100, 4900]
    assert simulate(replacing_with(Pace), MaxRate()).throughput_bps > 0
    with pytest.raises(InputError, match="'Pace' is not a scheduler"):
        simulate(replacing_with("Pace"), MaxRate())


def test_a_scheduler_put_in_by_a_process_starts_afresh_in_each_run():
    scenario = replacing_with(RoundRobin(whole_band=True)).replace(duration_s=0.003)
    assert [simulate(scenario, MaxRate()).ues.rbs.tolist() for _ in range(2)] == [[300, 0]] * 2


@pytest.mark.parametrize(
    ("build", "remedy"),
    [
        (lambda: TDL("TDL-C", delay_spread_s=300), "300 ns, write delay_spread_s=3e-07"),
        (lambda: A3(trigger_s=160), "160 ms, write trigger_s=0.16"),
        (lambda: A3(period_s=20), "20 ms, write period_s=0.02"),
        (lambda: PracticalLink(cqi_period_s=5), "5 ms"),
        (lambda: RandomDirection(350), "km/h"),
        (lambda: XR(30), "30 Mbit/s"),
        (lambda: Service("s", 1, target_bps=2), "2 Mbit/s"),
        (lambda: Scenario(Network.from_gains(np.full((3, 1, 1), -90), step_s=20), [Service("s", 1)], 0.1), "20 ms"),
        (lambda: Scenario(Network.replay(np.zeros((3, 1, 4)), step_s=20), [Service("s", 1)], 0.1), "20 ms"),
    ],
)
def test_a_likely_slip_of_units_is_named(build, remedy):
    with pytest.warns(UserWarning, match=remedy) as caught:
        build()
    assert caught[0].filename == __file__
