"""Every byte reaches the application once and in order, whatever happens on the way."""

import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known_links import link
from tiered import carrier

from netsim import Scenario, Service, Study, envs, presets, simulate
from netsim.radio import (
    A3,
    CarrierAggregation,
    DualConnectivity,
    IdealLink,
    NRLink,
    Pdcch,
    PracticalLink,
    RandomDirection,
    Tier,
    UMa,
)
from netsim.schedulers import Pace, ProportionalFair, RoundRobin, Slice, Sliced
from netsim.traffic import CBR, L4S, TCP, XR, CoDel, FullBuffer, RealTimeVideo, Reply, RlcAM, WebBrowsing, WithFeedback

pytestmark = pytest.mark.filterwarnings("ignore")
LINKS = st.sampled_from([IdealLink(), PracticalLink(transmissions=1), PracticalLink(), NRLink(transmissions=2)])
QUICK = A3(trigger_s=0, period_s=0.01, preparation_s=0.002, interruption_s=0.005, out_db=-50, in_db=-50)
DUAL = [{}, {"steering": 0.5}, {"duplicate": True}, {"reordering_s": 0.002, "add_dbm": -45}]
CONNECTIVITY = st.sampled_from(
    [None, None, CarrierAggregation("main", "nr"), *(DualConnectivity("main", "nr", **one) for one in DUAL)]
)
DIRECTIONS = st.sampled_from(["downlink", "uplink"])
SIZES = [1, 1460, 1461, 30_000, 200, 200, 200, 9000]


@st.composite
def networks(draw):
    nr = Tier("nr", carrier=carrier(3.5, 10, numerology=1, tdd="DDSU"), link=draw(LINKS), bias_db=8)
    return presets.urban_macro(1, indoor=0).replace(
        carrier=carrier(2, 10),
        path_loss=UMa(los=True),
        link=draw(LINKS),
        tiers=[nr],
        handover=QUICK,
        pdcch=draw(st.sampled_from([None, Pdcch(max_ues=2, max_uplink_ues=2)])),
    )


def switching(sim):
    for _ in range(6):
        sim.switch_off(cell := int(sim.rng.integers(6)))
        yield sim.wait(0.015)
        sim.switch_on(cell)
        yield sim.wait(0.015)


@settings(max_examples=20)
@given(
    networks(),
    CONNECTIVITY,
    DIRECTIONS,
    st.sampled_from(["reno", "cubic", "prague", "bbr", None]),
    st.sampled_from([{}, {"rlc": RlcAM()}, {"aqm": CoDel(interval_s=0.01)}, {"aqm": L4S()}, {"buffer_bytes": 9000}]),
    st.booleans(),
    st.integers(0, 99),
)
def test_every_message_arrives_once_and_in_order(network, connectivity, direction, congestion, queue, real_acks, seed):
    heard = {}

    def messages(flow):
        mine = heard[id(flow)] = []
        yield from ((0.02, size) for size in SIZES)
        while True:
            yield 0.1, 0
            mine.extend(flow.feedback())

    if congestion is None:
        traffic, queue, real_acks = WithFeedback(messages), {"rlc": RlcAM()}, False
    else:
        traffic = TCP(WithFeedback(messages), congestion=congestion, loss=0.03, acks="acks" if real_acks else None)
    mobility = RandomDirection(300)
    these = [
        Service("s", 1, direction=direction, traffic=traffic, connectivity=connectivity, mobility=mobility, **queue)
    ]
    if real_acks:
        these.append(
            Service("acks", 1, direction="uplink" if direction == "downlink" else "downlink", traffic=Reply("s", 40))
        )
    duration_s = 1.5
    ues = simulate(Scenario(network, these, duration_s, processes=[switching]), ProportionalFair(), seed).ues
    assert (ues.offered_bits == ues.delivered_bits + ues.dropped_bits + ues.queued_bits).all()
    for deliveries in heard.values():
        assert [(one.size_bytes, one.lost) for one in deliveries] == [
            (size, False) for size in SIZES[: len(deliveries)]
        ]
        assert [one.ended_s for one in deliveries] == sorted(one.ended_s for one in deliveries)
    whole, bytes_ = ues.packets[:3] == len(SIZES), ues.goodput_bps[:3] * duration_s / 8
    assert list(bytes_[whole]) == pytest.approx([sum(SIZES)] * whole.sum()) and (bytes_ < sum(SIZES) + 0.5).all()
    assert ues.packets[:3].sum() >= len(SIZES)


SOURCES = [TCP(), TCP(XR(2e6), rtt_s=0), TCP(WebBrowsing(mean_reading_s=0.02)), RealTimeVideo(2e5, 4e6), CBR(2e6)]
SOURCES += [TCP(RealTimeVideo(2e5, 4e6), congestion="prague"), TCP(FullBuffer(), congestion="bbr", loss=0.02)]
QUEUES = [{"buffer_bytes": 5000}, {"discard_after_s": 0.01}, {"delay_budget_s": 0.02}, {"window_s": 0.03}, {}]


@pytest.mark.usefixtures("checked_slots")
@settings(max_examples=40)
@given(
    networks(),
    st.lists(
        st.tuples(st.sampled_from(SOURCES), CONNECTIVITY, DIRECTIONS, st.sampled_from(QUEUES)), min_size=2, max_size=2
    ),
    st.sampled_from([None, RlcAM(reassembly_s=0.003, poll_s=0.005, retransmissions=1)]),
    st.sampled_from([None, CoDel(interval_s=0.005), L4S()]),
    st.sampled_from([Pace(), Sliced({"x": Slice(["a"], Pace(), max_share=0.5), "y": Slice(["b", "c"], RoundRobin())})]),
    st.sampled_from([0, 0.03]),
    st.integers(0, 99),
)
def test_transport_works_with_the_other_options(network, kinds, rlc, aqm, scheduler, warmup_s, seed):
    first, second = (
        {"traffic": traffic, "connectivity": legs, "direction": direction, "target_bps": 3e5, "rlc": rlc, **queue}
        for traffic, legs, direction, queue in kinds
    )
    reply = Reply("a", 60, after_s=0.001)
    these = [
        Service("a", 2, **first, aqm=aqm, mobility=RandomDirection(900), start_s=(0, 0.02), stop_s=(0.07, 1)),
        Service("b", 2, **second, same_ues_as="a"),
        Service("c", 2, traffic=TCP(reply) if seed % 2 else reply, direction="uplink", delay_budget_s=0.05),
    ]
    scenario = Scenario(network, these, 0.12, warmup_s=warmup_s, processes=[switching])
    ues = simulate(scenario, scheduler, seed, trace="t" if seed % 3 == 0 else None).ues
    assert (ues.offered_bits == ues.delivered_bits + ues.dropped_bits + ues.queued_bits).all()
    assert warmup_s or (ues.goodput_bps <= ues.rate_bps + 1e-3).all()
    assert seed % 4 or simulate(scenario, scheduler, seed).ues.equals(ues)


def test_memory_does_not_grow_with_the_duration():
    def peak(duration_s):
        these = [
            Service("s", 1, traffic=TCP(loss=0.005), aqm=CoDel(), rlc=RlcAM()),
            Service("v", 1, traffic=RealTimeVideo(1e5, 1e6)),
        ]
        tracemalloc.start()
        simulate(Scenario(link(5e6, 2), these, duration_s), RoundRobin())
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(0.1)
    assert peak(6) < 1.15 * peak(1.5)


def test_an_environment_runs_over_tcp():
    env = envs.PrioritiesEnv(Scenario(link(5e6, 2), [Service("s", 2, traffic=TCP(CBR(1e6)), target_bps=5e5)], 0.05))
    env.reset(seed=0)
    while not any(env.step(env.action_space.sample())[2:4]):
        pass
    assert env.simulation.result().throughput_bps > 0


def test_the_report_draws_tcp_over_time():
    scenario = Scenario(link(5e6), [Service("s", 1, traffic=TCP(), aqm=CoDel())], 0.5)
    results = Study(scenario, {}, [RoundRobin()], drops=1, traces=1).run(jobs=1)
    drawn = {path.stem for path in (results.folder / "figures").iterdir()}
    assert {f"tcp-{name}-0" for name in ("cwnd_bytes", "rtt_s", "backlog_bits", "rate_bps")} <= drawn
    assert "rtt_mean_s-service0" in drawn
