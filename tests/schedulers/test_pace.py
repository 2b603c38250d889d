import numpy as np
import pytest
from helpers import CLEAR_DB, RATES_BPS, flat, spy

from netsim import Network, Scenario, Service, Slot, clairvoyant, presets, simulate
from netsim.radio import IdealLink, NRLink, PracticalLink
from netsim.scenarios import pace_load, xr_capacity
from netsim.schedulers import MLWDF, TRMEC, Admitted, MinRate, Pace, PacePower, ProportionalFair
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


def test_without_targets_each_rb_goes_to_the_fastest_ue():
    rng = np.random.default_rng(0)
    for ues, rbs in rng.integers(1, 20, (50, 2)):
        rate_bps = RATES_BPS[rng.integers(0, 16, (ues, rbs))]
        slot = Slot.snapshot(rate_bps=rate_bps, required_bps=0)
        assert slot.served_bps(Pace().allocate(slot)).sum() == rate_bps.max(axis=0).sum()


@pytest.mark.parametrize("kind", [Pace, lambda: Admitted(MinRate())])
@pytest.mark.parametrize("seed", range(3))
def test_every_ue_in_coverage_is_served_once_the_crowd_has_left(kind, seed):
    data = Service("data", 100, target_bps=1e6, window_s=0.5, stop_s=[2.5] * 20 + [1] * 80)
    scheduler, seen = spy(kind())
    simulate(Scenario(presets.sector_500m(antennas=1), [data], 2.5), scheduler, seed)
    slots = [slot for slot, _ in seen[-1000:]]
    rate_bps = (slots[-1].delivered_bits - slots[0].delivered_bits)[:20]
    # In coverage: a third of the cell would carry its target.
    covered = np.mean([slot.rate_bps[:20].sum(axis=1) for slot in slots], axis=0) > 3e6
    assert covered.sum() >= 17 and (rate_bps[covered] > 0.9e6).all()


@pytest.mark.parametrize("speed_kmh", [3, 60])
def test_fairness_of_one_keeps_up_with_pf_on_late_reports(speed_kmh):
    scenario = Scenario(presets.urban_macro(sites=1, speed_mps=speed_kmh / 3.6), [Service("s", 20)], 1)
    fair, pf = (simulate(scenario, one, 63).ues for one in (Pace(fairness=1), ProportionalFair()))
    assert 0.985 < np.exp(np.log(fair.rate_bps / pf.rate_bps)[pf.mean_sinr_db > -5].mean()) < 1.05


@pytest.mark.parametrize(
    ("link", "age_s"),
    [(IdealLink(), 0), (PracticalLink(), 0.0065), (NRLink(cqi_period_s=0.02, cqi_delay_s=0.001), 0.011)],
)
def test_a_slot_tells_how_old_its_rates_are(link, age_s):
    scheduler, seen = spy(Pace())
    simulate(Scenario(presets.sector_500m(antennas=1).replace(link=link), [Service("s", 2)], 0.002), scheduler)
    assert seen[0][0].report_age_s == seen[0][0].subset([1], [3]).report_age_s == pytest.approx(age_s)
