"""Pace against TRMEC and the clairvoyant bound, and PacePower against Pace, drop by drop.

Pace was developed on seeds under 10. With the argument `cost`, this times `allocate` instead.
"""

import itertools
import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
from common import best_of, show, watched
from loky import get_reusable_executor

from netsim import Result, Scenario, clairvoyant, simulate
from netsim.results.statistics import intervals
from netsim.scenarios import pace_load, temporal_two_services
from netsim.schedulers import TRMEC, Pace, PacePower
from netsim.service import quota

SEEDS = range(1000, 1008)


def points() -> Iterator[tuple[str, Scenario]]:
    for antennas, ues, mos, satisfy in itertools.product((1, 4), (30, 70, 110, 150), (3.6, 4.0, 4.4), (0.8, 1.0)):
        yield f"{antennas} ant., {ues} UEs, MOS {mos}, {satisfy:.0%}", pace_load.scenario(ues, mos, satisfy, antennas)
    for name, satisfy in temporal_two_services.QUOTAS.items():
        yield f"two services, {name}", temporal_two_services.scenario(satisfy)


def required_ues(scenario: Scenario, result: Result) -> float:
    """How many of the UEs that the services require are satisfied."""
    quotas = [quota(service.satisfy, service.ues) for service in scenario.services]
    return np.minimum((result.services.satisfaction * result.services.ue_count).round(), quotas).sum()


def compare(scenario: Scenario, seed: int) -> dict[str, float]:
    pace, trmec = simulate(scenario, Pace(), seed), simulate(scenario, TRMEC(), seed)
    row = {"more_ues": required_ues(scenario, pace) - required_ues(scenario, trmec)}
    if not pace.totals["outage"] and not trmec.totals["outage"]:
        row["of_trmec"] = pace.throughput_bps / trmec.throughput_bps
        row["of_bound"] = pace.throughput_bps / clairvoyant(scenario, seed).bound
    if scenario.network.antenna.columns == 1:
        power = simulate(scenario, PacePower(), seed)
        row["power_more_ues"] = required_ues(scenario, power) - required_ues(scenario, pace)
        row["power_of_pace"] = power.throughput_bps / pace.throughput_bps
    return row


def quality() -> None:
    names, *runs = zip(*((name, scenario, seed) for name, scenario in points() for seed in SEEDS), strict=True)
    rows = pd.DataFrame(get_reusable_executor().map(compare, *runs))
    rows.insert(0, "point", names)
    metrics = list(rows.columns[1:])
    means = intervals(rows, ["point"], metrics).set_index("point")
    print(means[[*metrics, "more_ues_high", "power_of_pace_high"]].round(4).to_string())
    print("Over points:", means[metrics].agg(["min", "mean", "max"]).round(4).to_string(), sep="\n")
    print("Over drops:", rows[metrics].agg(["count", "min"]).round(4).to_string(), sep="\n")


def cost() -> None:
    rows = {}
    for name, scenario in points():
        jobs = {kind.__name__: lambda k=kind, s=scenario: watched(s, k(), SEEDS[0])[1] for kind in (TRMEC, Pace)}
        rows[name] = best_of(jobs, rounds=6)
    times = pd.DataFrame(rows).T * 1e6
    ratio = times.TRMEC / times.Pace
    print(times.assign(ratio=ratio).round(1).to_string(), times.mean().round(1).to_string(), sep="\n")
    show(
        f"TRMEC / Pace over all points; from {ratio.min():.1f} to {ratio.max():.1f}",
        times.TRMEC.sum() / times.Pace.sum(),
        ">= 10",
    )


if __name__ == "__main__":
    cost() if sys.argv[1:] == ["cost"] else quality()
