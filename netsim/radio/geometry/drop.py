"""A drop's geometry: where the UEs stand, their coupling gains to every cell, and the cell that each attaches to."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from numpy.random import Generator

from netsim.core.arrays import Array, Ints, Mask, frozen, to_db
from netsim.core.errors import InputError
from netsim.core.streams import Stream, stream
from netsim.radio.bands import overlap
from netsim.radio.geometry.coverage import Coverage
from netsim.radio.geometry.ground import Ground, Points
from netsim.radio.link_budget import cell_bands, cell_power_dbm, cells_on, mean_snr
from netsim.radio.mobility.random_field import RecordingRng
from netsim.radio.network import Network
from netsim.radio.propagation.ranges import has_floors

MAX_DROP_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Drop:
    """The UEs at one moment. Arrays have a row for each UE, in the order of `ue` in the results."""

    cell: Ints  # the serving cell at the start of the run
    gain_db: Array  # UE × cell: the coupling gain of one antenna element, without fast fading, power or noise
    coverage: Coverage | None  # None for a channel given as data, which has no geometry
    facts: dict[str, Array]  # columns for the `ues` table, as of the start
    points: Points  # positions as x + iy in metres; NaN without a geometry
    velocity: Points  # likewise, in m/s
    draws: list[Array]  # the path loss model's random draws, each with a row for each UE; kept only if UEs move
    step: int = 0  # the current time step of a user's gains


class Placement(NamedTuple):
    """What the services say of where each UE is."""

    points: Points  # NaN for a UE that is dropped at random
    height_m: Array  # NaN for the layout's
    in_any_cell: Mask  # the UEs that are counted in all, and so are dropped over the whole layout

    @classmethod
    def random(cls, ues: int) -> "Placement":
        return cls(np.full(ues, complex(np.nan, np.nan)), np.full(ues, np.nan), np.zeros(ues, bool))


class _Candidates(NamedTuple):
    """UEs that have been dropped, and not yet attached."""

    points: Points
    height_m: Array
    indoor: Mask
    coverage: Coverage
    draws: list[Array]


# Moves uniformly dropped UEs, given their points and the cells in whose areas they were dropped.
Gather = Callable[[Points, Ints], Points]


def place(
    network: Network,
    ues: int,
    seed: int,
    moving: bool = False,
    gather: Gather | None = None,
    given: Placement | None = None,
) -> Drop:
    """Drop the UEs, draw their large-scale gains and attach them. `moving` keeps the draws for later positions."""
    cells, attachment = np.arange(network.layout.cells), network.attachment
    nowhere, still = np.full(ues, complex(np.nan, np.nan)), np.zeros(ues, complex)
    drop = Drop(frozen(np.zeros(ues, np.int64)), np.full((ues, 1), -np.inf), None, {}, nowhere, still, [])
    if network.replayed is not None:
        return drop

    home = np.array(attachment, np.int64) if isinstance(attachment, tuple) else np.arange(ues) % len(cells)
    if network.gains is not None:
        gain_db = network.gains.mean_db(0)
    else:
        given = given or Placement.random(ues)
        if given.in_any_cell.any() and not isinstance(attachment, tuple):
            home[given.in_any_cell] = _any_cells(network, given.in_any_cell.sum(), stream(seed, Stream.PLACEMENT, 2))
        scatter = partial(
            _drop_uniformly, network, moving, gather, stream(seed, Stream.PLACEMENT), stream(seed, Stream.SHADOWING)
        )
        found = scatter(home, given)
        if attachment == "equal":
            found = _drop_equally(network, scatter, found, home, ~np.isnan(given.points), seed)
        gain_db, facts = found.coverage.gain_db, {"height_m": found.height_m, "indoor": found.indoor}
        drop = replace(drop, coverage=found.coverage, facts=facts, points=found.points, draws=found.draws)
    cell = home if isinstance(attachment, tuple) else strongest_cells(network, gain_db)
    return attached(network, replace(drop, gain_db=gain_db), cell)


def seen_from(network: Network, main: Drop, seed: int, moving: bool) -> Drop:
    """The UEs of `main`, with their gains to a further tier. With the seed of "main" it has the same shadowing."""
    if network.gains is not None:
        return replace(main, gain_db=network.gains.mean_db(0))
    shadowing = stream(seed, Stream.SHADOWING)
    found = _with_gains(network, main.points, main.facts["height_m"], main.facts["indoor"], moving, shadowing)
    return replace(main, gain_db=found.coverage.gain_db, coverage=found.coverage, draws=found.draws)


def on_one_carrier(tiers: list[Drop]) -> Drop:
    """One drop with the cells of all these."""
    if len(tiers) == 1:
        return tiers[0]
    coverages = [tier.coverage for tier in tiers if tier.coverage is not None]
    return replace(
        tiers[0],
        gain_db=np.concatenate([tier.gain_db for tier in tiers], axis=1),
        coverage=Coverage.joined(coverages) if coverages else None,
        step=max(tier.step for tier in tiers),
    )


def strongest_cells(network: Network, gain_db: Array) -> Ints:
    """Each UE's cell with the highest RSRP, among the cells that are on at the start."""
    power_dbm = cell_power_dbm(network)
    return np.where(cells_on(network), gain_db + (power_dbm - power_dbm.max()), -np.inf).argmax(axis=1)


def attached(network: Network, drop: Drop, cell: Ints) -> Drop:
    """The drop with these serving cells, and the columns of the `ues` table that follow from them."""
    on, band, gain_db = cells_on(network), cell_bands(network), drop.gain_db
    serves, snr = cell[:, None] == np.arange(len(on)), mean_snr(network, gain_db, band)
    interference = np.where(serves, 0, snr * (overlap(band) * on)[cell]).sum(axis=1)
    facts = {} if drop.coverage is None else {"x_m": drop.points.real, "y_m": drop.points.imag}
    facts |= {"gain_db": gain_db[serves], "mean_sinr_db": to_db(snr[serves] / (1 + interference))}
    facts |= {name: column for name, column in drop.facts.items() if name not in facts}
    return replace(drop, cell=frozen(cell), facts=facts)


def _any_cells(network: Network, ues: int, rng: Generator) -> Ints:
    """A random cell for each UE to be dropped in. Under "equal" attachment, the cells take turns."""
    cells = network.layout.cells
    return np.resize(rng.permutation(cells), ues) if network.attachment == "equal" else rng.integers(cells, size=ues)


def _drop_uniformly(
    network: Network,
    moving: bool,
    gather: Gather | None,
    placement: Generator,
    shadowing: Generator,
    home: Ints,
    given: Placement,
) -> _Candidates:
    """One UE in the area of each of the cells `home`, unless the user placed them."""
    ground = Ground.of(network.layout)
    points = ground.scatter(home, placement) if ground.ues is None else ground.ues
    if gather is not None and ground.ues is None:
        points = gather(points, home)
    indoor, floor_m = ground.buildings(len(home), placement)
    height_m = ground.ue_heights_m
    if height_m is None:
        height_m = network.layout.ue_height_m + floor_m * has_floors(network)
    points = np.where(np.isnan(given.points), points, given.points)
    height_m = np.where(np.isnan(given.height_m), height_m, given.height_m)
    return _with_gains(network, points, height_m, indoor, moving, shadowing)


def _with_gains(
    network: Network, points: Points, height_m: Array, indoor: Mask, moving: bool, shadowing: Generator
) -> _Candidates:
    recording_rng = RecordingRng(shadowing, len(points))
    coverage = Coverage.of(network, points, height_m, indoor, cast(Generator, recording_rng) if moving else shadowing)
    return _Candidates(points, height_m, indoor, coverage, recording_rng.recorded)


def _drop_equally(
    network: Network,
    scatter: Callable[[Ints, Placement], _Candidates],
    first: _Candidates,
    home: Ints,
    is_fixed: Mask,
    seed: int,
) -> _Candidates:
    """Drop UEs over the whole area, and keep each one only if its strongest cell still needs UEs.

    They take the places of those in `first`, but for the UEs that the user has placed.
    """
    order, cells = stream(seed, Stream.PLACEMENT, 1), network.layout.cells
    kept, placed = [np.array(array) for array in _arrays(first)], is_fixed.copy()
    for _ in range(MAX_DROP_ROUNDS):
        if placed.all():
            points, height_m, indoor, *rest = kept
            parts = len(Coverage._fields)
            return _Candidates(points, height_m, indoor, Coverage(*rest[:parts]), rest[parts:])
        # In a shuffled order, or a cell would fill with those from the areas of the cells before it.
        areas = order.permutation(np.arange(cells * math.ceil(max(len(home), 200) / cells)) % cells)
        batch = scatter(areas, Placement.random(len(areas)))
        best = strongest_cells(network, batch.coverage.gain_db)
        for cell in np.unique(home[~placed]):
            vacant, candidates = np.flatnonzero(~placed & (home == cell)), np.flatnonzero(best == cell)
            vacant, candidates = vacant[: len(candidates)], candidates[: len(vacant)]
            placed[vacant] = True
            for column, drawn in zip(kept, _arrays(batch), strict=True):
                column[vacant] = drawn[candidates]
    raise InputError(f'Cell {home[~placed][0]} is strongest for too few UEs. Use attachment="strongest", or a list.')


def _arrays(found: _Candidates) -> list[Array]:
    return [found.points, found.height_m, found.indoor, *found.coverage, *found.draws]
