"""Pace for services with a window or a delay budget, and its fairness."""

import numpy as np
import pytest
from helpers import flat, small_problem, spy

from netsim import Scenario, Service, Slot, models, presets, simulate
from netsim.optimize import solve
from netsim.radio import Carrier, PracticalLink
from netsim.schedulers import Optimal, Pace, PacePower, ProportionalFair
from netsim.traffic import XR

SMALL = presets.sector_500m(1).replace(carrier=Carrier(rbs=20))


@pytest.mark.parametrize("kind", [Pace, PacePower])
@pytest.mark.parametrize("tdd", ["D", "DDDSU", "DSUUU"])
def test_a_short_run_is_the_start_of_a_longer_one(kind, tdd):
    network = SMALL.replace(link=PracticalLink(), carrier=Carrier(rbs=20, tdd=tdd))

    def allocations(duration_s, stop_s):
        services = [
            Service("data", 12, target_bps=8e5, window_s=0.1, satisfy=0.9, stop_s=stop_s),
            Service("video", 3, traffic=XR(1e6), delay_budget_s=0.02, stop_s=stop_s),
            Service("rest", 2),
        ]
        scheduler, seen = spy(kind())
        simulate(Scenario(network, services, duration_s), scheduler, 5)
        return [(one.ue.tolist(), one.power is None or one.power.tolist()) for _, one in seen]

    short = allocations(0.153, None)
    assert short == allocations(0.3, None)[: len(short)] == allocations(0.3, 0.2)[: len(short)]


@pytest.mark.parametrize("seed", range(3))
def test_no_satisfied_ue_waits_for_a_window(seed):
    ues = simulate(Scenario(SMALL, [Service("s", 25, target_bps=9e5, window_s=0.1)], 1), Pace(), seed).ues
    assert 10 < ues.satisfied.sum() < 25
    assert ues.longest_gap_s[ues.satisfied].max() < 0.1


def test_fairness_of_one_is_pf():
    scenario = Scenario(SMALL, [Service("s", 8)], 1)
    fair, pf = (simulate(scenario, one, 3).ues.rate_bps.to_numpy() for one in (Pace(fairness=1), ProportionalFair()))
    assert fair == pytest.approx(pf, rel=0.03)


def test_with_fairness_no_best_effort_ue_starves():
    scenario = Scenario(SMALL, [Service("sure", 4, target_bps=1e6, window_s=0.2), Service("rest", 10)], 1)
    greedy, fair = (simulate(scenario, Pace(fairness=alpha), 1).ues for alpha in (0, 1))
    assert fair.satisfied.all()
    assert greedy.rate_bps.min() < 1e4 < 1e5 < fair.rate_bps.min()


def test_high_fairness_nears_the_max_min_optimum():
    scenario = flat([25, 12, 6, 0], 12, 0.5)
    scheduler, seen = spy(Pace(fairness=20))
    lowest_bps = simulate(scenario, scheduler).ues.rate_bps.min()
    model = models.max_min(models.relaxation(seen[0][0].rate_bps, 0))
    best_bps = solve(model).objective * model.unit_bps
    # On a flat channel equal rates take shares of 1 / rate.
    assert best_bps == pytest.approx(12 / (1 / seen[0][0].rate_bps[:, 0]).sum())
    assert 0.93 * best_bps < lowest_bps <= best_bps


@pytest.mark.parametrize("seed", range(4))
def test_max_min_by_brute_force(seed):
    rate_bps = small_problem(np.random.default_rng(seed)).rate_bps
    slot = Slot.snapshot(rate_bps=rate_bps, required_bps=0)
    best = max(np.bincount(o, rate_bps[o, range(5)], 3).min() for o in np.ndindex(*[3] * 5))
    assert slot.served_bps(Optimal(constraints=models.max_min).allocate(slot)).min() == best


def test_an_overload_does_not_take_the_admitted_with_it():
    network = presets.sector_500m(1).replace(link=PracticalLink())
    scenario = Scenario(network, [Service("s", 90, target_bps=5e5, window_s=0.5)], 2)
    assert simulate(scenario, Pace(), 2002).ues.satisfied.sum() >= 80
