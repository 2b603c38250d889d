"""What belongs to one slice stays with it."""

import numpy as np
import pytest
from helpers import CLEAR_DB

from netsim import Network, Scenario, Scheduler, Service, presets, simulate
from netsim.radio import A3, Carrier, IdealLink, NRLink, PracticalLink, RandomDirection, SingleCell
from netsim.schedulers import PSS, Admitted, MaxRate, MinRate, MultiUser, Pace, ProportionalFair, Slice, Sliced
from netsim.traffic import CBR, Poisson

pytestmark = pytest.mark.filterwarnings("ignore:BLER is", "ignore:.*900 km/h")
SITE = presets.urban_macro(1).replace(carrier=Carrier(rbs=8))
CALL = CBR(1.6e5, packet_bytes=20)


def sector(link):
    layout = SingleCell(radius_m=300, sector=True)
    return presets.sector_500m().replace(layout=layout, carrier=Carrier(rbs=80, rb_group=4), link=link)


class ByTurns(Scheduler):
    """A user's own slicing: the services take turns, and each cell begins with another."""

    def __init__(self, *inner):
        self.inner = inner

    def allocate(self, slot):
        turn = (slot.tti + slot.cell) % 2
        self.inner[turn].allocate(slot.subset(slot.service == turn))
        return MaxRate().allocate(slot)


@pytest.mark.parametrize("wrap", [lambda a, b: Sliced({"a": Slice(["a"], a), "b": Slice(["b"], b)}), ByTurns])
@pytest.mark.parametrize("starts", [(0, 0), (0, 1000)])
def test_memory_follows_its_flow_between_schedulers_of_one_class(wrap, starts):
    asked = {}

    class Counts(Scheduler):
        def __init__(self, start):
            self.start = start

        def allocate(self, slot):
            count = slot.memory("count", self.start, owner=self)
            assert count.tolist() == [asked.get(flow, self.start) for flow in slot.flow_id]
            count += 1
            asked.update(zip(slot.flow_id, count, strict=True))
            return MaxRate().allocate(slot)

    network = SITE.replace(handover=A3(offset_db=0, trigger_s=0, filter_k=0))
    services = [Service(name, 3, traffic=Poisson(1e5), mobility=RandomDirection(900)) for name in "ab"]
    assert simulate(Scenario(network, services, 0.4), wrap(*map(Counts, starts)), 1).totals["handovers"] > 5


def capped(share, rule=ProportionalFair):
    return Sliced({"slow": Slice(["backup"], rule(), max_share=share), "talk": Slice(["call"], rule())})


def one_phone(network, duration_s, **scenario):
    services = [Service("backup", 1), Service("call", 1, traffic=CALL, same_ues_as="backup")]
    return Scenario(network, services, duration_s, **scenario)


@pytest.mark.parametrize("share", [0, 0.1])
@pytest.mark.parametrize("link", [IdealLink(), PracticalLink()])
def test_a_cap_holds_by_hand(link, share):
    network = Network.from_gains([[-100.0]], carrier=Carrier(rbs=80, rb_group=4), link=link)
    ues = simulate(one_phone(network, 0.2), capped(share)).ues
    assert ues.rate_bps.tolist() == pytest.approx([share * 80 * 933e3, 1.6e5], rel=0.03)


@pytest.mark.parametrize("link", [PracticalLink(target_bler=0.3), NRLink(target_bler=0.3)])
def test_a_slice_pays_for_its_part_of_a_retransmission(link):
    network = Network.replay([12.0], 80).replace(carrier=Carrier(rbs=80, rb_group=4), link=link)
    alone = Scenario(network, [Service("backup", 1), Service("call", 0, traffic=CALL)], 1.5)
    shared, apart = (simulate(one, capped(0.1)) for one in (one_phone(network, 1.5), alone))
    # On NR the UE gets no new block beside a retransmission, so the slice may stay under its cap.
    bits_per_rb = [one.ues.delivered_bits[0] / one.ues.rbs[0] for one in (shared, apart)]
    assert shared.totals["bler"] > 0.2 and bits_per_rb[0] == pytest.approx(bits_per_rb[1], rel=0.06)
    assert 0.07 < shared.totals["slice_slow"] < 0.101


@pytest.mark.parametrize("rule", [ProportionalFair, lambda: MultiUser(ProportionalFair())])
def test_a_closed_slice_gets_nothing_on_an_array(rule):
    ues = simulate(one_phone(sector(NRLink(target_bler=0.3)), 0.1), capped(0, rule)).ues
    assert ues.rate_bps[0] == 0 and ues.rate_bps[1] > 1e5


def test_room_still_goes_to_a_flow_of_the_same_slice_and_to_all_once_slicing_ends():
    def unslice(sim):
        yield sim.wait(0.05)
        sim.schedulers[0] = MaxRate()

    network = Network.replay([CLEAR_DB], 10)
    services = [*one_phone(network, 0.1).services, Service("other", 0)]
    both = Sliced({"x": Slice(["backup", "call"], MaxRate(), max_share=0.5), "y": Slice(["other"], MaxRate())})
    assert simulate(Scenario(network, services, 0.1), both).totals["throughput_bps"] == pytest.approx(5 * 933e3)
    result = simulate(one_phone(network, 0.05, warmup_s=0.05, processes=[unslice]), capped(0))
    assert result.totals["throughput_bps"] == pytest.approx(10 * 933e3)


@pytest.mark.parametrize("names", ["a", "ab"])
@pytest.mark.parametrize("off_s", [0, 0.03])
def test_a_slices_share_is_counted_as_rb_share_is(names, off_s):
    def outage(sim):
        yield sim.wait(off_s)
        sim.switch_off(0)
        sim.switch_off(2)

    services = [Service(name, 2) for name in names]
    scenario = Scenario(SITE.replace(link=PracticalLink()), services, 0.04, warmup_s=0.01, processes=[outage])
    result = simulate(scenario, Sliced({name: Slice([name], MaxRate()) for name in names}))
    shares = [result.totals[f"slice_{name}"] for name in names]
    assert shares == pytest.approx(result.services.rb_share.tolist()) and 0.2 < np.sum(shares) < 0.7


@pytest.mark.parametrize("rule", [Pace(), MinRate(), PSS(), Admitted(MaxRate())])
@pytest.mark.parametrize("link", [IdealLink(), PracticalLink(), NRLink()])
def test_an_only_slice_is_its_scheduler(rule, link):
    services = [Service("a", 6, target_bps=2e6, traffic=Poisson(1e6)), Service("b", 3, target_bps=9e6, start_s=0.04)]
    scenario = Scenario(sector(link), services, 0.08)
    assert simulate(scenario, Sliced({"all": Slice(["a", "b"], rule)})).ues.equals(simulate(scenario, rule).ues)
