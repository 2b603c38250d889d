"""Coverage on a grid of points, for the report's maps."""

import numpy as np

from netsim.core.arrays import Array, to_db
from netsim.core.fresh import fresh
from netsim.radio.bands import overlap
from netsim.radio.carrier import SUBCARRIERS
from netsim.radio.channels.fading import Rayleigh
from netsim.radio.geometry.coverage import Coverage
from netsim.radio.link_budget import cell_bands, cells_on, mean_snr
from netsim.radio.mobility.area import Area
from netsim.radio.network import Network, noise_dbm

MAP_STEPS = 70
# Shadowing is drawn so often in all cells together, but within these numbers of times in each. More draws are smoother.
CELL_DRAWS, FEWEST_DRAWS, MOST_DRAWS = 250, 9, 40


def sinr_map(network: Network) -> dict[str, Array]:
    """Columns with a row for each point of a grid. They are outdoors, without fast fading, and NaN beyond the layout.

    `sinr_db` is the wideband SINR at full load, and `rsrp_dbm` the strongest cell's RSRP; both are medians over
    shadowing. `cell` is the best server: the cell with the highest mean RSRP in dB.
    """
    # Take the antenna gain along the direct path, as drawing clusters for every point would take minutes.
    network = fresh(network).replace(fading=Rayleigh(), antenna=network.antenna.replace(polarisations=1))
    layout, area, rng = network.layout, Area(network.layout), np.random.default_rng(0)
    x, y = np.linspace(area.low.real, area.high.real, MAP_STEPS), np.linspace(area.low.imag, area.high.imag, MAP_STEPS)
    points = (x + 1j * y[:, None]).ravel()
    outdoors = np.full(len(points), layout.ue_height_m), np.zeros(len(points), bool)
    band, on = cell_bands(network), cells_on(network)
    shared = overlap(band) * (1 - np.eye(layout.cells))
    best_snr, sinr, sum_db = [], [], np.zeros((len(points), layout.cells))
    for _ in range(min(max(CELL_DRAWS // layout.cells, FEWEST_DRAWS), MOST_DRAWS)):
        snr = mean_snr(network, Coverage.of(network, points, *outdoors, rng).gain_db, band) * on
        sum_db += to_db(np.maximum(snr, 1e-30))
        best_snr.append(snr.max(axis=1))
        sinr.append(best_snr[-1] / (1 + (snr * shared[snr.argmax(axis=1)]).sum(axis=1)))
    ground = area.ground
    inside = (
        area.contains(points) if ground.outlines() else abs(points[:, None] - ground.sites).min(1) <= ground.reach_m
    )
    subcarrier_noise_dbm = noise_dbm(network) - to_db(SUBCARRIERS * network.carrier.rbs)
    columns = {
        "sinr_db": to_db(np.median(sinr, axis=0)),
        "rsrp_dbm": to_db(np.median(best_snr, axis=0)) + subcarrier_noise_dbm,
        "cell": sum_db.argmax(axis=1),
    }
    return {"x_m": points.real, "y_m": points.imag} | {k: np.where(inside, v, np.nan) for k, v in columns.items()}
