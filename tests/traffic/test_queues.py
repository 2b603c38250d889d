from dataclasses import replace

import numpy as np
import pytest
from helpers import CLEAR_DB, PLAIN, flat, spy
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim import Network, Scenario, Service, Slot, presets, schedulers, simulate
from netsim.radio import Carrier
from netsim.schedulers import MLWDF, TRMEC, ExpPF, MaxRate, ProportionalFair, RoundRobin
from netsim.traffic import CBR, FTP, XR, AdaptiveStreaming, FullBuffer, Gaming, NGMNVideo, Poisson, VoIP, WebBrowsing

SOURCES = st.one_of(
    st.builds(CBR, st.floats(1e4, 2e7), st.integers(10, 3000)),
    st.builds(Poisson, st.floats(1e4, 2e7), st.integers(10, 3000)),
    st.builds(XR, st.floats(1e5, 1e7)),
    st.sampled_from([FTP(file_bytes=9000, files_per_s=60), NGMNVideo(), Gaming(), VoIP()]),
    st.sampled_from([WebBrowsing(mean_reading_s=0.01), AdaptiveStreaming(segment_s=0.01, buffer_s=0.04)]),
)


def packets(*arrivals):
    def source(flow):
        yield from arrivals

    return source


@pytest.mark.filterwarnings("ignore:.*the run ends before any packet can be late")
@pytest.mark.parametrize("name", PLAIN)
@settings(max_examples=8)
@given(
    SOURCES, SOURCES, st.sampled_from([None, 2000]), st.sampled_from([None, 0.004]), st.booleans(), st.integers(0, 99)
)
def test_bits_are_conserved_and_empty_queues_get_nothing(name, first, second, buffer_bytes, discard_s, full, seed):
    services = [
        Service("a", 2, traffic=first, target_bps=3e5, buffer_bytes=buffer_bytes, satisfy=0.5),
        Service(
            "b", 2, traffic=second, delay_budget_s=0.01, discard_after_s=discard_s, start_s=[0, 0.004], stop_s=0.03
        ),
        Service("c", int(full), target_bps=1e5, start_s=0.002, stop_s=0.006),
    ]
    exact = name.startswith("Optimal")
    network = presets.omni_800m().replace(carrier=Carrier(rbs=2 if exact else 8), power_dbm=42)
    scheduler, seen = spy(getattr(schedulers, name)())
    ues = simulate(Scenario(network, services, 0.008 if exact else 0.05), scheduler, seed).ues[:4]
    assert (ues.offered_bits == ues.delivered_bits + ues.dropped_bits + ues.queued_bits).all()
    for slot, allocation in seen:
        granted = allocation.ue >= 0
        assert (slot.backlog_bits[allocation.ue[granted]] > 0).all()
        if allocation.power is None:
            room = slot.backlog_bits - slot.served_bps(allocation) * slot.tti_s
            for ue in np.unique(allocation.ue[granted]):
                assert room[ue] + slot.rate_bps[ue, allocation.ue == ue].max() * slot.tti_s > 0
            assert not slot.rate_bps[(room > 1e-6) & np.isfinite(room)][:, ~granted].any()


@pytest.mark.parametrize(("size_bytes", "ttis"), [(932, 1), (933, 1), (934, 2)])
def test_packets_round_the_size_of_a_block(size_bytes, ttis):
    ue = simulate(flat([CLEAR_DB], 8, traffic=packets((0, size_bytes))), MaxRate()).ues.iloc[0]
    assert (ue.delivered_bits, ue.queued_bits, ue.delay_mean_s) == (8 * size_bytes, 0, pytest.approx(ttis * 1e-3))


def test_bits_of_failed_blocks_are_sent_again():
    from netsim.radio import IdealLink

    network = Network.replay([6.25], 10).replace(link=IdealLink(target_bler=0.5))
    ue = simulate(Scenario(network, [Service("s", 1, traffic=packets((0, 20_000)))], 0.3), MaxRate()).ues.iloc[0]
    assert ue.delivered_bits == 160_000 and ue.rbs == pytest.approx(160_000 / 321 / (1 - ue.bler), abs=3)
    assert 0.4 < ue.bler < 0.55


def test_buffer_limit_and_deadline():
    burst = packets(*[(0, 933)] * 5)
    limited = simulate(flat([CLEAR_DB], 1, traffic=burst, buffer_bytes=2000), MaxRate()).ues.iloc[0]
    assert (limited.packets, limited.loss, limited.dropped_bits) == (2, 0.6, 3 * 8 * 933)
    late = simulate(flat([CLEAR_DB], 1, traffic=burst, discard_after_s=0.02, delay_budget_s=0.01), MaxRate()).ues.iloc[
        0
    ]
    assert (late.packets, late.on_time, late.delivered_bits, late.goodput_bps) == (2, 0.2, 20 * 933, 160 * 933)


@pytest.mark.parametrize("load", [0.3, 0.7])
def test_m_d_1_delay(load):
    """Packets take 8 TTIs. Waiting for a TTI to start adds half of one."""
    ues = simulate(flat([CLEAR_DB], 1, 120, traffic=Poisson(load * 933e3, 933)), MaxRate()).ues
    assert ues.delay_mean_s[0] == pytest.approx(8e-3 * (1 + load / (2 * (1 - load))) + 0.5e-3, rel=0.05)


def test_processor_sharing_transfer_time():
    """Files take 20 TTIs alone; at load 0.5 sharing doubles that, where first come, first served gives 1.5 times."""
    source = FTP(file_bytes=933 * 20, files_per_s=0.5 / 0.02 / 100)
    ues = simulate(flat([CLEAR_DB] * 100, 8, 120, traffic=source), RoundRobin()).ues
    assert (ues.delay_mean_s * ues.packets).sum() / ues.packets.sum() == pytest.approx(0.0405, rel=0.08)


def test_percentiles_are_within_one_percent():
    ue = simulate(flat([CLEAR_DB], 8, 0.2, traffic=packets(*[(0, 933)] * 100)), MaxRate()).ues.iloc[0]
    assert (ue.delay_p50_s, ue.delay_p95_s, ue.delay_p99_s) == pytest.approx((0.05, 0.095, 0.099), rel=0.006)


@pytest.mark.parametrize(
    ("traffic", "target_bps", "satisfied"),
    [
        (CBR(1e5), 5e6, True),
        (CBR(9e5), 9e5, True),
        (packets((0.997, 9000)), 5e6, True),
        (packets(), 5e6, True),
        (CBR(2e6), 9e5, True),
        (CBR(1e6), 1e6, False),
        (packets((0.1, 1e6)), 1e6, False),
    ],
)
def test_a_rate_target_on_a_933_kbps_link(traffic, target_bps, satisfied):
    assert (
        simulate(flat([CLEAR_DB], 1, 1, traffic=traffic, target_bps=target_bps), MaxRate()).ues.satisfied[0]
        == satisfied
    )


def test_a_starved_ue_misses_its_delay_budget():
    assert simulate(flat([-30], traffic=CBR(1e6), delay_budget_s=0.01), MaxRate()).ues.on_time[0] == 0


def test_ues_start_and_stop():
    ues = simulate(flat([CLEAR_DB] * 2, 2, start_s=[0, 0.05], stop_s=[0.05, 0.07], target_bps=1e6), TRMEC()).ues
    assert ues.rbs.tolist() == [100, 40] and ues.rate_bps.tolist() == [1866e3] * 2 and ues.satisfied.all()


def test_a_queue_is_left_as_it_stands_at_its_stop():
    ue = simulate(flat([CLEAR_DB], 10, 0.2, traffic=CBR(20e6), target_bps=15e6, stop_s=0.05), MaxRate()).ues.iloc[0]
    assert (
        ue.rbs <= 500 and ue.queued_bits > 5e5 and ue.rate_bps == pytest.approx(9.33e6, rel=0.03) and not ue.satisfied
    )


def test_a_warm_up_leaves_the_offered_load_alone():
    result = simulate(flat([CLEAR_DB], 10, traffic=CBR(20e6)).replace(warmup_s=0.5), MaxRate())
    assert (result.totals["offered_bps"], result.ues.offered_bps[0]) == pytest.approx((20e6, 20e6), rel=0.01)


def test_idle_time_makes_no_debt():
    services = [
        Service("late", 1, traffic=packets((0.5, 1e6)), target_bps=2e5),
        Service("rest", 1, traffic=FullBuffer()),
    ]
    ues = simulate(Scenario(Network.replay([14, CLEAR_DB], 4), services, 0.6), TRMEC()).ues
    assert ues.delivered_bits[0] == pytest.approx(2e5 * 0.1, abs=558) and ues.satisfied.all()


def test_delay_weights_by_hand():
    slot = replace(
        Slot.snapshot(required_bps=0, rate_bps=[[6.0]] * 3),
        avg_rate_bps=np.full(3, 3.0),
        hol_delay_s=np.array([0.009, 0.069, 0]),
        delay_budget_s=np.array([0.01, 0.01, np.inf]),
    )
    # A violation of 1/e makes the urgencies 1 and 7, whose mean is 4.
    assert MLWDF(violation=1 / np.e).weights(slot) * 6 == pytest.approx([2, 14, 2])
    assert ExpPF(violation=1 / np.e).weights(slot) * 6 == pytest.approx([2 / np.e, 2 * np.e, 2])


def test_mlwdf_keeps_a_budget_that_pf_misses():
    services = [Service("live", 1, traffic=CBR(3e6), delay_budget_s=0.05), Service("bulk", 3)]
    scenario = Scenario(Network.replay([CLEAR_DB] * 4, 10), services, 1)
    assert (
        simulate(scenario, MLWDF()).ues.delay_p99_s[0] < 0.1 < simulate(scenario, ProportionalFair()).ues.delay_p99_s[0]
    )
