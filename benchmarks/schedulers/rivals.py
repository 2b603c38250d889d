"""Tuning Pace's rivals on the suite, with seeds that no published figure uses.

Each setting is scored by the share of required UEs satisfied, and then by throughput.
"""

import itertools
import sys
import warnings

import pandas as pd
from loky import get_reusable_executor

from netsim import Scheduler, schedulers, simulate
from netsim.scenarios import suite

# Token counters are the closest rivals, and their settings differ by tenths of a point.
SEEDS, TOKEN_SEEDS = range(3), range(6)
RATES = ["light", "heavy", "timespan", "few heavy", "come and go", "changing"]
PACKETS = ["xr", "mixed"]
ALL_RATES = [*RATES, "overload", "21 cells"]
TOKENS = {"scale_s": [0.007, 0.015, 0.025, 0.04], "margin": [0.05, 0.1, 0.15, 0.2], "cap_s": [0.2]}
LOG = {"steepness": [5, 25, 100, 1000], "boost": [1, 30]}
GRIDS = {
    "MinRate": (ALL_RATES, TOKENS),
    "Admitted MinRate": (ALL_RATES, TOKENS),
    "EDF": (RATES + PACKETS, {"lead_s": [0.001, 0.003, 0.01, 0.03]}),
    "Admitted EDF": (RATES + PACKETS, {"lead_s": [0.001, 0.003, 0.01, 0.03]}),
    "PSS": (RATES, {"chosen": [0.25, 0.5, 0.75], "average_s": [0.03, 0.099, 0.3], "margin": [0.1, 0.3, 0.6]}),
    "CQA": (RATES, {"average_s": [0.03, 0.099, 0.3], "margin": [0.3, 1]}),
    "MLWDF": (PACKETS, {"violation": [0.01, 1e-6, 1e-30]}),
    "LogRule": (PACKETS, LOG),
    "Admitted LogRule": (PACKETS, LOG),
    "ExpRule": (PACKETS, {"steepness": [0.5, 1.5, 3, 6]}),
    "QosPF": (PACKETS, {"least_slack_s": [1e-4, 1e-3, 5e-3, 2e-2]}),
}


def run(scheduler: Scheduler, case: str, seed: int) -> tuple[str, str, float, float]:
    with warnings.catch_warnings(action="ignore"):
        totals = simulate(suite.scenario(case), scheduler, seed).totals
    return repr(scheduler), case, 100 * totals["quota_met"], totals["throughput_bps"] / 1e6


if __name__ == "__main__":
    for name, (cases, grid) in GRIDS.items():
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        kind = getattr(schedulers, name.split()[-1])
        tried = [kind(**dict(zip(grid, values, strict=True))) for values in itertools.product(*grid.values())]
        tried = [schedulers.Admitted(one) if name.startswith("Admitted") else one for one in tried]
        runs = zip(*itertools.product(tried, cases, TOKEN_SEEDS if grid is TOKENS else SEEDS), strict=True)
        rows = pd.DataFrame(get_reusable_executor().map(run, *runs), columns=["setting", "case", "required", "mbps"])
        table = rows.pivot_table("required", "setting", "case").join(
            rows.groupby("setting")[["required", "mbps"]].mean()
        )
        print(table.sort_values(["required", "mbps"], ascending=False).round(2).to_string(), flush=True)
