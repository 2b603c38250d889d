"""The rules from the literature, by hand and against published cases."""

import dataclasses
import math

import numpy as np
import pytest
from helpers import CLEAR_DB, flat, spy

from netsim import Network, Scenario, Service, Slot, simulate
from netsim.schedulers import CQA, EDF, PSS, Admitted, ExpRule, LogRule, MinRate, QosPF, RoundRobin
from netsim.traffic import CBR


def waiting(delay_s, rate_bps=((1e5,), (1e5,)), **fields):
    slot = Slot.snapshot(rate_bps=rate_bps, required_bps=0)
    usual = {"avg_rate_bps": [1e6, 2e6], "delay_budget_s": [0.1, 0.1], "backlog_bits": [1e4, 1e4]}
    return dataclasses.replace(slot, hol_delay_s=np.array(delay_s), **usual | fields)


def test_the_delay_rules_weights():
    slot = waiting([0.019, 0.059], priority=[20, 90])
    assert LogRule().weights(slot) == pytest.approx([math.log(2.1) / 1e6, math.log(4.1) / 2e6])
    assert ExpRule().weights(slot) == pytest.approx([math.exp(1.2 / 1.2) / 1e6, math.exp(3.6 / 1.2) / 2e6])
    assert QosPF().weights(slot) == pytest.approx([80 * 0.1 / 0.081 / 1e6, 10 * 0.1 / 0.041 / 2e6])


def test_edf_gives_the_nearest_deadline_its_best_rbs():
    slot = waiting([0.01, 0.05], [[9e5, 9e5, 9e5], [1e5, 3e5, 2e5]], hol_bits=[100, 400])
    assert EDF().allocate(slot).ue.tolist() == [0, 1, 1]


def test_token_counters_by_shannons_rates():
    """Rayleigh UEs at SNRs of 10, 3 and 1 get 1.39, 0.84 and 0.45 bit/s/Hz under PF. The third is promised 0.6."""
    rng, delivered, required = np.random.default_rng(0), np.zeros(3), np.array([0, 0, 0.6e6])
    scheduler = MinRate(fairness=1, margin=0, scale_s=0.1, cap_s=10)
    first, ttis = Slot.snapshot(rate_bps=np.ones((3, 10)), required_bps=required), 2000
    settled = delivered
    for tti in range(ttis):
        rate_bps = 1e5 * np.log2(1 + rng.exponential([[10], [3], [1]], (3, 10)))
        status = {"due_bits": required * tti / 1e3, "avg_rate_bps": delivered * 1e3 / max(tti, 1)}
        slot = dataclasses.replace(first, rate_bps=rate_bps, delivered_bits=delivered, tti=tti, **status)
        delivered = delivered + slot.served_bps(scheduler.allocate(slot)) / 1e3
        settled = delivered if tti < 500 else settled
    assert (delivered - settled) / 1500 / 1e3 == pytest.approx([1.12, 0.68, 0.6], abs=0.04)


@pytest.mark.parametrize("kind", [PSS, CQA, MinRate, EDF])
def test_unequal_promises_are_kept_where_they_fit(kind):
    """As in ns-3's suites: 132, 232 and 332 kB/s, the highest for the weakest UE."""
    rates = [8e3 * kb for kb in (132, 232, 332)]
    services = [Service(f"{r}", 1, target_bps=r, traffic=CBR(r, int(r / 8e3))) for r in rates]
    ues = simulate(Scenario(Network.replay([30, 15, 13], 25), services, 0.5), kind()).ues
    assert ues.rate_bps.to_numpy() == pytest.approx(rates, rel=0.02)


def test_whole_band_round_robin():
    scheduler, seen = spy(RoundRobin(whole_band=True))
    simulate(flat([CLEAR_DB] * 3, 4, 0.004), scheduler)
    assert [allocation.ue.tolist() for _, allocation in seen] == [[0] * 4, [1] * 4, [2] * 4, [0] * 4]


def test_admission_saves_those_that_fit():
    """Ten RBs give 9.33 Mbit/s: four of the strong UEs, or none of the six if they share."""
    scenario = flat([CLEAR_DB] * 4 + [5, 5], 10, 0.5, target_bps=2e6, window_s=0.1)
    assert not simulate(scenario, RoundRobin()).ues.satisfied.any()
    assert simulate(scenario, Admitted(RoundRobin())).ues.satisfied.tolist() == [True] * 4 + [False] * 2
    assert Admitted(EDF).name == "Admitted(EDF)"
