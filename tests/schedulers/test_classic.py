import numpy as np
import pytest
from helpers import CLEAR_DB, flat

from netsim import Network, Scenario, Service, Slot, metric, simulate
from netsim.schedulers import MaxMin, MaxRate, ProportionalFair, RoundRobin

# 933, 558, 248 and 101 kbit/s an RB.
STATIC_DB, STATIC_BPS = [CLEAR_DB, 14.0, 6.5, 1.0], 1e3 * np.array([933, 558, 248, 101])


def test_proportional_fair_shares_static_channels_equally():
    ues = simulate(flat(STATIC_DB, duration_s=1), ProportionalFair()).ues
    np.testing.assert_allclose(ues.rbs, 25_000, rtol=0.01)
    np.testing.assert_allclose(ues.rate_bps, 25 * STATIC_BPS, rtol=0.01)


def test_max_min_gives_the_harmonic_rate():
    ues = simulate(flat(STATIC_DB), MaxMin()).ues
    np.testing.assert_allclose(ues.rate_bps, 100 / (1 / STATIC_BPS).sum(), rtol=0.002)


def test_max_rate_serves_only_the_best_and_shares_ties():
    assert simulate(flat([6.5, CLEAR_DB, 50.0]), MaxRate()).ues.rbs.tolist() == [0, 5000, 5000]


def test_round_robin_continues_its_turn_across_ttis():
    assert simulate(flat([10.0] * 7, rbs=3, duration_s=0.7), RoundRobin()).ues.rbs.tolist() == [300] * 7


def test_multiuser_diversity_is_the_harmonic_number():
    """The best of N Rayleigh users has 1 + 1/2 + ... + 1/N times the mean SNR."""
    from helpers import spy

    from netsim.radio import LogDistance, Positions

    layout = Positions(sites_m=[[0, 0]], ues_m=[[100, 0]] * 4)
    scheduler, seen = spy(metric(lambda slot: slot.snr_db))
    network = Network(layout=layout, path_loss=LogDistance(shadowing_db=0))
    result = simulate(Scenario(network, [Service("s", 4)], 0.3), scheduler)
    chosen_db = np.array([slot.snr_db[allocation.ue, np.arange(100)] for slot, allocation in seen])
    assert (10 ** ((chosen_db - result.ues.mean_sinr_db[0]) / 10)).mean() == pytest.approx(25 / 12, rel=0.02)


def test_a_metric_needs_no_care_for_zeros():
    @metric
    def fair(slot):
        return slot.rate_bps / slot.avg_rate_bps[:, None]

    slot = Slot.snapshot(required_bps=0, rate_bps=[[1, 1, 0], [2, 2, 0], [0, 0, 0]])
    assert fair.allocate(slot).ue.tolist() == [1, 0, -1]
    scenario = flat([*STATIC_DB, -30])
    assert simulate(scenario, fair).ues.rbs.tolist() == simulate(scenario, ProportionalFair()).ues.rbs.tolist()


def test_a_metric_of_the_wrong_shape_is_named():
    with pytest.raises(ValueError, match=r"shape \(100,\); return UE × RB"):
        simulate(flat(STATIC_DB), metric(lambda slot: slot.rate_bps[0]))
