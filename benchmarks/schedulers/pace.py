"""Pace against the clairvoyant bound, and PacePower against Pace, on seeds not used in development.

Its rivals are in `netsim compare`. A drop is feasible unless the bound proves that it is not.
"""

import sys
import warnings

import pandas as pd
from loky import get_reusable_executor

from netsim import Scenario, Service, clairvoyant, presets, simulate
from netsim.radio import PracticalLink
from netsim.results.statistics import intervals
from netsim.schedulers import Pace, PacePower

FIRST_SEED = 13000


def to_bound(ues: int, window_s: float | None, seed: int) -> dict[str, float]:
    """One drop of Pace beside the offline bound. The bound ignores `window_s`, so with a window it is looser."""
    service = Service("data", ues, target_bps=5e5, window_s=window_s)
    scenario = Scenario(presets.sector_500m(antennas=1), [service], 10 if window_s else 1)
    result, bound = simulate(scenario, Pace(), seed), clairvoyant(scenario, seed)
    feasible, satisfied = bound.status != "infeasible", result.ues[result.ues.satisfied]
    return {
        "feasible": feasible,
        "satisfied": result.totals["satisfaction"] if feasible else float("nan"),
        # A run that leaves a UE unsatisfied can exceed the bound, and would inflate the mean.
        "of_bound": result.throughput_bps / bound.bound if result.totals["satisfaction"] == 1 else float("nan"),
        "longest_gap_s": satisfied.longest_gap_s.max(),
    }


def with_power(ues: int, window_s: float | None, seed: int) -> dict[str, float]:
    network = presets.sector_500m(antennas=1).replace(link=PracticalLink())
    scenario = Scenario(network, [Service("data", ues, target_bps=5e5, window_s=window_s)], 2)
    with warnings.catch_warnings(action="ignore"):
        pace, power = (simulate(scenario, kind(), seed).totals for kind in (Pace, PacePower))
    return {
        "pace": pace["satisfaction"],
        "more": power["satisfaction"] - pace["satisfaction"],
        "of_pace": power["throughput_bps"] / pace["throughput_bps"],
    }


if __name__ == "__main__":
    parts = {"bound": (to_bound, [2.0, None], [40, 70], 32), "power": (with_power, [0.5, None], [30, 60, 90], 12)}
    for name in sys.argv[1:] or parts:
        measure, windows, loads, drops = parts[name]
        runs = [(ues, window, FIRST_SEED + drop) for window in windows for ues in loads for drop in range(drops)]
        rows = pd.DataFrame(get_reusable_executor().map(measure, *zip(*runs, strict=True))).astype(float)
        metrics = list(rows)
        rows[["ues", "window_s", "seed"]] = runs
        print(intervals(rows, ["window_s", "ues"], metrics).round(4).to_string(index=False))
        print(
            rows.groupby(["window_s", "ues"], dropna=False)[metrics].agg(["count", "min", "max"]).round(4).to_string()
        )
