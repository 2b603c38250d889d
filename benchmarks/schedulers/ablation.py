"""What each of Pace's mechanisms gains, on random cases that it was not developed on.

Each variant lacks one mechanism. With the argument `former`, it runs the Pace of release 0.2 instead, on those cases
and on the suite. That release has no PDCCH, so it is taken from the last commit that still had its algorithm.
"""

import ast
import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from loky import get_reusable_executor

from netsim import Scenario, Scheduler, Slot, simulate
from netsim.core.arrays import Records
from netsim.results.statistics import intervals
from netsim.scenarios import suite
from netsim.schedulers import Pace
from netsim.schedulers.interface.slot import edited
from netsim.schedulers.pace.admission import Admission
from netsim.schedulers.pace.parameters import Parameters
from netsim.schedulers.pace.state import ADMITTED
from netsim.study.screening import drop_seed

sys.path.insert(0, str(Path(__file__).parents[1]))
from common import checkout, run_in

# These are the runs of `netsim compare --cases random`, and of `netsim compare --drops 20 --seed 11000`.
CASES, SUITE_SEED, SUITE_DROPS = range(10_000, 10_100), 11_000, 20
FORMER = "bfbf0be"
COLUMNS = ["quota_met", "starved", "throughput_bps"]
RUN_FORMER = f"""
import pickle, sys, types, warnings
from loky import get_reusable_executor
from netsim import simulate
from netsim.schedulers import Pace
from netsim.scenarios import suite

def run(scenario, seed):
    warnings.simplefilter("ignore")
    scenario = suite.scenario(scenario) if isinstance(scenario, str) else scenario
    totals = simulate(scenario, Pace(), seed).totals
    return [totals.get(name) for name in {COLUMNS}]

class Reader(pickle.Unpickler):
    # That commit has no uplink. The cases hold its default settings, and do not use them.
    def find_class(self, module, name):
        return types.SimpleNamespace if module.startswith("netsim.radio.uplink") else super().find_class(module, name)

with open(sys.argv[1], "rb") as file:
    print(list(get_reusable_executor().map(run, *zip(*Reader(file).load()))))
"""


class Variant(Pace):
    """Pace with other parameters, or with one field of its flows' states overwritten after each review."""

    def configure(self, overwritten: dict[str, float] | None = None, **parameters: float) -> "Variant":
        self._overwritten, self._parameters = overwritten or {}, Parameters(**parameters)
        return self

    def _prices(self, slot: Slot) -> Records:
        if self._admission is None:
            self._admission = Overwriting(slot, self._parameters, self._overwritten)
        # Pace would start a new `Admission` in TTI 0.
        return super()._prices(edited(slot, tti=slot.tti + 1, stop_tti=slot.stop_tti + 1))


class Overwriting(Admission):
    def __init__(self, slot: Slot, parameters: Parameters, overwritten: dict[str, float]) -> None:
        super().__init__(edited(slot, tti=slot.tti + 1), parameters)
        self.overwritten = overwritten

    def update(self, flows: Records, slot: Slot) -> None:
        super().update(flows, slot)
        for name, value in self.overwritten.items():
            flows[name] = value


class NeverGivesUp(Pace):
    def _prices(self, slot: Slot) -> Records:
        return super()._prices(edited(slot, on_time=0 * slot.on_time, windows_met=0 * slot.windows_met))


VARIANTS: dict[str, Scheduler] = {
    "admission control": Variant().configure({"status": ADMITTED}),
    "giving up": NeverGivesUp(),
    "the cap on spare prices": Variant().configure(spare_log_price=np.inf),
    "service on spare capacity": Variant().configure(spare_load=0.0),
    "the base price": Variant().configure({"base": 0.0}),
    "the steep part": Variant().configure(danger_gain=0.0),
    "deadline prices": Variant().configure({"delay_budget_s": np.inf}),
    "hysteresis": Variant().configure(hysteresis=0.0),
    "learning from experience": Variant().configure(forecast_rbs=1e12),
}


def run(scenario: Scenario | str, seed: int, scheduler: Scheduler) -> list[float]:
    with warnings.catch_warnings(action="ignore"):
        totals = simulate(suite.scenario(scenario) if isinstance(scenario, str) else scenario, scheduler, seed).totals
    return [totals[name] for name in COLUMNS]


def run_all(runs: list[tuple[Scenario | str, int]], scheduler: Scheduler) -> pd.DataFrame:
    rows = get_reusable_executor().map(run, *zip(*runs, strict=True), [scheduler] * len(runs))
    return pd.DataFrame(rows, columns=COLUMNS)


def run_former(runs: list[tuple[Scenario | str, int]]) -> pd.DataFrame:
    tree = checkout(FORMER)
    for folder in ("models", "scenarios"):
        if not (link := tree / "netsim" / folder).exists():
            link.symlink_to(tree / folder)
    with tempfile.TemporaryDirectory() as folder:
        (script := Path(folder, "former.py")).write_text(RUN_FORMER)
        (given := Path(folder, "runs")).write_bytes(pickle.dumps(runs))
        return pd.DataFrame(ast.literal_eval(run_in(tree, str(script), given)), columns=COLUMNS, dtype=float)


def show(name: str, pace: pd.DataFrame, other: pd.DataFrame, sample: np.ndarray) -> None:
    """`other` less Pace, in points and in percent. The runs with one value of `sample` are averaged first."""
    more = 100 * (other - pace).assign(throughput_bps=np.log(other.throughput_bps / pace.throughput_bps))
    more.columns = ["points", "more_starved", "rate_percent"]
    table = intervals(more.groupby(sample).mean().assign(other=name), ["other"], list(more), paired=True)
    far = {"far_behind": (more.points < -20).sum(), "far_ahead": (more.points > 20).sum()}
    print(table.assign(**far).round(1).to_string(index=False), flush=True)


if __name__ == "__main__":
    scenarios = get_reusable_executor().map(suite.random_case, CASES)
    cases = [(scenario, drop_seed(case, 0)) for scenario, case in zip(scenarios, CASES, strict=True)]
    pace = run_all(cases, Pace())
    if sys.argv[1:] == ["former"]:
        show("0.2, random cases", pace, former := run_former(cases), np.arange(len(cases)))
        print("0.2 by case:", former.quota_met.round(3).tolist())
        drops = [(case, drop_seed(SUITE_SEED, drop)) for case in suite.CASES for drop in range(SUITE_DROPS)]
        show("0.2, the suite", run_all(drops, Pace()), run_former(drops), np.arange(len(drops)) % SUITE_DROPS)
    else:
        for name, variant in VARIANTS.items():
            show(f"without {name}", pace, run_all(cases, variant), np.arange(len(cases)))
