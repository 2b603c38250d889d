"""How often the intervals of a capacity search, and of a study with a precision, hold the true value.

The drops are drawn from distributions whose truth is known, and go through the searches' own rules.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit

from netsim.results import statistics
from netsim.study.loads import LoadSearch, Sample, trial
from netsim.study.precision import FEWEST_DROPS, next_drops

REPEATS, SHARE, MOST_LOAD, MOST_DROPS = 1000, 0.9, 200, 200
rng = np.random.default_rng(1)
# Each gives the satisfied share of each drop at each load. A drop keeps its UEs and its luck as the load grows.
Network = Callable[[int], np.ndarray]


def network(cells: int, luck: float, width: float) -> Network:
    """A UE fails more often the higher the load. `luck` is how much a whole drop's limit varies, in UEs a cell."""
    loads = np.arange(1, MOST_LOAD + 1)

    def draw(drops: int) -> np.ndarray:
        limit = 20 + luck * rng.standard_normal((drops, 1, 1)) + width * rng.logistic(size=(drops, MOST_LOAD, cells))
        return np.array([(limit[:, :load] > load).mean(axis=(1, 2)) for load in loads[:60]]).T

    mean = expit((20 + luck * rng.standard_normal((200_000, 1)) - loads[:60]) / width).mean(axis=0)
    draw.capacity, draw.cells = int((mean >= SHARE).sum()), cells
    return draw


def samples(shares: np.ndarray, flows: int) -> list[Sample]:
    return [Sample(SHARE, shares.mean(), shares.std(ddof=1) if len(shares) > 1 else np.nan, flows, len(shares))]


def capacities(draw: Network, drops: int) -> dict[str, float]:
    """Beside the search, every load is run on all drops."""
    shares, start = np.pad(draw(drops), ((0, 0), (0, MOST_LOAD - 60))), int(rng.integers(4, 30))
    search, every = (LoadSearch(start, MOST_LOAD, drops) for _ in range(2))
    while wanted := search.wanted():
        for load, count in wanted.items():
            search.trials[load] = trial(samples(shares[:count, load - 1], load * draw.cells), count, drops)
    for load in range(1, 81):
        every.trials[load] = trial(samples(shares[:, load - 1], load * draw.cells), drops, drops)
    found, full = search.row(), every.row()
    return {
        "search covers": found["capacity_low"] <= draw.capacity <= found["capacity_high"],
        "all loads cover": full["capacity_low"] <= draw.capacity <= full["capacity_high"],
        "same capacity": found["capacity"] == full["capacity"],
        "runs": sum(one.drops for one in search.trials.values()),
    }


def precise(draw: Callable[[int], np.ndarray], metric: str, truth: float, width: float) -> dict[str, float]:
    """Beside the study, one with as many drops, fixed beforehand."""
    rows, drops = pd.DataFrame({metric: draw(MOST_DROPS), statistics.JUDGED: 20}), FEWEST_DROPS
    while True:
        mean, low, high = statistics.interval(rows[:drops], metric)
        more = min(int(next_drops(np.array(drops), np.array(max(mean - low, high - mean) / width))), MOST_DROPS)
        if more == drops:
            break
        drops = more
    _, fixed_low, fixed_high = statistics.interval(pd.DataFrame({metric: draw(drops), statistics.JUDGED: 20}), metric)
    return {"precision covers": low <= truth <= high, "fixed covers": fixed_low <= truth <= fixed_high, "drops": drops}


def table(cases: dict[str, Callable[[], dict[str, float]]]) -> str:
    means = {name: pd.DataFrame(one() for _ in range(REPEATS)).mean() for name, one in cases.items()}
    return pd.DataFrame(means).T.round(3).to_string()


if __name__ == "__main__":
    networks = {
        "one cell, UEs fail alone": network(1, 0, 2),
        "one cell, UEs fail together": network(1, 3, 0.3),
        "21 cells": network(21, 0.3, 2),
    }
    print(
        table(
            {
                f"{name}, {drops} drops": lambda draw=draw, drops=drops: capacities(draw, drops)
                for name, draw in networks.items()
                for drops in (4, 10)
            }
        )
    )
    metrics = {
        "normal": (lambda n: 10 + rng.standard_normal(n), "throughput_bps", 10.0, (0.6, 0.25)),
        "exponential": (lambda n: rng.exponential(1, n), "throughput_bps", 1.0, (0.6, 0.25)),
        "90% of 20 UEs": (lambda n: rng.binomial(20, 0.9, n) / 20, "satisfaction", 0.9, (0.04, 0.015)),
    }
    print(
        table(
            {
                f"{name}, ±{width:g}": lambda given=given, width=width: precise(*given, width)
                for name, (*given, widths) in metrics.items()
                for width in widths
            }
        )
    )
