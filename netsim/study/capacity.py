"""Searching for the most UEs that a cell holds."""

import sys
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from netsim.core.arrays import reaches
from netsim.core.errors import InputError
from netsim.study.workspace import Workspace

if TYPE_CHECKING:
    from netsim.study.study import Study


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


def search(study: "Study", workspace: Workspace, share: float | None, parameter: str, most: int) -> pd.DataFrame:
    sweep, schedulers = study._sweep, study._schedulers
    for name in (name for name, values in sweep.items() if name != parameter and len(values) > 1):
        raise InputError(f"A capacity search varies only {parameter}. Give {name} one value, as with --set.")
    searches = {name: _Search(most) for name in schedulers}
    while loads := {name: load for name, one in searches.items() if (load := one.next_load())}:
        load = min(loads.values())
        due = {name: schedulers[name] for name in loads if loads[name] == load}
        plan = study.replace(sweep=sweep | {parameter: [load]}, schedulers=due)._plan()
        targets = {s.name: s.satisfy if share is None else share for s in plan.scenarios[0].services if s._has_target}
        if not targets:
            raise InputError("A capacity search needs a service with a target or a delay budget.")
        print(f"netsim: trying {parameter}={load} for {', '.join(due)}", file=sys.stderr, flush=True)
        services = workspace.run(plan, report=False).service_summary
        for name, rows in services[services["service"].isin(targets)].groupby("scheduler"):
            searches[name].worst[load] = rows["satisfaction"].min()
            if reaches(rows["satisfaction"], rows["service"].map(targets)).all():
                searches[name].held.add(load)
    tried = sorted({load for one in searches.values() for load in one.worst})
    workspace.report(study.replace(sweep=sweep | {parameter: tried})._plan())
    return pd.DataFrame([_row(name, one) for name, one in searches.items()])


def _row(name: str, found: _Search) -> dict[str, Any]:
    return {
        "scheduler": name,
        "capacity": found.capacity,
        "satisfaction": found.worst.get(found.capacity, float("nan")),
        "satisfaction_above": found.worst.get(found.capacity + 1, float("nan")),
    }
