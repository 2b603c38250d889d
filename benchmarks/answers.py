"""The time to an answer, beside release 0.2. Each side runs that release's scenario files, on one thread.

Usage: python benchmarks/answers.py [drop] [capacity] [threads] [compiling]
"""

import os
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from common import ROOT, checkout, run_in, seconds, show
from engine import RELEASE, bundled

from netsim import Scenario, Service, presets, simulate
from netsim.radio import NRLink, RandomDirection
from netsim.schedulers import MultiUser, Pace, ProportionalFair

ROUNDS = 3
FIRST_RUNS = {
    "One cell under Pace": lambda: (presets.sector_500m(), None, Pace()),
    "LTE cells with moving UEs": lambda: (presets.urban_macro(1), RandomDirection(10), ProportionalFair()),
    "NR on one antenna": lambda: (presets.sector_500m(1).replace(link=NRLink()), None, ProportionalFair()),
    "MU-MIMO": lambda: (presets.dense_urban(1), None, MultiUser(ProportionalFair())),
}


def drop_s() -> None:
    scenario = bundled("xr_dense_urban").scenario
    simulate(scenario(sites=1, duration_s=0.01), ProportionalFair())
    print(seconds(lambda: simulate(scenario(), ProportionalFair())))


def capacity_s(name: str) -> None:
    """`xr_capacity` as it is, and `xr_dense_urban` on one site, under PF and with four drops."""
    study = bundled(name).study
    if name == "xr_dense_urban":
        study = study.replace(settings={"sites": 1}, schedulers=study.schedulers[:1], drops=4)
    for scheduler in study.schedulers:
        simulate(study.scenario(2, duration_s=0.05, **study.settings), scheduler)
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        table = study.capacity(0.9, out=folder, jobs=1, figures=False)
        print(time.process_time() - start, table.to_string(index=False), sep="\n")


def first_run_s(name: str) -> None:
    network, mobility, scheduler = FIRST_RUNS[name]()
    print(seconds(lambda: simulate(Scenario(network, [Service("s", 5, mobility=mobility)], 0.05), scheduler)))


def drop() -> None:
    old, new = np.array([[run_in(tree, __file__, "drop_s") for tree in trees()] for _ in range(ROUNDS)], float).T
    show(f"A drop of xr_dense_urban: 0.2 / now ({np.median(new):.0f} s)", np.median(old / new), "about 2")


def capacity() -> None:
    """A search takes minutes, so the two sides run at the same time."""
    for name in ("xr_capacity", "xr_dense_urban"):
        with ThreadPoolExecutor(2) as pool:
            sides = [pool.submit(run_in, tree, __file__, "capacity_s", name) for tree in trees()]
        (old_s, old), (new_s, new) = (side.result().split("\n", 1) for side in sides)
        print(f"0.2:\n{old}Now:\n{new}", end="")
        show(f"CPU time of a search of {name}: now ({float(new_s):.0f} s) / 0.2", float(new_s) / float(old_s), "0.2")


def threads() -> None:
    scenario, scheduler = Scenario(presets.dense_urban(19), [Service("s", 10)], 0.5), MultiUser(ProportionalFair())
    simulate(scenario.replace(duration_s=0.01), scheduler)
    times = [[seconds(lambda n=n: simulate(scenario, scheduler, threads=n)) for n in (1, 2)] for _ in range(ROUNDS)]
    one, two = np.array(times).T
    show(f"57 MU-MIMO cells: one thread ({np.median(one):.0f} s) / two", np.median(one / two), "about 1.5")


def compiling() -> None:
    for name in FIRST_RUNS:
        times = []
        for tree in trees():
            with tempfile.TemporaryDirectory() as os.environ["NUMBA_CACHE_DIR"]:
                times.append(float(run_in(tree, __file__, "first_run_s", name)))
        show(f"A first run of {name}: now ({times[1]:.0f} s) / 0.2", times[1] / times[0], "< 1")
    del os.environ["NUMBA_CACHE_DIR"]


def trees() -> tuple:
    return checkout(RELEASE), ROOT


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:] and sys.argv[1].endswith("_s"):
        globals()[sys.argv[1]](*sys.argv[2:])
    else:
        for part in sys.argv[1:] or ("drop", "capacity", "threads", "compiling"):
            globals()[part]()
