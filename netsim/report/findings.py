"""A few sentences on who leads, by how much, and whether the drops support it."""

import math
from collections.abc import Sequence

import pandas as pd

from netsim.results import labels, statistics, text, units
from netsim.results.results import Results, metric_rows

_VERBS = {
    "quota_met": "comes closest to meeting every quota",
    "satisfaction": "satisfies the most UEs",
    "throughput_bps": "has the highest throughput",
    "rate_p5_bps": "has the highest 5th percentile of rates",
    "spectral_efficiency": "has the highest spectral efficiency",
    "spectral_efficiency_p5": "does best at the 5th percentile",
    "failures": "has the fewest link failures",
    "ping_pongs": "has the fewest ping-pongs",
}
# What schedulers that all tie have in common.
_TIES = {
    "quota_met": "satisfy {} of the users that the quotas require",
    "satisfaction": "satisfy {} of the UEs",
    "throughput_bps": "have a throughput of {}",
    "rate_p5_bps": "have a 5th percentile of rates of {}",
    "spectral_efficiency": "have a spectral efficiency of {}",
    "spectral_efficiency_p5": "have a spectral efficiency of {} at the 5th percentile",
    "failures": "have {} link failures",
    "ping_pongs": "have {} ping-pongs",
}
MOST_NAMED = 3


def findings(results: Results, metrics: Sequence[str], service: str | None = None) -> list[str]:
    """A sentence for each metric of the network or of one service, over the sweep points that all schedulers have run.

    With one scheduler, its sweep points are compared instead.
    """
    drops, _, source = metric_rows(results, service)
    swept = results.stored.swept(source)
    rival, others = ("scheduler", swept) if drops["scheduler"].nunique() > 1 else (" point", [])
    # A study with a precision gives some points more drops, which would then count for more.
    drops = drops[drops["drop"] <= drops.groupby("point")["drop"].max().min()]
    if rival != "scheduler":
        drops = drops.assign(**{rival: _points(drops, swept)})
    metrics = ["quota_met" if name == "satisfaction" and "quota_met" in drops else name for name in metrics]
    tables = (drops.pivot(index=[*others, "drop"], columns=rival, values=name).dropna() for name in metrics)
    judged = drops.groupby([*others, "drop"])[statistics.JUDGED].mean()
    return [_sentence(table, name, judged) for table, name in zip(tables, metrics, strict=True) if table.size]


def _points(drops: pd.DataFrame, swept: list[str]) -> list[str]:
    names = {name: labels.short(drops[name]) for name in swept if drops[name].nunique() > 1}
    rows = drops[list(names)].to_dict("records") if names else [{}] * len(drops)
    shown = ({k: names[k][v] if isinstance(v, str) else v for k, v in row.items()} for row in rows)
    return [labels.caption(row) or drops["scheduler"].iloc[0] for row in shown]


def _sentence(table: pd.DataFrame, metric: str, judged: pd.Series) -> str:
    """Who leads in `metric`, and by how much. A leader is named only if its paired interval with every rival says so.

    `table` has a column for each rival, and a row for each sweep point and drop. `judged` has the number of judged
    flows in each row. The points of one drop share a seed, so their mean counts as one sample.
    """
    unit, sign = units.unit(metric), -1 if units.less_is_better(metric) else 1
    by_drop, flows = table.groupby("drop").mean(), judged.loc[table.index].groupby("drop").sum()
    means = (sign * unit.factor * by_drop.mean()).round(9).sort_values(ascending=False, kind="stable")
    first, points = means.index[0], len(table) // len(by_drop)
    where = f", on average over {points} sweep points" * (points > 1)

    def level(rival: str) -> str:
        return text.amount(by_drop[rival].mean(), math.nan, math.nan, unit)

    def lead_over(rival: str) -> tuple[float, float, float]:
        lead = pd.DataFrame({metric: sign * (by_drop[first] - by_drop[rival]), statistics.JUDGED: flows})
        return statistics.interval(lead, metric, paired=True)

    rivals = "schedulers" if table.columns.name == "scheduler" else "sweep points"
    if len(means) == 1 and metric == "quota_met":
        return f"Of the users that the quotas require, {level(first)} are satisfied{where}."
    if len(means) == 1:
        return f"The {units.in_words(metric)} is {level(first)}{where}."
    if (means == means[first]).all():
        return f"{'Both' if len(means) == 2 else 'All'} {rivals} {_TIES[metric].format(level(first))}{where}."
    close = [first, *(rival for rival in means.index[1:] if not lead_over(rival)[1] > 0)]
    if len(close) > 1:
        start = "One drop cannot show" if len(by_drop) == 1 else "The drops do not show"
        levels = [f"{level(rival)} for {rival}" for rival in close[:MOST_NAMED]]
        if len(close) > MOST_NAMED:
            levels = [f"between {level(close[-1])} and {level(first)} for {len(close)} of them"]
        words = f"{start} which of the {rivals} {_VERBS[metric]}{where}. The mean is {labels.listed(levels)}."
        others = [f"{rival} ({level(rival)})" for rival in means.index if rival not in close]
        who = labels.listed(others) if len(others) <= MOST_NAMED else f"the other {len(others)}"
        return words + f" The drops do show that {who} {'is' if len(others) == 1 else 'are'} behind." * bool(others)
    margin = text.amount(*lead_over(means.index[1]), unit, difference=True)
    words = (
        f"{first if rivals == 'schedulers' else f'The sweep point with {first}'} {_VERBS[metric]}{where}: "
        f"{level(first)}, which is {margin} {'more' if sign > 0 else 'fewer'} than {means.index[1]}. "
        "That is more than chance explains."
    )
    by_point = sign * table.groupby(table.index.names[:-1]).mean() if points > 1 else table.iloc[:0]
    behind = int((by_point[first].round(9) < by_point.max(axis=1).round(9)).sum())
    return words + f" At {behind} of the sweep points, it does not have the best mean." * bool(behind)
