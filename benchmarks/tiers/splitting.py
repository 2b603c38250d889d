"""What joint scheduling of two legs gains over the best fixed split of the targets, over time, in `lte_and_nr`."""

import warnings

import numpy as np
from scipy import stats

from netsim import Study
from netsim.radio import DualConnectivity
from netsim.scenarios import lte_and_nr
from netsim.schedulers import Admitted, MinRate, Pace

SHARES = [0.0, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 1.0]
SCHEDULERS = {"Pace": Pace(), "Admitted(MinRate)": Admitted(MinRate())}
TUNING, MEASURING = {"drops": 3, "seed": 100}, {"drops": 12, "seed": 2900}


def scenario(split="joint"):
    whole = lte_and_nr.scenario("best" if split == "one leg" else "both", duration_s=0.5)
    if split in ("joint", "one leg"):
        return whole
    fixed = DualConnectivity("main", "nr", steering=float(split))
    return whole.replace(services=[whole.services[0].replace(connectivity=fixed)])


def satisfied(splits, schedulers, size):
    drops = Study(scenario, {"split": splits}, schedulers, **size).run(
        f"build/splitting{size['seed']}", on_change="redo"
    )
    return 100 * drops.drops.pivot(index="drop", columns=["scheduler", "split"], values="satisfaction")


def interval(values):
    return f"{np.mean(values):.1f} ±{stats.sem(values) * stats.t.ppf(0.975, len(values) - 1):.1f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tuned = satisfied([str(share) for share in SHARES], SCHEDULERS, TUNING).mean()
    best = {name: tuned[name].idxmax() for name in SCHEDULERS}
    found = satisfied(["joint", "one leg", *set(best.values())], SCHEDULERS, MEASURING)
    for name, share in best.items():
        for split in ("joint", "one leg", share):
            behind = found[name, split] - found["Pace", "joint"]
            print(f"{name}, {split}: {interval(found[name, split])}% satisfied, {interval(behind)} points")
