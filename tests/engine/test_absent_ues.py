"""UEs whose times, as a file of routes gives them, leave them no part in the run."""

from pathlib import Path

import pandas as pd
import pytest

from netsim import InputError, Network, Scenario, Service, Study, simulate
from netsim.radio import Carrier, LogDistance, NRLink, Positions, Routes
from netsim.schedulers import Pace, RoundRobin
from netsim.traffic import CBR, FullBuffer

NETWORK = Network(
    layout=Positions(sites_m=[(0, 0)]), path_loss=LogDistance(shadowing_db=0), fading=None, carrier=Carrier(rbs=10)
)
PRESENT = "0,a,60,40\n9,a,90,40\n0,b,-200,40\n9,b,-230,40\n"
# The run starts at 2 s. The late car is also far outside the layout.
ABSENT = "7,late,9000,0\n9,late,9010,0\n0,gone,50,0\n1,gone,60,0\n2.05,once,70,0\n"


def cars(rows, **options):
    Path("routes.csv").write_text("time_s,id,x_m,y_m\n" + rows)
    routes = Routes("routes.csv", from_s=2)
    times = {"start_s": routes.start_s, "stop_s": routes.stop_s}
    return Service("cars", len(routes), target_bps=1e6, mobility=routes, **times | options)


@pytest.mark.parametrize(
    ("network", "traffic", "scheduler"),
    [
        (NETWORK, FullBuffer(), RoundRobin()),
        (NETWORK, CBR(2e6), Pace()),
        (NETWORK.replace(link=NRLink()), FullBuffer(), RoundRobin()),
    ],
)
def test_absent_cars_change_no_figure(network, traffic, scheduler):
    alone, among = (
        simulate(Scenario(network, [cars(rows, traffic=traffic, satisfy=0.5)], 0.1), scheduler)
        for rows in (PRESENT, PRESENT + ABSENT)
    )
    assert among.totals == pytest.approx(alone.totals, nan_ok=True)
    pd.testing.assert_frame_equal(among.services, alone.services)
    absent = among.ues[2:]
    assert len(absent) == 3 and absent.rate_bps.isna().all()
    assert not (absent.judged | absent.satisfied).any() and not absent.rbs.any()


def test_nobody_makes_up_for_a_car_that_left_in_the_warm_up():
    quotas = []

    class Watching(RoundRobin):
        def allocate(self, slot):
            quotas.append(int(slot.min_satisfied[0]))
            return super().allocate(slot)

    service = cars(PRESENT + "0,early,70,0\n2.01,early,80,0\n", satisfy=0.5).replace(target_bps=1e9)
    result = simulate(Scenario(NETWORK, [service], 0.02, warmup_s=0.02), Watching())
    assert (quotas[0], quotas[-1]) == (2, 1) and result.ues.judged.tolist() == [True, True, False]


def test_a_study_stores_absent_cars_without_a_rate():
    results = Study(Scenario(NETWORK, [cars(PRESENT + ABSENT)], 0.05), {}, [RoundRobin()], drops=1).run("out", jobs=1)
    assert results.ues.rate_bps.count() == 2 and results.drops.satisfaction.tolist() == [1]


def test_a_service_of_absent_cars_has_no_satisfaction():
    with pytest.raises(InputError, match=r"None of its UEs would be there\. Change the routes' from_s"):
        Scenario(NETWORK, [cars(ABSENT)], 0.1)
    with pytest.warns(UserWarning, match="3 of its 3 UEs are absent"):
        scenario = Scenario(NETWORK, [cars(ABSENT), Service("homes", 1)], 0.1)
    assert simulate(scenario, RoundRobin()).services.satisfaction.isna().tolist() == [True, False]


def test_times_that_come_from_no_routes_may_be_a_mistake():
    with pytest.warns(UserWarning, match="1 of its 2 UEs are absent"):
        Scenario(NETWORK, [Service("s", 2, start_s=(0, 500))])
    for start_s in (5, (5, 6)):
        with pytest.raises(InputError, match="outside the measured 0 to 1 s"):
            Scenario(NETWORK, [Service("s", 2, start_s=start_s), Service("other", 1)])
    with pytest.raises(InputError, match="should come after"):
        Service("s", 2, start_s=1, stop_s=1)


def test_a_run_cannot_start_after_the_routes_end():
    Path("routes.csv").write_text("time_s,id,x_m,y_m\n12000,a,0,50\n12020,a,90,50\n")
    with pytest.raises(InputError, match=r"from_s=12000 .* lasts 20 s"):
        Routes("routes.csv", from_s=12000)
