"""A drop's geometry: where the UEs stand, which cell serves each, and what each hears of every cell."""

from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import Array, Ints, Mask, from_db, frozen, to_db
from netsim.core.streams import Stream, stream
from netsim.radio.coverage import Coverage
from netsim.radio.ground import Ground
from netsim.radio.network import Network, noise_dbm
from netsim.radio.ranges import has_floors


@dataclass(frozen=True, eq=False)
class Drop:
    """Arrays have a row for each UE, in the order of `ue` in the results."""

    cell: Ints  # that serves it
    usable: Mask  # cell × RB: where a cell may send, whole RB groups at a time
    always_on: Mask  # for each cell: whether it sends on those RBs even when it has nothing for them
    snr: Array  # UE × cell: linear, of one antenna element at equal power, without fading
    coverage: Coverage | None  # None for a replayed channel, which has no geometry and no `snr`
    facts: dict[str, Array]  # columns for the `ues` table


def place(network: Network, ues: int, seed: int) -> Drop:
    cells = network.layout.cells
    usable, always_on = np.ones((cells, network.carrier.rbs), bool), np.zeros(cells, bool)
    if network.replayed is not None:
        return Drop(frozen(np.zeros(ues, np.int64)), usable, always_on, np.zeros((ues, 1)), None, {})
    ground, placement = Ground.of(network.layout), stream(seed, Stream.PLACEMENT)
    points = ground.scatter(np.arange(ues) % cells, placement) if ground.ues is None else ground.ues
    indoor, floor_m = ground.buildings(ues, placement)
    height_m = ground.ue_heights_m
    if height_m is None:
        height_m = network.layout.ue_height_m + floor_m * has_floors(network)
    coverage = Coverage.of(network, points, height_m, indoor, stream(seed, Stream.SHADOWING))
    cell = coverage.gain_db.argmax(axis=1)
    snr, serves = from_db(coverage.gain_db + network.power_dbm - noise_dbm(network)), cell[:, None] == np.arange(cells)
    facts = {
        "x_m": points.real,
        "y_m": points.imag,
        "gain_db": coverage.gain_db[serves],
        "mean_sinr_db": to_db(snr[serves] / (1 + np.where(serves, 0, snr).sum(axis=1))),
    }
    return Drop(frozen(cell), usable, always_on, snr, coverage, facts)
