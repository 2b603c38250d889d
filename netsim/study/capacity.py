"""Searching for the cell capacity: the largest load at which enough UEs are satisfied."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from netsim.core.arrays import reaches
from netsim.core.errors import InputError
from netsim.results.folder.manifest import Capacity, Manifest
from netsim.service import counts_in_all, has_target
from netsim.study.plan import Plan
from netsim.study.workspace import Workspace

# The interval's upper end is sought up to this many times the capacity.
FARTHEST = 4


class Goal(NamedTuple):
    """The largest value of `parameter`, up to `most`, at which every service has `share` satisfied."""

    parameter: str
    most: int
    share: float | None  # None for each service's own `satisfy`
    drops: int


class Verdict(NamedTuple):
    """The result at one load.

    `satisfaction` is that of the worst service. `holds`, `surely` and `possibly` say whether every service meets its
    required share by its mean, by the lower end of its 95% interval, and by the upper end.
    """

    satisfaction: float
    holds: bool
    surely: bool
    possibly: bool


@dataclass
class _Trials:
    """The search for one scheduler: the loads tried so far, and which to try next."""

    most: int
    with_interval: bool
    verdicts: dict[int, Verdict] = field(default_factory=dict)
    capacity: int | None = None

    def next_load(self) -> int | None:
        """First find the capacity, then the lower and upper ends of its interval. None once all are known."""
        if self.capacity is None:
            held = {load: verdict.holds for load, verdict in self.verdicts.items()}
            if load := _next_load(held, self.most):
                return load
            self.capacity = _largest(held)
        if not self.with_interval:
            return None
        return _next_load(self._not_too_high(), self.capacity) or _next_load(
            self._possibly(), self._farthest, failures=1
        )

    def row(self) -> dict[str, Any]:
        capacity = self.capacity or 0
        at, above = (self.verdicts.get(load) for load in (capacity, capacity + 1))
        row: dict[str, Any] = {"capacity": capacity}
        row["satisfaction"] = at.satisfaction if at else math.nan
        row["satisfaction_above"] = above.satisfaction if above else math.nan
        if self.with_interval:
            high = float(_largest(self._possibly()))
            row["capacity_low"] = _largest(self._surely())
            row["capacity_high"] = math.inf if high == self._farthest < self.most else high
        return row

    @property
    def _farthest(self) -> int:
        """The highest load to try. With few drops, the interval can be so wide that no load surely fails."""
        return min(FARTHEST * max(self.capacity or 0, 1), self.most)

    def _surely(self) -> dict[int, bool]:
        return {load: verdict.surely for load, verdict in self.verdicts.items() if load <= (self.capacity or 0)}

    def _not_too_high(self) -> dict[int, bool]:
        """As `_surely`, but a load at which every UE is satisfied counts as passed.

        Its interval is wide only because it has few UEs, so the lower end of the capacity lies at a higher load.
        """
        return {load: surely or self.verdicts[load].satisfaction == 1 for load, surely in self._surely().items()}

    def _possibly(self) -> dict[int, bool]:
        return {load: verdict.possibly for load, verdict in self.verdicts.items() if load <= self._farthest}


def _largest(held: dict[int, bool]) -> int:
    return max((load for load, holds in held.items() if holds), default=0)


def _next_load(held: dict[int, bool], most: int, failures: int = 2) -> int | None:
    """Doubles the load until two in a row fail, since a few UEs can fail by bad luck; then bisects."""
    capacity = _largest(held)
    above = sorted(load for load in held if load > capacity)
    if len(above) < failures and most not in held:
        return min(2 * max(held, default=0) or 1, most)
    return (capacity + above[0]) // 2 if above and above[0] > capacity + 1 else None


def search(
    goal: Goal, plan_for: Callable[[list[int], list[str]], Plan], schedulers: list[str], workspace: Workspace
) -> pd.DataFrame:
    """Find each scheduler's capacity, store it, and return a row for each.

    `plan_for(loads, names)` plans the study for these values of the goal's parameter and these schedulers.
    """
    parameter, most, share, drops = goal
    trials, needs_all = {name: _Trials(most, with_interval=drops > 1) for name in schedulers}, False
    while loads := {name: load for name, one in trials.items() if (load := one.next_load())}:
        load = min(loads.values())
        due = [name for name in loads if loads[name] == load]
        plan = plan_for([load], due)
        targets = {s.name: s.satisfy if share is None else share for s in plan.scenarios[0].services if has_target(s)}
        if not targets:
            raise InputError("A capacity search needs a service with a target or a delay budget.")
        needs_all |= max(targets.values()) == 1
        print(f"netsim: trying {parameter}={load} for {', '.join(due)}", file=sys.stderr, flush=True)
        services = workspace.run(plan, report=False).service_summary
        for name, rows in services[services["service"].isin(targets)].groupby("scheduler"):
            trials[name].verdicts[load] = verdict = _verdict(rows, rows["service"].map(targets))
            print(f"netsim: {name} satisfies {verdict.satisfaction:.1%} there", file=sys.stderr, flush=True)
    tried = sorted({load for one in trials.values() for load in one.verdicts})
    table = [{"scheduler": name} | one.row() for name, one in trials.items()]
    plan = plan_for(tried, schedulers)
    # The services that the search has scaled are those whose number of UEs differs between its loads.
    least, most_loaded = plan.scenarios[0].services, plan.scenarios[-1].services
    scaled = [one for one, other in zip(most_loaded, least, strict=False) if one.ues != other.ues] or most_loaded
    per_cell = not all(counts_in_all(one) or one.same_ues_as for one in scaled)
    found = [_stored(row, goal, needs_all, per_cell) for row in table]

    def record(manifest: Manifest) -> None:
        """They take the place of earlier ones from the same search."""
        asked = {(name, parameter, share) for name in schedulers}
        manifest.capacities = found + [
            c for c in manifest.capacities if (c.scheduler, c.parameter, c.share) not in asked
        ]

    workspace.report(plan, record)
    return pd.DataFrame(table)


def _stored(row: dict[str, Any], goal: Goal, needs_all: bool, per_cell: bool) -> Capacity:
    high = row.get("capacity_high", math.inf)
    return Capacity(
        **goal._asdict(),
        scheduler=row["scheduler"],
        needs_all=needs_all,
        per_cell=per_cell,
        capacity=row["capacity"],
        low=row.get("capacity_low"),
        high=None if high == math.inf else high,
    )


def _verdict(services: pd.DataFrame, targets: pd.Series) -> Verdict:
    # A service whose UEs were all idle has no satisfaction figure, and counts as satisfied.
    mean = services["satisfaction"].fillna(1.0)
    low, high = (services[f"satisfaction_{end}"].fillna(mean) for end in ("low", "high"))
    # No interval can settle a share of 1: one failure refutes it, and no number of successes proves it.
    low, high = low.where(targets < 1, mean), high.where(targets < 1, mean)
    holds, surely, possibly = (bool(reaches(share, targets).all()) for share in (mean, low, high))
    return Verdict(services["satisfaction"].min(), holds, surely, possibly)
