import numpy as np
import pytest
from helpers import EXAMPLE_BPS, flat, small_problem

from netsim import Scenario, Service, Slot, models, presets, simulate
from netsim.core.errors import InputError
from netsim.engine.offline_bound import first_slot
from netsim.optimize import solve
from netsim.optimize.columns import power_bound_bps, relax_power
from netsim.optimize.loading import load
from netsim.scenarios import power_load
from netsim.schedulers import IJRAPA, JRAPA, PRARMEC, RAISES, MaxRate, OptimalPower
from netsim.schedulers.thesis.powered import mcs_options


@pytest.mark.parametrize("solver", ["highs", "glpk"])
def test_column_generation_equals_the_full_model(solver):
    rng, statuses = np.random.default_rng(3), set()
    for _ in range(30):
        slot = small_problem(rng, 4, 7, snr=True)
        options, need, order = mcs_options(slot), slot.required_bps, rng.permutation(4)
        model = models.power_relaxation(options.power(), options.mcs_bps(), need)
        outcome = solve(model, solver)
        ours = power_bound_bps(options, need, np.zeros(4, int), np.array([4]))
        assert ours == pytest.approx(outcome.objective * model.unit_bps, rel=1e-5, nan_ok=True)
        assert len(relax_power(options, need, order)) == len(relax_power(options, need, order, solver))
        statuses.add(outcome.status)
    assert statuses == {"optimal", "infeasible"}


def test_loading_takes_the_cheapest_steps():
    options = mcs_options(Slot.snapshot(required_bps=0, snr_db=[[10.0, 0.0]]))
    level = np.zeros(2, int)
    # Steps cost 0.29, 0.12, 0.20, 0.30, 0.49, 0.76, 1.20 and 1.73 over the CNRs 20 and 2; eight reach 321 kbit/s.
    power, met = load(options, np.zeros(2, int), level, 0, 321e3, 1.0)
    assert met and level.tolist() == [8, 0] and power == pytest.approx(10**0.70626 / 20, rel=1e-3)
    assert not load(options, np.zeros(2, int), level, 0, 321e3, 0.1)[1]


@pytest.mark.parametrize("scheduler", [PRARMEC(), PRARMEC(solver="glpk"), JRAPA(), IJRAPA(), OptimalPower()])
def test_the_engine_applies_the_power(scheduler):
    """Out of range at equal power, but not with all of it on a few RBs."""
    scenario = flat([-9.0], rbs=10, duration_s=0.003, target_bps=50e3)
    assert simulate(scenario, MaxRate()).throughput_bps == 0
    assert simulate(scenario, scheduler).ues.satisfied.all()


def test_gaps_to_the_lp_bound_at_10_ues():
    scenario, rows = Scenario(presets.omni_800m(), [Service("web", 10, target_mos=4.4)], 1e-3), []
    for slot in (first_slot(scenario, seed) for seed in range(300)):
        bound = power_bound_bps(mcs_options(slot), slot.required_bps, slot.service, slot.min_satisfied)
        rows.append([slot.served_bps(kind().allocate(slot)).sum() / bound for kind in (PRARMEC, JRAPA)])
    prarmec, jrapa = 1 - np.nanmean(rows, axis=0)
    assert 0 < prarmec < 0.04 and 0.25 < jrapa < 0.40


def test_only_ijrapa_tells_apart_ues_of_one_cqi():
    slot = Slot.snapshot(required_bps=100e3, snr_db=[[7.2] * 2, [8.9] * 2], min_satisfied=1)
    assert slot.served_bps(JRAPA().allocate(slot))[0] >= 100e3
    assert slot.served_bps(IJRAPA().allocate(slot))[0] == 0


def test_raises_takes_only_from_the_first_satisfied():
    slot = Slot.snapshot(required_bps=512e3, rate_bps=EXAMPLE_BPS)
    # UE 1 would like RB 0 best, but UE 0 cannot spare it; so it takes RBs 1 and 4 from UE 2.
    assert RAISES().allocate(slot).ue.tolist() == [0, 1, 0, 2, 1]


def test_power_needs_snrs():
    with pytest.raises(InputError, match="give snr_db"):
        PRARMEC().allocate(Slot.snapshot(required_bps=1, rate_bps=EXAMPLE_BPS))


def test_extra_rbs_for_the_neediest_fail_less_often():
    scenario = power_load.scenario(30, mos=4.3)
    weakest, neediest = (
        sum(simulate(scenario, IJRAPA(extra_rbs=order), seed).totals["outage"] for seed in range(40))
        for order in ("weakest", "neediest")
    )
    assert neediest < weakest
