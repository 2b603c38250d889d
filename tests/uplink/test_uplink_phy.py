"""Power control, SINRs and block sizes, against published vectors and closed forms."""

import numpy as np
import pandas as pd
import pytest
from helpers import CLEAR_DB, spy, uplink

from netsim import Allocation, Network, Scenario, Scheduler, Service, Simulation, Slot, presets, simulate
from netsim.core.errors import InputError
from netsim.radio import TDL, Antenna, Carrier, ClosedLoop, IdealLink, NRLink, Positions, PracticalLink, Uplink
from netsim.radio.nr.coding import LOW_EFFICIENCY
from netsim.radio.uplink.power import PowerControl
from netsim.radio.uplink.receiver import mmse_sinrs
from netsim.radio.uplink.transport import block_table
from netsim.schedulers import MultiUser, ProportionalFair, RoundRobin
from netsim.traffic import CBR

pytestmark = pytest.mark.usefixtures("checked_slots")
LINKS = [IdealLink(), PracticalLink(), NRLink()]
# Thermal noise on an RB, with a noise figure of 5 dB.
NOISE_DBM = -174 + 10 * np.log10(180e3) + 5


class Width(Scheduler):
    def __init__(self, rbs):
        self.rbs = rbs

    def allocate(self, slot):
        return Allocation(np.where(np.arange(len(slot.resent)) < self.rbs, 0, -1))


def at_losses(loss_db, rbs=25, **fields):
    return Network.from_gains(-np.array(loss_db, float), carrier=Carrier(rbs=rbs), **fields)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    ("near_m", "far_m", "sinr"),
    [
        (50, 200, 15.976339),
        (50, 1000, 385.718468),
        (50, 1e4, 8505.970614),
        (3000, 6000, 1.714583),
        (4500, 12600, 1.139831),
    ],
)
def test_the_sinrs_of_ns3s_two_cells(near_m, far_m, sinr, link):
    near_db, far_db = 20 * np.log10(4 * np.pi * np.array([near_m, far_m]) * 1930e6 / 3e8)
    network = at_losses([[near_db, far_db], [far_db, near_db]], link=link, uplink=Uplink(max_power_dbm=10, p0_dbm=100))
    ues = simulate(Scenario(network, [uplink(1)], 0.02), Width(25)).ues
    assert ues.pusch_sinr_db.tolist() == pytest.approx([10 * np.log10(sinr)] * 2, abs=0.01)


@pytest.mark.parametrize("numerology", [0, 1])
@pytest.mark.parametrize(("loss_db", "rbs"), [(100, 1), (100, 20), (125, 8), (125, 25), (40, 2)])
def test_power_follows_the_formula_between_its_limits(loss_db, rbs, numerology):
    network = at_losses([[loss_db]]).replace(carrier=Carrier(rbs=25, numerology=numerology))
    scheduler, seen = spy(Width(rbs))
    ue = simulate(Scenario(network, [uplink(1)], 0.01), scheduler).ues.iloc[0]
    one_rb_dbm = -90 + 10 * np.log10(2**numerology) + 0.8 * loss_db
    power_dbm = np.clip(one_rb_dbm + 10 * np.log10(rbs), -40, 23)
    assert ue.tx_power_dbm == pytest.approx(power_dbm)
    assert ue.pusch_sinr_db == pytest.approx(power_dbm - 10 * np.log10(rbs * 2**numerology) - loss_db - NOISE_DBM)
    assert seen[0][0].max_rbs[0] == pytest.approx(min(10 ** ((23 - one_rb_dbm) / 10), 25))


def test_the_open_loop_powers_of_ns3():
    loss_db = 20 * np.log10(4 * np.pi * np.array([[100, 200, 400, 600, 800, 1000, 1200]]) * 2120e6 / 3e8)
    network = at_losses(np.where(np.eye(7), loss_db, 250), uplink=Uplink(alpha=1))
    power_dbm = simulate(Scenario(network, [uplink(1)], 0.01), Width(25)).ues.tx_power_dbm
    assert power_dbm.tolist() == pytest.approx([2.9539, 8.9745, 14.9951, 18.5169, 21.0157, 22.9539, 23], abs=0.01)


@pytest.mark.parametrize(
    ("start_dbm", "step_db", "limit_dbm", "then_dbm"), [(-37.0461, -1, -40, -39.0461), (18.9539, 1, 23, 22.9539)]
)
def test_commands_stop_adding_up_at_the_limits_as_in_ns3(start_dbm, step_db, limit_dbm, then_dbm):
    power, ue, rbs = PowerControl(Uplink(p0_dbm=start_dbm - 10, alpha=0), 0, 1), np.array([0]), np.array([10])
    power.set_losses(np.array([[-100.0]]), ue)
    for _ in range(20):
        power.command(ue, np.array([step_db]), rbs)
    assert power.power_dbm(ue, rbs) == pytest.approx(limit_dbm, abs=0.01)
    power.command(ue, np.array([-step_db]), rbs)
    assert power.power_dbm(ue, rbs) == pytest.approx(then_dbm, abs=0.01)


@pytest.mark.parametrize("target_db", [0, 20])
def test_the_closed_loop_settles_within_its_margin(target_db):
    network = at_losses([[90]], uplink=Uplink(closed_loop=ClosedLoop(target_db, margin_db=1)))
    ues = simulate(Scenario(network, [uplink(1)], 0.1, warmup_s=0.2), Width(5)).ues
    assert ues.pusch_sinr_db[0] == pytest.approx(target_db, abs=1)


def test_a_power_rule_of_the_users():
    rule = Uplink(power_rule=lambda loss_db, neighbour_db: neighbour_db - loss_db - 20)
    ues = simulate(Scenario(at_losses([[90, 120], [105, 100]], uplink=rule), [uplink(1)], 0.01), Width(1)).ues
    assert ues.tx_power_dbm.tolist() == pytest.approx([10, -15])
    with pytest.raises(InputError, match="a power in dBm for each of the 1 UEs"):
        Simulation(Scenario(at_losses([[90]], uplink=Uplink(power_rule=lambda *losses: 3)), [uplink(1)]))


def test_only_the_ues_that_were_scheduled_interfere():
    class Halves(Scheduler):
        def allocate(self, slot):
            return Allocation(np.where(np.arange(10) // 5 == slot.cell, 0, -1))

    scenario = Scenario(at_losses([[100, 103], [103, 100]], rbs=10), [uplink(1)], 0.02)
    apart, together = (simulate(scenario, one) for one in (Halves(), Width(10)))
    snr, heard = 10 ** ((np.array([-110, -113]) - NOISE_DBM) / 10)
    assert apart.ues.pusch_sinr_db[0] == pytest.approx(10 * np.log10(snr), abs=1e-4)
    assert together.ues.pusch_sinr_db[0] == pytest.approx(10 * np.log10(snr / (1 + heard)), abs=1e-4)
    assert [one.totals["iot_db"] for one in (apart, together)] == pytest.approx(
        10 * np.log10([1 + heard / 2, 1 + heard])
    )


@pytest.mark.parametrize(
    ("mcs", "sizes"), [(2, [1256, 5000, 13320]), (10, [4352, 17424, 47112]), (18, [9992, 39936, 108552])]
)
def test_the_block_sizes_of_ts_38_101(mcs, sizes):
    table = block_table(NRLink(), Carrier(rbs=270), 132.0, np.array([0.1]))
    assert table.bits[0, [25, 100, 270], mcs + 1].tolist() == sizes


def test_a_block_has_the_effective_sinr_of_an_mmse_equaliser():
    network = Network.replay(10 * np.log10([[1.0, 10.0]]))
    assert 10 ** (simulate(Scenario(network, [uplink(1)], 0.01), Width(2)).ues.pusch_sinr_db[0] / 10) == pytest.approx(
        2.385, abs=1e-3
    )


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("rbs", [1, 7, 18, 25])
def test_served_bps_is_exact_for_any_width(link, rbs):
    quiet = link if isinstance(link, IdealLink) else link.replace(target_bler=1e-9)
    scheduler, seen = spy(Width(rbs))
    network = at_losses([[122]], link=quiet, uplink=Uplink(p0_dbm=-82))
    result = simulate(Scenario(network, [uplink(1)], 0.02), scheduler)
    slot, allocation = seen[-1]
    assert slot.max_rbs[0] < 7
    assert result.throughput_bps == pytest.approx(slot.served_bps(allocation)[0]) and result.throughput_bps > 0
    assert slot.run_bps()[0, 0, rbs - 1] == slot.served_bps(allocation)[0]


def test_a_wider_grant_at_the_power_limit_has_a_lower_sinr():
    slot = Slot.snapshot(snr_db=np.full((1, 40), 20.0), required_bps=0, direction="uplink", max_rbs=4)
    for rbs in (4, 10, 40):
        alone = Slot.snapshot(snr_db=[[20 - 10 * np.log10(rbs / 4)]], required_bps=0)
        assert slot.served_bps(Width(rbs).allocate(slot))[0] == rbs * alone.rate_bps[0, 0]


@pytest.mark.parametrize("link", LINKS[1:])
def test_olla_holds_the_target_in_several_cells(link):
    network = presets.urban_macro(sites=1, indoor=0).replace(carrier=Carrier(rbs=25), link=link)
    result = simulate(Scenario(network, [uplink(4)], 0.5, warmup_s=0.3), ProportionalFair(), 1)
    assert result.totals["bler"] == pytest.approx(0.1, abs=0.02) and result.totals["iot_db"] > 0


def test_lte_retransmits_after_eight_ttis_at_most_three_times():
    snr_db = np.full((80, 1, 4), 20.0)
    snr_db[20:] = -30
    link = PracticalLink(cqi_period_s=1, outer_step_db=0)

    def lone(flow):
        yield 0.02, 20

    network = Network.replay(snr_db).replace(link=link, uplink=Uplink(true_queues=True))
    result = simulate(Scenario(network, [uplink(1, traffic=lone)], 0.08), RoundRobin(), trace="t")
    assert sorted(set(pd.read_parquet("t/grants.parquet").tti)) == [24, 32, 40, 48]
    assert result.ues.packet_loss[0] == 1


def test_combining_over_four_antennas_gains_six_db():
    def sinr_db(antennas):
        network = at_losses([[100]], antenna=Antenna(columns=antennas))
        return simulate(Scenario(network, [uplink(1)], 0.01), Width(5)).ues.pusch_sinr_db[0]

    assert sinr_db(4) - sinr_db(1) == pytest.approx(10 * np.log10(4))


def test_the_mmse_receiver_against_its_definition():
    rng = np.random.default_rng(0)
    for streams, ports in rng.integers(1, 9, (30, 2)):
        h = 10 * (rng.normal(size=(streams, ports)) + 1j * rng.normal(size=(streams, ports)))
        mmse_sinrs(h, streams, streams, np.empty((2, streams, streams), complex), out := np.empty(streams))
        for k, own in enumerate(h):
            others = np.delete(h, k, axis=0)
            covariance = np.eye(ports) + others.T @ others.conj()
            assert out[k] == pytest.approx((own.conj() @ np.linalg.solve(covariance, own)).real, rel=1e-6)


def test_irc_rejects_the_interferer_that_mrc_cannot():
    def sinr_db(link):
        network = at_losses(
            [[70, 70], [70, 70]], link=link, antenna=Antenna(columns=4), fading=TDL(), attachment=(0, 1)
        )
        network = network.replace(uplink=Uplink(p0_dbm=-70))
        return np.mean(
            [simulate(Scenario(network, [uplink(1)], 0.02), Width(25), s).ues.pusch_sinr_db for s in range(4)]
        )

    # The SNR at one antenna is 32.4 dB, and so is the interferer's. IRC spends one of four antennas on it.
    assert sinr_db(NRLink()) == pytest.approx(32.4 + 10 * np.log10(3), abs=2)
    assert sinr_db(PracticalLink()) < 10


def test_several_ues_share_an_rb_under_multiuser():
    network = at_losses([[80]] * 4, link=NRLink(), antenna=Antenna(columns=8), fading=TDL(), uplink=Uplink(p0_dbm=-80))
    scenario = Scenario(network, [uplink(4)], 0.1)
    alone, shared = (simulate(scenario, one).totals for one in (ProportionalFair(), MultiUser(ProportionalFair())))
    assert alone["ues_per_rb"] == 1 and shared["ues_per_rb"] > 3.5
    assert shared["throughput_bps"] > 3 * alone["throughput_bps"] and shared["bler"] < 0.15


@pytest.mark.parametrize(("tdd", "same"), [("DU", True), ("D", False)])
def test_fading_is_reciprocal_under_tdd_only(tdd, same):
    layout = Positions(sites_m=[[0, 0, 25]], ues_m=[[300, 0, 1.5]])
    network = Network(layout=layout, carrier=Carrier(tdd=tdd), fading=TDL("ETU", speed_mps=0))
    scheduler, seen = spy(ProportionalFair())
    simulate(Scenario(network, [Service("down", 1), uplink(1, same_ues_as="down")], 0.004), scheduler)
    down, up = (next(slot.snr_db[0] for slot, _ in seen if slot.direction == way) for way in ("downlink", "uplink"))
    assert (np.ptp(down - up) < 1e-3) == same


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("link", [IdealLink(target_bler=0.1), PracticalLink(), NRLink()])
def test_a_services_own_bler_target(direction, link):
    # SNRs that sweep over the thresholds of the MCSs.
    snr_db = np.tile(np.linspace(0, 6, 2000)[:, None, None], (1, 2, 6))
    services = [Service("usual", 1, direction=direction), Service("control", 1, direction=direction, target_bler=1e-4)]
    ues = simulate(Scenario(Network.replay(snr_db).replace(link=link), services, 2), RoundRobin()).ues
    assert ues.bler[1] < 0.002 < ues.bler[0] < 0.12 and 0.5 * ues.rate_bps[0] < ues.rate_bps[1]


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_a_strict_target_has_the_low_efficiency_table(direction):
    assert (LOW_EFFICIENCY["rate"][[0, 14, 15, 28]] * 1024).tolist() == [30, 602, 340, 772]
    service = Service("s", 1, direction=direction, traffic=CBR(1e8), target_bler=1e-5)
    network = Network.replay([CLEAR_DB], 50).replace(link=NRLink(), uplink=Uplink(true_queues=True))
    rate_bps = simulate(Scenario(network, [service], 0.05, warmup_s=0.02), RoundRobin()).throughput_bps
    res = 156 if direction == "uplink" else 144
    assert rate_bps == pytest.approx(50 * res * 6 * 772 / 1024 / 1e-3, rel=0.02)
