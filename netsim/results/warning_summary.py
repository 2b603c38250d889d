"""A study's stored warnings, grouped by kind."""

from typing import NamedTuple

from netsim.core.warning import kind_of
from netsim.results import text
from netsim.results.runs import Runs


class Kind(NamedTuple):
    message: str
    scope: str  # which runs raised it, and at which line of the user's


def kinds(stored: Runs) -> list[Kind]:
    """One entry for each kind of warning, in the order of the runs."""
    rows, by = stored.read("warnings"), stored.by("warnings")
    if rows.empty:
        return []
    runs, found = stored.read("drops", []), []
    cases = len(runs.drop_duplicates(["point", "scheduler"]))
    by_message = {message: kind_of(message) for message in rows["message"].unique()}
    for _, same in rows.groupby(rows["message"].map(by_message), sort=False):
        count, own = len(same.drop_duplicates(["point", "scheduler", "drop"])), same.drop_duplicates(by)
        scope = "In every run" if count == len(runs) else f"In {count} of {len(runs)} runs"
        scope += f", of {text.named(own, by)}." if len(own) < cases else "."
        if source := same["source"].iloc[0]:
            scope += f" From {source}."
        if others := same["message"].nunique() - 1:
            scope += f" {others} more like it {'differs' if others == 1 else 'differ'} only in the numbers."
        found.append(Kind(same["message"].iloc[0], scope))
    return found
