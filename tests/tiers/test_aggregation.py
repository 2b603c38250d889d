"""Carrier aggregation, and tiers on frequencies of their own."""

import numpy as np
import pytest
from helpers import spy
from tiered import CLEAR_DB, DEAD_DB, RB_BPS, carrier, one_packet, two_carriers

from netsim import Network, Scenario, Service, Simulation, presets, simulate
from netsim.radio import TDL, Carrier, CarrierAggregation, NRLink, PracticalLink, Tier, UMa
from netsim.schedulers import TRMEC, MaxRate, MinRate, Pace, ProportionalFair
from netsim.traffic import CBR

BOTH = CarrierAggregation("main", "b")
pytestmark = pytest.mark.usefixtures("checked_slots")


def test_throughput_scales_with_the_carriers():
    def per_carrier_bps(count):
        tiers = [Tier(f"cc{index}", carrier=carrier(2 + index / 10, 25)) for index in range(1, count)]
        network = Network.from_gains([[-135.0]], carrier=carrier(2, 25), link=PracticalLink(), tiers=tiers)
        names = CarrierAggregation("main", *(tier.name for tier in tiers)) if tiers else None
        result = simulate(Scenario(network, [Service("s", 1, connectivity=names)], 4), ProportionalFair())
        assert result.legs.delivered_bits.sum() == result.ues.delivered_bits.sum() and len(result.legs) == count
        return result.throughput_bps / count

    alone, *aggregated = map(per_carrier_bps, (1, 2, 4))
    assert aggregated == pytest.approx([alone] * 2, rel=0.015)


@pytest.mark.parametrize(("joint", "expected"), [(True, [1, 1]), (False, [1.5, 0.5])])
def test_joint_and_independent_pf(joint, expected):
    services = [Service("a", 1, connectivity=BOTH.replace(joint=joint)), Service("b", 1, connectivity="main")]
    ues = simulate(Scenario(two_carriers([CLEAR_DB] * 2, [CLEAR_DB] * 2), services, 1), ProportionalFair()).ues
    assert list(ues.rate_bps / (10 * RB_BPS)) == pytest.approx(expected, abs=0.01)


def test_a_later_carrier_sees_what_the_first_has_left():
    scheduler, seen = spy(MaxRate())
    service = Service("s", 1, traffic=one_packet(12_000), connectivity=BOTH)
    ues = simulate(Scenario(two_carriers([CLEAR_DB], [CLEAR_DB]), [service], 0.002), scheduler).ues
    assert [(slot.tier, slot.cell, slot.backlog_bits[0]) for slot, _ in seen[:2]] == [("main", 0, 12e3), ("b", 1, 2670)]
    assert ues.delay_mean_s[0] == pytest.approx(1e-3)


def test_a_packet_ends_with_its_part_on_the_carrier_with_longer_slots():
    network = two_carriers([CLEAR_DB], [CLEAR_DB], other={"carrier": carrier(3, numerology=2)})
    times_s = []

    def waiting(flow):
        yield 0, 1500, True
        times_s.append(flow.now_s)

    ues = simulate(Scenario(network, [Service("s", 1, traffic=waiting, connectivity=BOTH)], 0.003), MaxRate()).ues
    assert [ues.delay_mean_s[0], *times_s] == pytest.approx([1e-3, 1e-3])


def test_carriers_step_in_order_each_at_its_own_pace():
    network = two_carriers([CLEAR_DB], [CLEAR_DB], other={"carrier": carrier(3, numerology=1)})
    simulation, seen = (
        Simulation(Scenario(network, [Service("s", 1, connectivity=BOTH)], 0.002), scheduler=MaxRate()),
        [],
    )
    while not simulation.done:
        seen.append((simulation.slots[0].tier, simulation.slots[0].tti, simulation.now_s * 1e3))
        simulation.step()
    assert seen == [("main", 0, 0), ("b", 0, 0), ("b", 1, 0.5), ("main", 1, 1), ("b", 2, 1), ("b", 3, 1.5)]
    assert list(simulation.result().legs.rate_bps) == [10 * RB_BPS, 20 * RB_BPS]


@pytest.mark.parametrize("scheduler", [TRMEC(), Pace(), MinRate()], ids=lambda one: type(one).__name__)
@pytest.mark.parametrize("numerology", [0, 1])
def test_a_target_is_met_by_the_sum_of_the_legs_and_not_twice(scheduler, numerology):
    """The weak UE needs 1.2 carriers of its own rate. What it takes beyond its target, the strong one lacks."""
    other = {"carrier": carrier(3, 20 >> numerology, numerology=numerology)}
    network = two_carriers([-143.0, CLEAR_DB], [-143.0, CLEAR_DB], (20, 20), other)
    alone = Scenario(network, [Service("weak", 1, connectivity="main"), Service("b", 1, connectivity="b")], 0.1)
    target_bps = 1.2 * simulate(alone, MaxRate()).ues.rate_bps[0]
    services = [Service("weak", 1, target_bps=target_bps, connectivity=BOTH), Service("rest", 1, connectivity=BOTH)]
    watched, seen = spy(scheduler.replace(fairness=0) if isinstance(scheduler, MinRate) else scheduler)
    ues = simulate(Scenario(network, services, 1), watched).ues
    assert ues.satisfied[0] and ues.rate_bps[0] < 1.1 * target_bps
    for slot, _ in seen:
        assert slot.required_bps[0] + slot.other_legs["required_bps"][0] == pytest.approx(target_bps)


def test_the_target_goes_to_the_leg_that_can_carry_it():
    network = two_carriers([CLEAR_DB] * 2, [DEAD_DB, CLEAR_DB])
    services = [Service("s", 2, target_bps=8e6, connectivity=BOTH)]
    assert simulate(Scenario(network, services, 0.5), Pace()).ues.satisfied.all()


def test_tiers_with_no_shared_ue_give_what_they_give_alone():
    lte = presets.urban_macro(1, indoor=0).replace(carrier=Carrier.lte(1.4e6, frequency_hz=8e8, overhead="typical"))
    nr = {"carrier": Carrier.nr(5e6, tdd="DDDSU"), "link": NRLink(), "power_dbm": 30, "path_loss": UMa(los=False)}

    def services(on_lte, on_nr, tier):
        return [
            Service("lte", on_lte, traffic=CBR(3e5), delay_budget_s=0.03, on_time=0.5, connectivity="main"),
            Service("nr", on_nr, connectivity=tier),
        ]

    def rates_bps(network, these):
        results = [simulate(Scenario(network, these, 0.06), ProportionalFair(), seed) for seed in range(25)]
        return np.array([result.services.throughput_bps for result in results])

    together = rates_bps(lte.replace(tiers=[Tier("nr", **nr)]), services(4, 4, "nr"))
    alone = rates_bps(lte, services(4, 0, None)) + rates_bps(lte.replace(**nr), services(0, 4, None))
    assert (abs(together.mean(0) - alone.mean(0)) < 3 * np.hypot(together.std(0), alone.std(0)) / 5).all()
    assert together.mean(0) == pytest.approx(alone.mean(0), rel=0.1)


def test_each_carrier_fades_by_itself_and_has_its_own_channel():
    network = two_carriers([-130.0] * 200, [-120.0] * 200, fading=TDL("ETU"))
    scheduler, seen = spy(MaxRate())
    simulate(Scenario(network, [Service("s", 200, connectivity=BOTH)], 0.001), scheduler)
    main, other = (slot.snr_db[:, 0] for slot, _ in seen)
    assert abs(np.corrcoef(main, other)[0, 1]) < 0.2
    assert np.mean(other - main) == pytest.approx(10, abs=1.5)


def test_the_primary_cell_need_not_be_on_the_first_carrier():
    service = Service("s", 1, connectivity=CarrierAggregation("b", "main"))
    result = simulate(Scenario(two_carriers([CLEAR_DB], [-90.0]), [service], 0.01), MaxRate())
    assert (result.ues.tier[0], result.ues.cell[0], result.ues.gain_db[0]) == ("b", 1, -90)
    assert list(result.legs.tier) == ["main", "b"]


def test_a_ues_uplink_carriers_share_its_power():
    def run(connectivity):
        service = Service("s", 1, direction="uplink", connectivity=connectivity)
        return simulate(Scenario(two_carriers([-128.0], [-128.0], (50, 50)), [service], 0.1), ProportionalFair())

    one, both = run("main"), run(BOTH)
    assert (one.ues.tx_power_dbm[0], both.ues.tx_power_dbm[0]) == pytest.approx((23, 20), abs=0.02)
    assert (both.legs.delivered_bits > 0).sum() == 2
