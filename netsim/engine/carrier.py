"""All cells on one frequency."""

from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.streams import Stream, derived_seed, stream
from netsim.engine.deployment import Deployment
from netsim.flows import Flows
from netsim.mac.downlink import DownlinkMac
from netsim.mac.leg_shares import LegShares
from netsim.mac.mac import Mac
from netsim.mac.scope import MacScope
from netsim.mac.uplink.mac import UplinkMac
from netsim.metrics.energy import EnergyMeter
from netsim.phy.base import Phy
from netsim.phy.ideal import IdealPhy
from netsim.phy.lte.phy import LtePhy
from netsim.phy.nr.phy import NrPhy
from netsim.phy.subframe_sets import SubframeSetsPhy
from netsim.phy.uplink.phy import UplinkPhy
from netsim.radio.bands import overlap
from netsim.radio.channels.siso import Channel
from netsim.radio.geometry.drop import Drop
from netsim.radio.link_budget import blank_cells
from netsim.radio.links.settings import PracticalLink
from netsim.radio.network import has_arrays
from netsim.radio.nr.settings import NRLink
from netsim.radio.spatial.channel import ArrayChannel
from netsim.radio.uplink.settings import DOWNLINK, UPLINK, Direction
from netsim.rrc.rrc import Rrc
from netsim.scenario import Scenario
from netsim.scenario.parts import on_network
from netsim.scenario.population import outline
from netsim.schedulers.interface.memory import Memory


class ComponentCarrier:
    """One carrier: its channel, the PHY and MAC of each direction, and the energy that it draws.

    It counts time in its own slots, and numbers its cells from 0.

    Attributes:
        index: Its number in the network.
        ttis_per_slot: The network's shortest TTIs in one of its own.
        channel: The downlink's.
        mac: The downlink's. It has no legs if all flows are in the uplink.
        uplink: The uplink's MAC; None if no flow needs it.
        macs: Those that may have legs, the downlink's first. In a drop with no uplink it is the downlink's.
    """

    def __init__(
        self, scenario: Scenario, flows: Flows, drop: Drop, tti_s: float, downlink: MacScope, uplink: MacScope
    ) -> None:
        network, ues, seed = downlink.cells.network, len(drop.cell), downlink.seed
        self.index, self.ttis_per_slot = downlink.carrier, round(network.carrier.tti_s / tti_s)
        scenario = on_network(scenario, network)
        if self.ttis_per_slot > 1:
            flows = flows.until(downlink.ttis, network.carrier.tti_s)
        self.channel = (ArrayChannel if has_arrays(network) else Channel)(network, ues, seed, drop)
        self._blank, self._subframe_set = blank_cells(network), None
        target_bler = flows.target_bler_of_ues(downlink.flows, ues, network.link.target_bler)
        rng = stream(seed, Stream.BLOCK_ERRORS)
        if self._blank.any():
            sets, self._subframe_set = np.unique(self._blank, axis=0, return_inverse=True)
            phys = [_new_phy(self.channel, flows, target_bler, rng) for _ in sets]
            self.phy: Phy = SubframeSetsPhy(phys, self._subframe_set.ravel())
        else:
            self.phy = _new_phy(self.channel, flows, target_bler, rng)
        self.mac = DownlinkMac(scenario, flows, self.phy, self.channel.cell, self.channel.usable, downlink)
        self.uplink: UplinkMac | None = None
        self.macs: list[Mac] = [self.mac] if len(downlink.flows) or not flows.uplink.any() else []
        if len(uplink.flows):
            target_bler = flows.target_bler_of_ues(uplink.flows, ues, network.link.target_bler)
            phy = UplinkPhy(network, drop, target_bler, len(flows), seed)
            self.uplink = UplinkMac(scenario, flows, phy, self.channel.usable, uplink)
            self.macs.append(self.uplink)
        self.energy = EnergyMeter(network)

    def mac_of(self, direction: Direction) -> Mac:
        return self.uplink if direction == UPLINK and self.uplink else self.mac

    def mean_interference(self, mac: Mac) -> Array:
        """UE × cell: that cell's interference over the noise on the UE's link, at its mean load so far.

        In the uplink it is what that cell's UEs put into the UE's own cell. Fast fading is left out.
        """
        cells = len(mac.cell_rbs)
        if cells == 1:
            return np.zeros((len(mac.cell_of_ue), 1))
        if isinstance(mac, UplinkMac):
            power_mw = mac.phy.sent["power_mw"] / max(mac.used_ttis, 1) / mac.cell_rbs[mac.cell_of_ue]
            between = np.zeros((cells, cells))
            np.add.at(between, mac.cell_of_ue, power_mw[:, None] * mac.phy.channel.mean_snr)
            return (between.T * self._shared_rbs)[mac.cell_of_ue]
        return self.channel.mean_snr * self._shared_rbs[mac.cell_of_ue] * (self.energy.mean_sent_rbs() / mac.cell_rbs)

    @cached_property
    def _shared_rbs(self) -> Array:
        """Cell × cell: the share of the first's RBs on which another cell sends too."""
        return overlap(self.channel.band) * (1 - np.eye(self.channel.cells))

    def start_slot(self, slot: int) -> None:
        """Silence the cells for which it is a blank subframe."""
        if self._subframe_set is not None:
            assert isinstance(self.channel, Channel)
            place = slot % len(self._blank)
            self.channel.start_subframe(self._subframe_set.item(place), self._blank[place])
            self.mac.set_usable_rbs(self.channel.sending)

    def slot_from(self, tti: int | Ints) -> Any:
        """Its first slot that starts in this one of the network's TTIs, or later."""
        return -(-tti // self.ttis_per_slot)

    def follow(self, drop: Drop, cell_of_ue: Ints, tti: int) -> None:
        """From this one of the network's TTIs on, the UEs have these gains and serving cells."""
        self.channel.follow(drop, cell_of_ue, self.slot_from(tti))
        if self.uplink:
            self.uplink.phy.follow(drop, cell_of_ue, self.slot_from(tti))

    def switch(self, cell: int, on: bool) -> None:
        self.channel.switch(cell, on)
        for mac in self.macs:
            mac.set_usable_rbs(self.channel.usable)


def build_carriers(
    scenario: Scenario, deployment: Deployment, flows: Flows, rrc: Rrc, shares: LegShares | None, seed: int
) -> list[ComponentCarrier]:
    """The MACs of one direction share a memory, so that what schedulers keep can follow a flow between carriers."""
    topology, size, scopes = deployment.topology, outline(scenario), []
    for direction in (DOWNLINK, UPLINK):
        own = [flows.of_direction(direction, may_use) for may_use in rrc.may_use]
        first_rows = [0, *accumulate(map(len, own))]
        memory = Memory(first_rows[-1], topology.cells)
        memory.has_split_flows = shares is not None
        for index, cells in enumerate(topology.carriers):
            ttis = round(size.ttis * size.tti_s / cells.network.carrier.tti_s)
            own_seed = derived_seed(seed, Stream.CARRIER, index) if index else seed
            rows = own[index], rrc.served[index], memory, first_rows[index]
            scopes.append(MacScope(index, cells, *rows, shares, ttis, own_seed))
    each = zip(deployment.drops, scopes, scopes[len(topology.carriers) :], strict=False)
    return [ComponentCarrier(scenario, flows, drop, size.tti_s, downlink, uplink) for drop, downlink, uplink in each]


def _new_phy(channel: Channel | ArrayChannel, flows: Flows, target_bler: Array, rng: np.random.Generator) -> Phy:
    link = channel.network.link
    if isinstance(link, NRLink):
        return NrPhy(link, channel, flows.ue, target_bler, rng)
    assert isinstance(channel, Channel)
    if isinstance(link, PracticalLink):
        return LtePhy(link, channel, len(flows), target_bler, rng)
    return IdealPhy(link, channel, len(flows), target_bler, rng)
