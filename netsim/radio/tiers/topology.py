"""A network's tiers, each as a network of its own, and the carriers that they stand on."""

import copy
import dataclasses
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.core.arrays import Array, Ints
from netsim.core.errors import InputError
from netsim.io import degrees
from netsim.radio.geometry.gainmap import GainMap, Unplaced
from netsim.radio.geometry.ground import CellList, Ground, at_network_power
from netsim.radio.geometry.layout import CoChannel, Hotspots, Layout, TierSites
from netsim.radio.geometry.positions import Positions
from netsim.radio.link_budget import cell_bands
from netsim.radio.network import Network, co_channel_tiers, has_arrays
from netsim.radio.nr.settings import NRLink
from netsim.radio.tiers.settings import INHERITED, MAIN, Tier

# One PHY and one MAC serve all cells of a carrier, so its tiers must agree in these.
_SHARED = ("link", "fading", "pdcch", "uplink", "ue_antennas", "noise_figure_db", "interference_margin_db")


class CarrierCells(NamedTuple):
    """All cells on one frequency. Its channel, PHY and MAC number them from 0."""

    network: Network  # of these cells alone
    tiers: list[int]
    cells: Ints  # their numbers in the whole network
    tier_names: list[str]  # of each cell


class Topology:
    """Tiers and cells are numbered with "main" first, and carriers by their first tier.

    Attributes:
        names: Of the tiers.
        tiers: Each as a network with no other tiers. The sites of `Hotspots` are not yet drawn.
        carriers: One for each frequency.
        tti_s: The shortest TTI of any carrier, in which the layers above the MAC count time.
        tier_of_cell: By cell, as are the next three.
        carrier_of_cell: Its carrier.
        place_of_cell: Its number on that carrier.
        bias_db: Its range-expansion bias.
        carrier_of_tier: By tier.
    """

    def __init__(self, network: Network) -> None:
        self.names = [MAIN, *(tier.name for tier in network.tiers)]
        self.tiers, self._sites = _tier_networks(network) if network.tiers else ([network], [network.layout])
        self.tti_s = min(tier.carrier.tti_s for tier in self.tiers)
        self.tier_of_cell: Ints = np.repeat(np.arange(len(self.tiers)), [tier.layout.cells for tier in self.tiers])
        self.bias_db: Array = np.array([0.0, *(tier.bias_db for tier in network.tiers)])[self.tier_of_cell]
        distinct = list(dict.fromkeys(tier.carrier for tier in self.tiers))
        self.carrier_of_tier: Ints = np.array([distinct.index(tier.carrier) for tier in self.tiers])
        self.carrier_of_cell: Ints = self.carrier_of_tier[self.tier_of_cell]
        self.carriers = [self._carrier(index) for index in range(len(distinct))]
        self.place_of_cell: Ints = np.zeros(self.cells, np.int64)
        for carrier in self.carriers:
            self.place_of_cell[carrier.cells] = np.arange(len(carrier.cells))

    @property
    def cells(self) -> int:
        return len(self.tier_of_cell)

    @property
    def tier_name_of_cell(self) -> NDArray[np.str_]:
        return np.array(self.names)[self.tier_of_cell]

    @property
    def frequency_hz_of_cell(self) -> Array:
        return np.array([tier.carrier.frequency_hz for tier in self.tiers])[self.tier_of_cell]

    @property
    def has_nr_link(self) -> bool:
        return any(isinstance(tier.link, NRLink) for tier in self.tiers)

    def joined(self, by_carrier: list[Any]) -> Array:
        """One array for all cells, from one for each carrier's. The cells are on the last axis."""
        if len(by_carrier) == 1:
            return by_carrier[0]
        order = np.argsort(np.concatenate([carrier.cells for carrier in self.carriers]))
        return np.concatenate(by_carrier, axis=-1).take(order, axis=-1)

    def on_same_sites(self, tier: int, other: int) -> bool:
        """Whether the two tiers have the same cells, but for their carrier."""
        return self._sites[tier] is self._sites[other]

    def ttis_to_next_slot(self) -> Ints:
        """Tier × (downlink, uplink) × TTI: the time from that TTI until the tier's next slot starts, all in `tti_s`.

        The downlink counts only the slots that can carry its data. The last axis is one period of all patterns.
        """
        each = [_slot_starts(tier, self.tti_s) for tier in self.tiers]
        period = math.lcm(*(len(downlink) for downlink, _ in each))
        return np.array([[_ttis_to_next(starts, period) for starts in tier] for tier in each])

    def _carrier(self, index: int) -> CarrierCells:
        members, cells = np.flatnonzero(self.carrier_of_tier == index).tolist(), self.carrier_of_cell == index
        tiers = {self.names[member]: self.tiers[member] for member in members}
        network = self.tiers[members[0]] if len(members) == 1 else _on_one_carrier(tiers)
        names = [self.names[tier] for tier in self.tier_of_cell[cells].tolist()]
        return CarrierCells(network, members, np.flatnonzero(cells), names)


def with_all_tiers(network: Network, **changes: Any) -> Network:
    """The network of one carrier, with these changes in each of its tiers. A new power holds for all its cells."""
    if "power_dbm" in changes and not isinstance(network.layout, CoChannel):
        changes["layout"] = at_network_power(network.layout)
    if isinstance(network.layout, CoChannel):
        tiers = tuple(with_all_tiers(tier, **changes) for tier in co_channel_tiers(network))
        changes["layout"] = CoChannel(tiers=tiers)
    return _with_cell_lists(network.replace(**changes, switched_off=()), network.always_on, network.switched_off)


def downlink_data_slots(tier: Network) -> list[bool]:
    """For each slot of one period of its TDD and blank-subframe patterns: whether it can carry downlink data."""
    tdd, blank = tier.carrier.tdd, tier.blank_subframes or "0"
    slots = range(math.lcm(len(tdd), len(blank)))
    return [tdd[slot % len(tdd)] != "U" and blank[slot % len(blank)] == "0" for slot in slots]


def tier_error(name: str, error: InputError) -> InputError:
    """An error from a tier's own `Network`, reworded to name that tier."""
    return InputError(f"Tier {name!r}: {str(error).removeprefix('Network: ')}")


def _slot_starts(tier: Network, tti_s: float) -> tuple[tuple[bool, ...], tuple[bool, ...]]:
    """For each `tti_s` of one period: whether a slot with downlink data starts, and whether any slot does."""
    any_slot = (True, *[False] * (round(tier.carrier.tti_s / tti_s) - 1))
    return tuple(data and starts for data in downlink_data_slots(tier) for starts in any_slot), any_slot


@lru_cache(maxsize=64)
def _ttis_to_next(starts: tuple[bool, ...], period: int) -> Ints:
    ttis, later = np.arange(period), np.flatnonzero(np.resize(starts, 2 * period))
    return later[later.searchsorted(ttis, side="right")] - ttis


def _tier_networks(network: Network) -> tuple[list[Network], list[Layout]]:
    """Each tier as a network, and its layout. Tiers on the same sites have one object for that."""
    # Cell selection and handover span the tiers, so no single tier has them.
    alone: dict[str, Any] = {"tiers": (), "attachment": "strongest", "handover": None, "switched_off": ()}
    main = dataclasses.replace(network, **alone, always_on=False)
    tiers, layouts = [main], list[tuple[Layout | None, Layout]]([(None, main.layout), (main.layout, main.layout)])
    sites = [main.layout]
    for tier in network.tiers:
        if tier.gains is not None:
            layout: Layout = Unplaced(count=tier.gains.gain_db.shape[2])
        elif (known := next((made for given, made in layouts if _is_same(given, tier.layout)), None)) is not None:
            layout = known
        else:
            layouts.append((tier.layout, layout := _sites_among(main.layout, tier)))
        sites.append(layout)
        has_own_power = tier.layout is None and tier.power_dbm is not None
        tiers.append(_tier_network(main, tier, at_network_power(layout) if has_own_power else layout))
    first = 0
    for index, one in enumerate(tiers):
        own = range(first, first := first + one.layout.cells)
        tiers[index] = _with_cell_lists(one, _among(network.always_on, own), _among(network.switched_off, own))
    return tiers, sites


def _is_same(layout: Layout | None, other: Layout | None) -> bool:
    """Whether two layouts are equal, including the arrays of `Positions`, which `==` ignores."""
    if layout is None or type(layout) is not type(other):
        return layout is other
    names = [field.name for field in dataclasses.fields(layout)]
    return all(np.array_equal(getattr(layout, name), getattr(other, name)) for name in names)


def _tier_network(main: Network, tier: Tier, layout: Layout) -> Network:
    own = {name: value for name in INHERITED if (value := getattr(tier, name)) is not None}
    own |= {name: value for name in ("fading", "pdcch") if (value := getattr(tier, name)) != MAIN}
    try:
        return dataclasses.replace(main, **own, layout=layout, bands=tier.bands, blank_subframes=tier.blank_subframes)
    except InputError as error:
        raise tier_error(tier.name, error) from None


def _sites_among(main: Layout, tier: Tier) -> TierSites:
    layout, copies = tier.layout, Ground.of(main).copies
    assert layout is not None
    if isinstance(layout, Hotspots):
        sites = np.zeros(main.cells * layout.per_cell, complex)
        own = {"sites": sites, "site_height_m": layout.bs_height_m, "reach_m": layout.radius_m}
        own["cell_list"] = CellList.regular(len(sites), 1)
    else:
        ground = Ground.of(layout)
        for name in ("ues_m", "area") if isinstance(layout, Positions) else ():
            given, of_main = getattr(layout, name), vars(main).get(name, ())
            if given is not None and not np.array_equal(given, of_main):
                raise InputError(f"Tier {tier.name!r}: its layout has {name}. Give that to the network's own layout.")
        own = {name: getattr(ground, name) for name in ("sites", "site_height_m", "cell_list", "reach_m")}
        if ground.origin_deg is not None:
            name = f"The layout of the tier {tier.name!r}"
            if (origin := Ground.of(main).origin_deg) is None:
                raise degrees.no_origin(name)
            own["sites"] = degrees.relocated(name, ground.sites, ground.origin_deg, origin)
    if layout.indoor not in (0, main.indoor) or layout.ue_height_m not in (Layout.ue_height_m, main.ue_height_m):
        raise InputError(
            f"Tier {tier.name!r}: all tiers have the same UEs. Give indoor and ue_height_m to the network."
        )
    of_ues = {"indoor": main.indoor, "ue_height_m": main.ue_height_m, "min_distance_m": layout.min_distance_m}
    return TierSites(**own, **of_ues, copies=copies)  # type: ignore[arg-type]


def _among(listed: bool | tuple[int, ...], cells: range) -> Any:
    return listed if isinstance(listed, bool) else tuple(cell - cells.start for cell in listed if cell in cells)


def _with_cell_lists(network: Network, always_on: bool | tuple[int, ...], switched_off: tuple[int, ...]) -> Network:
    """Set `always_on` and `switched_off` without `Network`'s checks, since all of one tier's cells may be off."""
    part = copy.copy(network)
    vars(part).update(always_on=always_on, switched_off=switched_off)
    return part


def _on_one_carrier(tiers: dict[str, Network]) -> Network:
    (first_name, first), *others = tiers.items()
    for name, other in others:
        differences = [field for field in _SHARED if getattr(first, field) != getattr(other, field)]
        if (has_arrays(first) or has_arrays(other)) and _array_of(first) != _array_of(other):
            differences.append("antenna rows, columns and polarisations")
        if differences:
            raise InputError(
                f"The tiers {first_name!r} and {name!r} are on one carrier, so they need the same {differences[0]}. "
                f"Give {name!r} that of {first_name!r}, or a carrier on another frequency."
            )
    parts = tuple(tiers.values())
    bands = tuple(tuple(np.flatnonzero(band).tolist()) for part in parts for band in cell_bands(part))
    joined = dataclasses.replace(
        _with_cell_lists(first, False, ()),
        layout=CoChannel(tiers=parts),
        bands=1 if all(part.bands == 1 for part in parts) else bands,
        gains=None if first.gains is None else _joined_gains(tiers),
    )
    starts = np.cumsum([0, *(part.layout.cells for part in parts)]).tolist()

    def listed(name: str) -> tuple[int, ...]:
        return tuple(start + cell for start, part in zip(starts, parts, strict=False) for cell in getattr(part, name))

    always_on = first.always_on if isinstance(first.always_on, bool) else listed("always_on")
    return _with_cell_lists(joined, always_on, listed("switched_off"))


def _array_of(network: Network) -> tuple[int, int, int]:
    return network.antenna.rows, network.antenna.columns, network.antenna.polarisations


def _joined_gains(tiers: dict[str, Network]) -> GainMap:
    """Gains that end early hold their last step, and those with one value for all RBs have it on each."""
    maps = [tier.gains for tier in tiers.values() if tier.gains is not None]
    if len(steps_s := {gains.step_s for gains in maps if len(gains.gain_db) > 1}) > 1:
        raise InputError(f"The tiers {list(tiers)} are on one carrier, so their gains need the same step_s.")
    steps, ues, _, rbs = np.max([gains.gain_db.shape for gains in maps], axis=0)
    held = [gains.gain_db[np.minimum(np.arange(steps), len(gains.gain_db) - 1)] for gains in maps]
    spread = [np.broadcast_to(part, (steps, ues, part.shape[2], rbs)) for part in held]
    return GainMap(np.concatenate(spread, axis=2), steps_s.pop() if steps_s else None)
