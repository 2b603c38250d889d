"""The PDCCH's limit as the MAC enforces it."""

import numpy as np
import pandas as pd
import pytest
from helpers import CLEAR_DB, PLAIN, flat, spy
from test_mixing import mixed

from netsim import Allocation, Scheduler, Simulation, schedulers, simulate
from netsim.radio import Pdcch, PracticalLink
from netsim.schedulers import EDF, ProportionalFair, RoundRobin, Slice, Sliced

pytestmark = [pytest.mark.filterwarnings("ignore:BLER is"), pytest.mark.usefixtures("checked_slots")]


def limited(scenario, max_ues, **fields):
    return scenario.replace(network=scenario.network.replace(pdcch=Pdcch(max_ues=max_ues), **fields))


class Heedless(Scheduler):
    """Gives RBs, layers and power to anybody."""

    def allocate(self, slot):
        rows, rbs = slot.rate_bps.shape
        if slot.beams is not None and slot.tti % 2:
            return Allocation(slot.rng.integers(-1, rows, (2, rbs)))
        return Allocation(slot.rng.integers(-1, rows, rbs), slot.rng.dirichlet(np.ones(rbs)) if slot.tti % 3 else None)


@pytest.mark.parametrize("seed", range(60))
def test_no_scheduler_exceeds_the_limit(seed):
    scenario, scheduler = mixed(seed + 100, [None, 900][seed % 2])
    sliced = Sliced({"calls": Slice(["voice"], EDF(), min_share=0.2), "rest": Slice(["video", "data"], scheduler)})
    limit = 1 + seed % 4 // 2
    result = simulate(limited(scenario, limit), [scheduler, sliced, Heedless()][seed % 3], seed, trace="t")
    ues = pd.read_parquet("t/grants.parquet").groupby(["tti", "cell"]).ue.nunique()
    assert ues.max() <= limit and 0 < result.totals["ues_per_tti"] <= limit


@pytest.mark.parametrize("name", PLAIN)
def test_every_built_in_runs_under_a_limit(name):
    scenario = limited(flat([20, 15, 10, 8, 5], 6, 0.012, target_bps=2e5), 2, link=PracticalLink(target_bler=0.3))
    assert simulate(scenario, getattr(schedulers, name)()).throughput_bps > 0


@pytest.mark.parametrize("seed", range(10))
def test_a_limit_that_cannot_bind_changes_nothing(seed):
    scenario, scheduler = mixed(seed, 30)
    assert simulate(limited(scenario, 1000), scheduler, seed).ues.equals(simulate(scenario, scheduler, seed).ues)


def test_ues_per_tti_counts_the_grants():
    scenario = flat([CLEAR_DB] * 10, 20)
    assert simulate(scenario, RoundRobin()).totals["ues_per_tti"] == 10
    result = simulate(limited(scenario, 4), RoundRobin())
    assert result.totals["ues_per_tti"] == 4 and result.totals["rb_use"] == 1 and result.totals["jain"] > 0.999


def test_retransmissions_take_their_grants_first():
    scheduler, seen = spy(ProportionalFair())
    simulate(limited(flat([8.0] * 8, 16, 0.3), 2, link=PracticalLink(target_bler=0.4)), scheduler)
    left = [(slot.max_ues, 2 - len(set(slot.resent[slot.resent >= 0]))) for slot, _ in seen]
    assert all(shown == expected for shown, expected in left) and {0, 2} <= {shown for shown, _ in left}


def test_a_caller_that_steps_sees_what_was_granted():
    simulation = Simulation(limited(flat([CLEAR_DB] * 3, 6), 2))
    simulation.step([Allocation([0, 0, 0, 1, 2, 2])])
    granted = simulation.slots[0].granted_rbs
    assert granted[1] == 0 and granted.sum() == 6 and (granted[[0, 2]] >= [3, 2]).all()
    assert (simulation.delivered_bits == 933 * granted).all()
