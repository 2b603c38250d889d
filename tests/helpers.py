"""Problems and reference solutions that several test modules share."""

import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np

from netsim import Network, Scenario, Scheduler, Service, Slot, schedulers
from netsim.radio import Antenna, Carrier, Links

DATA = Path(__file__).parent / "data"
RATES_BPS = 1e3 * np.array([0, 25, 39, 63, 101, 147, 197, 248, 321, 404, 458, 558, 655, 759, 859, 933])
EXAMPLE_BPS = 1e3 * np.array([[655, 248, 248, 39, 147], [655, 321, 25, 25, 558], [63, 458, 197, 759, 933]])
# Far above CQI 15, so that no block fails.
CLEAR_DB = 40.0
# The built-in schedulers that wrap no other.
_NOT_PLAIN = "Admitted", "ByDirection", "ByTier", "FME", "MultiUser", "RME", "Slice", "Sliced"
PLAIN = [name for name in schedulers.__all__ if name not in _NOT_PLAIN]


def flat(snr_db, rbs=100, duration_s=0.1, **service):
    """One service on a static channel."""
    return Scenario(Network.replay(snr_db, rbs), [Service("s", len(snr_db), **service)], duration_s)


def uplink(ues, name="up", **service):
    return Service(name, ues, direction="uplink", **service)


def hard_problems(name):
    """Stored 100-RB snapshots, each with what HiGHS found for it."""
    with np.load(DATA / "snapshots" / f"{name}.npz") as data:
        common = {key: data[key] for key in ("required_bps", "service", "min_satisfied")}
        for index, rate_bps in enumerate(data["rate_bps"]):
            known = {key: data[key][index] for key in ("best_bps", "bound_bps", "relaxation_bps")}
            yield Slot.snapshot(rate_bps=rate_bps, **common), known


def small_problem(rng, ues=3, rbs=5, snr=False):
    """Feasible or not, with one or two services."""
    service = rng.integers(0, 2, ues) * rng.integers(0, 2)
    sizes = np.bincount(service)
    level_db = rng.uniform(-5, 20, (ues, 1)) + rng.normal(0, 4, (ues, rbs))
    channel = {"snr_db": level_db} if snr else {"rate_bps": RATES_BPS[rng.integers(0, 16, (ues, rbs))]}
    required_bps = rng.uniform(0, 900e3 * rbs / ues, ues).round(-3)
    return Slot.snapshot(
        required_bps=required_bps, service=service, min_satisfied=rng.integers(sizes // 2, sizes + 1), **channel
    )


def score(slot, served_bps):
    """Larger is better: first fewer UEs missing from the quotas, then more rate."""
    met = np.bincount(slot.service, served_bps >= slot.required_bps, len(slot.min_satisfied))
    return -int(np.maximum(slot.min_satisfied - met, 0).sum()), float(served_bps.sum())


def brute_force(slot):
    ues, rbs = slot.rate_bps.shape
    choices = (np.array(owner) for owner in itertools.product(range(ues), repeat=rbs))
    return max(score(slot, np.bincount(o, slot.rate_bps[o, np.arange(rbs)], ues)) for o in choices)


def spy(scheduler):
    """The scheduler, and the list in which its copies record each slot and allocation."""
    seen = []

    class Spy(Scheduler):
        def __init__(self):
            self.inner = scheduler

        def allocate(self, slot):
            seen.append((slot, self.inner.allocate(slot)))
            return seen[-1][1]

    return Spy(), seen


def netsim(*arguments, cwd, **options):
    command = [sys.executable, "-m", "netsim", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300, **options)


def gains(model, ttis, links=400, antenna=None, carrier=None):
    positions = np.tile([300.0, 50.0, -23.5], (links, 1))
    drawn = model(Links(positions, antenna or Antenna(), carrier or Carrier(rbs=12)), np.random.default_rng(1))
    return np.array(list(itertools.islice(drawn, ttis)), float)


def correlation(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]
