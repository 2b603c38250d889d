"""Ranking schedulers over the cases of a study: by the required UEs that they satisfy, and then by throughput."""

import pandas as pd

from netsim.results.statistics import JUDGED, intervals

_MEASURES = ["required", "throughput"]


def scores(drops: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """The scores for each run, in percent.

    `required` is the share of the required UEs that are satisfied. `throughput` is relative to the mean of the
    scheduler `baseline` in the same case. `starved` is that column, and is blank for runs that an older release stored.
    """
    baseline_bps = drops[drops["scheduler"] == baseline].groupby("case")["throughput_bps"].mean()
    throughput = 100 * drops["throughput_bps"] / drops["case"].map(baseline_bps)
    kept = drops.reindex(columns=["case", "scheduler", "drop", "starved", JUDGED])
    return kept.assign(required=100 * drops["quota_met"], throughput=throughput, starved=100 * kept["starved"])


def overall(scored: pd.DataFrame, focus: str) -> pd.DataFrame:
    """Best first, over all cases, with each one's paired difference from `focus`.

    The cases share their seeds, so a drop's mean over them is one sample.
    """
    groups = scored.groupby(["scheduler", "drop"], sort=False)
    by_drop = groups[_MEASURES].mean()
    more = (by_drop - by_drop.loc[focus]).assign(**{JUDGED: groups[JUDGED].sum()})
    # `focus` cannot differ from itself.
    more.loc[focus, JUDGED] = 0
    table = _best_first(by_drop.groupby("scheduler", sort=False).mean())
    table["starved"] = scored.groupby("scheduler")["starved"].agg(lambda shares: shares.mean(skipna=False))
    return table.join(_differences(more.reset_index(), "scheduler").set_index("scheduler"))


def against_best(scored: pd.DataFrame, focus: str, rivals: list[str]) -> pd.DataFrame:
    """For each case: `focus`, the best of `rivals` there, and the paired difference, in points and in percent."""
    rows = []
    for case, runs in scored.groupby("case", sort=False):
        by_drop = runs.set_index(["scheduler", "drop"])
        means = by_drop[_MEASURES].groupby("scheduler", sort=False).mean()
        best = _best_first(means.loc[rivals]).index[0]
        more = by_drop.loc[focus][_MEASURES] - by_drop.loc[best][_MEASURES]
        more["throughput"] *= 100 / means.loc[best, "throughput"]
        row = _differences(more.assign(case=case, **{JUDGED: by_drop.loc[focus][JUDGED]}), "case")
        rows.append(row.assign(required=means.loc[focus, "required"], best=best))
    return pd.concat(rows).set_index("case")


def _differences(more: pd.DataFrame, by: str) -> pd.DataFrame:
    """The mean paired differences `more_required`, in percentage points, and `more_throughput`, with intervals."""
    found = intervals(more.assign(quota_met=more["required"] / 100), [by], ["quota_met", "throughput"], paired=True)
    table = found[[by, "drops"]].copy()
    for end in ("", "_low", "_high"):
        table[f"more_required{end}"], table[f"more_throughput{end}"] = (
            100 * found[f"quota_met{end}"],
            found[f"throughput{end}"],
        )
    return table


def _best_first(means: pd.DataFrame) -> pd.DataFrame:
    return means.loc[means.round(9).sort_values(_MEASURES, ascending=False, kind="stable").index]
