import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import CLEAR_DB, PLAIN, score, uplink

from netsim import Allocation, Network, Scenario, Scheduler, Service, Slot, metric, presets, schedulers, simulate
from netsim.core.errors import InputError
from netsim.radio import Carrier, Pdcch, PracticalLink, Uplink
from netsim.schedulers import (
    FME,
    RME,
    RMEC,
    TRMEC,
    ByDirection,
    MaxRate,
    Optimal,
    Pace,
    PacePower,
    ProportionalFair,
    RoundRobin,
    Slice,
    Sliced,
)
from netsim.traffic import CBR

pytestmark = pytest.mark.usefixtures("checked_slots")
SMALL = presets.sector_500m(2).replace(carrier=Carrier(rbs=12))
REFUSED = {"ASC", "ATES", "IJRAPA", "JRAPA", "OptimalPower", "PRARMEC", "PacePower", "RAISES", "RMECPlus"}


def problem(rng, ues=3, rbs=5, **fields):
    service = rng.integers(0, 2, ues) * rng.integers(0, 2)
    sizes = np.bincount(service)
    return Slot.snapshot(
        snr_db=rng.uniform(0, 20, (ues, 1)) + rng.normal(0, 5, (ues, rbs)),
        required_bps=rng.uniform(0, 500e3 * rbs / ues, ues).round(-3),
        service=service,
        min_satisfied=rng.integers(sizes // 2, sizes + 1),
        direction="uplink",
        max_rbs=rng.uniform(1, 2 * rbs, ues),
        **fields,
    )


def rates_by_hand(slot, owner):
    """None for an allocation with a gap, or with too many UEs."""
    rate_bps, owner = np.zeros(len(slot.rate_bps)), np.array(owner)
    for ue in set(owner.tolist()) - {-1}:
        rbs = np.flatnonzero(owner == ue)
        if np.ptp(rbs) >= len(rbs) or len(set(owner.tolist()) - {-1}) > slot.max_ues:
            return None
        sinr = 1 / np.mean(1 / (1 + slot.snr[ue, rbs] * min(slot.max_rbs[ue] / len(rbs), 1))) - 1
        rate_bps[ue] = len(rbs) * slot.mcs.rate_bps[(sinr >= slot.mcs.snr).sum() - 1]
    return rate_bps


@pytest.mark.parametrize("solver", ["highs", "glpk"])
def test_optimal_equals_brute_force(solver):
    rng = np.random.default_rng(0)
    for case in range(16):
        slot = problem(rng, max_ues=2 if case % 4 == 0 else None)
        every = (rates_by_hand(slot, owner) for owner in itertools.product(range(-1, 3), repeat=5))
        best = max(score(slot, rate_bps) for rate_bps in every if rate_bps is not None)
        assert score(slot, rates_by_hand(slot, Optimal(solver=solver).allocate(slot).ue)) == best


def test_rmec_is_near_the_optimum_and_the_rule_based_runs_near_the_best_sum():
    rng, found = np.random.default_rng(1), []
    for _ in range(20):
        slot = problem(rng, 5, 12)
        free = replace(slot, required_bps=np.zeros(5))
        pairs = (RMEC(), slot), (Optimal(), slot), (MaxRate(), free), (RME(MaxRate()), free), (Optimal(), free)
        found.append([score(given, rates_by_hand(given, one.allocate(given).ue)) for one, given in pairs])
    (rmec_met, best_met, *_), (rmec, best, runs, rme, best_sum) = np.transpose(found)
    assert (rmec_met == best_met).mean() >= 0.9 and rmec.sum() > 0.96 * best.sum()
    assert best_sum.sum() > runs.sum() > max(0.9 * best_sum.sum(), rme.sum())


def test_rme_and_fme_by_hand():
    snr_db = np.array([[30, 3, 3, 3, 3, 3], [3, 12, 3, 16, 16, 3], [0, 0, 9, 0, 0, 9]], float)
    slot = Slot.snapshot(snr_db=snr_db, required_bps=0, direction="uplink")
    # RME: UE 0 peaks on RB 0, UE 1 on 3 and 4, and UE 2 on 2, from where it grows to 1. UE 1 takes the idle RB 5.
    assert RME(MaxRate()).allocate(slot).ue.tolist() == [0, 2, 2, 1, 1, 1]
    # FME: from RB 0 upward. UE 1 has its run on RB 1, so UE 2 keeps all that follows RB 2.
    assert FME(MaxRate()).allocate(slot).ue.tolist() == [0, 1, 2, 2, 2, 2]


def test_a_metric_gives_a_power_limited_ue_only_the_rbs_that_it_can_fill():
    slot = Slot.snapshot(snr_db=np.full((2, 30), 20.0), required_bps=0, direction="uplink", max_rbs=[3, 30])
    owner = metric(lambda slot: slot.rate_bps * np.array([[1.2], [1.0]])).allocate(slot).ue
    assert 3 <= (owner == 0).sum() <= 5 and (owner == 1).sum() == 30 - (owner == 0).sum()


def test_short_queues_do_not_cut_up_the_band():
    snr_db = np.full((4, 40), 25.0)
    snr_db[:3] = 10
    snr_db[[0, 1, 2], [10, 20, 30]] = 14
    slot = Slot.snapshot(snr_db=snr_db, required_bps=0, direction="uplink")
    slot = replace(slot, backlog_bits=[300, 300, 300, np.inf])
    assert (metric(lambda slot: slot.rate_bps * np.array([[2], [2], [2], [1]])).allocate(slot).ue == 3).sum() == 37


def test_without_contiguity_each_ue_takes_its_own_good_rbs():
    snr_db = np.tile([[25.0, 0.0], [0.0, 25.0]], 5)
    network = Network.replay(snr_db).replace(uplink=Uplink(contiguous=False))
    assert simulate(Scenario(network, [uplink(2)], 0.01), MaxRate()).throughput_bps == 10 * 933e3


def test_round_robin_shares_equally_as_in_ns3():
    for ues in (1, 3, 6, 12):
        rate_bps = simulate(
            Scenario(Network.replay([CLEAR_DB] * ues, 24), [uplink(ues)], 0.05), RoundRobin()
        ).ues.rate_bps
        assert rate_bps.tolist() == pytest.approx([24 / ues * 933e3] * ues)


@pytest.mark.parametrize("name", [*PLAIN, "RME", "FME"])
def test_every_built_in_works_or_is_refused_before_the_run(name):
    services = [uplink(3, target_bps=1e5), uplink(2, "calls", traffic=CBR(5e4, 50), delay_budget_s=0.05, on_time=0.5)]
    scenario, scheduler = Scenario(SMALL, services, 0.05), getattr(schedulers, name)()
    if name in REFUSED:
        with pytest.raises(InputError, match=r"cannot schedule the uplink.*ByDirection"):
            scheduler.check_scenario(scenario)
    else:
        assert simulate(scenario, scheduler).totals["uplink_bps"] > 5e5


@pytest.mark.parametrize("kind", [Pace, TRMEC])
@pytest.mark.parametrize("tdd", ["D", "DDSUU"])
def test_the_adapted_schedulers_meet_targets_that_pf_misses(kind, tdd):
    network = Network.replay([2, 4, 25, 25], 12).replace(carrier=Carrier(rbs=12, tdd=tdd))
    scenario = Scenario(network, [uplink(4, target_bps=6e5 if tdd == "D" else 2.4e5)], 0.5)
    assert simulate(scenario, kind()).ues.satisfied.all()
    assert not simulate(scenario, ProportionalFair()).ues.satisfied.all()


@pytest.mark.parametrize("kind", [Pace, TRMEC, RMEC, ProportionalFair])
def test_two_uplink_flows_of_a_ue_share_its_run(kind):
    services = [uplink(2, "a", target_bps=2e6), uplink(2, "b", target_bps=1e6, same_ues_as="a")]
    assert simulate(Scenario(Network.replay([CLEAR_DB] * 2, 12), services, 0.3), kind()).ues.satisfied.all()


def test_by_direction_checks_and_runs_each_for_its_own():
    scenario = Scenario(SMALL, [Service("down", 2), uplink(2, same_ues_as="down")], 0.02)
    both = simulate(scenario, ByDirection(downlink=PacePower(), uplink=RME())).totals
    assert (
        both["downlink_bps"] == simulate(scenario.replace(services=scenario.services[:1]), PacePower()).throughput_bps
    )
    assert both["uplink_bps"] == simulate(scenario.replace(services=[uplink(2)]), RME()).throughput_bps
    with pytest.raises(InputError, match="RME is for the uplink"):
        simulate(scenario, RME())


@pytest.mark.parametrize(
    ("network", "services", "message"),
    [
        (SMALL.replace(uplink=Uplink(contiguous=False)), [uplink(2)], "contiguous runs"),
        (SMALL, [uplink(2), uplink(1, "b", same_ues_as="up")], "some UEs have two"),
    ],
)
def test_optimal_refuses_what_its_model_does_not_cover(network, services, message):
    with pytest.raises(InputError, match=message):
        simulate(Scenario(network, services, 0.001), Optimal())


@pytest.mark.parametrize("same_ues", [None, "a"])
def test_slices_share_each_direction(same_ues):
    services = [uplink(3, "a"), uplink(3, "b", same_ues_as=same_ues), Service("c", 3, same_ues_as="a")]
    network = Network.replay([12.0] * (3 if same_ues else 6), 20).replace(link=PracticalLink())
    slices = {
        "x": Slice(["a"], ProportionalFair(), max_share=0.25),
        "y": Slice(["b"], Pace()),
        "z": Slice(["c"], PacePower()),
    }
    result = simulate(Scenario(network, services, 0.5), Sliced(slices))
    shares, totals = result.services.rb_share, result.totals
    assert 0.2 < shares[0] <= 0.255 and shares[1] > 0.6 and shares[2] > 0.95
    assert totals["slice_x_uplink"] == pytest.approx(shares[0], abs=0.01)


def test_an_allocation_beyond_the_pdcch_limit_is_cut():
    class All(Scheduler):
        def allocate(self, slot):
            return Allocation(np.arange(8) // 2)

    network = Network.replay([CLEAR_DB] * 4, 8).replace(pdcch=Pdcch(max_uplink_ues=2))
    assert simulate(Scenario(network, [uplink(4)], 0.1), All()).ues.rbs.tolist() == [100] * 4
