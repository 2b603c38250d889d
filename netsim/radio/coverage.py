"""The slow part of the channel: each cell's mean gain at each UE."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from netsim.core.arrays import Array, Ints, Mask, from_db, numbers, to_db
from netsim.core.errors import InputError
from netsim.radio.bands import overlap, usable_rbs
from netsim.radio.ground import Ground, Points
from netsim.radio.network import Network, noise_dbm
from netsim.radio.pathloss import Paths

# No model holds closer than this, and all diverge at zero.
NEAREST_M = 1.0
MAP_STEPS = 70
MAP_DRAWS = 9


@dataclass(frozen=True, eq=False)
class Coverage:
    """UE × cell: the gain in dB with antenna and shadowing, and the UE in the frame of the cell's antenna."""

    gain_db: Array
    offset_m: Points
    below_m: Array

    @classmethod
    def of(cls, network: Network, ues: Points, height_m: Array, indoor: Mask, rng: Generator) -> "Coverage":
        ground = Ground.of(network.layout)
        offset = ground.offsets(ues)
        offset[abs(offset) < NEAREST_M] = NEAREST_M
        site_m = ground.site_height_m
        paths = Paths(abs(offset), site_m, height_m[:, None], indoor[:, None], network.carrier.frequency_hz)
        loss_db = numbers("The path loss in dB", network.path_loss(paths, rng), -100, np.inf)
        if loss_db.shape != offset.shape:
            raise InputError(f"path_loss returned shape {loss_db.shape}; return UE × site, {offset.shape}.")

        turn = np.exp(-1j * ground.boresights)
        seen = (offset[:, :, None] * turn).reshape(len(ues), network.layout.cells)
        below_m = (np.repeat(site_m, len(turn), axis=1) if np.ndim(site_m) else site_m) - height_m[:, None]
        antenna_db = network.antenna.gain_db(np.angle(seen), np.arctan2(below_m, abs(seen)))
        return cls(antenna_db - np.repeat(loss_db, len(turn), axis=1), seen, np.broadcast_to(below_m, seen.shape))

    def position_m(self, ue: Ints, cell: Ints) -> Array:
        offset = self.offset_m[ue, cell]
        return np.column_stack([offset.real, offset.imag, -self.below_m[ue, cell]])


def sinr_map(network: Network) -> dict[str, Array]:
    """On a grid outdoors: the SINR without fading when all cells that are on send, as a median over shadowing."""
    layout, rng = network.layout, np.random.default_rng(0)
    ground = Ground.of(layout)
    sites, reach_m = ground.sites, ground.reach_m
    x, y = (np.linspace(axis.min() - reach_m, axis.max() + reach_m, MAP_STEPS) for axis in (sites.real, sites.imag))
    points = (x + 1j * y[:, None]).ravel()
    outdoors, draws = (np.full(len(points), layout.ue_height_m), np.zeros(len(points), bool)), []
    usable = usable_rbs(network.bands, layout.cells, network.carrier)
    on, shared = ~np.isin(np.arange(layout.cells), network.switched_off), overlap(usable) * (1 - np.eye(layout.cells))
    for _ in range(MAP_DRAWS):
        snr = from_db(Coverage.of(network, points, *outdoors, rng).gain_db + network.power_dbm - noise_dbm(network))
        best, snr = (snr * on).argmax(axis=1), snr * on / usable.mean(axis=1)
        draws.append(snr[np.arange(len(best)), best] / (1 + (snr * shared[best]).sum(axis=1)))
    inside = abs(points[:, None] - sites).min(axis=1) <= reach_m
    return {
        "x_m": points.real,
        "y_m": points.imag,
        "sinr_db": np.where(inside, to_db(np.median(draws, axis=0)), np.nan),
    }
