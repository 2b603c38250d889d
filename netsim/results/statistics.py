"""Means and 95% intervals over drops. Every table, figure and sentence takes its interval from here."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from netsim.core.arrays import Array
from netsim.results.units import unit

QUANTILE = 0.975
# Columns that count a row's flows: those judged, and all.
JUDGED, FLOWS = "<judged flows>", "<flows>"
# For each metric that is a share of flows or of their packets, the column that gives its sample size.
TRIALS = {
    **dict.fromkeys(("satisfaction", "quota_met", "windows_met", "starved"), JUDGED),
    **dict.fromkeys(("satisfied", "on_time", "loss", "bit_loss", "packet_loss", "bler"), FLOWS),
}
# Shares closer than this count as equal.
SAME = 1e-12
MOST_DROPS = 2000


def intervals(rows: pd.DataFrame, by: Sequence[str], metrics: Sequence[str], paired: bool = False) -> pd.DataFrame:
    """For each group: `drops`, and each metric's mean, `_low` and `_high`. One drop gives no interval.

    The interval is Student's, cut to the values that the metric can take. Outage has Wilson's over the drops. Where
    all drops of a share agree, Student's has no width, and the share has Wilson's over the flows of all its drops.
    A drop where a metric is NaN counts for neither its mean nor its interval.

    Args:
        rows: One for each drop, with the columns `JUDGED` and `FLOWS` if the flows are known.
        by: The columns that make a group.
        metrics: The columns to average.
        paired: Whether the values are differences between two runs.
    """
    groups, columns = rows.groupby(list(by), sort=False, dropna=False), dict[str, Array]()
    sizes, values, names = groups.size(), groups[list(metrics)], summary_names(metrics)
    tables = values.mean(), values.count(), values.std(), values.min(), values.max()
    by_metric = zip(metrics, *(table.to_numpy(float).T for table in tables), strict=True)
    for metric, mean, count, spread, smallest, largest in by_metric:
        count = np.where(count > 1, count, np.nan)
        with np.errstate(invalid="ignore", divide="ignore"):
            half = half_width(spread, count)
            low, high = mean - half, mean + half
            if metric == "outage" and not paired:
                low, high = wilson(mean, count)
            elif metric == "outage" or TRIALS.get(metric) in rows:
                trials = count if metric == "outage" else count * groups[TRIALS[metric]].mean().to_numpy(float)
                agreed = (largest - smallest < SAME) & (trials > 0)
                low, high = np.where(agreed, (_constant_difference if paired else wilson)(mean, trials), (low, high))
        least, most = unit(metric).limits(paired)
        # A user's own column may have one of our names, and another range.
        low = np.where(smallest >= least - SAME, np.maximum(low, np.minimum(least, mean)), low)
        high = np.where(largest <= most + SAME, np.minimum(high, np.maximum(most, mean)), high)
        columns |= {names[metric]: mean, f"{names[metric]}_low": low, f"{names[metric]}_high": high}
    return pd.DataFrame({"drops": sizes.to_numpy()} | columns, sizes.index).reset_index()


def interval(rows: pd.DataFrame, metric: str, paired: bool = False) -> tuple[float, float, float]:
    """As `intervals`, for one metric over all rows: its mean and the two ends."""
    mean, low, high = intervals(rows.assign(**{"<all>": 0}), ["<all>"], [metric], paired).iloc[0, -3:]
    return float(mean), float(low), float(high)


def half_width(spread: Array | float, drops: Array | int) -> Array:
    """Of Student's interval, for a standard deviation `spread` over so many drops."""
    return stdtrit(drops - 1, QUANTILE) * spread / np.sqrt(drops)


def drops_to_exclude(value: float, mean: float, spread: float, flows: float) -> int | None:
    """How many drops like those so far would leave `value` outside a share's interval; None for over `MOST_DROPS`.

    It must be outside Student's over the drops, and Wilson's over their flows. `spread` is the share's standard
    deviation over the drops, and `flows` the judged flows in each.
    """
    drops = np.arange(2, MOST_DROPS + 1)
    half, (low, high) = half_width(spread, drops), wilson(np.full(len(drops), mean), drops * flows)
    is_outside = (np.minimum(low, mean - half) >= value) | (np.maximum(high, mean + half) < value)
    return next(iter(drops[is_outside].tolist()), None)


def summary_names(metrics: Sequence[str]) -> dict[str, str]:
    """Each metric's column in a summary. One that is named like another's bound, `x_low` beside `x`, gains `_mean`."""
    names, taken = {}, set[str]()
    for metric in sorted(metrics, key=len):
        name = metric
        while taken & {name, f"{name}_low", f"{name}_high"} or (name != metric and name in metrics):
            name += "_mean"
        names[metric] = name
        taken |= {name, f"{name}_low", f"{name}_high"}
    return names


def metrics_in(summary: pd.DataFrame) -> dict[str, str]:
    """From each metric of a summary to the column of its mean."""
    found, columns = {}, list(summary)
    for name, low, high in zip(columns, columns[1:], columns[2:], strict=False):
        if (low, high) == (f"{name}_low", f"{name}_high"):
            renamed = re.fullmatch(r"(.+_(?:low|high))(?:_mean)+", name)
            found[renamed[1] if renamed and renamed[1] in columns else name] = name
    return found


def alike(rows: pd.DataFrame, by: Sequence[str], metrics: Sequence[str]) -> pd.Series:
    """For each row of `intervals`: whether it has several drops, and all of them gave the same results."""
    groups = rows.groupby(list(by), sort=False, dropna=False)
    return ((groups.size() > 1) & (groups[list(metrics)].nunique() <= 1).all(axis=1)).reset_index(drop=True)


def wilson(share: Array, count: Array) -> tuple[Array, Array]:
    """Wilson's 95% score interval for a share observed in `count` trials."""
    spread = ndtri(QUANTILE) ** 2 / count
    half = np.sqrt(spread * (share * (1 - share)).clip(0) + spread**2 / 4)
    low, high = ((share + spread / 2 + sign * half) / (1 + spread) for sign in (-1, 1))
    return low.clip(0, share), high.clip(share, np.maximum(share, 1))


def _constant_difference(difference: Array, count: Array) -> tuple[Array, Array]:
    """The interval for a paired difference of shares that was the same in all `count` trials.

    An event never seen in `count` trials may still have a probability up to Wilson's upper limit. The interval lets
    that share of the trials differ by -1 or by +1. For a difference of 0, this is Tango's score interval.
    """
    share = wilson(np.zeros_like(count), count)[1]
    return difference - share * (1 + difference), difference + share * (1 - difference)


def cumulative(rows: pd.DataFrame, by: Sequence[str], column: str, weight: str | None = None) -> pd.DataFrame:
    """For each group, each value of `column` with the `share` of rows, or of `weight`, at or under it."""
    rows = rows.dropna(subset=[column])
    groups = rows.groupby([*by, column], sort=False, dropna=False)
    mass = (groups[weight].sum() if weight else groups.size()).rename("share")
    # A user's column may be called "share" too.
    mass = mass.rename_axis([*by, column := value_name(column)]).reset_index()
    group = mass.groupby(list(by), sort=False, dropna=False).ngroup()
    mass = mass.iloc[np.lexsort((mass[column], group))]
    within = mass["share"].groupby(group)
    return mass.assign(share=within.cumsum() / within.transform("sum")).reset_index(drop=True)


def value_name(column: str) -> str:
    """The column of `cumulative` that holds the values."""
    return "share_value" if column == "share" else column
