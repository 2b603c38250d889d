"""The study itself."""

import inspect
import itertools
import re
from collections.abc import Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netsim.core.errors import InputError, RunError
from netsim.core.limits import check_limit
from netsim.core.values import Count, PositiveCount, Value, checked
from netsim.engine.simulation import simulate
from netsim.schedulers import MaxRate
from netsim.schedulers.base import Scheduler
from netsim.study import plan as planning
from netsim.study.plan import Plan
from netsim.study.screening import Keep, Screen
from netsim.study.work import Job
from netsim.study.workers import LocalWorkers, Workers

if TYPE_CHECKING:
    from netsim.results.results import Results
    from netsim.results.store import Store


@dataclass(frozen=True, eq=False)
class Study(Value):
    """`drops` drops of every scheduler at every combination of the swept values.

    `scenario` is a function whose keyword arguments `sweep` varies and `settings` fixes, or one `Scenario`.
    Schedulers and swept values may be given as dicts, to name them.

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
    keep: Keep | None = None
    bound: bool = False
    power: bool = False

    def _check(self) -> None:
        # A generator can be read only once.
        if isinstance(self.sweep, Mapping):
            sweep = {k: _kept(values) for k, values in self.sweep.items()}
            self._set("sweep", sweep)
        self._set("schedulers", _kept(self.schedulers))
        planning.check_parameters(self.scenario, [*self._sweep, *self.settings])
        runs = self.drops * len(self._schedulers)
        for values in self._sweep.values():
            runs *= len(values)
        check_limit("runs in a study", runs, "Use fewer drops, or split the sweep.")

    @property
    def _sweep(self) -> dict[str, dict[Any, Any]]:
        return planning.labelled_sweep({} if self.sweep is None else self.sweep)

    @property
    def _schedulers(self) -> dict[str, Scheduler]:
        return planning.labelled_schedulers(self.schedulers)

    @property
    def _screen(self) -> Screen:
        return Screen(self.keep, self.bound, self.power)

    def run(self, out: str | PathLike[str] | None = None, jobs: int | None = None) -> "Results":
        """Do the runs that `out` lacks, on `jobs` processes (by default one a core), and write its report.

        Without `out`, it goes on in the first folder under logs/ that is new or holds this same study.
        """
        from netsim.report.page import write_report

        results, run = self._execute(out, jobs, write_report)
        run.raise_failures()
        return results

    def _execute(self, out: str | PathLike[str] | None, jobs: int | None, finish: Any) -> tuple["Results", Any]:
        from netsim.results.results import Results
        from netsim.study.running import Run

        jobs = checked("jobs", jobs, PositiveCount | None)
        plan, folder = self._plan(), Path(out or "logs")
        try:
            with closing(_open_store(out, plan)) as store:
                folder = store.folder
                schedulers = dict(zip(store.schedulers, plan.schedulers, strict=True))
                work = [
                    Job(p, s, schedulers, self.seed, self._screen)
                    for p, s in zip(store.points, plan.scenarios, strict=True)
                ]
                run = Run(store, work, self.drops)
                run.execute(lambda runs: self._workers(plan, min(runs, jobs or _cores())))
                finish(Results(folder, store.manifest))
                return Results(folder, store.manifest, run.wanted), run
        except OSError as error:
            raise RunError(
                f"Cannot write in {folder}: {error.strerror or error}. Drops that were saved are safe. "
                "Make room, or choose another --out, and run the same command again."
            ) from error

    def _plan(self) -> Plan:
        heading = {"name": self.name or planning.default_name(self.scenario), "options": vars(self._screen)}
        plan = planning.make_plan(
            self.scenario, self._sweep, self.settings, self._schedulers, seed=self.seed, **heading
        )
        for scenario in plan.scenarios:
            self._screen.check(scenario)
        return plan

    def _workers(self, plan: Plan, count: int) -> Workers:
        if count == 1:
            return Workers()
        _compile_kernels(plan)
        return LocalWorkers(count, self._homes(plan))

    def _homes(self, plan: Plan) -> list[Any]:
        """The modules that the study's own code comes from."""
        parts = [getattr(scheduler, "function", type(scheduler)) for scheduler in plan.schedulers]
        return [planning.module_of(self.scenario), *map(inspect.getmodule, parts)]


def _kept(values: Any) -> Any:
    once = isinstance(values, Iterable) and iter(values) is values
    return list(itertools.islice(values, 1_000_000)) if once else values


def _cores() -> int:
    from loky import cpu_count

    return int(cpu_count())


def _open_store(out: str | PathLike[str] | None, plan: Plan) -> "Store":
    from netsim.results.store import Store

    if out is not None:
        return Store(Path(out), plan.manifest)
    name = re.sub(r"[^\w-]+", "_", plan.manifest.name)
    for number in itertools.count(1):
        with suppress(InputError):
            return Store(Path("logs", name if number == 1 else f"{name}-{number}"), plan.manifest)
    raise AssertionError


def _compile_kernels(plan: Plan) -> None:
    """Once here, instead of once in every worker. Faults are left for the runs to report."""
    scenario = plan.scenarios[0]
    brief = scenario.replace(duration_s=2 * scenario.network.carrier.tti_s, warmup_s=0.0)
    ours = [s for s in plan.schedulers if type(s).__module__.startswith("netsim.") and _is_quick(s)]
    for scheduler in ours or [MaxRate()]:
        with suppress(Exception):
            simulate(brief, scheduler)


def _is_quick(scheduler: Scheduler) -> bool:
    return getattr(scheduler, "solver", "native") == "native" and not hasattr(scheduler, "function")
