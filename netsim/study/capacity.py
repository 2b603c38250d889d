"""Searching for the cell capacity: the largest load at which enough UEs are satisfied."""

import math
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netsim.core.errors import InputError
from netsim.results.folder.manifest import Capacity, Manifest
from netsim.results.labels import counted
from netsim.results.results import Results
from netsim.results.services import service_rows
from netsim.results.statistics import JUDGED
from netsim.service import counts_in_all, has_target
from netsim.study.loads import LoadSearch, Sample, trial
from netsim.study.plan import Plan
from netsim.study.workspace import Workspace


class Goal(NamedTuple):
    """The largest value of `parameter`, up to `most`, at which every service has `share` satisfied."""

    parameter: str
    most: int
    share: float | None  # None for each service's own `satisfy`
    drops: int


def search(
    goal: Goal,
    start: int,
    plan_for: Callable[[list[int], list[str]], Plan],
    schedulers: list[str],
    workspace: Workspace,
) -> pd.DataFrame:
    """Find each scheduler's capacity, store it, and return a row for each. The first load to try is `start`.

    `plan_for(loads, names)` plans the study for these values of the goal's parameter and these schedulers.
    """
    parameter, most, share, drops = goal
    searches, needs_all = {name: LoadSearch(start, most, drops) for name in schedulers}, False
    workspace.runs_in_steps = True
    while wanted := {name: runs for name, one in searches.items() if (runs := one.wanted())}:
        loads = sorted(set().union(*wanted.values()))
        plan = plan_for(loads, list(wanted))
        quotas = {load: _quotas(plan, point, share) for point, load in enumerate(loads)}
        needs_all |= any(1 in own.values() for own in quotas.values())
        drops_at = np.array([[own.get(load, 0) for own in wanted.values()] for load in loads])
        results = workspace.run(plan.with_drops(drops_at), report=False)
        for name, load, count in ((name, *item) for name, own in wanted.items() for item in own.items()):
            one, point = searches[name], results.stored.point({parameter: load})
            if not one.trials and parameter == "ues":
                one.estimate = _full_load(results, name, load)
            one.trials[load] = found = trial(list(_samples(results, point, name, quotas[load])), count, drops)
            words = f"{name} satisfies {found.satisfaction:.1%} at {parameter}={load}, in {counted(count, 'drop')}"
            print(f"netsim: {words}", file=sys.stderr, flush=True)
    tried = sorted({load for one in searches.values() for load in one.trials})
    table = [{"scheduler": name} | one.row() for name, one in searches.items()]
    plan = plan_for(tried, schedulers)
    # The services that the search has scaled are those whose number of UEs differs between its loads.
    least, most_loaded = plan.scenarios[0].services, plan.scenarios[-1].services
    scaled = [one for one, other in zip(most_loaded, least, strict=False) if one.ues != other.ues] or most_loaded
    per_cell = not all(counts_in_all(one) or one.same_ues_as for one in scaled)
    only = [one.name for one in scaled] * (len(scaled) < len(most_loaded))
    stored = [
        _stored(row, goal, needs_all=needs_all, per_cell=per_cell, services=only, failed_below=one.failed_below())
        for row, one in zip(table, searches.values(), strict=True)
    ]

    def record(manifest: Manifest) -> None:
        """The new capacities replace those stored by an earlier run of the same search."""
        asked = {(name, parameter, share) for name in schedulers}
        manifest.capacities = stored + [
            c for c in manifest.capacities if (c.scheduler, c.parameter, c.share) not in asked
        ]

    workspace.report(plan, record)
    return pd.DataFrame(table)


def _quotas(plan: Plan, point: int, share: float | None) -> dict[str, float]:
    services = [one for one in plan.scenarios[point].services if has_target(one)]
    if not services:
        raise InputError("A capacity search needs a service with a target or a delay budget.")
    return {one.name: one.satisfy if share is None else share for one in services}


def _samples(results: Results, point: int, scheduler: str, quotas: dict[str, float]) -> Iterator[Sample]:
    rows = service_rows(results.stored)[0].dropna(subset="satisfaction")
    rows = rows[(rows["point"] == point) & (rows["scheduler"] == scheduler) & rows["service"].isin(quotas)]
    for service, own in rows.groupby("service"):
        shares = own["satisfaction"]
        yield Sample(quotas[service], shares.mean(), shares.std(), max(own[JUDGED].mean(), 1), len(own))


def _full_load(results: Results, scheduler: str, load: int) -> float | None:
    """The load at which the targets would need all of the cells' RBs, if each UE needs as much as these do."""
    ues = results.ues.reindex(columns=["scheduler", "cell_demand"])
    demand = ues.loc[ues["scheduler"] == scheduler, "cell_demand"].mean()
    return load / demand if demand > 0 else None


def _stored(row: dict[str, Any], goal: Goal, **facts: Any) -> Capacity:
    high = row.get("capacity_high", math.inf)
    return Capacity(
        **goal._asdict(),
        **facts,
        scheduler=row["scheduler"],
        capacity=row["capacity"],
        low=row.get("capacity_low"),
        high=None if high == math.inf else high,
    )
