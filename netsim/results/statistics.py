"""Means and 95% intervals over drops."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from netsim.core.arrays import Array

QUANTILE = 0.975


def intervals(rows: pd.DataFrame, by: Sequence[str], metrics: Sequence[str], wilson: bool = True) -> pd.DataFrame:
    """For each group: `drops`, and each metric's mean, `_low` and `_high`. One drop gives no interval.

    A drop where a metric is NaN counts for neither its mean nor its interval.
    """
    groups, columns = rows.groupby(list(by), sort=False, dropna=False), dict[str, Array]()
    sizes, values = groups.size(), groups[list(metrics)]
    means, counts, spreads = (table.to_numpy(float) for table in (values.mean(), values.count(), values.std()))
    counts = np.where(counts > 1, counts, np.nan)
    halves = stdtrit(counts - 1, QUANTILE) * spreads / np.sqrt(counts)
    for metric, mean, count, half in zip(metrics, means.T, counts.T, halves.T, strict=True):
        with np.errstate(invalid="ignore"):
            low, high = _wilson(mean, count) if metric == "outage" and wilson else (mean - half, mean + half)
        columns |= {metric: mean, f"{metric}_low": low, f"{metric}_high": high}
    return pd.DataFrame({"drops": sizes.to_numpy()} | columns, sizes.index).reset_index()


def alike(summary: pd.DataFrame) -> pd.Series:
    """For each row of `intervals`: whether it has several drops, and no metric varies over them."""
    same = summary["drops"] > 1
    for metric in [name for name in summary if f"{name}_low" in summary and f"{name}_high" in summary]:
        # Wilson's interval has a width even then. Outage varies only if what it is judged from does.
        if metric != "outage":
            same &= (summary[f"{metric}_low"] == summary[f"{metric}_high"]) | ~np.isfinite(summary[metric])
    return same


def _wilson(share: Array, count: Array) -> tuple[Array, Array]:
    spread = ndtri(QUANTILE) ** 2 / count
    half = np.sqrt(spread * share * (1 - share) + spread**2 / 4)
    low, high = ((share + spread / 2 + sign * half) / (1 + spread) for sign in (-1, 1))
    return low.clip(0, share), high.clip(share, 1)


def cumulative(rows: pd.DataFrame, by: Sequence[str], column: str, weight: str | None = None) -> pd.DataFrame:
    """For each group, each value of `column` with the `share` of rows, or of `weight`, at or under it."""
    rows = rows.dropna(subset=[column])
    groups = rows.groupby([*by, column], sort=False, dropna=False)
    mass = (groups[weight].sum() if weight else groups.size()).rename("share").reset_index()
    group = mass.groupby(list(by), sort=False, dropna=False).ngroup()
    mass = mass.iloc[np.lexsort((mass[column], group))]
    within = mass["share"].groupby(group)
    return mass.assign(share=within.cumsum() / within.transform("sum")).reset_index(drop=True)
