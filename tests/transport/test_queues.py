"""Queue management, acknowledged mode, feedback, replies and real-time video."""

import itertools

import numpy as np
import pytest
from known_links import link, lossy, packets, run

from netsim import InputError, Scenario, Service, simulate
from netsim.radio import PracticalLink
from netsim.schedulers import RoundRobin
from netsim.traffic import (
    AQM,
    CBR,
    FTP,
    L4S,
    TCP,
    CoDel,
    FullBuffer,
    HeadPacket,
    Poisson,
    RealTimeVideo,
    Reply,
    RlcAM,
    WithFeedback,
)

pytestmark = pytest.mark.filterwarnings("ignore:Service .* asks for")


def signals_ms(rule, waits_s, ecn=False):
    """When a rule drops or marks, with a packet every 10 µs."""
    heads = (HeadPacket(step * 1e-5, wait_s, 1500, 1e5, ecn, None) for step, wait_s in enumerate(waits_s))
    return [1e3 * head.now_s for head in heads if rule.decide(head) != "send"]


def test_codels_drop_times():
    assert signals_ms(CoDel(), [0.01] * 40_000) == pytest.approx([100, 200, 270.71, 328.45, 378.45], abs=0.011)
    assert not signals_ms(CoDel(), [0.0049] * 40_000)


def test_codel_resumes_from_its_last_count():
    first, second = np.diff(signals_ms(CoDel(), [0.01] * 40_000 + [0] + [0.01] * 20_000))[-2:]
    assert (first, second) == pytest.approx((100 / 4**0.5, 100 / 5**0.5), abs=0.02)


def listening(source, heard):
    def listener(flow):
        for packet in source(flow):
            yield packet
            heard.extend((flow.now_s, delivery) for delivery in flow.feedback())

    return listener


def test_codels_drop_times_in_a_run():
    heard = []
    burst = packets((0, 15_000), *[(0.001, 1500)] * 420)
    run(link(12e6), WithFeedback(listening(burst, heard), delay_s=0), 0.42, aqm=CoDel(), discard_after_s=1)
    # Waits reach 5 ms at 5 ms, and drops fall on the next TTI.
    assert [round(1e3 * one.ended_s) for _, one in heard if one.lost] == [105, 205, 276, 334, 384]


@pytest.mark.parametrize(("wait_s", "share"), [(0.004, 0), (0.006, 0.25), (0.012, 1), (1, 1)])
def test_the_l4s_ramp(wait_s, share):
    assert len(signals_ms(L4S(), [wait_s] * 1000, ecn=True)) == pytest.approx(1000 * share, abs=1)


def test_l4s_drops_only_from_senders_that_take_no_marks():
    plain, capable = (run(link(2e6), WithFeedback(CBR(3e6), ecn=ecn), 1, aqm=L4S()) for ecn in (False, True))
    assert plain.marks == 0 < plain.dropped_bits
    assert capable.dropped_bits == 0 and 0.9 * capable.packets < capable.marks <= capable.packets + 1


def test_a_rule_of_the_users_has_a_copy_in_each_flow():
    class EveryThird(AQM):
        count = 0

        def decide(self, packet):
            self.count += 1
            return "send" if self.count % 3 else "drop"

    service = Service("s", 2, traffic=packets(*[(0.01, 100)] * 9), aqm=EveryThird())
    assert list(simulate(Scenario(link(5e6, 2), [service], 0.2), RoundRobin()).ues.packets) == [6, 6]


@pytest.mark.parametrize("limits", [{}, {"buffer_bytes": 6000}, {"discard_after_s": 0.01}])
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_feedback_alone_changes_nothing(limits, direction):
    """So the queue of a flow with PDCP is the plain one."""
    columns = ["packets", "delay_mean_s", "on_time", "packet_loss", "longest_late_run", "offered_bits"]
    plain, wrapped = (
        run(lossy(0.2, 2), one, 2, direction=direction, delay_budget_s=0.015, **limits)[columns].astype(float)
        for one in (Poisson(6e6, 500), WithFeedback(Poisson(6e6, 500)))
    )
    assert list(wrapped) == pytest.approx(list(plain), rel=0.1 if limits else 1e-9)


def test_a_source_hears_of_each_packet_once_and_no_sooner_than_it_could():
    heard = []
    ue = run(lossy(), WithFeedback(listening(CBR(1e6, 200), heard), delay_s=0.03), 1)
    deliveries = sorted(one for _, one in heard)
    assert [one.number for one in deliveries] == list(range(len(deliveries))) and len(deliveries) > 590
    assert all(0.03 - 1e-9 <= now_s - one.ended_s < 0.032 for now_s, one in heard)
    assert np.mean([one.lost for one in deliveries]) == pytest.approx(ue.packet_loss, abs=0.01)


@pytest.mark.filterwarnings("ignore:BLER")
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_acknowledged_mode_turns_loss_into_delay(direction):
    heard = []
    source = WithFeedback(listening(CBR(1e6, 125), heard))
    ue = run(lossy(), source, 2, rlc=RlcAM(), direction=direction)
    ended_s = [one.ended_s for _, one in heard]
    assert ue.dropped_bits == 0 and ue.bler > 0.05 and ue.packets > 1800
    assert [one.number for _, one in heard] == list(range(len(heard))) and ended_s == sorted(ended_s)
    # In the uplink a lost block takes its buffer report with it, so a repeat may wait for the next request.
    assert 0.025 < ue.delay_p95_s < (0.12 if direction == "downlink" else 0.3)


def test_the_timers_of_acknowledged_mode():
    def delays_ms(source, **mode):
        heard = []
        run(lossy(0.05), WithFeedback(listening(source, heard)), 40, rlc=RlcAM(**mode))
        return sorted({round(1e3 * (one.ended_s - one.sent_s)) for _, one in heard})

    # A lone packet leaves no gap, so the sender has to poll.
    assert delays_ms(packets(*[(0.25, 50)] * 159), poll_s=0.06)[:2] == [1, 1 + 60 + 5 + 1]
    assert run(lossy(0.3), CBR(1e5, 50), 2, rlc=RlcAM(retransmissions=0)).packet_loss > 0.1


def test_acknowledged_mode_keeps_the_queues_limit_and_shows_its_whole_backlog():
    ue = run(link(2e6), CBR(4e6), 1, rlc=RlcAM(), buffer_bytes=15_000)
    assert ue.rate_bps == pytest.approx(2e6, rel=0.02) and ue.queued_bits <= 120_000 < ue.dropped_bits


@pytest.mark.parametrize("wrap", [lambda source: source, WithFeedback])
@pytest.mark.parametrize("limits", [{}, {"buffer_bytes": 900}, {"discard_after_s": 0.004}])
def test_the_longest_run_of_late_packets(wrap, limits):
    """Of 1 kbit a TTI, 125 bytes each: of a burst, three are in time."""
    bursts = [packet for size in (5, 9, 2, 4) for packet in [(0.02, 125), *[(0, 125)] * (size - 1)]]
    network = link(1e6)
    assert run(network, wrap(packets(*bursts)), 0.1, delay_budget_s=0.0031, **limits).longest_late_run == 6
    stuck = packets((0, 10**6), (0, 10), (0, 10), (0.09, 10))
    assert run(network, wrap(stuck), 0.1, delay_budget_s=0.05).longest_late_run == 3


def test_runs_of_late_packets_are_in_the_order_of_sending():
    heard = []
    options = {"delay_budget_s": 0.005, "seed": 3}
    run(lossy(0.3, 3), WithFeedback(listening(CBR(4e5, 50), heard)), 3, **options)
    late = [one.lost or one.ended_s - one.sent_s > 0.005 + 1e-9 for one in sorted(one for _, one in heard)]
    longest = max(len(list(group)) for is_late, group in itertools.groupby(late) if is_late)
    assert run(lossy(0.3, 3), CBR(4e5, 50), 3, **options).longest_late_run == longest > 2


def loop(network, duration_s=1, **reply):
    commands = Service("commands", 1, traffic=CBR(4e4, 50))
    answers = Service("answers", 1, direction="uplink", traffic=Reply("commands", 40, **reply), delay_budget_s=0.05)
    return simulate(Scenario(network, [commands, answers], duration_s), RoundRobin()).ues


def test_a_replys_delay_is_the_round_trip():
    network = link(5e6)
    ues = loop(network.replace(uplink=network.uplink.replace(true_queues=True)), after_s=0.003)
    # The reply waits K2 for its grant, and takes a TTI.
    assert ues.delay_mean_s[1] == pytest.approx(ues.delay_mean_s[0] + 0.003 + 0.004 + 0.001)
    assert list(ues.ue) == [0, 0] and ues.packets[0] - 1 <= ues.packets[1] <= ues.packets[0]


def test_a_reply_follows_the_service_that_it_answers():
    assert Service("r", 1, traffic=Reply("a", 40)).replace(traffic=Reply("b", 40)).same_ues_as == "b"


def test_a_lost_request_is_a_failed_round_trip():
    ues = loop(lossy(0.2), 10)
    assert ues.packet_loss[1] > ues.packet_loss[0] > 0.03 and not ues.satisfied[1]


def test_a_request_that_never_arrives_makes_its_reply_late():
    ues = loop(link(1e6).replace(replayed=link(1e6).replay([-30.0], 2).replayed, link=PracticalLink()))
    assert ues.judged[1] and ues.on_time[1] == 0 and ues.longest_late_run[1] == pytest.approx(95, abs=1)


@pytest.mark.parametrize(("aqm", "delay_s"), [(None, 0.1), (CoDel(), 0.05), (L4S(), 0.03)])
@pytest.mark.parametrize("rate_bps", [3e6, 12e6])
def test_real_time_video_follows_the_link(aqm, delay_s, rate_bps):
    ue = run(link(rate_bps), RealTimeVideo(5e5, 3e7), 8, 4, aqm=aqm)
    assert 0.7 * rate_bps < ue.rate_bps <= rate_bps and ue.delay_p95_s < delay_s
    assert ue.packet_loss < 0.02


def test_real_time_video_keeps_to_its_range_and_to_its_target():
    assert run(link(20e6), RealTimeVideo(5e5, 4e6), 1, 2).rate_bps == pytest.approx(4e6, rel=0.02)
    assert run(link(1e6), RealTimeVideo(2e6, 4e6), 1, 2).offered_bps == pytest.approx(2e6, rel=0.02)
    assert not run(link(3e6), RealTimeVideo(5e5, 8e6), 2, 2, target_bps=4e6).satisfied


def scenario(*services):
    return Scenario(link(1e6), services)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: TCP(congestion="cubik"), "Did you mean 'cubic'"),
        (lambda: TCP(congestion=CoDel()), "subclass of CongestionControl"),
        (lambda: TCP(FTP), r"write FTP\("),
        (lambda: TCP(TCP()), "outermost"),
        (lambda: TCP(loss=1), "loss"),
        (lambda: WithFeedback(FullBuffer()), "reads no feedback"),
        (lambda: RealTimeVideo(2e6, 1e6), "under min_bps"),
        (lambda: L4S(low_s=0.02), "under low_s"),
        (lambda: Service("s", 1, aqm=CoDel()), "aqm needs packets"),
        (lambda: Service("s", 1, traffic=TCP(), aqm=CoDel), r"write CoDel\("),
        (lambda: Service("s", 1, traffic=TCP(), aqm="codel"), "subclass of AQM"),
        (lambda: scenario(Service("a", 1), Service("b", 1, traffic=Reply("a", 40))), "a full buffer"),
        (lambda: scenario(Service("a", 1), Service("b", 1, traffic=Reply("c", 40))), "Unknown service"),
        (lambda: scenario(Service("a", 1, traffic=TCP(acks="b"))), "Unknown service in acks"),
        (
            lambda: scenario(Service("a", 1, traffic=TCP(acks="b")), Service("b", 1, traffic=Reply("a", 40))),
            "other dir",
        ),
        (lambda: run(link(1e6), listening(CBR(1e6), []), 0.1), "WithFeedback"),
        (
            lambda: run(link(1e6), CBR(1e6), 0.1, aqm=type("Bad", (AQM,), {"decide": lambda *_: True})()),
            "returned True",
        ),
    ],
)
def test_what_cannot_work_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
