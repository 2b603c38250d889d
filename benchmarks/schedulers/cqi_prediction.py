"""What Pace's CQI prediction gains when CSI is outdated, for Pace and for token counters.

The seeds were not used in development.
"""

import warnings

import pandas as pd
from loky import get_reusable_executor

from netsim import Allocation, Scheduler, Slot, simulate
from netsim.results.statistics import intervals
from netsim.scenarios import suite
from netsim.schedulers import Admitted, Pace
from netsim.schedulers.interface.slot import edited
from netsim.schedulers.pace.accounts import accounts_of
from netsim.schedulers.pace.outlook import worth_bps

SEEDS = range(11000, 11020)
RIVAL = suite.RIVALS["Admitted(MinRate)"]


class PaceWithoutPrediction(Pace):
    """Pace using the reported CQIs as they are."""

    def allocate(self, slot: Slot) -> Allocation:
        return super().allocate(edited(slot, report_age_s=0.0))


class WithPrediction(Scheduler):
    """Another scheduler, which is given Pace's predicted rates in place of the reported ones."""

    def __init__(self, scheduler: Scheduler) -> None:
        self.scheduler = scheduler

    def allocate(self, slot: Slot) -> Allocation:
        return self.scheduler.allocate(edited(slot, rate_bps=worth_bps(accounts_of(slot, self), slot, self)))


OTHERS = {
    "Pace without it": PaceWithoutPrediction(),
    "token counters": RIVAL,
    "token counters with it": Admitted(WithPrediction(RIVAL.scheduler)),
}


def pace_minus_others(case: str, seed: int) -> list[dict[str, object]]:
    with warnings.catch_warnings(action="ignore"):
        pace, *others = (simulate(suite.scenario(case), one, seed).totals for one in (Pace(), *OTHERS.values()))
    return [
        {
            "case": case,
            "other": name,
            "seed": seed,
            "points": 100 * (pace["quota_met"] - other["quota_met"]),
            "percent": 100 * (pace["throughput_bps"] / other["throughput_bps"] - 1),
        }
        for name, other in zip(OTHERS, others, strict=True)
    ]


if __name__ == "__main__":
    runs = zip(*[(case, seed) for case in ("21 cells", "heavy") for seed in SEEDS], strict=True)
    rows = pd.DataFrame(row for drop in get_reusable_executor().map(pace_minus_others, *runs) for row in drop)
    print(intervals(rows, ["case", "other"], ["points", "percent"]).round(2).to_string(index=False))
