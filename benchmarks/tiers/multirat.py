"""Allocation over two RATs: `multirat_rmec` against the optimum, and the optimum against simpler ways to use both.

An instance is one TTI of a site with a 10 MHz carrier at 800 MHz and a 40 MHz one at 3.5 GHz. Every UE needs one rate.
A method is in outage if it misses the quota. Every optimum is proven, and no instance is left out.

    python benchmarks/tiers/multirat.py [FIRST_SEED [INSTANCES]]

The heuristic was developed on seeds under 1,000.
"""

import sys
import time
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netsim import Slot, models
from netsim.core.arrays import reaches
from netsim.optimize import multirat_rmec
from netsim.optimize.exact import Search
from netsim.optimize.relaxation import relax
from netsim.results.statistics import intervals


@dataclass(frozen=True)
class Band:
    """RBs of 180 kHz, granted in groups that fade independently."""

    frequency_ghz: float
    groups: int
    rbs_per_group: int
    eirp_dbm: float
    wall_db: float


BANDS = [Band(0.8, 10, 5, 46 + 14, 12), Band(3.5, 20, 10, 46 + 17, 20)]
UES, NEAREST_M, RADIUS_M, SHADOWING_DB = 8, 35, 700, 6
# On one RB: thermal noise, a noise figure of 9 dB, and 6 dB for the interference of other sites.
NOISE_DBM = -174 + 10 * np.log10(180e3) + 9 + 6
# Each UE's target, and the quota.
LOADS = [(2e6, 8), (4e6, 8), (6e6, 8), (8e6, 6)]
# The shares of a target that a fixed split may put on the 800 MHz carrier.
RATIOS = np.linspace(0, 1, 21)
FIRST_SEED, INSTANCES = 50_000, 150
SEARCH = Search("highs", time_limit_s=None, gap=0.0)


def instance(seed: int) -> list[np.ndarray]:
    """Each band's rates. The UEs are indoors and uniform in a disc, and have the same shadowing on both bands."""
    rng = np.random.default_rng(seed)
    distance_m = np.sqrt(rng.uniform(NEAREST_M**2, RADIUS_M**2, (UES, 1)))
    shadowing_db = rng.normal(0, SHADOWING_DB, (UES, 1))
    rates = []
    for band in BANDS:
        # TR 38.901's urban macro cell without line of sight, from a 25 m mast to a UE at 1.5 m.
        loss_db = 13.54 + 39.08 * np.log10(np.hypot(distance_m, 23.5)) + 20 * np.log10(band.frequency_ghz)
        rb_dbm = band.eirp_dbm - 10 * np.log10(band.groups * band.rbs_per_group)
        fading_db = 10 * np.log10(rng.exponential(size=(UES, band.groups)))
        snr_db = rb_dbm - loss_db - band.wall_db - shadowing_db + fading_db - NOISE_DBM
        rates.append(band.rbs_per_group * Slot.snapshot(snr_db=snr_db, required_bps=0).rate_bps)
    return rates


def optimum_bps(model: object) -> float:
    """NaN stands for outage, here and below."""
    outcome = SEARCH.optimum(model)
    assert outcome.status in ("optimal", "infeasible"), outcome
    return outcome.objective


def heuristic_bps(rates: list[np.ndarray], target_bps: float, quota: int, max_legs: int | None) -> float:
    owner = np.concatenate(multirat_rmec(rates, target_bps, min_satisfied=quota, max_legs=max_legs))
    served_bps = (np.hstack(rates) * (owner == np.arange(UES)[:, None])).sum(axis=1)
    return served_bps.sum() if reaches(served_bps, target_bps).sum() >= quota else np.nan


def fixed_split_bps(rates: list[np.ndarray], target_bps: float, ratio: float) -> float:
    """Each band solved alone for its part of every target. A UE with only one leg has its whole target there."""
    has_low, has_high = (rate.any(axis=1) for rate in rates)
    share = np.where(has_low & has_high, ratio, has_low)
    problems = list(zip(rates, [share * target_bps, (1 - share) * target_bps], strict=True))
    # Where the LP is infeasible so is the integer program, and the LP is far quicker to ask.
    if any(len(relax(rate, need_bps, np.arange(UES))) < UES for rate, need_bps in problems):
        return np.nan
    total_bps = 0.0
    for problem in problems:
        total_bps += optimum_bps(models.snapshot(*problem))
        if np.isnan(total_bps):
            break
    return total_bps


def measure(seed: int, target_bps: float, quota: int) -> dict[str, float]:
    """Each method's total rate."""
    rates, row = instance(seed), {}
    for name, max_legs in (("joint", None), ("one leg", 1)):
        row[name] = optimum_bps(models.multirat(rates, target_bps, min_satisfied=quota, max_legs=max_legs))
        row[f"{name}, heuristic"] = heuristic_bps(rates, target_bps, quota, max_legs)
    # Under a smaller quota, bands that are solved alone would choose different UEs.
    for ratio in RATIOS if quota == UES else ():
        row[f"split {ratio:.2f}"] = np.nan if np.isnan(row["joint"]) else fixed_split_bps(rates, target_bps, ratio)
    return row


def mean(values: pd.Series, metric: str = "value") -> str:
    """With its 95% interval, which is Wilson's for the metric "outage" and Student's for others. Skips NaN."""
    row = intervals(pd.DataFrame({"all": 0, metric: values.astype(float)}), ["all"], [metric]).iloc[0]
    scale = 100 if metric == "outage" else 1
    return "{:.2f} ({:.2f} to {:.2f})".format(*(scale * row[metric + end] for end in ("", "_low", "_high")))


def compare(table: pd.DataFrame, best: str, other: str) -> None:
    both, lost = table[other].notna(), table[other].isna() & table[best].notna()
    print(f"  {other} against {best}")
    print(f"    in outage where {best} is not, % of all: {mean(lost, 'outage')}")
    print(f"    rate gap on the {both.sum()} without outage, %: {mean(100 * (1 - table[other] / table[best]))}")
    print(f"    rate gap on all, outage as 0, Mbit/s: {mean((table[best].fillna(0) - table[other].fillna(0)) / 1e6)}")


def report(table: pd.DataFrame) -> None:
    pairs = [("joint", "joint, heuristic"), ("one leg", "one leg, heuristic"), ("joint", "one leg")]
    splits = table.filter(like="split")
    if len(splits.columns):
        # The ratio is tuned on the very instances that judge it, once for each measure, which favours the split.
        print("  instances without outage at each ratio:", *splits.count())
        most_rate = splits.sum().idxmax()
        least_outage = max(splits, key=lambda ratio: (splits[ratio].count(), splits[ratio].sum()))
        table = table.assign(**{"each instance's best split": splits.max(axis=1)})
        pairs += [("joint", name) for name in dict.fromkeys([least_outage, most_rate, "each instance's best split"])]
    for name in dict.fromkeys(name for pair in pairs for name in pair):
        outage, rate = mean(table[name].isna(), "outage"), mean(table[name].fillna(0) / 1e6)
        print(f"  {name:<28}outage, %: {outage:<26}rate, outage as 0, Mbit/s: {rate}")
    for pair in pairs:
        compare(table, *pair)


def main(first_seed: int = FIRST_SEED, instances: int = INSTANCES) -> None:
    seeds = range(first_seed, first_seed + instances)
    legs = np.mean([[rate.any(axis=1).mean() for rate in instance(seed)] for seed in seeds], axis=0)
    print(f"Seeds {seeds[0]} to {seeds[-1]}. UEs with a leg at 800 MHz: {legs[0]:.1%}; at 3.5 GHz: {legs[1]:.1%}.")
    for target_bps, quota in LOADS:
        print(f"\n{quota} of {UES} UEs at {target_bps / 1e6:g} Mbit/s", flush=True)
        report(pd.DataFrame(measure(seed, target_bps, quota) for seed in seeds))
    print(f"\nCPU time: {time.process_time():.0f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
