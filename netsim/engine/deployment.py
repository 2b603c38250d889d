"""Where the UEs are, and their coupling gains in dB. Carriers add their own power, noise and fast fading."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from netsim.core.arrays import Mask, frozen
from netsim.core.streams import Stream, derived_seed, stream
from netsim.radio.geometry.drop import attached, on_one_carrier, place, seen_from
from netsim.radio.geometry.ground import Ground, Points
from netsim.radio.geometry.layout import Hotspots, TierSites
from netsim.radio.link_budget import cell_bands, cells_on, mean_snr
from netsim.radio.mobility.motion import GainField, motion_of
from netsim.radio.network import Network, has_geometry
from netsim.radio.tiers.hotspots import drop_small_cells, gather_ues
from netsim.radio.tiers.topology import Topology, with_all_tiers
from netsim.rrc.rrc import ServingCells
from netsim.rrc.selection import CellSelection
from netsim.scenario import Scenario
from netsim.scenario.population import placement_of, plans_of


class Deployment:
    """The positions, motion and coupling gains of one drop. A UE has one position for all tiers.

    Attributes:
        topology: The tiers and carriers.
        drops: Each carrier's, as of the last `advance`. They are replaced, never changed.
        first_cells: The serving cells at the start.
        first_snr: With tiers, UE × cell: the SNRs by which they were chosen.
        facts: Columns for the `ues` table, by UE: its position, and its link to its primary cell at the start.
        is_static: Whether no UE has a mobility, and no gain given by the user changes.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        network, plans = scenario.network, plans_of(scenario)
        self.topology = topology = Topology(network)
        self._tiers, seeds, small_cells = _with_sites(network, topology, seed)
        main, moving = self._tiers[0], any(plans)
        gather = None
        if small_cells:
            gather = partial(gather_ues, small_cells, Ground.of(main.layout), stream(seed, Stream.HOTSPOTS))
        dropped = place(main, len(plans), seed, moving, gather, placement_of(scenario))
        further = list(zip(self._tiers, seeds, strict=True))[1:]
        self._by_tier = [dropped, *(seen_from(tier, dropped, own_seed, moving) for tier, own_seed in further)]

        # The UEs' motion is that of "main". Each further tier's gains follow it, or have their own recording.
        motion, self._by_tier[0] = motion_of(main, plans, dropped, seed)
        self._motions, self._fields = [motion], dict[int, GainField]()
        for index, (tier, own_seed) in enumerate(further, 1):
            self._motions.append(motion_of(tier, [], self._by_tier[index], own_seed)[0])
            if moving:
                self._fields[index] = GainField(tier, self._by_tier[index], own_seed)
        self._follow_main()
        self.is_static = not any(self._motions)

        self.drops = [on_one_carrier([self._by_tier[tier] for tier in one.tiers]) for one in topology.carriers]
        if network.tiers or network.attachment == "balanced":
            self._attach(scenario)
        else:
            self.first_cells, self.facts = ServingCells(self.drops[0].cell, [self.drops[0].cell]), self.drops[0].facts

    @property
    def moved(self) -> Mask:
        """The UEs whose gains have changed since the start."""
        none = np.zeros(len(self.first_cells.primary), bool)
        return np.any([none, *(motion.moved for motion in self._motions if motion)], axis=0)

    def cell_points(self) -> Points:
        """Each cell's site; NaN for a channel given as data."""
        if not has_geometry(self._tiers[0]):
            return np.full(self.topology.cells, complex(np.nan, np.nan))
        grounds = [Ground.of(tier.layout) for tier in self._tiers]
        return np.concatenate([ground.sites[ground.cell_list.site] for ground in grounds])

    def advance(self, now_s: float, measuring: bool) -> None:
        """Bring `drops` up to this time. Path loss is slow to work out, so UEs move only when they are `measuring`."""
        if self.is_static or not (measuring or self._tiers[0].gains is not None):
            return
        before = self._by_tier
        self._by_tier = [one.at(now_s, drop) if one else drop for one, drop in zip(self._motions, before, strict=True)]
        self._follow_main()
        for index, carrier in enumerate(self.topology.carriers):
            if any(self._by_tier[tier] is not before[tier] for tier in carrier.tiers):
                now = on_one_carrier([self._by_tier[tier] for tier in carrier.tiers])
                self.drops[index] = replace(now, cell=self.drops[index].cell, facts=self.drops[index].facts)

    def next_step_s(self) -> float:
        """When gains given by the user next change; infinite if they never do."""
        steps = [(tier.gains, drop.step + 1) for tier, drop in zip(self._tiers, self._by_tier, strict=True)]
        times_s = (step * gains.step_s for gains, step in steps if gains and gains.step_s and step < len(gains.gain_db))
        return min(times_s, default=math.inf)

    def _follow_main(self) -> None:
        main = self._by_tier[0]
        for index, field in self._fields.items():
            self._by_tier[index] = field.at(main.points, main.velocity, self._by_tier[index])

    def _attach(self, scenario: Scenario) -> None:
        """Choose the first cells among all tiers."""
        topology, attachment = self.topology, scenario.network.attachment
        selection, networks = CellSelection(scenario, topology), [one.network for one in topology.carriers]
        each = zip(networks, self.drops, strict=True)
        snr = topology.joined([mean_snr(one, drop.gain_db, cell_bands(one)) * cells_on(one) for one, drop in each])
        self.first_snr = snr
        if isinstance(attachment, tuple):
            primary = np.array(attachment, np.int64)
        else:
            primary = selection.balanced(snr) if attachment == "balanced" else selection.best(snr, selection.allowed)
        carrier_of_ue = topology.carrier_of_cell[primary]
        for index, network in enumerate(networks):
            secondary = selection.secondary[index]
            allowed = np.where(secondary.any(axis=1, keepdims=True), secondary, topology.carrier_of_cell == index)
            cell = np.where(selection.is_twin[index], selection.twins(primary, index), selection.best(snr, allowed))
            cell = topology.place_of_cell[np.where(carrier_of_ue == index, primary, cell)]
            if network.replayed is None:
                self.drops[index] = attached(network, self.drops[index], cell)
        self.first_cells = ServingCells(frozen(primary), [drop.cell for drop in self.drops])
        self.facts = {
            name: np.array([drop.facts[name] for drop in self.drops])[carrier_of_ue, np.arange(len(primary))]
            for name in self.drops[0].facts
        }


def _with_sites(
    network: Network, topology: Topology, seed: int
) -> tuple[list[Network], list[int], list[tuple[Hotspots, Points]]]:
    """The tiers with this drop's sites; the seed of each one's shadowing; and each layout of `Hotspots` with its sites.

    Tiers on the same sites have the same seed, and so the same shadowing and line of sight.
    """
    tiers, seeds, small_cells = [topology.tiers[0]], [seed], []
    for index, (given, tier) in enumerate(zip(network.tiers, topology.tiers[1:], strict=True), 1):
        first = next(other for other in range(index + 1) if topology.on_same_sites(index, other))
        seeds.append(seeds[first] if first < index else derived_seed(seed, Stream.SITES, index))
        layout = tiers[first].layout if 0 < first < index else tier.layout
        if first == index and isinstance(layout, TierSites):
            layout = layout.replace(building_seed=seed)
            if isinstance(given.layout, Hotspots):
                sites = drop_small_cells(given.layout, Ground.of(network.layout), stream(seed, Stream.HOTSPOTS, index))
                layout = layout.replace(sites=sites)
                small_cells.append((given.layout, sites))
        tiers.append(with_all_tiers(tier, layout=layout))
    return tiers, seeds, small_cells
