"""A few sentences on who leads, by how much, and whether the drops support it."""

from collections.abc import Sequence

import pandas as pd

from netsim.results import capacities, labels, statistics, text, units
from netsim.results.results import Results, drops_with_flows

_VERBS = {
    "quota_met": "satisfies the most of the required UEs",
    "satisfaction": "satisfies the most UEs",
    "throughput_bps": "has the highest throughput",
    "rate_p5_bps": "has the highest 5th percentile of rates",
    "spectral_efficiency": "has the highest spectral efficiency",
    "spectral_efficiency_p5": "does best at the 5th percentile",
    "failures": "has the fewest link failures",
    "ping_pongs": "has the fewest ping-pongs",
}
# What several schedulers that tie for first place have in common.
_TIES = {
    "quota_met": "satisfy {} of the required UEs",
    "satisfaction": "satisfy {} of the UEs",
    "throughput_bps": "have a throughput of {}",
    "rate_p5_bps": "have a 5th percentile of rates of {}",
    "spectral_efficiency": "have a spectral efficiency of {}",
    "spectral_efficiency_p5": "have a spectral efficiency of {} at the 5th percentile",
    "failures": "have {} link failures",
    "ping_pongs": "have {} ping-pongs",
}
_FEWER_IS_BETTER = "failures", "ping_pongs"


def findings(results: Results, metrics: Sequence[str]) -> list[str]:
    """A sentence for each metric, over the sweep points that all schedulers have run.

    With one scheduler, its sweep points are compared instead.
    """
    if found := results.stored.manifest.capacities:
        # A capacity search chooses its own loads, so comparing schedulers over them would mean nothing.
        return [capacities.sentence(one) for one in found]
    drops, swept = drops_with_flows(results), results.stored.swept("drops")
    rival, others = ("scheduler", swept) if drops["scheduler"].nunique() > 1 else (" point", [])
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
    """Who leads in `metric`, and by how much.

    `table` has a column for each rival, and a row for each sweep point and drop. `judged` has the number of judged
    flows in each row. The points of one drop share a seed, so their mean counts as one sample.
    """
    unit, sign = units.unit(metric), -1 if metric in _FEWER_IS_BETTER else 1
    table = table * sign * unit.factor
    by_drop = table.groupby("drop").mean()
    means, points = by_drop.mean().round(9).sort_values(ascending=False, kind="stable"), len(table) // len(by_drop)
    first, where = means.index[0], f", on average over {points} sweep points" * (points > 1)
    level = f"{abs(means[first]):.{unit.decimals}f} {unit.symbol}".replace(" %", "%").strip()
    if len(means) == 1:
        return f"{unit.title}{where}: {level}."
    if len(tied := means.index[means == means[first]]) > 1:
        shared = _TIES[metric].format(level) + where
        if len(tied) < len(means):
            return f"{' and '.join(tied)} share first place: they {shared}."
        rivals = "schedulers" if table.columns.name == "scheduler" else "sweep points"
        return f"{'Both' if len(tied) == 2 else 'All'} {rivals} {shared}."
    lead = pd.DataFrame({"all": 0, metric: (by_drop[first] - by_drop[means.index[1]]) / unit.factor})
    lead[statistics.JUDGED] = judged.loc[table.index].groupby("drop").sum()
    mean, low, high = statistics.intervals(lead, ["all"], [metric], paired=True).iloc[0, -3:] * unit.factor
    verdict = "One drop cannot tell whether that is chance."
    if not pd.isna(low):
        verdict = "The paired interval supports that." if low > 0 else "The paired interval cannot tell them apart."
    by_point = table.groupby(table.index.names[:-1]).mean() if points > 1 else table.iloc[:0]
    if behind := int((by_point[first].round(9) < by_point.max(axis=1).round(9)).sum()):
        verdict += f" Another is ahead at {behind} of the points."
    step = f"{'points' if unit.symbol == '%' else unit.symbol} {'more' if sign > 0 else 'fewer'}".strip()
    margin = f"{text.with_interval(mean, low, high, unit.decimals)} {step} than {means.index[1]}"
    return f"{first} {_VERBS[metric]}{where}: {level}, which is {margin}. {verdict}"
