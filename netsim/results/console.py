"""The tables that are printed when a study ends."""

from typing import TYPE_CHECKING

import pandas as pd

from netsim.results import statistics, text
from netsim.results.terms import terms_of
from netsim.results.verdicts import UNDECIDED, verdicts

if TYPE_CHECKING:
    from netsim.results.results import Results


def tables(results: "Results") -> list[tuple[pd.DataFrame, int]]:
    """Each table as text, with the number of its first columns that name a row.

    There is one of the whole network and one of its services. With a single service, the two are one.
    """
    by = results.stored.by("drops")
    whole = text.readable(results.summary, by)
    if whole.empty:
        return [(whole, len(by))]
    services = _services(results)
    if len(services) > len(whole):
        return [(whole, len(by)), (services, len(by) + 1)]
    whole.insert(len(by), "service", services["service"], allow_duplicates=True)
    for name in reversed([name for name in ("Verdict", "Main cause", "On time %") if name in services]):
        whole.insert(len(by) + 1, name, services[name], allow_duplicates=True)
    return [(whole, len(by) + 1)]


def undecided_note(results: "Results") -> list[str]:
    if results.drops.empty:
        return []
    judged = verdicts(results.stored)
    reasons = judged.loc[judged["verdict"] == UNDECIDED, "reason"]
    if reasons.empty:
        return []
    more = " The report says what would decide the other verdicts." * (reasons.nunique() > 1)
    return [f"The verdict on {judged.loc[reasons.index[0], 'service']} is undecided. {reasons.iloc[0]}{more}"]


def _services(results: "Results") -> pd.DataFrame:
    summary, judged = results.service_summary, verdicts(results.stored)
    by, points = [*results.stored.by("services"), "service"], results.stored.manifest.points
    terms = [terms_of(points[point], name) for point, name in zip(judged["point"], judged["service"], strict=True)]
    has_target = judged["quota"].notna()
    shown = {
        "satisfaction": has_target,
        "throughput_bps": True,
        "on_time": [one.delay_budget_s is not None for one in terms],
        "delay_p95_s": True,
        "mean_mos": [one.target_mos is not None for one in terms],
    }
    kept, means = summary[by].copy(), statistics.metrics_in(summary)
    for name in filter(means.__contains__, shown):
        columns = summary[[name + end for end in ("", "_low", "_high")]].where(
            pd.Series(shown[name], summary.index), axis=0
        )
        if columns[name].notna().any():
            kept[list(columns)] = columns
    table = text.readable(kept, by).rename(columns={"P95 delay of packets received ms": "P95 delay ms"})
    if has_target.any():
        table.insert(len(by), "Verdict", judged["verdict"].where(has_target, "no target"), allow_duplicates=True)
    if judged["cause"].any():
        table["Main cause"] = judged["cause"]
    return table
