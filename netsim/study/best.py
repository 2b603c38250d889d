"""Choosing the best setting of a sweep for each scheduler, and checking the choice on fresh drops."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from netsim.core.errors import InputError, unknown
from netsim.results import statistics
from netsim.results.folder.files import Key
from netsim.results.folder.manifest import Choice, Estimate, Manifest, Scalar
from netsim.results.results import Results, drops_with_flows, metric_rows
from netsim.results.statistics import FLOWS, JUDGED
from netsim.schedulers.interface.base import Scheduler
from netsim.study.plan import Plan
from netsim.study.resume.sources import digest
from netsim.study.tuning import parameters_for, tuned
from netsim.study.workspace import Workspace

# Swept values by their names, each as its label.
Setting = dict[str, Scalar]
Sweep = Mapping[str, Mapping[Scalar, Any]]
_TIE_BREAKERS = ["quota_met", "throughput_bps"]


class Aim(NamedTuple):
    metric: str
    service: str | None
    lowest: bool
    over: list[str]  # the swept names whose values are chosen


def search(
    aim: Aim,
    plan: Plan,
    schedulers: Mapping[str, Scheduler],
    fresh_plan: Callable[[Sweep, Mapping[str, Scheduler]], Plan],
    workspace: Workspace,
) -> Results:
    """Run the sweep, and then each scheduler's best and next best setting on fresh drops. Returns the best ones' runs.

    `fresh_plan` plans the study with another sweep and other schedulers, on the fresh drops.
    """
    tuning, sweep = workspace.run(plan, report=False), plan.recipe.sweep
    of_schedulers = plan.recipe.for_schedulers(dict.fromkeys(aim.over))
    ranked = {}
    for name, scheduler in schedulers.items():
        names = [key for key in aim.over if key not in of_schedulers or parameters_for(name, scheduler, {key: None})]
        ranked[name] = _ranked(tuning, aim, name, names)

    def run_fresh(rank: int, folder_name: str) -> tuple[Plan, Results]:
        settings = {name: ranking[rank][0] for name, ranking in ranked.items() if len(ranking) > rank}
        chosen = {}
        for name, setting in settings.items():
            values = {key: sweep[key][label] for key, label in setting.items() if key in of_schedulers}
            chosen[name] = tuned(schedulers[name], parameters_for(name, schedulers[name], values))
        rest = {key: values for key, values in sweep.items() if key not in of_schedulers}
        for key in rest.keys() & aim.over:
            rest[key] = {setting[key]: sweep[key][setting[key]] for setting in settings.values()}
        # Another choice gets another folder, so that an earlier check is kept.
        workspace.move_to(tuning.folder / f"{folder_name}-{digest(settings)[:6]}")
        fresh = fresh_plan(rest, chosen)
        return fresh, workspace.run(fresh, report=False)

    second = run_fresh(1, "second")[1] if any(len(ranking) > 1 for ranking in ranked.values()) else None
    best_plan, best = run_fresh(0, "best")
    found = [_choice(aim, name, ranking, best, second, best_plan.drops) for name, ranking in ranked.items()]

    def record(manifest: Manifest) -> None:
        asked = {(name, aim.metric, aim.service) for name in schedulers}
        manifest.choices = found + [
            one for one in manifest.choices if (one.scheduler, one.metric, one.service) not in asked
        ]

    workspace.report(best_plan, record)
    workspace.move_to(tuning.folder)
    workspace.report(plan, record)
    record(best.stored.manifest)
    return best


def _ranked(results: Results, aim: Aim, scheduler: str, names: list[str]) -> list[tuple[Setting, float]]:
    """Each setting of these swept names with its mean, the best first.

    A tie goes to the one that does best for the whole network: by the quotas, and then by throughput.
    """
    rows, run = _rows(results, aim, scheduler, {}), list(Key._fields)
    whole = drops_with_flows(results).set_index(run).reindex(columns=_TIE_BREAKERS)
    points = {point: results.stored.manifest.points[point].values for point in rows["point"].unique()}
    settings = {str(own): own for own in ({name: values[name] for name in names} for values in points.values())}
    setting_of_row = rows["point"].map(lambda point: str({name: points[point][name] for name in names}))
    figures = rows[run].join(whole, on=run).assign(aim=rows[aim.metric])
    means = figures.groupby(setting_of_row, sort=False)[["aim", *_TIE_BREAKERS]].mean()
    if means["aim"].isna().all():
        raise InputError(f"{scheduler} has no {aim.metric} in any run. Choose another metric or service.")
    means = means.dropna(subset="aim")
    order = means.round(9).sort_values(list(means), ascending=[aim.lowest, False, False], kind="stable").index
    return [(settings[text], means.loc[text, "aim"]) for text in order]


def _rows(results: Results, aim: Aim, scheduler: str, setting: Setting) -> pd.DataFrame:
    """The scheduler's runs at the sweep points that have this setting, as far as it is swept in these results."""
    rows, metrics, _ = metric_rows(results, aim.service)
    if aim.metric not in metrics:
        raise unknown("metric" if aim.service is None else "metric of a service", aim.metric, metrics)
    at = {name: label for name, label in setting.items() if name in results.stored.manifest.sweep}
    return rows[(rows["scheduler"] == scheduler) & rows["point"].isin(results.stored.points(at))]


def _choice(
    aim: Aim, scheduler: str, ranking: list[tuple[Setting, float]], best: Results, second: Results | None, drops: int
) -> Choice:
    def by_drop(results: Results, setting: Setting) -> pd.DataFrame:
        """The other sweep points of a drop share its seed, so their mean is one sample."""
        return _rows(results, aim, scheduler, setting).groupby("drop")[[aim.metric, JUDGED, FLOWS]].mean()

    fresh, lead = by_drop(best, ranking[0][0]), None
    if len(ranking) > 1 and second is not None:
        more = fresh[aim.metric] - by_drop(second, ranking[1][0])[aim.metric]
        lead = _estimate(fresh.assign(**{aim.metric: -more if aim.lowest else more}), aim.metric, paired=True)
    return Choice(
        scheduler=scheduler,
        metric=aim.metric,
        service=aim.service,
        lowest=aim.lowest,
        tried=len(ranking),
        tied=sum(math.isclose(mean, ranking[0][1], abs_tol=1e-9) for _, mean in ranking),
        setting=ranking[0][0],
        second=ranking[1][0] if lead else None,
        tuning=ranking[0][1],
        drops=drops,
        fresh=_estimate(fresh, aim.metric, paired=False),
        lead=lead,
    )


def _estimate(by_drop: pd.DataFrame, metric: str, paired: bool) -> Estimate:
    mean, low, high = (None if math.isnan(value) else value for value in statistics.interval(by_drop, metric, paired))
    return Estimate(mean=mean, low=low, high=high)
