"""What capacity searches found, as a table and as sentences."""

import math
from collections.abc import Sequence

import pandas as pd

from netsim.results.folder.manifest import Capacity
from netsim.results.labels import listed


def table(found: Sequence[Capacity]) -> pd.DataFrame:
    """A row for each search and scheduler."""
    rows = [
        {
            "scheduler": one.scheduler,
            "parameter": one.parameter,
            "share": math.nan if one.share is None else one.share,
            "drops": one.drops,
            "capacity": one.capacity,
            "capacity_low": math.nan if one.low is None else one.low,
            "capacity_high": math.nan if one.low is None else math.inf if one.high is None else one.high,
            "text": amount(one),
        }
        for one in found
    ]
    columns = "scheduler parameter share drops capacity capacity_low capacity_high text"
    return pd.DataFrame(rows, columns=columns.split())


def amount(found: Capacity) -> str:
    """The capacity and its interval as text, as in "22 UEs a cell (20 to 22)"."""
    count = found.capacity
    words = (
        f"{count} UE{'s' * (count != 1)}{' a cell' * found.per_cell}"
        if found.parameter == "ues"
        else f"{found.parameter} = {count}"
    )
    if found.low in (None, found.most) or found.needs_all:
        return f"at least {words}" if count == found.most else words
    open_ended = found.high is None or found.high == found.most
    return f"{words} ({found.low} {'or more' if open_ended else f'to {found.high}'})"


def sentence(found: Capacity) -> str:
    share = "its required share of" if found.share is None else f"{100 * found.share:g}% of"
    drops = "in one drop" if found.drops == 1 else f"on average over {found.drops} drops"
    words = f"{found.scheduler} holds {amount(found)} with {share} each service satisfied, {drops}."
    if found.services and found.parameter == "ues":
        words += f" That counts only the UEs of {listed(found.services)}."
    if found.failed_below:
        words += f" It failed with only {listed([*map(str, found.failed_below)])}, so this may be luck."
    if found.capacity == found.most:
        words += " The search went no higher."
    if found.needs_all and found.drops > 1:
        words += " It has no interval, as no number of drops can prove a share of 100%."
    elif found.low == 0 < found.capacity:
        words += " Its interval starts at 0 because so few drops cannot show that any load surely passes."
    return words
