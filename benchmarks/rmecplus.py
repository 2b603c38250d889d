"""RMECPlus against RMEC and Optimal, on stored feasible snapshots and on drawn infeasible ones.

The argument is a folder of snapshot sets; by default the tests' sample of them.
"""

import sys
from pathlib import Path

import numpy as np
from common import seconds, show

from netsim import Scheduler, Slot
from netsim.engine.offline_bound import first_slot
from netsim.scenarios import snapshot_infeasible
from netsim.schedulers import RAISES, RMEC, Optimal, RMECPlus
from netsim.schedulers.interface.base import label
from netsim.study.screening import judge

TIMED = 10


def evaluate(scheduler: Scheduler, slots: list[Slot]) -> np.ndarray:
    """Two rows: for each slot, the number of required UEs left unsatisfied, and the throughput in bit/s."""
    served = [slot.served_bps(scheduler.allocate(slot)) for slot in slots]
    return np.array([(slot.shortfall(rates), rates.sum()) for slot, rates in zip(slots, served, strict=True)]).T


def feasible(folder: Path) -> None:
    timed = []
    for path in sorted(folder.glob("*.npz")):
        data = dict(np.load(path))
        common = {key: data[key] for key in ("required_bps", "service", "min_satisfied")}
        slots = [Slot.snapshot(rate_bps=rate_bps, **common) for rate_bps in data["rate_bps"]]
        timed += slots[:TIMED]
        for scheduler in (RAISES(), RMEC(), RMECPlus()):
            shortfall, total_bps = evaluate(scheduler, slots)
            gap, met = 1 - total_bps / data["best_bps"], shortfall == 0
            print(
                f"{path.stem:<13}{label(scheduler):<9} {len(slots)} problems: outage {1 - met.mean():.1%}, "
                f"gap {1 - total_bps.sum() / data['best_bps'].sum():.2%}, mean gap without outage {gap[met].mean():.2%}"
            )
    exact, ours = (seconds(lambda s=s: evaluate(s, timed)) for s in (Optimal(gap=0.003), RMECPlus()))
    show(f"Optimal at a 0.3% gap / RMECPlus ({1e3 * ours / len(timed):.0f} ms)", exact / ours, ">= 20")


def infeasible(count: int = 12) -> None:
    drawn = (
        first_slot(snapshot_infeasible.scenario(ues), seed) for seed in range(1000, 1000 + count) for ues in (20, 30)
    )
    slots = [slot for slot in drawn if judge(slot, power=False) == "infeasible"]
    best = evaluate(Optimal(gap=0.5, time_limit_s=20), slots)[0]
    for scheduler in (RMEC(), RMECPlus()):
        behind = (evaluate(scheduler, slots)[0] - best).mean()
        show(f"{label(scheduler)}: satisfied UEs under the best solution, {len(slots)} infeasible", behind, "<= 1")


if __name__ == "__main__":
    feasible(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "tests/data/snapshots")
    infeasible()
