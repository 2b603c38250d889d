"""`netsim compare`: a user's schedulers against the built-in ones, on the suite or on random cases."""

import copy
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from netsim.cli import overrides
from netsim.core.errors import InputError, unknown
from netsim.core.limits import check_limit
from netsim.core.values import PositiveCount, checked
from netsim.engine.simulation import Simulation
from netsim.results import ranking, text
from netsim.results.results import Results, drops_with_flows
from netsim.scenarios import suite
from netsim.schedulers.interface.base import Scheduler, as_scheduler
from netsim.study.plan import Plan, labelled_schedulers
from netsim.study.study import Study, plan_of
from netsim.study.tuning import parameters_for, parameters_of, tuned

# A scheduler's run time is measured over these TTIs of this case, or over as many as fit in `MOST_TIMING_S`.
TIMED_CASE = "heavy"
TIMED_TTIS = range(20, 320)
MOST_TIMING_S = 2.0
RANDOM, RANDOM_CASES = "random", 100
# Case numbers start at a multiple of this, so that no two seeds share a case.
CASES_PER_SEED = 10_000
FAR_BEHIND_POINTS, MOST_CASES_SHOWN = 20, 10


def entrants(module: ModuleType | None, names: str | None, settings: list[str]) -> dict[str, Scheduler]:
    """The user's schedulers to rank: those named, or else all in the file. Each appears once for each --set value."""
    found = {} if module is None else _defined_in(module)
    if names is not None:
        found = dict(overrides.named(name, found) for name in overrides.split_names(names))
    for key, values in map(overrides.parsed, settings):
        found = _varied(found, key, values)
    found = {name: one for name, one in found.items() if not any(_same(one, r) for r in suite.RIVALS.values())}
    if module is not None and not found:
        raise InputError(
            f"{module.__file__} has no scheduler beyond the built-in rivals. Define one with @metric, or as "
            "`mine = MyScheduler(...)`. `netsim new FILE` writes an example."
        )
    return {f"{name} (yours)" if name in suite.RIVALS else name: one for name, one in found.items()}


def _varied(schedulers: dict[str, Scheduler], key: str, values: list[Any]) -> dict[str, Scheduler]:
    found, short = {}, key.rpartition(".")[2]
    for name, one in schedulers.items():
        for changes in (parameters_for(name.partition(" ")[0], one, {key: value}) for value in values):
            found[f"{name} {short}={changes[short]}" if changes else name] = tuned(one, changes)
    if found.keys() == schedulers.keys():
        raise unknown("scheduler parameter", key, {p: 0 for one in schedulers.values() for p in parameters_of(one)})
    return found


def study_for(
    own: Mapping[str, Scheduler], cases: str | None, rivals: str | None, drops: int | None, seed: int | None
) -> Study:
    others = suite.RIVALS
    if rivals is not None:
        # Throughput is given as a share of PF's.
        others = dict(overrides.named(name, suite.RIVALS) for name in [*overrides.split_names(rivals), "PF"])
    study = suite.study.replace(schedulers={**own, **others}, seed=suite.study.seed if seed is None else seed)
    chosen = [case.strip() for case in cases.split(",")] if cases else list(suite.CASES)
    if chosen == [RANDOM]:
        count = RANDOM_CASES if drops is None else checked("drops", drops, PositiveCount)
        check_limit("sweep points", count, "Use fewer drops.")
        first = study.seed * CASES_PER_SEED
        return study.replace(scenario=suite.random_case, sweep={"case": range(first, first + count)}, drops=1)
    if RANDOM in chosen:
        raise InputError(f"--cases {cases} mixes fixed and random cases. Run `--cases random` by itself.")
    for case in (case for case in chosen if case not in suite.CASES):
        raise unknown("case", case, [*suite.CASES, RANDOM])
    return study.replace(sweep={"case": chosen}, drops=study.drops if drops is None else drops)


def is_random(study: Study) -> bool:
    return study.scenario is suite.random_case


def plan_for(study: Study) -> Plan:
    """Random cases each have a seed of their own, so that they are independent samples."""
    return replace(plan_of(study), seed_by="case" if is_random(study) else None)


def name_for(file: str | None) -> str:
    """The study's name. Each file has its own, so that its report ranks no other file's schedulers."""
    if file is None:
        return "compare"
    path = Path(file).resolve().with_suffix("")
    parts = path.relative_to(Path.cwd()).parts if path.is_relative_to(Path.cwd()) else path.parts[1:][-2:]
    return "-".join(["compare", *parts])


def ranking_text(results: Results, study: Study, own: list[str]) -> str:
    """The overall ranking, then each of the user's schedulers against its best rival in each case."""
    schedulers, drops = labelled_schedulers(study.schedulers), drops_with_flows(results)
    asked = drops["scheduler"].isin(schedulers) & drops["case"].isin(study.sweep["case"])
    scored = ranking.scores(drops[asked & (drops["drop"] < study.drops)], "PF")
    if is_random(study):
        # Each random case is one sample, as a drop of the whole suite is.
        scored = scored.assign(drop=scored["case"])
    first = next(iter(schedulers))
    runs = f"{len(study.sweep['case'])} random cases"
    if not is_random(study):
        runs = f"all cases, {study.drops} paired drops of each"
    parts = [f"Over {runs}; points more are against {first}:", _overall_text(scored, schedulers)]
    for name in own or [first]:
        if rivals := [other for other in schedulers if other != name and other not in own]:
            parts.append((_far_behind_text if is_random(study) else _by_case_text)(scored, name, rivals))
    return "\n".join([*parts, "\n± and [ ] are 95% intervals of the paired difference.", f"Results: {results.folder}"])


def _overall_text(scored: pd.DataFrame, schedulers: Mapping[str, Scheduler]) -> str:
    ranked = ranking.overall(scored, next(iter(schedulers)))
    table = {
        "rank": range(1, len(ranked) + 1),
        "scheduler": ranked.index,
        "required %": ranked["required"].round(1),
        "points more": _with_intervals(ranked, "more_required"),
        "starved %": ranked["starved"].round(1),
        "% of PF's rate": ranked["throughput"].round(1),
        "points more ": _with_intervals(ranked, "more_throughput"),
        "µs a TTI": [round(1e6 * _cost_s(schedulers[name])) for name in ranked.index],
    }
    return pd.DataFrame(table).to_string(index=False)


def _by_case_text(scored: pd.DataFrame, name: str, rivals: list[str]) -> str:
    cases = ranking.against_best(scored, name, rivals)
    table = {
        "required %": cases["required"].round(1),
        "best rival": cases["best"],
        "points more": _with_intervals(cases, "more_required"),
        "% more rate": _with_intervals(cases, "more_throughput"),
    }
    return f"\n{name} against the best rival in each case:\n{pd.DataFrame(table).to_string()}"


def _far_behind_text(scored: pd.DataFrame, name: str, rivals: list[str]) -> str:
    cases = ranking.against_best(scored, name, rivals)
    behind = cases[cases["more_required"].round(6) < -FAR_BEHIND_POINTS].sort_values("more_required")
    heading = (
        f"\n{name} is over {FAR_BEHIND_POINTS} points behind the best rival in {len(behind)} of the {len(cases)} cases."
    )
    if behind.empty:
        return heading
    table = {"required %": behind["required"], "best rival": behind["best"], "points more": behind["more_required"]}
    shown = pd.DataFrame(table).head(MOST_CASES_SHOWN).round(1).to_string()
    return f"{heading} `netsim.scenarios.suite.random_case(case)` builds one. The worst:\n{shown}"


def _with_intervals(table: pd.DataFrame, name: str) -> list[str]:
    rows = table[[name, f"{name}_low", f"{name}_high"]].to_numpy()
    return [text.with_interval(mean, low, high, 1, sign="+") for mean, low, high in rows]


def _cost_s(scheduler: Scheduler) -> float:
    """The mean time of one `allocate` on this machine. It is not stored, as stored rows must be reproducible."""
    scheduler, times = copy.deepcopy(scheduler), list[float]()
    with warnings.catch_warnings(action="ignore"):
        simulation = Simulation(suite.scenario(TIMED_CASE))
        while len(times) < TIMED_TTIS.stop and sum(times[TIMED_TTIS.start :]) < MOST_TIMING_S:
            start, allocation = time.perf_counter(), scheduler.allocate(simulation.slots[0])
            times.append(time.perf_counter() - start)
            simulation.step([allocation])
    return sum(times[TIMED_TTIS.start :]) / len(times[TIMED_TTIS.start :])


def _defined_in(module: ModuleType) -> dict[str, Scheduler]:
    found: dict[str, Scheduler] = {}
    for study in (value for value in vars(module).values() if isinstance(value, Study)):
        # A built-in scheduler with its usual settings is there as a rival, not as an entrant.
        found |= {
            name: one for name, one in labelled_schedulers(study.schedulers).items() if not _is_default_built_in(one)
        }
    for name, value in vars(module).items():
        if isinstance(value, Scheduler) and not any(value is one for one in found.values()):
            found[name] = value
    for name, value in vars(module).items():
        is_own = isinstance(value, type) and issubclass(value, Scheduler) and value.__module__ == module.__name__
        if is_own and not any(isinstance(one, value) for one in found.values()) and not value.__subclasses__():
            found[name] = as_scheduler(value)
    return found


def _is_default_built_in(scheduler: Scheduler) -> bool:
    with suppress(TypeError):
        return type(scheduler).__module__.startswith("netsim.") and _same(scheduler, type(scheduler)())
    return False


def _same(one: Scheduler, other: Scheduler) -> bool:
    return type(one) is type(other) and repr(one) == repr(other)
