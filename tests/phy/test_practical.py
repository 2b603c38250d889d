import numpy as np
import pandas as pd
import pytest
from helpers import CLEAR_DB, PLAIN, spy
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim import Network, Scenario, Service, presets, schedulers, simulate
from netsim.radio import Carrier, PracticalLink
from netsim.schedulers import TRMEC, MaxRate, Pace, ProportionalFair, RoundRobin
from netsim.traffic import CBR, Poisson


def replayed(snr_db, ttis, rbs=4, service=None, **link):
    network = Network.replay(snr_db, rbs).replace(link=PracticalLink(**link))
    return Scenario(network, [Service("s", network.replayed.snr_db.shape[1], **(service or {}))], ttis * 1e-3)


def over_time(*spans):
    return np.concatenate([np.full((ttis, 1, 4), snr_db) for ttis, snr_db in spans])


def one_packet(size_bytes):
    def source(flow):
        yield 0.001, size_bytes

    return {"traffic": source}


def test_a_block_has_one_mcs_and_a_subband_one_cqi():
    scheduler, seen = spy(MaxRate())
    simulate(replayed([[3.0, 3, 21, 21]], 1, subband_rbs=2), scheduler, trace="t")
    assert seen[0][0].rate_bps.tolist() == [[197e3, 197e3, 933e3, 933e3]]
    # EESM of CQI 6's and CQI 15's thresholds, with CQI 8's beta, is 7.3 dB: over 6.5, and under CQI 9's 8.6.
    assert pd.read_parquet("t/grants.parquet").cqi.tolist() == [8] * 4


def test_a_ue_back_in_coverage_is_served_after_one_report():
    scheduler, seen = spy(ProportionalFair())
    simulate(replayed(over_time((1, CLEAR_DB), (101, -30), (28, CLEAR_DB)), 130), scheduler)
    # The channel is back in TTI 102, measured in 105, and known in 109.
    assert [slot.tti for slot, allocation in seen if (allocation.ue >= 0).any()][:10] == [*range(9), 109]


def test_chase_combining_adds_the_snrs():
    """CQI 15 needs about 20 dB. 16 dB fails, twice it is 19 dB, and thrice 20.8 dB."""
    scenario = replayed(over_time((1, CLEAR_DB), (39, 16)), 40, service=one_packet(400), cqi_period_s=1)
    ue = simulate(scenario, MaxRate()).ues.iloc[0]
    assert (ue.delivered_bits, ue.rbs, ue.delay_mean_s) == (3200, 12, pytest.approx(0.017))


@pytest.mark.parametrize("transmissions", [1, 4])
def test_a_block_is_dropped_at_the_limit(transmissions):
    options = {"cqi_period_s": 1, "transmissions": transmissions}
    ue = simulate(
        replayed(over_time((1, CLEAR_DB), (59, 0)), 60, service=one_packet(400), **options), MaxRate()
    ).ues.iloc[0]
    assert (ue.dropped_bits, ue.delivered_bits, ue.queued_bits, ue.rbs, ue.loss) == (3200, 0, 0, 4 * transmissions, 1)


def test_a_packet_waiting_for_a_retry_can_be_late():
    service = one_packet(400) | {"delay_budget_s": 0.01}
    ue = simulate(replayed(over_time((1, CLEAR_DB), (19, 0)), 20, service=service, retry_ttis=50), MaxRate()).ues.iloc[
        0
    ]
    assert (ue.queued_bits, ue.on_time, ue.satisfied) == (3200, 0, False)


def test_half_the_blocks_failing_on_few_rbs_still_makes_progress():
    scenario = replayed([8.3] * 12, 3000, 2, {"traffic": CBR(2e4, 50)}, target_bler=0.5, retry_ttis=3, harq_processes=2)
    result = simulate(scenario, RoundRobin())
    assert 0.4 < result.totals["bler"] < 0.6 and (result.ues.delivered_bits > 0.97 * result.ues.offered_bits).all()
    assert (
        result.ues.delivered_bits + result.ues.dropped_bits + result.ues.queued_bits == result.ues.offered_bits
    ).all()


@pytest.mark.filterwarnings("ignore:BLER is")
@pytest.mark.parametrize("kmh", [3, 60])
def test_olla_settles_at_its_target(kmh):
    scenario = Scenario(presets.urban_macro(7, speed_mps=kmh / 3.6), [Service("s", 5)], 0.7, warmup_s=0.5)
    assert simulate(scenario, ProportionalFair()).totals["bler"] == pytest.approx(0.1, abs=0.02)
    fixed = scenario.replace(network=scenario.network.replace(link=PracticalLink(outer_step_db=0)), duration_s=0.1)
    assert kmh == 3 or simulate(fixed, ProportionalFair()).totals["bler"] > 0.2


@pytest.mark.usefixtures("checked_slots")
@pytest.mark.filterwarnings("ignore:BLER is")
@settings(max_examples=60)
@given(
    st.sampled_from([name for name in PLAIN if "Optimal" not in name]),
    st.builds(
        PracticalLink,
        transmissions=st.integers(1, 4),
        retry_ttis=st.integers(1, 5),
        harq_processes=st.integers(1, 4),
        subband_rbs=st.integers(1, 12),
    ),
    st.builds(
        Carrier,
        rbs=st.integers(1, 9),
        rb_group=st.integers(1, 4),
        tdd=st.sampled_from(["D", "DSU", "US"]),
        numerology=st.integers(0, 1),
    ),
    st.builds(Poisson, st.floats(1e5, 5e6), st.integers(20, 900)),
)
def test_bits_and_power_are_conserved_under_harq(name, link, carrier, traffic):
    services = [
        Service("a", 2, traffic=traffic, delay_budget_s=0.01, discard_after_s=0.01),
        Service("b", 1, target_bps=2e5),
        Service("c", 1, traffic=traffic, same_ues_as="a", priority=1, stop_s=0.03),
        Service("d", 1, traffic=CBR(1e5, 30), same_ues_as="b"),
    ]
    network = presets.urban_macro(1, speed_mps=30).replace(link=link, carrier=carrier, power_dbm=30)
    assert simulate(Scenario(network, services, 0.03, warmup_s=0.01), getattr(schedulers, name)(), 1).throughput_bps


def test_a_lead_covers_blocks_that_fail_near_the_end():
    network = presets.sector_500m().replace(link=PracticalLink())
    scenario = Scenario(network, [Service("s", 40, target_bps=5e5)], 0.5)
    plain, lead, pace = (simulate(scenario, s, 1).ues for s in (TRMEC(), TRMEC(lead_s=0.032), Pace()))
    assert not plain.satisfied.all() and plain.rate_bps.min() > 0.97 * 5e5
    assert lead.satisfied.all() and pace.satisfied.all()
