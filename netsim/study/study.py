"""The study itself."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.values import Count, PositiveCount, Share, Value, checked
from netsim.engine.world import World
from netsim.scenario import outline
from netsim.study.plan import (
    Heading,
    OnChange,
    Plan,
    Recipe,
    check_parameters,
    labelled_schedulers,
    labelled_sweep,
    lay_out,
)
from netsim.study.screening import Keep, Screen

if TYPE_CHECKING:
    import pandas as pd

    from netsim.results.results import Results


@dataclass(frozen=True, eq=False)
class Study(Value):
    """`drops` drops of every scheduler at every combination of the swept values.

    `scenario` is a function whose keyword arguments `sweep` varies and `settings` fixes, or one `Scenario`.
    Schedulers and swept values may be given as dicts, to name them. The first `traces` drops get per-TTI tables.

    For snapshots, `keep` draws each drop until it is "feasible", or "infeasible". `bound` adds an upper bound on
    each drop's throughput. Both judge the problem at equal power, or with `power` that of RBs and power together.
    """

    scenario: Any
    sweep: Any = None
    schedulers: Any = ()
    drops: PositiveCount = 10
    seed: Count = 0
    _: KW_ONLY
    settings: Mapping[str, Any] = field(default_factory=dict)
    name: str | None = None
    traces: Count = 0
    keep: Keep | None = None
    bound: bool = False
    power: bool = False

    def _check(self) -> None:
        if isinstance(self.sweep, Mapping):
            self._set("sweep", {name: _kept(values) for name, values in self.sweep.items()})
        self._set("schedulers", _kept(self.schedulers))
        sweep = labelled_sweep(self.sweep)
        check_parameters(self.scenario, [*sweep, *self.settings])
        runs = self.drops * len(labelled_schedulers(self.schedulers)) * math.prod(map(len, sweep.values()))
        check_limit("runs in a study", runs, "Use fewer drops, or split the sweep.")

    def run(
        self,
        out: str | PathLike[str] | None = None,
        jobs: int | None = None,
        *,
        cluster: Any = None,
        on_change: OnChange = "refuse",
    ) -> "Results":
        """Do the runs that the folder `out` lacks, and write its report.

        Without `out`, it takes the first folder under logs/ that is new or holds this same study. The runs go to
        `jobs` processes, by default one a core, or to `cluster`: a Dask scheduler's address, or a client.

        If code or data has changed since some rows were stored, `on_change` says what to do: "refuse" the folder,
        "redo" those rows, which discards them, or "keep" them. The manifest records either choice.
        """
        from netsim.study.workspace import Workspace

        with Workspace(out, jobs, cluster, on_change) as workspace:
            return workspace.run(plan_of(self), report=True)

    def capacity(
        self,
        share: float | None = None,
        *,
        parameter: str = "ues",
        most: int = 1000,
        out: str | PathLike[str] | None = None,
        jobs: int | None = None,
        cluster: Any = None,
        on_change: OnChange = "refuse",
    ) -> "pd.DataFrame":
        """For each scheduler, the largest `parameter`, up to `most`, at which every service has `share` satisfied.

        Satisfaction is the mean over the drops; by default each service needs its own `satisfy`. With several
        drops, `capacity_low` and `capacity_high` are the capacities by the two ends of its 95% interval. The runs are
        stored as `run` stores them, and `out`, `jobs`, `cluster` and `on_change` mean the same.
        """
        from netsim.study.capacity import Goal, search
        from netsim.study.workspace import Workspace

        most, share = checked("most", most, PositiveCount), checked("share", share, Share | None)
        goal = Goal(parameter, most, share, with_interval=self.drops > 1)
        sweep, schedulers = labelled_sweep(self.sweep), labelled_schedulers(self.schedulers)
        for name in (name for name, values in sweep.items() if name != parameter and len(values) > 1):
            raise InputError(f"A capacity search varies only {parameter}. Give {name} one value, as with --set.")

        def plan_for(loads: list[int], names: list[str]) -> Plan:
            chosen = {name: schedulers[name] for name in names}
            return plan_of(self.replace(sweep=sweep | {parameter: loads}, schedulers=chosen))

        with Workspace(out, jobs, cluster, on_change) as workspace:
            return search(goal, plan_for, list(schedulers), workspace)


def plan_of(study: Study) -> Plan:
    """Build and check every scenario, and run nothing."""
    screen, schedulers = Screen(study.keep, study.bound, study.power), labelled_schedulers(study.schedulers)
    recipe = Recipe(study.scenario, labelled_sweep(study.sweep), study.settings)
    scenarios, manifest = lay_out(recipe, schedulers, Heading(study.name, study.seed, screen))
    for scenario in scenarios:
        screen.check(scenario)
        for scheduler in schedulers.values():
            scheduler.check_scenario(scenario)
    # The largest drop meets the limits first, and shows a faulty part of the network before any work starts.
    largest = max(scenarios, key=lambda scenario: sum(outline(scenario).flows) * scenario.network.carrier.rbs)
    World(largest, study.seed).open_tti(0)
    return Plan(
        recipe=recipe,
        scenarios=scenarios,
        schedulers=list(schedulers.values()),
        manifest=manifest,
        drops=study.drops,
        traces=study.traces,
        screen=screen,
    )


def _kept(values: Any) -> Any:
    """A generator can be read only once."""
    once = isinstance(values, Iterable) and iter(values) is values
    return list(itertools.islice(values, 1_000_000)) if once else values
