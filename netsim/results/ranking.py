"""Ranking schedulers over the cases of a study: by the required UEs that they satisfy, and then by throughput."""

import pandas as pd

from netsim.results.statistics import intervals

_MEASURES = ["required", "carried"]


def scores(drops: pd.DataFrame, yardstick: str) -> pd.DataFrame:
    """Both in percent: of the required UEs, and of what `yardstick` carries in that case on average."""
    usual_bps = drops[drops["scheduler"] == yardstick].groupby("case")["throughput_bps"].mean()
    carried = 100 * drops["throughput_bps"] / drops["case"].map(usual_bps)
    return drops[["case", "scheduler", "drop"]].assign(required=100 * drops["quota_met"], carried=carried)


def overall(scored: pd.DataFrame, focus: str) -> pd.DataFrame:
    """Best first, over all cases, with each one's paired difference from `focus`.

    The cases share their seeds, so a drop's mean over them is one sample.
    """
    by_drop = scored.groupby(["scheduler", "drop"], sort=False)[_MEASURES].mean()
    more = (by_drop - by_drop.loc[focus]).add_prefix("more_").reset_index()
    table = _best_first(by_drop.groupby("scheduler", sort=False).mean())
    return table.join(intervals(more, ["scheduler"], [f"more_{m}" for m in _MEASURES]).set_index("scheduler"))


def against_best(scored: pd.DataFrame, focus: str, rivals: list[str]) -> pd.DataFrame:
    """For each case: `focus`, the best of `rivals` there, and the paired difference, in points and in percent."""
    rows = []
    for case, runs in scored.groupby("case", sort=False):
        by_drop = runs.set_index(["scheduler", "drop"])[_MEASURES]
        means = by_drop.groupby("scheduler", sort=False).mean()
        best = _best_first(means.loc[rivals]).index[0]
        more = (by_drop.loc[focus] - by_drop.loc[best]).add_prefix("more_")
        more["more_carried"] *= 100 / means.loc[best, "carried"]
        row = intervals(more.assign(case=case), ["case"], list(more))
        rows.append(row.assign(required=means.loc[focus, "required"], best=best))
    return pd.concat(rows).set_index("case")


def _best_first(means: pd.DataFrame) -> pd.DataFrame:
    return means.loc[means.round(9).sort_values(_MEASURES, ascending=False, kind="stable").index]
