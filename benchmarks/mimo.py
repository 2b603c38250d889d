"""The cost of multi-user MIMO, in whole runs with their set-up, against release 0.1's urban macro."""

import sys
import warnings

import numpy as np
from common import ROOT, checkout, peak_mb, run_in, seconds, show

import netsim.schedulers
from netsim import Scenario, Service, presets, simulate

ROUNDS = 3


def one(sites: int, duration_s: float) -> None:
    """Print the time and the peak memory of a run, by whichever netsim this process has."""
    schedulers, new = netsim.schedulers, hasattr(presets, "dense_urban")
    scheduler = schedulers.MultiUser(schedulers.ProportionalFair()) if new else schedulers.ProportionalFair()
    preset = presets.dense_urban if new else presets.urban_macro
    warnings.simplefilter("ignore")
    simulate(Scenario(preset(7), [Service("s", 2)], 0.02), scheduler)
    print(seconds(lambda: simulate(Scenario(preset(sites), [Service("s", 10)], duration_s), scheduler)), peak_mb())


if __name__ == "__main__" and sys.argv[1:]:
    one(int(sys.argv[1]), float(sys.argv[2]))
elif __name__ == "__main__":
    cases = [(checkout("c6df3b1"), 19, 1), (ROOT, 19, 1), (ROOT, 7, 1), (ROOT, 7, 0.1)]
    runs = np.array([[run_in(tree, __file__, *case).split() for tree, *case in cases] for _ in range(ROUNDS)], float)
    (old_s, large_s, small_s, _), (_, large_mb, small_mb, short_mb) = runs.T
    show(f"57 cells at 32 × 4, {large_s.min():.0f} ms a TTI / release 0.1", np.median(large_s / old_s), "<= 20")
    show("Their peak memory, GB", large_mb.max() / 1024, "< 3")
    show("Time for each cell: of 57 / of 21", np.median(large_s / small_s) * 21 / 57, "about 1")
    show("Memory at ten times the duration", np.median(small_mb / short_mb), "1")
