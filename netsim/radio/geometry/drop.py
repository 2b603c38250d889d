"""A drop's geometry: where the UEs stand, which cell serves each, and what each hears of every cell."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from numpy.random import Generator

from netsim.core.arrays import Array, Ints, Mask, from_db, frozen, to_db
from netsim.core.errors import InputError
from netsim.core.streams import Stream, stream
from netsim.radio.bands import overlap, usable_rbs
from netsim.radio.geometry.coverage import Coverage
from netsim.radio.geometry.ground import Ground, Points
from netsim.radio.mobility.random_field import Recorder
from netsim.radio.network import Network, noise_dbm
from netsim.radio.propagation.ranges import has_floors

MOST_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Drop:
    """Arrays have a row for each UE, in the order of `ue` in the results."""

    cell: Ints  # that serves it
    usable: Mask  # cell × RB: where a cell may send, whole RB groups at a time
    on: Mask  # for each cell: whether it sends at the start
    always_on: Mask  # for each cell: whether it sends on those RBs even when it has nothing for them
    snr: Array  # UE × cell: linear, of one antenna element at equal power, without fading
    coverage: Coverage | None  # None for a channel given as data, which has no geometry
    facts: dict[str, Array]  # columns for the `ues` table, as of the start
    points: Points  # NaN without a geometry
    velocity: Points
    draws: list[Array]  # of the path loss, each with a row for each UE; kept only if UEs move
    step: int = 0  # of a user's gains


class _Candidates(NamedTuple):
    """UEs that have been dropped, and not yet attached."""

    points: Points
    height_m: Array
    indoor: Mask
    coverage: Coverage
    draws: list[Array]


def place(network: Network, ues: int, seed: int, moving: bool = False) -> Drop:
    cells, attachment = np.arange(network.layout.cells), network.attachment
    usable, on = usable_rbs(network.bands, len(cells), network.carrier), ~_among(network.switched_off, cells)
    listed = network.always_on
    always_on = _among(listed, cells) if isinstance(listed, tuple) else np.full(len(cells), listed)
    nowhere, still = np.full(ues, complex(np.nan, np.nan)), np.zeros(ues, complex)
    drop = Drop(
        frozen(np.zeros(ues, np.int64)), usable, on, always_on, np.zeros((ues, 1)), None, {}, nowhere, still, []
    )
    if network.replayed is not None:
        return drop

    home = np.array(attachment, np.int64) if isinstance(attachment, tuple) else np.arange(ues) % len(cells)
    if network.gains is not None:
        gain_db = network.gains.mean_db(0)
    else:
        scatter = partial(_scatter, network, moving, stream(seed, Stream.PLACEMENT), stream(seed, Stream.SHADOWING))
        found = _equally(scatter, home, len(cells), seed) if attachment == "equal" else scatter(home)
        gain_db, facts = found.coverage.gain_db, {"height_m": found.height_m, "indoor": found.indoor}
        drop = replace(drop, coverage=found.coverage, facts=facts, points=found.points, draws=found.draws)
    cell = home if isinstance(attachment, tuple) else np.where(on, gain_db, -np.inf).argmax(axis=1)
    return attached(replace(drop, snr=snr_of(network, gain_db, usable)), cell, gain_db)


def snr_of(network: Network, gain_db: Array, usable: Mask) -> Array:
    return from_db(gain_db + network.power_dbm - noise_dbm(network)) / usable.mean(axis=1)


def attached(drop: Drop, cell: Ints, gain_db: Array) -> Drop:
    """With these cells, and the facts that follow from them."""
    serves, snr = cell[:, None] == np.arange(len(drop.on)), drop.snr
    heard = np.where(serves, 0, snr * (overlap(drop.usable) * drop.on)[cell]).sum(axis=1)
    facts = {} if drop.coverage is None else {"x_m": drop.points.real, "y_m": drop.points.imag}
    facts |= {"gain_db": gain_db[serves], "mean_sinr_db": to_db(snr[serves] / (1 + heard))}
    facts |= {name: column for name, column in drop.facts.items() if name not in facts}
    return replace(drop, cell=frozen(cell), facts=facts)


def _among(listed: tuple[int, ...], cells: Ints) -> Mask:
    return np.array([cell in listed for cell in cells.tolist()])


def _scatter(network: Network, moving: bool, placement: Generator, shadowing: Generator, home: Ints) -> _Candidates:
    """One UE in the area of each of the cells `home`, unless the user placed them."""
    ground = Ground.of(network.layout)
    points = ground.scatter(home, placement) if ground.ues is None else ground.ues
    indoor, floor_m = ground.buildings(len(home), placement)
    height_m = ground.ue_heights_m
    if height_m is None:
        height_m = network.layout.ue_height_m + floor_m * has_floors(network)
    recorder = Recorder(shadowing, len(points))
    coverage = Coverage.of(network, points, height_m, indoor, cast(Generator, recorder) if moving else shadowing)
    return _Candidates(points, height_m, indoor, coverage, recorder.kept)


def _equally(scatter: Callable[[Ints], _Candidates], home: Ints, cells: int, seed: int) -> _Candidates:
    """Drop UEs over the whole area, and keep each while the cell that it hears best has room."""
    order = stream(seed, Stream.PLACEMENT, 1)
    kept, placed = [np.array(array) for array in _arrays(scatter(home))], np.zeros(len(home), bool)
    for _ in range(MOST_ROUNDS):
        if placed.all():
            points, height_m, indoor, *rest = kept
            parts = len(Coverage._fields)
            return _Candidates(points, height_m, indoor, Coverage(*rest[:parts]), rest[parts:])
        # In a shuffled order, or a cell would fill with those from the areas of the cells before it.
        batch = scatter(order.permutation(np.arange(cells * math.ceil(max(len(home), 200) / cells)) % cells))
        best = batch.coverage.gain_db.argmax(axis=1)
        for cell in np.unique(home[~placed]):
            room, comers = np.flatnonzero(~placed & (home == cell)), np.flatnonzero(best == cell)
            room, comers = room[: len(comers)], comers[: len(room)]
            placed[room] = True
            for mine, theirs in zip(kept, _arrays(batch), strict=True):
                mine[room] = theirs[comers]
    raise InputError(f'Hardly any UE hears cell {home[~placed][0]} best. Use attachment="strongest", or a list.')


def _arrays(found: _Candidates) -> list[Array]:
    return [found.points, found.height_m, found.indoor, *found.coverage, *found.draws]
