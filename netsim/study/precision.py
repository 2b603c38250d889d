"""`Study(precision=...)`: run more drops until the 95% confidence intervals are as narrow as the user asked."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.errors import InputError, unknown
from netsim.core.warning import warn
from netsim.results import labels, statistics
from netsim.results.results import Results, metric_rows
from netsim.results.units import unit
from netsim.service import has_target
from netsim.study.plan import Plan
from netsim.study.workspace import Workspace

# With fewer drops, an interval is too often narrow by luck, and then misses the true value.
FEWEST_DROPS = 20
# The spread of the first drops may be far too large, so their number grows by at most this factor in a step.
MOST_GROWTH = 3


class Width(NamedTuple):
    """The wanted precision of one metric: its interval may extend by `most` to either side of the mean."""

    service: str | None
    metric: str
    most: float


def widths_of(precision: float | Mapping[str, float], plan: Plan) -> list[Width]:
    """From a study's `precision`."""
    services = {one.name: has_target(one) for scenario in plan.scenarios for one in scenario.services}
    if not isinstance(precision, Mapping):
        if not any(services.values()):
            raise InputError(
                f"precision={precision:g} is for the share of satisfied UEs, but no service has a target. Name a "
                "metric, as in precision={'throughput_bps': 1e6}."
            )
        precision = {f"{name}:satisfaction": precision for name in services if services[name]}
    widths = []
    for name, most in precision.items():
        service, _, metric = name.rpartition(":")
        if service and service not in services:
            raise unknown("service", service, services)
        if unit(metric).symbol == "%" and most >= 0.5:
            raise InputError(
                f"The precision of {metric} is {most:g}. It is a share, so write {most / 100:g} for {most:g}%."
            )
        widths.append(Width(service or None, metric, most))
    return widths


def run_until_precise(plan: Plan, widths: list[Width], most_drops: int, workspace: Workspace) -> Results:
    """All schedulers of a sweep point get the same drops, so that they can be compared drop by drop."""
    drops, workspace.runs_in_steps = np.full(len(plan.scenarios), min(max(plan.drops, FEWEST_DROPS), most_drops)), True
    while True:
        planned = plan.with_drops(np.repeat(drops[:, None], len(plan.schedulers), axis=1))
        results = workspace.run(planned, report=False)
        excess = np.max([_excess(results, width) for width in widths], axis=0)
        if np.array_equal(more := np.minimum(next_drops(drops, excess), most_drops), drops):
            break
        drops = more
    if (excess > 1).any():
        points = labels.counted(int((excess > 1).sum()), "sweep point")
        warn(
            f"At {points}, {most_drops} drops did not give the precision. "
            f"It would take about {np.ceil(most_drops * excess.max() ** 2):,.0f}: raise most_drops (--most-drops)."
        )
    return workspace.run(planned, report=True)


def next_drops(drops: Ints, excess: Array) -> Ints:
    """How many drops each sweep point should have after the next step.

    `excess` is its interval's width over the wanted width. A width falls as 1 / √drops, so it takes `excess`² times
    as many drops.
    """
    return np.ceil(drops * np.clip(excess**2, 1, MOST_GROWTH)).astype(np.int64)


def _excess(results: Results, width: Width) -> Array:
    """For each sweep point: the widest interval of any scheduler, over the width that is asked for."""
    rows, metrics, _ = metric_rows(results, width.service)
    if width.metric not in metrics:
        raise unknown("metric" if width.service is None else "metric of a service", width.metric, metrics)
    if rows[width.metric].isna().all():
        raise InputError(f"No run has a value of {width.metric}. Ask for the precision of another metric or service.")
    found = statistics.intervals(rows, ["point", "scheduler"], [width.metric]).set_index("point")
    mean, low, high = (found[width.metric + end] for end in ("", "_low", "_high"))
    # A value from one drop has no interval yet, and a point with no value at all needs none.
    reach = np.maximum(mean - low, high - mean).fillna(np.inf).where(mean.notna(), 0)
    return reach.groupby("point").max().reindex(results.stored.points(), fill_value=0).to_numpy() / width.most
