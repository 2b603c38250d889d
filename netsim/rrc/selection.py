"""Cell selection: the cells that each UE may have, and the best of them."""

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, from_db, to_db
from netsim.radio.bands import overlap
from netsim.radio.carrier import SUBCARRIERS, downlink_hz
from netsim.radio.link_budget import blank_cells, cell_bands
from netsim.radio.network import noise_dbm
from netsim.radio.tiers.connectivity import CarrierAggregation
from netsim.radio.tiers.topology import Topology
from netsim.scenario import Scenario
from netsim.scenario.population import outline, service_tiers

FAINTEST = 1e-30


class CellSelection:
    """Cells have their numbers in the whole network. An `snr` is UE × cell, without fast fading.

    Attributes:
        allowed: UE × cell: where its primary cell may be.
        secondary: Carrier × UE × cell: where its secondary cell on that carrier may be. Most UEs have none.
        is_twin: Carrier × UE: whether that cell is the primary's twin, on the same site and sector.
        noise_dbm: In each cell, on one subcarrier.
        overlap: Cell × cell: the share of the first's RBs on which the second interferes. Cells that are blank in
            some of the first's subframes do not count, as a UE monitors its link in those.
    """

    def __init__(self, scenario: Scenario, topology: Topology) -> None:
        size, tier_of_cell, carriers = outline(scenario), topology.tier_of_cell, topology.carriers
        self.topology, self.allowed = topology, np.ones((size.ues, topology.cells), bool)
        self.secondary = np.zeros((len(carriers), *self.allowed.shape), bool)
        self.is_twin = np.zeros((len(carriers), size.ues), bool)
        each = zip(scenario.services, service_tiers(scenario, topology), size.first_ue, size.flows, strict=True)
        for service, tiers, first, count in each:
            ues = slice(first, first + count)
            if tiers.of_ues:
                self.allowed[ues] = tier_of_cell == tiers.of_ues[0]
            for tier in set(tiers.of_flows) - set(tiers.of_ues[:1]):
                self.secondary[topology.carrier_of_tier[tier], ues] = tier_of_cell == tier
                if isinstance(service.connectivity, CarrierAggregation):
                    self.is_twin[topology.carrier_of_tier[tier], ues] = topology.on_same_sites(tiers.of_ues[0], tier)

        noise = [noise_dbm(one.network) - float(to_db(SUBCARRIERS * one.network.carrier.rbs)) for one in carriers]
        self.noise_dbm: Array = np.array(noise)[topology.carrier_of_cell]
        self._weight = from_db(self.noise_dbm - noise[0] + topology.bias_db)
        self.overlap, self._bandwidth_hz = np.zeros((topology.cells, topology.cells)), np.zeros(topology.cells)
        for one in carriers:
            band, blank = cell_bands(one.network), blank_cells(one.network)
            protected = (~blank).T @ blank
            self.overlap[np.ix_(one.cells, one.cells)] = overlap(band) * (1 - np.eye(len(band))) * ~protected
            self._bandwidth_hz[one.cells] = downlink_hz(one.network.carrier) * band.mean(axis=1) * (~blank).mean(axis=0)

    def rsrp_dbm(self, snr: Array) -> Array:
        return to_db(np.maximum(snr, FAINTEST)) + self.noise_dbm

    def best(self, snr: Array, allowed: Mask) -> Ints:
        """Each UE's allowed cell with the highest RSRP + bias."""
        return np.where(allowed, snr * self._weight, -1).argmax(axis=-1)

    def twins(self, primary: Ints, carrier: int) -> Ints:
        """For the UEs that have one on this carrier: the cell on the site and sector of their `primary` cell."""
        tier_of_cell = self.topology.tier_of_cell
        return self.secondary[carrier].argmax(axis=1) + primary - tier_of_cell.searchsorted(tier_of_cell[primary])

    def balanced(self, snr: Array) -> Ints:
        """Primary cells that no UE can leave so as to raise Σ log(c / K), the utility of Ye et al. (2013).

        c is a UE's Shannon rate alone in its cell while all others send, and K the number of UEs there. UEs start in
        their best cell, and move one at a time.
        """
        rate = self._bandwidth_hz * np.log1p(snr / (1 + snr @ self.overlap.T))
        log_rate = np.where(self.allowed, np.log(np.maximum(rate, FAINTEST)), -np.inf)
        cell, places = self.best(snr, self.allowed), np.arange(len(snr) + 1)
        # What the k-th UE of a cell takes from the utility, for k from 1.
        crowding, ues = np.diff(places * np.log(np.maximum(places, 1))), np.bincount(cell, minlength=snr.shape[1])
        any_moved = True
        while any_moved:
            any_moved = False
            for ue, before in enumerate(cell.tolist()):
                ues[before] -= 1
                utility = log_rate[ue] - crowding[ues]
                if utility.max() > utility[before] + 1e-9:
                    cell[ue], any_moved = utility.argmax(), True
                ues[cell[ue]] += 1
        return cell
