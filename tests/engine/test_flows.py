import numpy as np
import pytest
from helpers import CLEAR_DB, spy

from netsim import Network, Scenario, Service, metric, presets, simulate
from netsim.core.errors import InputError
from netsim.radio import Carrier, PracticalLink
from netsim.schedulers import MaxRate, RoundRobin
from netsim.traffic import CBR, VoIP


def steady(size_bytes):
    def source(flow):
        while True:
            yield 0.001, size_bytes

    return source


@pytest.mark.parametrize("size_bytes", [100, 2000])
@pytest.mark.parametrize("link", [{}, {"link": PracticalLink(target_bler=0.3, transmissions=2)}])
def test_two_flows_get_what_one_of_their_summed_load_does(size_bytes, link):
    network = presets.omni_800m().replace(carrier=Carrier(rbs=8), **link)
    one = [Service("a", 1, traffic=steady(3 * size_bytes))]
    two = [
        Service("a", 1, traffic=steady(size_bytes)),
        Service("b", 1, traffic=steady(2 * size_bytes), same_ues_as="a"),
    ]
    alone, shared = (simulate(Scenario(network, services, 1), MaxRate(), 2).ues for services in (one, two))
    assert shared.ue.tolist() == [0, 0] and shared.flow.tolist() == [0, 1]
    assert (shared.offered_bits == shared.delivered_bits + shared.dropped_bits + shared.queued_bits).all()
    # In overload both fill every RB, and so meet the same draws. With little to send, their blocks differ in size.
    assert shared.delivered_bits.sum() == pytest.approx(alone.delivered_bits[0], rel=0.03 if size_bytes < 1000 else 0)


def test_flows_of_a_ue_share_its_rates_and_change_nothing_of_the_drop():
    video = Service("video", 3, traffic=CBR(1e6))
    voice = Service.from_5qi(1, "voice", 2, traffic=VoIP(), same_ues_as="video")
    scheduler, seen = spy(RoundRobin())
    both, alone = (simulate(Scenario(presets.urban_macro(1), s, 0.11), scheduler) for s in ([voice, video], [video]))
    columns = ["ue", "cell", "x_m", "gain_db", "offered_bits"]
    assert both.ues[columns][6:].reset_index(drop=True).equals(alone.ues[columns])
    assert both.ues.ue[:6].tolist() == list(range(6))
    for slot, _ in seen[:30]:
        first = {ue: row for row, ue in enumerate(slot.ue_id)}
        assert (slot.rate_bps == slot.rate_bps[[first[ue] for ue in slot.ue_id]]).all()
        assert (slot.priority == np.where(slot.service == 0, 20, 90)).all()


def test_padding_goes_to_the_ues_other_flows_by_priority():
    """One RB of 933 bits is granted to a flow with 80."""
    services = [
        Service("small", 1, traffic=steady(10)),
        Service("low", 1, traffic=steady(500), same_ues_as="small", priority=100),
        Service("high", 1, traffic=steady(100), same_ues_as="small", priority=5),
    ]
    first = metric(lambda slot: -slot.service)
    ues = simulate(Scenario(Network.replay([CLEAR_DB], 1), services, 0.011), first).ues
    assert ues.delivered_bits.tolist() == [800, 530, 8000] and ues.rbs.tolist() == [10, 0, 0]


def test_a_standard_class():
    xr = Service.from_5qi(89, "xr", 1, traffic=CBR(1e6))
    assert (xr.priority, xr.delay_budget_s, xr.on_time) == (25, 0.015, 0.9999)
    assert Service.from_5qi(9, "bulk", 1) == Service("bulk", 1)
    with pytest.raises(InputError, match="Unknown 5QI 10"):
        Service.from_5qi(10, "x", 1)


@pytest.mark.parametrize(
    ("services", "message"),
    [
        ([Service("video", 1), Service("b", 1, same_ues_as="vidoe")], "video"),
        ([Service("a", 1), Service("b", 2, same_ues_as="a")], "as many or fewer"),
        ([Service("a", 1, same_ues_as="b"), Service("b", 1, same_ues_as="a")], "circle"),
    ],
)
def test_flows_without_ues_are_refused(services, message):
    with pytest.raises(InputError, match=message):
        Scenario(presets.omni_800m(), services)
