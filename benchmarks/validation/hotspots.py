"""The share of UEs on picos in TR 36.814's case 1, against an independent Monte Carlo of the same set-up."""

import numpy as np
from scipy import stats

from netsim import Scenario, geometry
from netsim.radio import Hotspots
from netsim.scenarios import range_expansion

DROPS = 20
REFERENCE = {2 / 3: (42, 56, 70), 0: (26, 39, 54)}

if __name__ == "__main__":
    for near, expected in REFERENCE.items():
        for bias_db, percent in zip((0, 6, 12), expected, strict=True):
            given = range_expansion.scenario(bias_db)
            pico, layout = given.network.tiers[0].replace(layout=Hotspots(4, near=near)), given.network.layout
            scenario = Scenario(given.network.replace(layout=layout.replace(sites=19), tiers=[pico]), given.services)
            shares = [100 * np.mean(geometry(scenario, seed).tier == "pico") for seed in range(DROPS)]
            half = stats.sem(shares) * stats.t.ppf(0.975, DROPS - 1)
            print(f"near={near:.2f}, bias {bias_db} dB: {np.mean(shares):.1f} ±{half:.1f}%, against {percent}%")
