import numpy as np
import pytest
from helpers import CLEAR_DB, flat, spy

from netsim import Network, Scenario, Service, clairvoyant, simulate
from netsim.scenarios import pace_load, xr_capacity
from netsim.schedulers import MLWDF, TRMEC, Pace, PacePower
from netsim.traffic import CBR


@pytest.mark.parametrize("kind", [Pace, PacePower])
def test_overload_fills_the_ceiling_with_whole_ues(kind):
    """93.3 Mbit/s holds 105 UEs of 885.27 kbit/s."""
    assert simulate(pace_load.scenario(150, 4.4, antennas=4), kind(), 50).ues.satisfied.sum() == 105


def test_static_optimum():
    """The weak UE needs 20 RBs of 101 kbit/s, and the strong one takes the rest."""
    result = simulate(flat([CLEAR_DB, 1.0], duration_s=1, target_bps=2.02e6), Pace())
    assert result.ues.satisfied.all() and result.throughput_bps == pytest.approx(80 * 933e3 + 2.02e6, rel=1e-3)


def test_each_service_keeps_its_cheapest():
    services = [
        Service("a", 2, target_bps=1e6, satisfy=0.5),
        Service("b", 2, target_bps=2e6, satisfy=0.5),
        Service("c", 1),
    ]
    ues = simulate(Scenario(Network.replay([1, 7, 14, 3, CLEAR_DB]), services, 0.3), Pace()).ues
    assert (ues.rbs > 0).tolist() == ues.satisfied.tolist() == [False, True, True, False, True]


def test_near_the_bound_and_above_trmec():
    scenario = pace_load.scenario(60, 4.0, 0.8)
    pace, trmec, power = (simulate(scenario, kind(), 51) for kind in (Pace, TRMEC, PacePower))
    assert pace.totals["outage"] == trmec.totals["outage"] == power.totals["outage"] == 0
    assert (
        max(trmec.throughput_bps, 0.98 * clairvoyant(scenario, 51).bound) < pace.throughput_bps < power.throughput_bps
    )


def test_it_is_causal():
    snr_db = np.random.default_rng(0).uniform(0, 20, (60, 4, 6))
    owners = []
    for future_db in (snr_db[30:], snr_db[30:, ::-1]):
        scheduler, seen = spy(Pace())
        simulate(
            Scenario(Network.replay(np.vstack([snr_db[:30], future_db])), [Service("s", 4, target_bps=5e5)], 0.06),
            scheduler,
        )
        owners.append(np.array([allocation.ue for _, allocation in seen]))
    assert (owners[0][:30] == owners[1][:30]).all() and (owners[0] != owners[1]).any()


@pytest.mark.parametrize("kind", [Pace, PacePower])
def test_late_starts_early_stops_and_deadlines_beside_full_buffers(kind):
    services = [
        Service("brief", 2, target_bps=1e6, start_s=[0, 0.3], stop_s=[0.2, 0.4]),
        Service("live", 1, traffic=CBR(5e5, 200), delay_budget_s=0.01),
        Service("bulk", 1),
    ]
    scenario = Scenario(Network.replay([5, 7, 3, CLEAR_DB], 20), services, 0.4, warmup_s=0.1)
    ues = simulate(scenario, kind()).ues
    assert ues.satisfied.all() and ues.rate_bps[3] > 10e6


def test_under_xr_overload_it_keeps_more_ues_than_mlwdf():
    scenario = xr_capacity.scenario(18, duration_s=0.5, overhead=0)
    assert simulate(scenario, Pace(), 52).ues.satisfied.sum() > simulate(scenario, MLWDF(), 52).ues.satisfied.sum()
