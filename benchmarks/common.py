"""Timing that the benchmarks share. Every figure is a ratio of two times, measured alternately in one run."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from netsim import Allocation, Scenario, Scheduler, Service, Slot, presets, simulate

ROOT = Path(__file__).resolve().parents[1]


def best_of(jobs: Mapping[str, Callable[[], float]], rounds: int = 3) -> dict[str, float]:
    """Each job's least time, after a round that compiles and fills caches. A job returns its own time."""
    times = [{name: job() for name, job in jobs.items()} for _ in range(rounds + 1)]
    return {name: min(row[name] for row in times[1:]) for name in jobs}


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def tti_s(scenario: Scenario, scheduler: Scheduler, seeds: int = 3) -> float:
    """The mean time of a whole TTI: channel, traffic, scheduling, reception and statistics."""
    ttis = round((scenario.warmup_s + scenario.duration_s) / scenario.network.carrier.tti_s)
    return seconds(lambda: [simulate(scenario, scheduler, seed) for seed in range(seeds)]) / seeds / ttis


def web(ues: int, mos: float, duration_s: float = 1.0) -> Scenario:
    return Scenario(presets.sector_500m(), [Service("web", ues, target_mos=mos)], duration_s)


def sample_slots(scenario: Scenario, scheduler: Scheduler, seed: int = 0) -> tuple[list[Slot], float]:
    """Every hundredth slot of a run, and the mean time of `allocate` in it."""
    slots, times = [], []

    class Timed(Scheduler):
        def __init__(self) -> None:
            self.inner = scheduler

        def allocate(self, slot: Slot) -> Allocation:
            start = time.perf_counter()
            allocation = self.inner.allocate(slot)
            times.append(time.perf_counter() - start)
            if slot.tti % 100 == 50:
                slots.append(slot)
            return allocation

    simulate(scenario, Timed(), seed)
    return slots, float(np.mean(times))


def peak_mb() -> float:
    """This process's peak memory. Unlike getrusage, it starts afresh in a child."""
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def show(what: str, value: float, target: str) -> None:
    print(f"{what:<72}{value:>9.2f}   target {target}", flush=True)


def checkout(commit: str) -> Path:
    """Another commit's files, under build/."""
    name = subprocess.check_output(["git", "rev-parse", "--short", commit], cwd=ROOT, text=True).strip()
    folder = ROOT / "build" / "commits" / name
    if not folder.exists():
        folder.mkdir(parents=True)
        archive = subprocess.check_output(["git", "archive", name], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return folder


def run_in(tree: Path, script: str, *arguments: object) -> str:
    """The output of a script that imports the netsim of `tree`, on one thread."""
    environment = os.environ | {"PYTHONPATH": str(tree), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.check_output([sys.executable, script, *map(str, arguments)], env=environment, text=True)
