"""The slots that the MAC builds, and the grants that it takes, on a mix of options."""

from dataclasses import fields

import numpy as np
import pytest
from helpers import spy
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim import Allocation, Scenario, Service, Slot, Weighted, presets, simulate
from netsim.core.arrays import Array, Ints, Mask
from netsim.core.errors import InputError
from netsim.radio import A3, Carrier, IdealLink, PracticalLink, RandomDirection
from netsim.schedulers import MLWDF, MaxRate, ProportionalFair
from netsim.traffic import Poisson

pytestmark = pytest.mark.filterwarnings("ignore:BLER is")


def outage(sim):
    yield sim.wait(0.02)
    sim.switch_off(1)
    yield sim.wait(0.01)
    sim.switch_on(1)


def mixed(link, carrier, bands, moving, processes):
    way = RandomDirection(speed_mps=900) if moving else None
    services = [
        Service("full", 2, mobility=way),
        Service("packets", 2, traffic=Poisson(4e5, 200), start_s=0.005, stop_s=0.04, mobility=way),
        Service("beside", 1, traffic=Poisson(1e5, 50), same_ues_as="full"),
    ]
    rule = A3(offset_db=0, trigger_s=0, filter_k=0, period_s=0.001, preparation_s=0, interruption_s=0.003)
    network = presets.urban_macro(1, speed_mps=30).replace(link=link, carrier=carrier, bands=bands, handover=rule)
    return Scenario(network, services, 0.05, warmup_s=0.01, processes=processes)


PRACTICAL = st.builds(PracticalLink, harq_processes=st.integers(1, 3), subband_rbs=st.integers(1, 12))
CARRIERS = st.builds(Carrier, rbs=st.integers(9, 20), rb_group=st.integers(1, 3), tdd=st.sampled_from(["D", "DDSU"]))
OPTIONS = CARRIERS, st.sampled_from([1, 1, 3]), st.booleans(), st.sampled_from([(), (outage,)])
SCENARIOS = st.builds(mixed, PRACTICAL | st.just(IdealLink()), *OPTIONS)


@settings(max_examples=30)
@given(SCENARIOS, st.sampled_from([ProportionalFair(), MaxRate(), MLWDF()]))
def test_a_sound_allocation_is_granted_whole(checked_slots, scenario, scheduler):
    scheduler, seen = spy(scheduler)
    assert simulate(scenario, scheduler, 2).throughput_bps > 0 and checked_slots
    allocated, previous_tti = {}, {}
    for slot, allocation in seen:
        rbs = np.bincount(allocation.ue[allocation.ue >= 0], slot.mcs.width[allocation.ue >= 0], len(slot.flow_id))
        allocated |= {(slot.tti, flow): count for flow, count in zip(slot.flow_id, rbs, strict=True)}
        last_tti = previous_tti.setdefault(slot.tti, max(previous_tti, default=-1))
        assert slot.granted_rbs.tolist() == [allocated.get((last_tti, flow), 0) for flow in slot.flow_id]


def test_a_weighted_scheduler_with_its_own_allocate_is_asked():
    class Idle(ProportionalFair):
        def allocate(self, slot):
            return Allocation(np.full(slot.rate_bps.shape[1], -1))

    assert simulate(mixed(IdealLink(), Carrier(rbs=4), 1, False, ()), Idle()).throughput_bps == 0


def test_wrong_weights_name_their_cell():
    class Wrong(Weighted):
        def weights(self, slot):
            return np.ones(len(slot.rate_bps) + (slot.cell == 2))

    with pytest.raises(InputError, match="weights has shape") as caught:
        simulate(mixed(IdealLink(), Carrier(rbs=4), 1, False, ()), Wrong())
    assert caught.value.__notes__ == ["In scheduler Wrong, TTI 0, cell 2."]


@settings(max_examples=30)
@given(st.builds(mixed, PRACTICAL, *OPTIONS))
def test_the_rates_follow_from_the_snrs(scenario):
    scheduler, seen = spy(ProportionalFair())
    simulate(scenario, scheduler, 1)
    assert any(slot.rate_bps.any() for slot, _ in seen)
    for slot, _ in seen:
        np.testing.assert_array_equal(slot.rate_bps, slot.mcs.rb_rates(slot.snr) * slot.mcs.width)


@settings(max_examples=10)
@given(SCENARIOS)
def test_a_slot_that_is_read_after_the_run_shows_its_own_tti(scenario):
    arrays = [field.name for field in fields(Slot) if field.type in (Array, Ints, Mask)]
    names = ["snr", "power_budget", *arrays]
    at_once = []

    class Reader(ProportionalFair):
        def weights(self, slot):
            at_once.append([np.copy(getattr(slot, name)) for name in names])
            return super().weights(slot)

    scheduler, seen = spy(ProportionalFair())
    simulate(scenario, scheduler, 1), simulate(scenario, Reader(), 1)
    assert {"rate_bps", "due_bits", "resent"} < set(names)
    for (slot, _), values in zip(seen, at_once, strict=True):
        for name, value in zip(names, values, strict=True):
            np.testing.assert_array_equal(getattr(slot, name), value)
        assert not any(getattr(slot, name).flags.writeable for name in arrays)
