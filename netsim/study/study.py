"""`Study`: a sweep of scenarios over schedulers and drops."""

import copy
import inspect
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from netsim.core.errors import InputError, unknown
from netsim.core.fresh import fresh
from netsim.core.limits import check_limit
from netsim.core.values import Count, Positive, PositiveCount, Share, Value, checked, plain_signatures
from netsim.core.warning import Raised, warnings_of
from netsim.engine.stack import Stack
from netsim.scenario.population import outline
from netsim.schedulers.interface.base import check_on_all_tiers
from netsim.study.gc_pause import gc_paused
from netsim.study.notices import recorded
from netsim.study.plan import (
    OnChange,
    Plan,
    Recipe,
    StudyIdentity,
    check_parameters,
    expand_sweep,
    labelled_schedulers,
    labelled_sweep,
)
from netsim.study.screening import Keep, Screen
from netsim.study.tuning import parameters_for, tuned

if TYPE_CHECKING:
    import pandas as pd

    from netsim.results.results import Results
    from netsim.study.workspace import Workspace


@dataclass(frozen=True, eq=False)
class Study(Value):
    """Drops of every scheduler at every combination of the swept values.

    Examples:
        >>> Study(scenario, sweep={"ues": [40, 80], "fairness": [0, 1]}, schedulers=[Pace(), TRMEC()], drops=5).run()

    Args:
        scenario: A function that returns a `Scenario`, or one `Scenario`.
        sweep: From names to their values, as lists, or as dicts that label them. A name is a parameter of the
            scenario function, or else of the schedulers that have it; "Pace.fairness" is that of one scheduler.
        schedulers: A list, or a dict that names them.
        drops: The number of drops for each sweep point and scheduler.
        seed: Fixes all drops. Every point and scheduler is run on the same ones.
        settings: Values that are fixed, named as in `sweep`.
        name: The name of the folder under logs/, and of the report. By default that of the scenario's file.
        traces: The drops whose per-TTI tables and packets are stored: a number of them from the first, or a list.
        keep: For snapshots: each drop is drawn again until it is "feasible", or "infeasible".
        bound: Adds an upper bound on each drop's throughput.
        precision: Adds drops to each sweep point until its 95% intervals reach no farther than this from their means.
            A number is for the `satisfaction` of each service with a target, as a share. A dict names metrics of
            `summary` or of a service, in their own units, as in {"throughput_bps": 1e6, "video:on_time": 0.01}.
            The study then starts with `drops`, but with at least 20.
        most_drops: The most drops that `precision` gives a sweep point.
        power: Whether `keep` and `bound` allocate power as well as RBs. By default every RB has equal power.
    """

    scenario: Any
    sweep: Any = None
    schedulers: Any = ()
    drops: PositiveCount = 10
    seed: Count = 0
    _: KW_ONLY
    settings: Mapping[str, Any] = field(default_factory=dict)
    name: str | None = None
    traces: Count | tuple[Count, ...] = 0
    keep: Keep | None = None
    bound: bool = False
    power: bool = False
    precision: Positive | Annotated[dict[str, Positive], Field(min_length=1)] | None = None
    most_drops: Annotated[int, Field(ge=2)] = 200

    def _check(self) -> None:
        if isinstance(self.sweep, Mapping):
            self._set("sweep", {name: _reusable(values) for name, values in self.sweep.items()})
        self._set("schedulers", _reusable(self.schedulers))
        sweep = labelled_sweep(self.sweep)
        check_parameters(self.scenario, [*sweep, *self.settings], labelled_schedulers(self.schedulers))
        if self.precision is not None and self.drops > self.most_drops:
            raise InputError(f"Study: drops={self.drops} is more than most_drops={self.most_drops}. Raise most_drops.")
        drops = self.drops if self.precision is None else self.most_drops
        runs = drops * len(labelled_schedulers(self.schedulers)) * math.prod(map(len, sweep.values()))
        check_limit("runs in a study", runs, "Use fewer drops, or split the sweep.")
        if isinstance(self.traces, tuple) and max(self.traces, default=0) >= self.drops:
            raise InputError(f"Study: traces names drop {max(self.traces)}, but the drops are 0 to {self.drops - 1}.")

    def run(
        self,
        out: str | PathLike[str] | None = None,
        jobs: int | None = None,
        *,
        cluster: Any = None,
        on_change: OnChange = "refuse",
        figures: bool = True,
        threads: int | None = None,
    ) -> "Results":
        """Do the runs that the folder `out` lacks, and write its report.

        Args:
            out: The results folder. By default the first folder under logs/ that is new or holds this same study.
            jobs: How many processes; by default one a core, unless the study is over before they could start.
            cluster: A Dask scheduler's address, or a client, to run on instead.
            on_change: If code or data has changed since some rows were stored: "refuse" the folder, "redo" those
                rows, which discards them, or "keep" them. The manifest records either choice.
            figures: False skips the figures and the page; `netsim report` can draw them later.
            threads: The most threads for each run, as in `simulate`. A run gets only cores that the processes leave
                idle; by default those that `jobs` allows. On a cluster it has one.
        """
        with gc_paused():
            from netsim.study.workspace import Workspace

        with Workspace(out, jobs, cluster, on_change, figures, threads) as workspace:
            return results_of(self, workspace)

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
        figures: bool = True,
        threads: int | None = None,
    ) -> "pd.DataFrame":
        """For each scheduler, the largest `parameter`, up to `most`, at which every service has `share` satisfied.

        Satisfaction is the mean over the drops. With several, `capacity_low` and `capacity_high` are the capacities
        by the two ends of its 95% interval. Loads that are far from these get fewer drops. The runs are stored as `run`
        stores them, and the capacities with them: they open the report, and `load(out).capacity` has them.

        A scheduler that stops at the quota, as Pace and TRMEC do, shows no margin above it, so its `capacity_low` is
        far too low. Give the services `satisfy=1.0` and pass the share here to get a narrow interval.

        Args:
            share: The share of each service's UEs that must be satisfied; by default its own `satisfy`.
            parameter: The scenario's parameter to raise, a whole number.
            most: Its largest value.
            out: As in `run`.
            jobs: As in `run`.
            cluster: As in `run`.
            on_change: As in `run`.
            figures: As in `run`.
            threads: As in `run`.
        """
        from netsim.study.workspace import Workspace

        with Workspace(out, jobs, cluster, on_change, figures, threads) as workspace:
            return capacity_of(self, workspace, share, parameter, most)

    def tune(
        self,
        metric: str = "quota_met",
        service: str | None = None,
        *,
        over: str | Sequence[str] | None = None,
        lowest: bool | None = None,
        fresh_drops: int | None = None,
        out: str | PathLike[str] | None = None,
        jobs: int | None = None,
        cluster: Any = None,
        on_change: OnChange = "refuse",
        figures: bool = True,
        threads: int | None = None,
    ) -> "Results":
        """Run the sweep, choose each scheduler's best setting, and run that again on fresh drops.

        The best of many settings was partly lucky, so its figure on the drops that chose it is too good. The results
        returned are those of the fresh drops, which come from `seed + 1`: use them for tables and paired differences.
        Their `best` has the settings, and says whether each still beats the next best.

        Examples:
            >>> Study(scenario, {"fairness": [0, 0.5, 1]}, [Pace(), TRMEC()]).tune("satisfaction", "video").best

        Args:
            metric: One of `summary`, or with a `service` of `service_summary`. Ties go to the setting with
                the whole network's higher `quota_met`, and then its higher throughput.
            service: A service's name, to judge by its figure alone.
            over: The swept names to choose values of. The metric is averaged over the others, such as the load. By
                default they are the schedulers' parameters, or all swept names if there is none.
            lowest: Whether less is better. By default it is for delays, losses, outage, power and the like.
            fresh_drops: How many; by default as many as the study has.
            out: As in `run`. The fresh drops are stored in folders inside it.
            jobs: As in `run`.
            cluster: As in `run`.
            on_change: As in `run`.
            figures: As in `run`.
            threads: As in `run`.
        """
        from netsim.study.workspace import Workspace

        with Workspace(out, jobs, cluster, on_change, figures, threads) as workspace:
            return best_of(self, workspace, metric, service, over, lowest, fresh_drops)


def results_of(study: Study, workspace: "Workspace") -> "Results":
    """As `Study.run`."""
    plan = plan_of(study)
    if study.precision is None:
        return workspace.run(plan, report=True)
    from netsim.study.precision import run_until_precise, widths_of

    return run_until_precise(plan, widths_of(study.precision, plan), study.most_drops, workspace)


def _refuse_precision(study: Study, search: str) -> None:
    if study.precision is not None:
        raise InputError(f"{search} takes a fixed number of drops. Leave out precision, and set drops instead.")


def best_of(
    study: Study,
    workspace: "Workspace",
    metric: str,
    service: str | None,
    over: str | Sequence[str] | None = None,
    lowest: bool | None = None,
    fresh_drops: int | None = None,
) -> "Results":
    """As `Study.tune`."""
    from netsim.results.units import less_is_better
    from netsim.study.best import Aim, Sweep, search

    _refuse_precision(study, "Tuning")
    plan, drops = plan_of(study), checked("fresh_drops", fresh_drops, PositiveCount | None) or study.drops
    varied = [name for name, values in plan.recipe.sweep.items() if len(values) > 1]
    names = checked("over", [over] if isinstance(over, str) else over, list[str] | None)
    names = names or list(plan.recipe.for_schedulers(dict.fromkeys(varied))) or varied
    if not names:
        raise InputError("There is nothing to tune. Sweep a parameter, as in sweep={'fairness': [0, 0.5, 1]}.")
    for name in (name for name in names if name not in varied):
        raise unknown("swept name with several values", name, varied)
    if service is not None and service not in (known := [one.name for one in plan.scenarios[0].services]):
        raise unknown("service", service, known)
    # A service has no `quota_met` of its own.
    metric = "satisfaction" if metric == "quota_met" and service is not None else checked("metric", metric, str)
    aim = Aim(metric, service, less_is_better(metric) if lowest is None else checked("lowest", lowest, bool), names)

    def fresh_plan(sweep: Sweep, schedulers: Mapping[str, Any]) -> Plan:
        return _plan_with(study, sweep=sweep, schedulers=schedulers, seed=study.seed + 1, drops=drops)

    return search(aim, plan, labelled_schedulers(study.schedulers), fresh_plan, workspace)


def _plan_with(study: Study, **changes: Any) -> Plan:
    """The study is not checked again with these changes: a setting may be for a scheduler that they leave out."""
    changed = copy.copy(study)
    vars(changed).update(changes)
    return plan_of(changed)


def capacity_of(
    study: Study, workspace: "Workspace", share: float | None, parameter: str = "ues", most: int = 1000
) -> "pd.DataFrame":
    """As `Study.capacity`."""
    from netsim.study.capacity import Goal, search

    _refuse_precision(study, "A capacity search")
    most, share = checked("most", most, PositiveCount), checked("share", share, Share | None)
    sweep, schedulers = labelled_sweep(study.sweep), labelled_schedulers(study.schedulers)
    for name in (name for name, values in sweep.items() if name != parameter and len(values) > 1):
        raise InputError(f"A capacity search varies only {parameter}. Give {name} one value, as with --set.")
    check_parameters(study.scenario, [parameter], {})

    def plan_for(loads: list[int], names: list[str]) -> Plan:
        return _plan_with(
            study, sweep=sweep | {parameter: loads}, schedulers={name: schedulers[name] for name in names}
        )

    goal = Goal(parameter, most, share, study.drops)
    return search(goal, _first_load(study, parameter), plan_for, list(schedulers), workspace)


def _first_load(study: Study, parameter: str) -> int:
    """The user's own guess: the middle of the parameter's sweep, or its setting, or its default. Or else 1."""
    given = list(labelled_sweep(study.sweep).get(parameter, {}).values())
    if not given and callable(study.scenario):
        own = inspect.signature(study.scenario).parameters.get(parameter)
        given = [study.settings.get(parameter, own and own.default)]
    loads = sorted(load for load in given if type(load) is int and load > 0)
    return loads[len(loads) // 2] if loads else 1


def plan_of(study: Study) -> Plan:
    """Build and check every scenario, and run nothing."""
    screen, schedulers = Screen(study.keep, study.bound, study.power), labelled_schedulers(study.schedulers)
    recipe = Recipe(study.scenario, labelled_sweep(study.sweep), study.settings)
    fixed = recipe.for_schedulers(study.settings)
    schedulers = {name: tuned(one, parameters_for(name, one, fixed)) for name, one in schedulers.items()}
    scenarios, tunings, of_points, manifest = expand_sweep(
        recipe, schedulers, StudyIdentity(study.name, study.seed, screen)
    )
    warnings: list[list[list[Raised]]] = []
    for scenario, tuning, of_point in zip(scenarios, tunings, of_points, strict=True):
        screen.check(scenario)
        warnings.append([])
        for name, scheduler in schedulers.items():
            with recorded() as raised:
                scheduler = tuned(scheduler, parameters_for(name, scheduler, tuning))
                check_on_all_tiers(scheduler, scenario)
            warnings[-1].append([*of_point, *raised, *warnings_of(scheduler)])
    # Run one TTI of the largest scenario, so that an exceeded limit or a faulty model is reported before any work
    # starts.
    largest = max(scenarios, key=lambda scenario: sum(outline(scenario).flows) * scenario.network.carrier.rbs)
    next(Stack(fresh(largest), study.seed).run_tti(0), None)
    return Plan(
        recipe=recipe,
        scenarios=scenarios,
        schedulers=list(schedulers.values()),
        tunings=tunings,
        warnings=warnings,
        manifest=manifest,
        drops=study.drops,
        traces=study.traces if isinstance(study.traces, tuple) else range(study.traces),
        screen=screen,
    )


def _reusable(values: Any) -> Any:
    """Turn an iterator into a list, since it can be read only once."""
    once = isinstance(values, Iterable) and iter(values) is values
    return list(itertools.islice(values, 1_000_000)) if once else values


plain_signatures(Study)
