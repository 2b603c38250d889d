"""Cases that are built to fail for one reason each."""

import numpy as np
import pandas as pd
import pytest

from netsim import Allocation, Network, Scenario, Scheduler, Service, simulate
from netsim.radio import A3, Carrier, LogDistance, NRLink, Pdcch, Positions, PracticalLink, RandomDirection, Uplink
from netsim.schedulers import MaxRate, Pace, ProportionalFair
from netsim.traffic import CBR, TCP, XR, RlcAM

pytestmark = pytest.mark.filterwarnings("ignore:.*BLER")
LINKS = {"lte": PracticalLink(), "nr": NRLink()}
DIRECTIONS = ["downlink", "uplink"]
PACKETS = {"traffic": CBR(2e5, 100), "delay_budget_s": 0.03}


def at_snrs(snr_db, link, **network):
    return Network.replay(snr_db, 25).replace(link=LINKS[link], **network)


def two_cells(link, apart_m=400, **network):
    layout, loss = Positions(sites_m=[(0, 0), (apart_m, 0)], radius_m=apart_m), LogDistance(shadowing_db=0)
    return Network(layout=layout, path_loss=loss, fading=None, carrier=Carrier(rbs=25), link=LINKS[link], **network)


def causes(network, *services, scheduler=None, duration_s=0.5):
    ues = simulate(Scenario(network, services, duration_s), scheduler or ProportionalFair()).ues
    assert ((ues.cause == "") == (ues.satisfied | ~ues.judged)).all()
    return set(ues.cause) - {""}


class Idle(Scheduler):
    def allocate(self, slot):
        return Allocation(np.full(slot.rate_bps.shape[1], -1))


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("link", LINKS)
class TestOneReason:
    @pytest.mark.parametrize(
        ("distance_m", "target"), [(30e3, {"target_bps": 1e5}), (30e3, PACKETS), (2500, {"target_bps": 6e6})]
    )
    def test_coverage(self, link, direction, distance_m, target):
        far = Service("far", 1, at_m=[(-distance_m, 0)], direction=direction, **target)
        assert causes(two_cells(link, 40e3), far) == {"coverage"}

    @pytest.mark.parametrize("target", [{"target_bps": 6e6}, {"traffic": CBR(6e6), "delay_budget_s": 0.05}])
    def test_interference(self, link, direction, target):
        between = Service("between", 1, at_m=[(98, 0)], direction=direction, **target)
        other = Service("other", 1, at_m=[(102, 0)], direction=direction)
        network = two_cells(link, 200, uplink=Uplink(p0_dbm=-70))
        assert causes(network, between) == set()
        ues = simulate(Scenario(network, [between, other], 0.5), ProportionalFair()).ues
        assert (ues.cause[0], ues.interferer.tolist()) == ("interference", [1, 0])

    @pytest.mark.parametrize("scheduler", [ProportionalFair(), Pace()])
    @pytest.mark.parametrize("target", [{"target_bps": 3e6}, {"traffic": CBR(3e6), "delay_budget_s": 0.05}])
    def test_congestion(self, link, direction, target, scheduler):
        crowd = Service("crowd", 12, direction=direction, **target)
        assert causes(at_snrs(np.linspace(8, 25, 12), link), crowd, scheduler=scheduler) == {"congestion"}

    def test_congestion_of_the_pdcch(self, link, direction):
        sensors = Service("sensors", 12, traffic=CBR(4e4, 10), delay_budget_s=0.008, direction=direction)
        network = at_snrs([20] * 12, link, pdcch=Pdcch(max_ues=1, max_uplink_ues=1), uplink=Uplink(true_queues=True))
        assert causes(network, sensors) == {"congestion"}

    @pytest.mark.parametrize("target", [{"target_bps": 1e6}, PACKETS])
    def test_not_scheduled(self, link, direction, target):
        weak, strong = Service("weak", 1, direction=direction, **target), Service("strong", 1, direction=direction)
        network = at_snrs([8, 30], link)
        assert causes(network, weak, strong) == set()
        for scheduler in (Idle(), MaxRate()) if (link, direction) != ("nr", "uplink") else [Idle()]:
            assert causes(network, weak, strong, scheduler=scheduler) == {"not scheduled"}

    @pytest.mark.parametrize(("transmissions", "budget_s"), [(1, 0.1), (4, 0.007)])
    def test_errors(self, link, direction, transmissions, budget_s):
        network = at_snrs([10], link, uplink=Uplink(true_queues=True))
        network = network.replace(link=network.link.replace(transmissions=transmissions, target_bler=0.4))
        if link == "nr":
            network = network.replace(link=network.link.replace(prepare_ttis=6))
        robot = Service("robot", 1, traffic=CBR(2e5, 100), delay_budget_s=budget_s, direction=direction)
        assert causes(network, robot, duration_s=2) == {"errors"}

    @pytest.mark.parametrize("target", [PACKETS, {"target_bps": 1e5, "window_s": 0.1, "windows_met": 1}])
    def test_handover(self, link, direction, target):
        def drive(ue):
            yield 1.0, 300, 0

        car = Service("car", 1, at_m=[(100, 0)], mobility=drive, direction=direction, **target)
        assert causes(two_cells(link, handover=None), car, duration_s=1) == set()
        assert causes(two_cells(link, handover=A3(trigger_s=0, interruption_s=0.15)), car, duration_s=1) == {"handover"}


@pytest.mark.parametrize("link", LINKS)
def test_access(link):
    sensor = Service("sensor", 2, traffic=CBR(1e4, 50), delay_budget_s=0.025, direction="uplink")
    assert causes(at_snrs([30, 30], link, uplink=Uplink(sr_period_s=0.002)), sensor, duration_s=2) == set()
    assert causes(at_snrs([30, 30], link, uplink=Uplink(sr_period_s=0.07)), sensor, duration_s=2) == {"access"}


def test_a_large_packet_that_loses_one_block_is_blamed_on_errors():
    network = at_snrs([10], "lte").replace(link=PracticalLink(transmissions=1, target_bler=0.02))
    assert causes(
        network, Service("camera", 1, traffic=XR(1e6), delay_budget_s=0.2, direction="uplink"), duration_s=4
    ) == {"errors"}


def test_bursts_congest_a_cell_whose_mean_load_fits():
    ues = simulate(
        Scenario(at_snrs([25] * 3, "lte"), [Service("xr", 3, traffic=XR(3e6), delay_budget_s=0.005)], 1), Pace()
    ).ues
    assert set(ues.cause) - {""} == {"congestion"} and (ues.cell_demand < 0.6).all()


def test_a_lossy_path_is_not_blamed_on_the_scheduler():
    download = Service("download", 1, traffic=TCP(loss=0.05, rtt_s=0.05), target_bps=8e6, rlc=RlcAM())
    assert causes(at_snrs([30], "lte"), download, duration_s=2) == {"errors"}


def test_the_evidence_agrees_with_what_is_delivered():
    network = Network.replay([12.0], 25)
    alone = simulate(Scenario(network, [Service("s", 1, target_bps=2e6)], 0.2), MaxRate()).ues
    assert alone.alone_bps[0] == pytest.approx(alone.rate_bps[0], rel=0.01)
    assert alone.cell_demand[0] == pytest.approx(2e6 / alone.rate_bps[0], rel=0.01)
    services = [Service("s", 1, at_m=[(150, 0)]), Service("other", 1, at_m=[(400, 50)])]
    ues = simulate(Scenario(two_cells("lte"), services, 0.2), MaxRate()).ues
    loss_db, noise_dbm = 34.5 + 35 * np.log10(np.hypot(250, 23.5)), -174 + 9 + 10 * np.log10(4.5e6)
    assert ues.inr_db[0] == pytest.approx(49 - loss_db - noise_dbm, abs=0.1)


def test_a_source_keeps_a_column_of_its_own_with_one_of_these_names():
    def source(flow):
        flow.report["cause"] = 3
        yield from CBR(1e5)(flow)

    scenario = Scenario(Network.replay([-30]), [Service("s", 1, traffic=source, target_bps=1e5)], 0.3)
    assert simulate(scenario, MaxRate()).ues.cause.tolist() == [3]


@pytest.mark.parametrize("direction", DIRECTIONS)
@pytest.mark.parametrize("options", [{}, {"buffer_bytes": 4000, "discard_after_s": 0.05}, {"rlc": RlcAM()}])
def test_the_trace_of_packets_adds_up_to_the_tables(direction, options):
    network = two_cells("lte").replace(link=PracticalLink(transmissions=2, target_bler=0.3))
    service = Service(
        "s",
        4,
        traffic=CBR(2e6, 500),
        delay_budget_s=0.008,
        direction=direction,
        mobility=RandomDirection(50),
        **options,
    )
    scenario = Scenario(network, [service], 0.4)
    ues = simulate(scenario, ProportionalFair(), trace="trace").ues
    pd.testing.assert_frame_equal(ues, simulate(scenario, ProportionalFair()).ues)
    packets, slots = (pd.read_parquet(f"trace/{name}.parquet") for name in ("packets", "ues"))
    by_flow, counts = packets.groupby("flow"), pd.crosstab(packets.flow, packets.status)
    assert {"late", "queued"} <= set(counts)
    np.testing.assert_allclose(by_flow.size(), 200, atol=1)
    np.testing.assert_allclose(by_flow.delay_s.count(), ues.packets)
    np.testing.assert_allclose(by_flow.delay_s.mean(), ues.delay_mean_s)
    np.testing.assert_allclose(counts.get("on time", 0) / counts.drop(columns="queued").sum(axis=1), ues.on_time)
    assert slots.groupby("flow").retransmission.sum().tolist() == ues.retransmissions.tolist()
    assert slots.nack.sum() >= ues.retransmissions.sum() > 0
