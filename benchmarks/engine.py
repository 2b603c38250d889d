"""Whole runs of this engine and of release 0.1, in turns, each in a process of its own on one thread.

Usage: python benchmarks/engine.py [NAME ...]
"""

import importlib
import os
import pkgutil
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from common import ROOT, checkout, seconds

from netsim import Scenario, Scheduler, Service, presets, simulate
from netsim.radio import TDL, PracticalLink
from netsim.schedulers import ProportionalFair
from netsim.traffic import Poisson

RELEASE, ROUNDS = "c6df3b1", 5
PRACTICAL = presets.sector_500m(antennas=1).replace(fading=TDL("EPA"), link=PracticalLink())
CASES = {
    "100 UEs": Scenario(PRACTICAL, [Service("s", 100)], 3.0),
    "57 cells": Scenario(presets.urban_macro(19), [Service("s", 10)], 0.5),
    "100 idle UEs": Scenario(PRACTICAL, [Service("s", 100, traffic=Poisson(12e3))], 3.0),
}


def work(name: str) -> Callable[[], object]:
    """A case under PF, or a bundled scenario at its defaults under each of its schedulers."""
    scenario, schedulers = CASES.get(name), [ProportionalFair()]
    if scenario is None:
        module = importlib.import_module(f"netsim.scenarios.{name}")
        scenario, schedulers = module.scenario(), list(shared(module.study.schedulers))
        scenario = scenario.replace(duration_s=min(scenario.duration_s, 1))
    seeds = range(1 if scenario.duration_s > 0.01 else 20)
    return lambda: [simulate(scenario, scheduler, seed) for scheduler in schedulers for seed in seeds]


def shared(schedulers: dict[str, Scheduler] | list[Scheduler]) -> Iterator[Scheduler]:
    """Those that both have, but for the integer programs, whose time is the solver's."""
    known = Path(os.environ["KNOWN"]).read_text()
    for scheduler in schedulers.values() if isinstance(schedulers, dict) else schedulers:
        if f'"{type(scheduler).__name__}"' in known and "Optimal" not in type(scheduler).__name__:
            yield scheduler


def serve() -> None:
    """Time each case that is named on the standard input."""
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        print(seconds(work(line.strip())), flush=True)


def compare(names: list[str]) -> None:
    old = checkout(RELEASE)
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment["KNOWN"] = str(old / "netsim/schedulers/__init__.py")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, __file__, "--serve"]
    sides = [subprocess.Popen(command, env=environment | {"PYTHONPATH": str(tree)}, **pipes) for tree in (old, ROOT)]

    def ask(side: subprocess.Popen, name: str) -> float:
        print(name, file=side.stdin, flush=True)
        return float(side.stdout.readline())

    for name in names or [*CASES, *(module.name for module in pkgutil.iter_modules([old / "scenarios"]))]:
        before, now = np.array([[ask(side, name) for side in sides] for _ in range(ROUNDS + 1)])[1:].T
        low, middle, high = np.percentile(before / now, [25, 50, 75])
        print(
            f"{name:<26}{now.min():>7.3f} s{middle:>6.2f} times as fast, quartiles {low:.2f} and {high:.2f}", flush=True
        )
    for side in sides:
        side.communicate()


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else compare(sys.argv[1:])
