"""Whole runs of this engine and of release 0.2, in turns, each in a process of its own on one thread.

Usage: python benchmarks/engine.py [NAME ...]

A name is one of CASES, or a scenario that 0.2 bundled. Both sides then run that release's file as bare calls of
`simulate`. A snapshot scenario spends its time in solvers and the report, so its whole study is timed as well.
"""

import contextlib
import importlib.util
import io
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import cache
from types import ModuleType

import numpy as np
from common import ROOT, checkout, seconds

from netsim import Scenario, Service, presets, simulate
from netsim.radio import TDL, Carrier, NRLink, PracticalLink
from netsim.schedulers import ProportionalFair
from netsim.traffic import Poisson

RELEASE, ROUNDS = "40920c4", 5
# The cases are short, and a machine's speed can drift within one.
CASE_ROUNDS = 25
PRACTICAL = presets.sector_500m(antennas=1).replace(fading=TDL("EPA"), link=PracticalLink())
CASES = {
    "100 UEs": Scenario(PRACTICAL, [Service("s", 100)], 3.0),
    "57 cells": Scenario(presets.urban_macro(19), [Service("s", 10)], 0.5),
    "100 idle UEs": Scenario(PRACTICAL, [Service("s", 100, traffic=Poisson(12e3))], 3.0),
    "NR, 100 UEs": Scenario(PRACTICAL.replace(link=NRLink()), [Service("s", 100)], 1.0),
    "NR, 30 UEs": Scenario(PRACTICAL.replace(link=NRLink(), carrier=Carrier.nr(20e6, 1)), [Service("s", 30)], 1.0),
}


@cache
def bundled(name: str) -> ModuleType:
    spec = importlib.util.spec_from_file_location(name, checkout(RELEASE) / "scenarios" / f"{name}.py")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def is_snapshot(name: str) -> bool:
    return bundled(name).scenario().duration_s < 0.01


def work(name: str) -> Callable[[], object]:
    """A case under PF, or a scenario at its defaults under each scheduler whose time is not a solver's."""
    if name in CASES:
        return lambda: simulate(CASES[name], ProportionalFair())
    scenario, listed = bundled(name).scenario(), bundled(name).study.schedulers
    schedulers = [one for one in (listed.values() if isinstance(listed, dict) else listed) if "Optimal" not in str(one)]
    seeds = range(20 if is_snapshot(name) else 1)
    return lambda: [simulate(scenario, scheduler, seed) for scheduler in schedulers for seed in seeds]


def study(name: str) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
        bundled(name).study.run(folder, jobs=1)


def serve() -> None:
    """Time each piece of work that is named on the standard input."""
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        name, kind = line.strip().split(": ")
        print(seconds(work(name) if kind == "runs" else lambda name=name: study(name)), flush=True)


def compare(names: list[str]) -> None:
    old = checkout(RELEASE)
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, __file__, "--serve"]
    sides = [subprocess.Popen(command, env=environment | {"PYTHONPATH": str(tree)}, **pipes) for tree in (old, ROOT)]

    def ask(what: str, *asked: subprocess.Popen) -> list[float]:
        for side in asked:
            print(what, file=side.stdin, flush=True)
        return [float(side.stdout.readline()) for side in asked]

    for name in names or [*CASES, *(path.stem for path in sorted(old.glob("scenarios/[!_]*.py")))]:
        what, rounds = f"{name}: runs", CASE_ROUNDS if name in CASES else ROUNDS
        before, now = np.array([[ask(what, side)[0] for side in sides] for _ in range(rounds + 1)])[1:].T
        low, middle, high = np.percentile(before / now, [25, 50, 75])
        print(
            f"{what:<32}{now.min():>7.3f} s{middle:>6.2f} times as fast, quartiles {low:.2f} and {high:.2f}", flush=True
        )
        if name not in CASES and is_snapshot(name):
            # The machine's speed changes during a study, so the two sides run at the same time.
            before, now = ask(what := f"{name}: study", *sides)
            print(f"{what:<32}{now:>7.3f} s{before / now:>6.2f} times as fast", flush=True)
    for side in sides:
        side.communicate()


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else compare(sys.argv[1:])
