"""TCP against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from known_links import link, lossy, packets, run

from netsim import InputError, Scenario, Service, simulate
from netsim.radio import Uplink
from netsim.schedulers import TRMEC, MaxRate, Pace, RoundRobin
from netsim.traffic import (
    CBR,
    FTP,
    L4S,
    TCP,
    AdaptiveStreaming,
    CoDel,
    CongestionControl,
    Connection,
    Reply,
    RlcAM,
    WebBrowsing,
)
from netsim.traffic.congestion import Bbr, Cubic

PAYLOAD = 1460 / 1500
SLOW_START_MS = {20e6: [26.0, 124.6, 305.6, 921.8], 100e6: [21.2, 104.9, 224.6, 349.5]}


@pytest.mark.parametrize("congestion", ["reno", "cubic"])
@pytest.mark.parametrize("rate_bps", SLOW_START_MS)
def test_slow_starts_completion_times(congestion, rate_bps):
    for size, expected_ms in zip([14_600, 100_000, 500_000, 2_000_000], SLOW_START_MS[rate_bps], strict=True):
        ue = run(link(rate_bps), TCP(packets((0, size)), congestion=congestion, rtt_s=0.04), 1)
        # Each round waits for the end of a TTI.
        rounds = math.ceil(math.log2(size / 14_600 + 1))
        assert expected_ms - 0.1 <= 1e3 * ue.delay_mean_s <= expected_ms + rounds + 0.1
        assert (ue.goodput_bps, ue.tcp_retransmits) == (8 * size, 0)


@pytest.mark.parametrize(
    ("congestion", "rtt_s", "loss", "window", "duration_s"),
    [("reno", 0.02, 1e-2, 12, 30), ("reno", 0.02, 1e-3, 38, 40), ("cubic", 0.01, 1e-3, 38, 20)],
)
def test_the_response_functions(congestion, rtt_s, loss, window, duration_s):
    ue = run(link(150e6), TCP(congestion=congestion, rtt_s=rtt_s, loss=loss), duration_s, 2)
    assert ue.goodput_bps * ue.rtt_mean_s / (8 * 1460) == pytest.approx(window, rel=0.2)
    assert ue.tcp_retransmits / ue.packets == pytest.approx(loss, rel=0.3)


@pytest.mark.parametrize(("rate_bps", "rtt_s"), [(42.2e6, 0.497), (17e6, 1.234)])
def test_a_window_that_is_stuck_gives_its_round_trip(rate_bps, rtt_s):
    ue = run(link(rate_bps / PAYLOAD), TCP(window_bytes=2.5 * 2**20), 2, 3)
    assert (ue.goodput_bps, ue.rtt_mean_s) == pytest.approx((rate_bps, rtt_s), rel=0.01)
    assert ue.tcp_retransmits == 0


def test_a_small_window_limits_the_rate():
    ue = run(link(100e6), TCP(window_bytes=14_600, rtt_s=0.05), 2, 0.5)
    assert ue.goodput_bps == pytest.approx(8 * 14_600 / 0.051, rel=0.03)


@pytest.mark.parametrize(("congestion", "share"), [("reno", 1), ("cubic", 3 / 7)])
def test_the_buffer_that_keeps_the_link_full(congestion, share):
    def use(times):
        buffer_bytes = round(times * share * 10e6 / 8 * 0.06)
        return run(link(10e6), TCP(congestion=congestion, rtt_s=0.06), 15, 5, buffer_bytes=buffer_bytes).rate_bps / 10e6

    assert use(1.15) > 0.995 and use(0.3) < 0.97


@pytest.mark.parametrize(
    ("congestion", "aqm", "queue_s"), [("cubic", CoDel(), 0.008), ("prague", L4S(), 0.008), ("bbr", None, 0.02)]
)
def test_a_full_link_with_a_short_queue(congestion, aqm, queue_s):
    ue = run(link(20e6), TCP(congestion=congestion), 5, 4, aqm=aqm)
    assert ue.rate_bps > 0.92 * 20e6 and ue.rtt_mean_s < 0.021 + queue_s
    assert (ue.tcp_retransmits > 0) == (congestion == "cubic")


def test_prague_gets_about_two_marks_in_a_round():
    ue = run(link(20e6), TCP(congestion="prague", rtt_s=0.04), 8, 6, aqm=L4S())
    assert ue.marks / (8 / ue.rtt_mean_s) == pytest.approx(2, rel=0.4)


def test_bbr_ignores_random_losses_and_probes_the_rtt():
    ue = run(link(20e6), TCP(congestion="bbr", loss=0.01), 12, trace="t")
    assert ue.rate_bps > 0.9 * 20e6
    control = Bbr()
    for step, rtt_s in enumerate([0.02, math.nan, *[0.03] * 1100]):
        state = Connection(now_s=step / 100, rtt_s=rtt_s, in_flight=50, new_round=True, delivery_bps=2e7)
        control.on_ack(state)
        assert (control.window == 4) == (state.now_s > 10)


def test_timeouts_double():
    """Nothing gets through, so after the first window one segment goes at 1, 3, 7 and 15 s."""
    counts = [run(link(1e6), TCP(loss=1 - 1e-12), one).tcp_retransmits for one in (0.99, 1.01, 2.99, 3.01, 7.01)]
    assert counts == [0, 1, 1, 2, 3]


def test_a_lost_tail_is_sent_again_after_the_timeout():
    class DropsSecond(CoDel):
        seen = 0

        def decide(self, packet):
            self.seen += 1
            return "drop" if self.seen == 2 else "send"

    ue = run(link(20e6), TCP(packets((0, 2920))), 1, aqm=DropsSecond())
    assert ue.tcp_retransmits == 1 and ue.delay_mean_s == pytest.approx(0.021 + 0.221 + 0.011, abs=0.002)


def test_a_long_queue_causes_no_timeouts():
    assert run(link(2e6), TCP(window_bytes=1e6), 12).tcp_retransmits == 0


@pytest.mark.parametrize("congestion", ["reno", "cubic"])
def test_the_window_does_not_grow_while_the_application_is_idle(congestion):
    run(link(20e6), TCP(CBR(5e5), congestion=congestion), 3, trace="t")
    assert pd.read_parquet("t/ues.parquet").cwnd_bytes.max() == 14_600


def test_cubics_curve():
    control, state = Cubic(), Connection(smoothed_rtt_s=0.2, window_limited=True)
    control.window = 100
    control.on_loss(state)
    windows = {}
    while state.now_s < 7:
        state.now_s += state.smoothed_rtt_s / control.window
        control.on_ack(state)
        windows[round(state.now_s, 1)] = control.window
    assert [windows[t] for t in (2.0, 4.2, 6.5)] == pytest.approx(
        [0.4 * (t - 4.217) ** 3 + 100 for t in (2, 4.2, 6.5)], abs=1
    )


def test_harq_does_not_look_like_loss():
    ue = run(lossy(0.3, transmissions=4), TCP(window_bytes=1e5), 3, rlc=RlcAM())
    unacknowledged = run(lossy(0.1, transmissions=4), TCP(window_bytes=1e5), 3)
    assert ue.bler > 0.2 and ue.tcp_retransmits == 0 == unacknowledged.tcp_retransmits


def test_acknowledged_mode_hides_what_harq_gives_up():
    plain, repaired = (run(lossy(), TCP(window_bytes=2e5), 4, 1, rlc=rlc) for rlc in (None, RlcAM()))
    assert repaired.tcp_retransmits == 0 < plain.tcp_retransmits
    assert repaired.goodput_bps > 2 * plain.goodput_bps


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_acks_as_a_real_flow(direction):
    other = "uplink" if direction == "downlink" else "downlink"
    data = Service("data", 1, direction=direction, traffic=TCP(window_bytes=14_600, acks="acks"))
    acks = Service("acks", 1, direction=other, traffic=Reply("data", 40))
    network = link(20e6).replace(uplink=Uplink(sr_period_s=0.005))
    real = simulate(Scenario(network, [data, acks], 1), RoundRobin()).ues
    fixed = run(network, TCP(window_bytes=14_600), 1, direction=direction)
    assert real.packets[1] == pytest.approx(real.packets[0], abs=10) and real.packets[0] > 200
    assert real.rtt_mean_s[0] == pytest.approx(fixed.rtt_mean_s + real.delay_mean_s[1], abs=0.004)
    assert real.tcp_retransmits[0] == 0


def test_a_congestion_control_of_the_users():
    class Fixed(CongestionControl):
        def __init__(self, window=20):
            self.window = window

        def on_ack(self, connection):
            pass

    for given, window in ((Fixed, 20), (Fixed(5), 5)):
        ue = run(link(100e6), TCP(congestion=given, rtt_s=0.1), 2, 0.5)
        assert ue.goodput_bps * ue.rtt_mean_s / 8 / 1460 == pytest.approx(window, rel=0.06)
    with pytest.raises(InputError, match="Fixed set window=0"):
        run(link(1e6), TCP(congestion=Fixed(0)), 0.1)


@pytest.mark.parametrize("traffic", [{}, {"traffic": CBR(8e6)}, {"traffic": FTP(file_bytes=10**5, files_per_s=10)}])
@pytest.mark.parametrize("window_s", [None, 0.5])
def test_a_flow_is_not_satisfied_by_offering_less(traffic, window_s):
    """The link is never the limit, so all that TCP hands to it is delivered at once."""
    slow = run(link(50e6), TCP(**traffic, window_bytes=5000), 2, 0.5, target_bps=5e6, window_s=window_s)
    fast = run(link(50e6), TCP(**traffic), 2, 0.5, target_bps=5e6, window_s=window_s, windows_met=0.5)
    assert slow.queued_bits < 5e4 and not slow.satisfied and fast.satisfied


def test_a_source_under_its_target_is_satisfied_over_tcp():
    assert run(link(20e6), TCP(CBR(1e6), rtt_s=0.1), 2, 1, target_bps=5e6).satisfied


@pytest.mark.parametrize("scheduler", [Pace(), TRMEC(lead_s=0.1)], ids=lambda one: type(one).__name__)
def test_a_scheduler_keeps_a_weak_download_at_its_target(scheduler):
    network = link(20e6, 2).replace(replayed=link(20e6, 2).replay([5.0, 30.0], 22).replayed)
    these = [Service("weak", 1, traffic=TCP(), target_bps=2e6), Service("strong", 1, traffic=TCP())]
    scenario = Scenario(network, these, 2, warmup_s=0.5)
    assert simulate(scenario, scheduler).ues.satisfied[0] and not simulate(scenario, MaxRate()).ues.satisfied[0]


def test_the_applications_qoe_is_over_tcp():
    def web(rtt_s):
        return run(link(20e6), TCP(WebBrowsing(mean_reading_s=0.2), rtt_s=rtt_s), 10).page_load_s

    def video(loss):
        return run(link(8e6), TCP(AdaptiveStreaming(segment_s=1, buffer_s=6), rtt_s=0.1, loss=loss), 20)

    assert web(0.2) > web(0.002) + 0.2
    clear, lossy_path = video(0), video(0.05)
    assert clear.video_bps > 2 * lossy_path.video_bps and clear.mos > lossy_path.mos > 0
    assert np.isfinite(clear.startup_s)
