import numpy as np
import pytest
from helpers import CLEAR_DB, EXAMPLE_BPS, flat, spy

from netsim import Scenario, Service, Slot, presets, simulate
from netsim.schedulers import ASC, ATES, RMEC, TRMEC
from netsim.schedulers.thesis.utility import log_weight


@pytest.mark.parametrize("solver", ["native", "highs", "glpk"])
@pytest.mark.parametrize("kind", [RMEC, TRMEC])
def test_worked_example(kind, solver):
    slot = Slot.snapshot(required_bps=512e3, rate_bps=EXAMPLE_BPS)
    allocation = kind(solver=solver).allocate(slot)
    assert allocation.ue.tolist() == [0, 1, 0, 2, 1]
    assert slot.served_bps(allocation).tolist() == [903e3, 879e3, 759e3]


def test_each_service_keeps_its_easiest():
    rate_bps = np.repeat([[1e5], [4e5], [9e5], [2e5]], 4, axis=1)
    slot = Slot.snapshot(required_bps=2e5, rate_bps=rate_bps, service=[0, 0, 1, 1], min_satisfied=[1, 1])
    assert slot.served_bps(RMEC().allocate(slot)).tolist() == [0, 4e5, 27e5, 0]


def test_max_rate_when_nobody_can_be_satisfied():
    slot = Slot.snapshot(required_bps=1e9, rate_bps=EXAMPLE_BPS)
    assert slot.served_bps(RMEC().allocate(slot)).sum() == EXAMPLE_BPS.max(axis=0).sum()


@pytest.mark.parametrize("scheduler", [TRMEC(), TRMEC(solver="highs"), TRMEC(window_s=0.05)])
def test_only_trmec_satisfies_more_ues_than_rbs(scheduler):
    scenario = flat([CLEAR_DB] * 6, rbs=2, duration_s=0.06, target_bps=150e3)
    assert simulate(scenario, scheduler).ues.satisfied.all()
    assert simulate(scenario, RMEC()).ues.satisfied.sum() == 2


def test_exponential_need_restores_the_exponential_average():
    scheduler, seen = spy(TRMEC())
    simulate(flat([CLEAR_DB, 6, 12], rbs=3, duration_s=0.03, target_bps=300e3), scheduler)
    windowed, average = TRMEC(window_s=0.01), np.full(3, 300e3)
    for slot, allocation in seen:
        np.testing.assert_allclose(windowed._need_bps(slot), np.maximum(10 * 300e3 - 9 * average, 0), atol=1e-3)
        average += (slot.served_bps(allocation) - average) / 10


@pytest.mark.parametrize(("excess", "scale", "shape"), [(-0.3, 0.1088, -0.5), (0.01, 0.1088, -5), (0.2, 0.1, 1e-6)])
def test_utility_is_the_printed_formula(excess, scale, shape):
    inner = 1 + shape * excess / scale
    printed = inner ** (-1 - 1 / shape) / (1 + inner ** (-1 / shape)) ** 2
    assert np.exp(log_weight(excess, scale, shape)) == pytest.approx(printed, rel=1e-6)


def test_asc_stops_at_the_edge_of_its_support():
    result = simulate(flat([CLEAR_DB] * 5, duration_s=1, target_bps=1e6), ASC())
    np.testing.assert_allclose(result.ues.rate_bps, 1.2176e6, rtol=2e-3)


def chapter_4(scheduler, ues, mos):
    scenario = Scenario(presets.sector_500m(), [Service("web", ues, target_mos=mos)], 0.25)
    totals = [simulate(scenario, scheduler, seed).totals for seed in range(4)]
    return np.mean([[row["satisfaction"], row["throughput_bps"]] for row in totals], axis=0)


def test_the_headlines_of_chapter_4():
    assert chapter_4(TRMEC(), 150, 3.6)[0] >= 0.98
    assert chapter_4(RMEC(), 150, 3.6)[0] == pytest.approx(2 / 3, abs=0.02)
    assert chapter_4(ATES(), 150, 3.6)[0] == pytest.approx(0.79, abs=0.04)
    assert 5.7 < chapter_4(TRMEC(), 30, 3.6)[1] / chapter_4(ASC(), 30, 3.6)[1] < 6.8
