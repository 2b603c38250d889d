"""All cells on one frequency."""

from netsim.core.arrays import Ints
from netsim.core.fresh import Copies
from netsim.core.streams import Stream, stream
from netsim.engine.clock import SlotClock
from netsim.flows import Flows
from netsim.mac.downlink import DownlinkMac
from netsim.mac.mac import Mac
from netsim.mac.uplink.mac import UplinkMac
from netsim.metrics.columns import own_columns
from netsim.metrics.energy import EnergyMeter
from netsim.phy.base import Phy
from netsim.phy.ideal import IdealPhy
from netsim.phy.lte.phy import LtePhy
from netsim.phy.nr.phy import NrPhy
from netsim.phy.uplink.phy import UplinkPhy
from netsim.radio.channels.siso import Channel
from netsim.radio.geometry.drop import Drop
from netsim.radio.links.settings import PracticalLink
from netsim.radio.network import has_arrays
from netsim.radio.nr.settings import NRLink
from netsim.radio.spatial.channel import ArrayChannel
from netsim.radio.uplink.settings import DOWNLINK, UPLINK, Direction
from netsim.scenario import Scenario
from netsim.schedulers import ByDirection
from netsim.schedulers.interface.base import Central, Scheduler


class ComponentCarrier:
    """One carrier: its slot timing, its channel, the PHY and MAC of each direction, and the energy that it draws.

    Attributes:
        channel: The downlink's.
        mac: The downlink's. It has no legs if all flows are in the uplink.
        uplink: The uplink's MAC; None if no flow needs it.
        macs: Those that have legs, the downlink's first. Without any flow it is the downlink's.
    """

    def __init__(self, scenario: Scenario, flows: Flows, drop: Drop, ttis: int, seed: int) -> None:
        network, ues = scenario.network, len(drop.cell)
        self.clock = SlotClock(network.carrier)
        self.channel = (ArrayChannel if has_arrays(network) else Channel)(network, ues, seed, drop)
        self.phy = _new_phy(self.channel, flows, seed)
        self.mac = DownlinkMac(scenario, flows, self.phy, self.channel.cell, self.channel.usable, ttis, seed)
        self.mac.memory.taken_names = own_columns("drops", scenario)
        self.uplink: UplinkMac | None = None
        self.macs: list[Mac] = [] if len(flows) and flows.uplink.all() else [self.mac]
        if flows.uplink.any():
            target_bler = flows.target_bler_of_ues(UPLINK, ues, network.link.target_bler)
            phy = UplinkPhy(network, drop, target_bler, len(flows), seed)
            self.uplink = UplinkMac(scenario, flows, phy, self.channel.usable, ttis, seed)
            self.uplink.memory.share_notes(self.mac.memory)
            self.macs.append(self.uplink)
        self.energy = EnergyMeter(network)

    def set_scheduler(self, scheduler: Scheduler, copies: Copies) -> None:
        """Each cell gets a copy for each direction. A `Central` one has a single copy for all."""
        for mac in self.macs:
            own = getattr(scheduler, mac.direction) if type(scheduler) is ByDirection else scheduler
            mac.set_scheduler(own, copies)
            if own is scheduler and isinstance(own, Central):
                assert mac.schedulers is not None and self.macs[0].schedulers is not None
                mac.schedulers[:] = self.macs[0].schedulers

    def mac_of(self, direction: Direction) -> Mac:
        return self.uplink if direction == UPLINK and self.uplink else self.mac

    def follow(self, drop: Drop, cell_of_ue: Ints, tti: int) -> None:
        """From this TTI on, the UEs have these gains and serving cells."""
        self.channel.follow(drop, cell_of_ue, tti)
        if self.uplink:
            self.uplink.phy.follow(drop, cell_of_ue, tti)

    def switch(self, cell: int, on: bool) -> None:
        self.channel.switch(cell, on)
        for mac in self.macs:
            mac.set_usable_rbs(self.channel.usable)


def _new_phy(channel: Channel | ArrayChannel, flows: Flows, seed: int) -> Phy:
    link, rng = channel.network.link, stream(seed, Stream.BLOCK_ERRORS)
    target_bler = flows.target_bler_of_ues(DOWNLINK, len(channel.cell), link.target_bler)
    if isinstance(link, NRLink):
        return NrPhy(link, channel, flows.ue, target_bler, rng)
    assert isinstance(channel, Channel)
    if isinstance(link, PracticalLink):
        return LtePhy(link, channel, len(flows), target_bler, rng)
    return IdealPhy(link, channel, len(flows), target_bler, rng)
