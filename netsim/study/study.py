"""The study itself."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any

from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.values import Count, PositiveCount, Share, Value, checked
from netsim.engine.simulation import new_world
from netsim.scenario import Scenario, outline
from netsim.schedulers.base import Scheduler
from netsim.study import plan as planning
from netsim.study.plan import OnChange, Plan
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
        planning.check_parameters(self.scenario, [*self._sweep, *self.settings])
        runs = self.drops * len(self._schedulers)
        for values in self._sweep.values():
            runs *= len(values)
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
            return workspace.run(self._plan(), report=True)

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

        Satisfaction is the mean over the drops; by default each service needs its own `satisfy`. The runs are
        stored as `run` stores them, and `out`, `jobs`, `cluster` and `on_change` mean the same.
        """
        from netsim.study.capacity import search
        from netsim.study.workspace import Workspace

        share, most = checked("share", share, Share | None), checked("most", most, PositiveCount)
        sweep, schedulers = self._sweep, self._schedulers
        for name in (name for name, values in sweep.items() if name != parameter and len(values) > 1):
            raise InputError(f"A capacity search varies only {parameter}. Give {name} one value, as with --set.")

        def plan_for(loads: list[int], names: list[str]) -> Plan:
            return self.replace(sweep=sweep | {parameter: loads}, schedulers={n: schedulers[n] for n in names})._plan()

        with Workspace(out, jobs, cluster, on_change) as workspace:
            return search(plan_for, list(schedulers), workspace, share=share, parameter=parameter, most=most)

    @property
    def _sweep(self) -> dict[str, dict[Any, Any]]:
        return planning.labelled_sweep({} if self.sweep is None else self.sweep)

    @property
    def _schedulers(self) -> dict[str, Scheduler]:
        return planning.labelled_schedulers(self.schedulers)

    def _plan(self) -> Plan:
        screen, schedulers = Screen(self.keep, self.bound, self.power), self._schedulers
        heading = {
            "name": self.name or planning.default_name(self.scenario),
            "options": vars(screen),
            "seed": self.seed,
        }
        scenarios, manifest = planning.lay_out(self.scenario, self._sweep, self.settings, schedulers, **heading)
        for scenario in scenarios:
            screen.check(scenario)
        # The largest drop meets the limits first, and shows a faulty part of the network before any work starts.
        largest = max(scenarios, key=lambda scenario: sum(outline(scenario).flows) * scenario.network.carrier.rbs)
        new_world(largest, self.seed).begin(0)
        homes = planning.homes(self.scenario, schedulers.values())
        return Plan(
            scenarios, list(schedulers.values()), manifest, self.drops, self.traces, screen, homes, self._rebuild
        )

    def _rebuild(self, values: Mapping[str, Any]) -> Scenario:
        return planning.build(self.scenario, {**self.settings, **values})


def _kept(values: Any) -> Any:
    """A generator can be read only once."""
    once = isinstance(values, Iterable) and iter(values) is values
    return list(itertools.islice(values, 1_000_000)) if once else values
