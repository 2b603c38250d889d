"""Tiers on one frequency, and which cell a UE has."""

import itertools

import numpy as np
import pytest
from helpers import spy
from tiered import CLEAR_DB, RB_BPS, carrier, two_carriers

from netsim import Network, Scenario, Service, geometry, presets, simulate
from netsim.radio import (
    A3,
    EARTH,
    Antenna,
    CarrierAggregation,
    DualConnectivity,
    Handover,
    Hexagonal,
    Hotspots,
    IdealLink,
    InterFrequency,
    LogDistance,
    NRLink,
    PracticalLink,
    RandomDirection,
    Rayleigh,
    SectorAntenna,
    Tier,
    UMa,
    UMi,
)
from netsim.schedulers import TRMEC, MaxRate, ProportionalFair, RoundRobin

pytestmark = pytest.mark.usefixtures("checked_slots")


def macro_and_pico(main_db, pico_db, pico=None, **fields):
    tier = Tier.from_gains("pico", np.reshape(pico_db, (-1, 1)), power_dbm=30, **pico or {})
    return Network.from_gains(np.reshape(main_db, (-1, 1)), carrier=carrier(2), power_dbm=46, tiers=[tier], **fields)


def tr36814(near, bias_db):
    """Case 1 with model 1: the losses are given at 1 km, and the walls are in them."""
    pico = Tier(
        "pico",
        layout=Hotspots(4, near=near),
        power_dbm=30,
        antenna=Antenna(gain_dbi=5),
        path_loss=LogDistance(intercept_db=160.7 - 3 * 36.7, slope_db=36.7, shadowing_db=10, site_correlation=0.5),
        bias_db=bias_db,
    )
    return Network(
        layout=Hexagonal(sites=19, bs_height_m=32),
        antenna=SectorAntenna(
            gain_dbi=14, horizontal_deg=70, vertical_deg=10, tilt_deg=15, front_to_back_db=25, side_lobe_db=20
        ),
        path_loss=LogDistance(intercept_db=148.1 - 3 * 37.6, slope_db=37.6, site_correlation=0.5),
        power_dbm=46,
        tiers=[pico],
    )


@pytest.mark.parametrize(("near", "expected"), [(2 / 3, [0.42, 0.56, 0.70]), (0, [0.26, 0.39, 0.54])])
def test_the_share_of_ues_on_picos(near, expected):
    scenarios = [Scenario(tr36814(near, bias_db), [Service("s", 30)]) for bias_db in (0, 6, 12)]
    shares = [np.mean([geometry(one, seed).tier == "pico" for seed in range(2)]) for one in scenarios]
    assert shares == pytest.approx(expected, abs=0.03)


def test_hotspots_keep_their_distances():
    network = presets.urban_macro(1).replace(tiers=[Tier("pico", layout=Hotspots(4), path_loss=UMi())])
    result = simulate(Scenario(network, [Service("s", 200)], 0.001), MaxRate(), 3)
    picos = result.cells.query("tier == 'pico'")[["x_m", "y_m"]].to_numpy() @ [1, 1j]
    to_pico_m = abs((result.ues.x_m + 1j * result.ues.y_m).to_numpy()[:, None] - picos).min(axis=1)
    assert len(picos) == 12 and abs(picos).min() >= 75
    assert min(abs(one - other) for one, other in itertools.combinations(picos, 2)) >= 40
    assert to_pico_m.min() >= 10 and 2 / 3 < np.mean(to_pico_m <= 40) < 0.85


@pytest.mark.parametrize("mobility", [None, RandomDirection(30)])
def test_co_sited_tiers_share_shadowing_and_line_of_sight(mobility):
    """UMa's NLOS loss grows by 20 log10(f), so a shared draw leaves just that."""
    network = presets.urban_macro(1, indoor=0, frequency_hz=2e9).replace(path_loss=UMa(los=False), fading=None)
    network = network.replace(carrier=carrier(2), link=IdealLink(), tiers=[Tier("b", carrier=carrier(4))])
    network = network.replace(layout=Hexagonal(sites=1, sectors=1), antenna=Antenna())
    scheduler, seen = spy(MaxRate())
    service = Service("s", 20, mobility=mobility, connectivity=CarrierAggregation("main", "b"))
    simulate(Scenario(network, [service], 0.3), scheduler)
    (first, _), (main, _), (other, _) = seen[0], *seen[-2:]
    assert main.snr_db - other.snr_db == pytest.approx(np.full((20, 10), 20 * np.log10(2)), abs=0.01)
    assert (first.snr_db != main.snr_db).all() == bool(mobility)


def test_a_ue_is_in_the_same_building_for_all_tiers():
    def wall_db(model):
        pico = Tier("pico", layout=Hotspots(1, near=0), path_loss=UMi(los=False, high_loss=model))
        network = presets.urban_macro(1, indoor=1).replace(path_loss=UMa(los=False, high_loss=model), tiers=[pico])
        return geometry(Scenario(network, [Service("s", 20)]), all_cells=True).gain_db.to_numpy().reshape(60, -1)

    more_db = wall_db(0) - wall_db(0.5)
    assert more_db[:, 0].std() > 3 and more_db[:, 3] == pytest.approx(more_db[:, 0])


def test_tiers_on_one_frequency_interfere():
    scheduler, seen = spy(MaxRate())
    network = macro_and_pico([-80, -100], [-90, -70])
    result = simulate(Scenario(network, [Service("s", 2)], 0.003), scheduler)
    assert list(result.ues.tier) == ["main", "pico"]
    assert [slot.snr_db[0, 0] for slot, _ in seen[-2:]] == pytest.approx([26, 14], abs=0.01)
    assert list(result.ues.mean_sinr_db) == pytest.approx([26, 14], abs=0.01)


def test_each_tier_has_its_own_array_and_energy():
    pico = {"antenna": Antenna(), "energy": EARTH(chains=1, idle_w=7, slope=4)}
    network = macro_and_pico([-120] * 100 + [-250] * 100, [-250] * 100 + [-104] * 100, pico)
    scheduler, seen = spy(MaxRate())
    network = network.replace(antenna=Antenna(columns=4), fading=Rayleigh())
    result = simulate(Scenario(network, [Service("s", 200)], 0.001), scheduler)
    assert seen[0][0].snr.mean() / seen[1][0].snr.mean() == pytest.approx(4, rel=0.1)
    assert list(result.cells.power_w) == pytest.approx([260 + 4.7 * 10**1.6, 7 + 4])


@pytest.mark.parametrize(("bias_db", "tier"), [(5, "main"), (7, "pico")])
def test_bias_expands_the_range(bias_db, tier):
    assert geometry(Scenario(macro_and_pico([-100], [-90], {"bias_db": bias_db}), [Service("s", 1)])).tier[0] == tier


@pytest.mark.parametrize("link", [IdealLink(), PracticalLink(), NRLink()], ids=lambda link: type(link).__name__)
def test_blank_subframes_protect_a_ue_in_the_expanded_range(link):
    """The pico's UE hears the macro 15 dB louder, and has a clear link when that is silent."""
    network = macro_and_pico([-40, -80], [-150, -79], {"bias_db": 20}, link=link)

    def rates_bps(**changes):
        return simulate(Scenario(network.replace(**changes), [Service("s", 2)], 1), MaxRate()).ues.rate_bps

    (macro_bps, starved_bps), blanked = rates_bps(), rates_bps(blank_subframes="1000")
    assert starved_bps == 0
    assert list(blanked / macro_bps) == pytest.approx([0.75, 0.25], abs=0.01)


def test_a_macro_ue_gets_its_due_before_the_blank_subframes():
    network = macro_and_pico([-80, -80], [-150, -150], blank_subframes="0011")
    services = [Service("s", 2, target_bps=2 * RB_BPS)]
    assert simulate(Scenario(network, services, 0.1), TRMEC()).ues.satisfied.all()


def test_the_balanced_attachment_of_four_ues():
    """Their Shannon rates on the two cells are (8, 1), (6, 2), (5, 3) and (4, 3)."""
    snr_db = 10 * np.log10(np.expm1([[8, 1], [6, 2], [5, 3], [4, 3]]))
    gain_db = snr_db - 49 + (-174 + 10 * np.log10(1.8e6) + 9)
    network = two_carriers(*gain_db.T)
    cells = [list(geometry(Scenario(network.replace(attachment=one), [Service("s", 4)])).cell) for one in WAYS]
    assert cells == [[0, 0, 0, 0], [0, 0, 1, 1]]


WAYS = "strongest", "balanced"


def switching(cell):
    def process(sim):
        yield sim.wait(0.1)
        sim.switch_off(cell)
        yield sim.wait(0.2)
        sim.record(cell=sim.flows.cell)
        sim.switch_on(cell)

    return process


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize(
    "network", [Network.from_gains([[-100, -90]]), macro_and_pico([-100], [-70]), two_carriers([-100], [-90])]
)
def test_a_standing_ue_leaves_a_cell_that_is_off_and_comes_back(network, direction):
    scenario = Scenario(network, [Service("s", 1, direction=direction)], 1, processes=[switching(1)])
    result = simulate(scenario, RoundRobin())
    assert (result.records.cell[0], result.ues.cell[0], result.ues.handovers[0]) == (0, 1, 2)
    # In the uplink a cell also has to forget the interference that the UE caused from its neighbour.
    assert 0.09 <= result.ues.longest_gap_s[0] <= (0.091 if direction == "downlink" else 0.15)
    assert result.legs.time_s.sum() == pytest.approx(1) and (result.legs.delivered_bits > 0).all()
    kept = simulate(scenario.replace(network=network.replace(handover=None)), RoundRobin())
    assert kept.records.cell[0] == 1 and kept.ues.longest_gap_s[0] >= 0.2


def test_ues_move_to_a_small_cell_that_is_switched_on():
    network = macro_and_pico([-100, -60], [-70, -100], switched_off=[1])
    result = simulate(Scenario(network, [Service("s", 2)], 1, processes=[switching(1)]), RoundRobin())
    assert list(result.records.cell) == [0, 0] and list(result.ues.tier) == ["pico", "main"]


def by_rsrp(main_dbm, other_dbm, rule):
    """The tier of a UE that starts in "main" with these RSRPs."""
    gains = ([level - 49 + 10 * np.log10(120)] for level in (main_dbm, other_dbm))
    network = two_carriers(*gains, handover=rule, attachment=[0])
    ues = simulate(Scenario(network, [Service("s", 1)], 0.8), MaxRate()).ues
    assert ues.handovers[0] <= 1
    return ues.tier[0]


@pytest.mark.parametrize(
    ("main_dbm", "other_dbm", "events", "tier"),
    [
        (-100, -70, {}, "main"),
        (-70, -99, {"a4_dbm": {"b": -100}}, "b"),
        (-70, -101, {"a4_dbm": {"b": -100}}, "main"),
        (-70, -99, {"a4_dbm": {"b": -100}, "hysteresis_db": 2}, "main"),
        (-70, -99, {"a4_dbm": {"b": -100}, "a2_dbm": -80}, "main"),
        (-81, -99, {"a4_dbm": {"b": -100}, "a2_dbm": -80}, "b"),
        (-70, -70, {"a4_dbm": {"main": -100, "b": -100}}, "main"),
        (-116, -109, {}, "b"),
        (-114, -109, {}, "main"),
        (-116, -111, {}, "main"),
    ],
)
def test_the_events_between_frequencies(main_dbm, other_dbm, events, tier):
    assert by_rsrp(main_dbm, other_dbm, InterFrequency(**events)) == tier


def test_a_rule_of_the_users_sees_tiers_and_load():
    def offload(measured):
        assert list(measured.tier) == ["main", "b"] and measured.load.max() <= 1
        return np.where((measured.load[0] > 0.9) & (np.arange(2) == 1), 1, measured.cell)

    network = two_carriers([CLEAR_DB] * 2, [-90] * 2, handover=Handover(rule=offload))
    result = simulate(Scenario(network, [Service("s", 2)], 0.2), ProportionalFair())
    assert list(result.ues.tier) == ["main", "b"]
    bound = Scenario(network, [Service("s", 2, connectivity="main")], 0.2)
    assert not simulate(bound, ProportionalFair()).ues.handovers.any()


def test_what_a_scheduler_keeps_follows_a_flow_to_another_carrier():
    seen = {}

    class Counting(RoundRobin):
        def allocate(self, slot):
            slots = slot.memory("slots", owner=self)
            slots += slot.flow_id + 1
            seen.update(zip(slot.flow_id, slots, strict=True))
            return super().allocate(slot)

    network = two_carriers([-90, -90, -100], [-100, -100, -90])
    simulate(Scenario(network, [Service("s", 3)], 0.2, processes=[switching(0)]), Counting())
    # The first two are in no slot for the 50 ms in which their cell is off and has yet to hand them over.
    assert seen == {0: 150, 1: 300, 2: 600}


@pytest.mark.parametrize("connectivity", [CarrierAggregation("main", "b"), DualConnectivity("main", "b")])
def test_all_legs_follow_a_handover(connectivity):
    def across(ue):
        yield from [(0, 150, 87), (1, -150, 87)]

    network = presets.urban_macro(1, indoor=0).replace(carrier=carrier(2), path_loss=UMa(los=True, shadowing=False))
    network = network.replace(tiers=[Tier("b", carrier=carrier(3, numerology=1))], handover=A3(trigger_s=0))
    result = simulate(Scenario(network, [Service("s", 1, mobility=across, connectivity=connectivity)], 1), MaxRate())
    legs = result.legs.query("flow == 0")
    assert list(legs.cell) == [0, 1, 3, 4] and result.ues.handovers[0] == 1
    assert legs.time_s.iloc[0] == legs.time_s.iloc[2]
    assert result.legs.delivered_bits.sum() == result.ues.delivered_bits.sum()
