"""Searching for the most UEs that a cell holds."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from netsim.core.arrays import reaches
from netsim.core.errors import InputError
from netsim.service import has_target
from netsim.study.plan import Plan
from netsim.study.workspace import Workspace


class Goal(NamedTuple):
    """The largest value of `parameter`, up to `most`, at which every service has `share` satisfied."""

    parameter: str
    most: int
    share: float | None  # None for each service's own `satisfy`


@dataclass
class _Search:
    """Doubles the load until two in a row fail, since a few UEs can fail by bad luck; then bisects."""

    most: int
    worst: dict[int, float] = field(default_factory=dict)
    held: set[int] = field(default_factory=set)

    @property
    def capacity(self) -> int:
        return max(self.held, default=0)

    def next_load(self) -> int | None:
        above = sorted(load for load in self.worst if load > self.capacity)
        if len(above) < 2 and self.most not in self.worst:
            return min(2 * max(self.worst, default=0) or 1, self.most)
        return (self.capacity + above[0]) // 2 if above and above[0] > self.capacity + 1 else None


def search(
    goal: Goal, plan_for: Callable[[list[int], list[str]], Plan], schedulers: list[str], workspace: Workspace
) -> pd.DataFrame:
    """`plan_for` lays the study out for some values of the goal's parameter and some of the schedulers."""
    parameter, most, share = goal
    searches = {name: _Search(most) for name in schedulers}
    while loads := {name: load for name, one in searches.items() if (load := one.next_load())}:
        load = min(loads.values())
        due = [name for name in loads if loads[name] == load]
        plan = plan_for([load], due)
        targets = {s.name: s.satisfy if share is None else share for s in plan.scenarios[0].services if has_target(s)}
        if not targets:
            raise InputError("A capacity search needs a service with a target or a delay budget.")
        print(f"netsim: trying {parameter}={load} for {', '.join(due)}", file=sys.stderr, flush=True)
        services = workspace.run(plan, report=False).service_summary
        for name, rows in services[services["service"].isin(targets)].groupby("scheduler"):
            searches[name].worst[load] = rows["satisfaction"].min()
            # A service whose UEs were all idle has failed nobody.
            if reaches(rows["satisfaction"].fillna(1.0), rows["service"].map(targets)).all():
                searches[name].held.add(load)
    tried = sorted({load for one in searches.values() for load in one.worst})
    workspace.report(plan_for(tried, schedulers))
    return pd.DataFrame([_row(name, one) for name, one in searches.items()])


def _row(name: str, found: _Search) -> dict[str, Any]:
    return {
        "scheduler": name,
        "capacity": found.capacity,
        "satisfaction": found.worst.get(found.capacity, float("nan")),
        "satisfaction_above": found.worst.get(found.capacity + 1, float("nan")),
    }
