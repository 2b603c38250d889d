"""All cells on one frequency."""

from netsim.core.streams import Stream, stream
from netsim.engine.clock import SlotClock
from netsim.flows import Flows
from netsim.mac.mac import Mac
from netsim.metrics.energy import EnergyMeter
from netsim.phy.base import Phy
from netsim.phy.ideal import IdealPhy
from netsim.phy.lte.phy import LtePhy
from netsim.phy.nr.phy import NrPhy
from netsim.radio.channels.siso import Channel
from netsim.radio.geometry.drop import Drop
from netsim.radio.links.settings import PracticalLink
from netsim.radio.network import has_arrays
from netsim.radio.nr.settings import NRLink
from netsim.radio.spatial.channel import ArrayChannel
from netsim.scenario import Scenario


class ComponentCarrier:
    """One carrier: its slot timing, its channel, the PHY and MAC of its downlink, and the energy that it draws."""

    def __init__(self, scenario: Scenario, flows: Flows, drop: Drop, ttis: int, seed: int) -> None:
        network = scenario.network
        self.clock = SlotClock(network.carrier)
        self.channel = (ArrayChannel if has_arrays(network) else Channel)(network, len(drop.cell), seed, drop)
        self.phy = _new_phy(self.channel, flows, seed)
        self.mac = Mac(scenario, flows, self.phy, self.channel.cell, self.channel.usable, ttis, seed)
        self.energy = EnergyMeter(network)

    def switch(self, cell: int, on: bool) -> None:
        self.channel.switch(cell, on)
        self.mac.set_usable_rbs(self.channel.usable)


def _new_phy(channel: Channel | ArrayChannel, flows: Flows, seed: int) -> Phy:
    link, rng = channel.network.link, stream(seed, Stream.BLOCK_ERRORS)
    if isinstance(link, NRLink):
        return NrPhy(link, channel, flows.ue, rng)
    assert isinstance(channel, Channel)
    if isinstance(link, PracticalLink):
        return LtePhy(link, channel, len(flows), rng)
    return IdealPhy(link, channel, len(flows), rng)
