"""Whether each service's quota is met, as far as the drops can tell."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from netsim.results import statistics
from netsim.results.folder.manifest import Point
from netsim.results.runs import Runs, once_for_each_reader
from netsim.results.services import RUN_AND_SERVICE, failed_flows, service_rows
from netsim.results.statistics import JUDGED, SAME
from netsim.results.terms import Terms, terms_of

PASS, FAIL, UNDECIDED = "pass", "fail", "undecided"
CASE = ["point", "scheduler", "service"]
# No interval lies above a quota that every drop meets exactly, such as 100%. That passes once its interval reaches no
# farther than this under the quota.
EXACT_MARGIN = 0.1
# On a duration that is estimated from a short run's packets.
DURATION_MARGIN = 1.1


class Evidence(NamedTuple):
    """What the drops of one sweep point and scheduler showed of one service's satisfaction."""

    drops: int
    mean: float
    low: float
    high: float
    spread: float  # the standard deviation over the drops
    flows: float  # the judged ones in a drop
    packets: float  # of the median judged flow
    # As `mean` and `high`, if each flow were satisfied whose share on time is too uncertain to be sure that it failed.
    best_case: float
    best_case_high: float


@once_for_each_reader
def verdicts(stored: Runs) -> pd.DataFrame:
    """As `Results.verdict`, with the column `point`. Its rows are in the order of `service_summary`."""
    return verdicts_against(stored, None)


def verdicts_against(stored: Runs, share: float | None) -> pd.DataFrame:
    """As `verdicts`, with `share` in place of every service's own quota, if it is given."""
    services = service_rows(stored)[0]
    cases = services.groupby(CASE, sort=False)
    found = statistics.intervals(services, CASE, ["satisfaction"]).set_index(CASE)
    found["spread"], found["flows"] = cases["satisfaction"].std(), cases[JUDGED].mean()
    terms = {(point, name): terms_of(stored.manifest.points[point], name) for point, _, name in found.index}
    if share is not None:
        terms = {key: one._replace(satisfy=share) for key, one in terms.items()}
    found = found.join(_packet_evidence(stored, terms))
    judged = [
        _judge(Evidence(*row), terms[point, name], stored.manifest.points[point])
        for (point, _, name), *row in found.itertuples()
    ]
    table = found.iloc[:, :4].reset_index()
    table.insert(len(CASE), "verdict", [verdict for verdict, _ in judged])
    quotas = (terms[point, name] for point, _, name in found.index)
    table.insert(len(CASE) + 1, "quota", [one.satisfy if one.has_target else math.nan for one in quotas])
    main_causes = failed_flows(stored).value_counts([*CASE, "cause"]).reset_index().drop_duplicates(CASE)
    table["cause"] = main_causes.set_index(CASE)["cause"].reindex(found.index).fillna("").to_numpy()
    table["reason"] = [reason for _, reason in judged]
    for place, name in enumerate(stored.swept("services")):
        table.insert(place, f"swept_{name}" if name in table else name, cases[name].first().to_numpy())
    return table


def _packet_evidence(stored: Runs, terms: dict[tuple[int, str], Terms]) -> pd.DataFrame:
    """The last three fields of `Evidence`, for the services with a delay budget."""
    asked = pd.Series({key: one.on_time for key, one in terms.items() if one.delay_budget_s}, name="asked")
    columns = ["service", "judged", "satisfied", "packets", "on_time", "loss"]
    if asked.empty or not set(columns) <= set(stored.tables.schema("ues").names):
        return pd.DataFrame(np.nan, pd.MultiIndex.from_tuples([], names=CASE), list(Evidence._fields[-3:]))
    ues = stored.read("ues", columns).join(asked, on=["point", "service"])
    ues = ues[ues["asked"].notna() & ues["judged"].ne(False)]
    ues["packets"] = ues["packets"] / (1 - ues["loss"]).clip(lower=SAME)
    on_time_high = statistics.wilson(ues["on_time"].to_numpy(), ues["packets"].to_numpy().clip(1))[1]
    in_doubt = (ues["on_time"] < ues["asked"]) & (on_time_high >= ues["asked"]) & (ues["packets"] > 0)
    runs = (ues["satisfied"] | in_doubt).groupby([ues[name] for name in RUN_AND_SERVICE])
    best_case = pd.DataFrame({"satisfaction": runs.mean(), JUDGED: runs.size()}).reset_index()
    best_case = statistics.intervals(best_case, CASE, ["satisfaction"]).set_index(CASE)
    packets = ues.groupby(CASE)["packets"].median()
    return pd.concat(
        [packets, best_case["satisfaction"], best_case["satisfaction_high"]], axis=1, keys=Evidence._fields[-3:]
    )


def _judge(seen: Evidence, terms: Terms, point: Point) -> tuple[str, str]:
    """The verdict, and its reason as a sentence."""
    if not terms.has_target or terms.satisfy == 0:
        return PASS, "It has no target, so it cannot fail."
    if math.isnan(seen.mean) or not seen.flows:
        return UNDECIDED, "No UE had any data. A longer run would decide it."
    quota, (verdict, reason) = terms.satisfy, by_interval(seen, terms.satisfy)
    fails_anyway = seen.best_case < 1 if quota == 1 else seen.best_case_high < quota
    if (remedy := _longer_run(seen, terms, point)) and not (verdict == FAIL and (fails_anyway or not seen.packets > 0)):
        return UNDECIDED, remedy
    return verdict, reason


def by_interval(seen: Evidence, quota: float) -> tuple[str, str]:
    """The verdict and its reason, if the run is long enough."""
    if quota == 1 and seen.mean < 1 - SAME:
        return FAIL, "Every UE must be satisfied, and some were not."
    if math.isnan(seen.low):
        return UNDECIDED, "One drop gives no interval. More drops would decide it."
    # Student's interval is too narrow if only a few UEs differ from the rest, so Wilson's over all UEs must agree.
    ues = seen.flows * seen.drops
    low, high = statistics.wilson(np.array(seen.mean), np.array(ues))
    if max(seen.high, float(high)) < quota - SAME:
        return FAIL, "The whole interval is under the quota."
    if min(seen.low, float(low)) >= quota - SAME:
        return PASS, "The whole interval reaches the quota."
    is_exact = abs(seen.mean - quota) < SAME and seen.spread < SAME
    if is_exact and seen.low >= quota - EXACT_MARGIN:
        return PASS, f"Every drop met the quota, with {ues:.0f} UEs in all."
    drops = statistics.drops_to_exclude(quota - EXACT_MARGIN * is_exact, seen.mean, seen.spread, seen.flows)
    if drops is None:
        return UNDECIDED, "The share is so close to the quota that only thousands more drops could decide it."
    if is_exact:
        start = "Every drop met the quota, but with few UEs."
    elif seen.low < quota - SAME <= seen.high:
        start = "The share could be above or below the quota."
    else:
        start = f"The share rests on only {ues:.0f} UEs."
    needed = max(drops, seen.drops + 1)
    return UNDECIDED, f"{start} More drops would decide it: about {needed} in all, if the others are like these."


def _longer_run(seen: Evidence, terms: Terms, point: Point) -> str:
    """Why the run is too short to judge this service, and how long it should be; or nothing."""
    duration_s, warmup_s = float(point.setup["duration_s"]), float(point.setup["warmup_s"])
    packets = math.ceil(1 / (1 - terms.on_time) - 1e-6) if terms.delay_budget_s and terms.on_time < 1 else 0
    problems = []
    if 0 < seen.packets < packets:
        problem = (
            f"A UE has only about {seen.packets:.0f} packets, and showing {terms.on_time * 100:.10g}% on time takes "
            f"{packets:,}."
        )
        problems.append((DURATION_MARGIN * duration_s * packets / seen.packets, problem))
    if (terms.delay_budget_s or 0) > warmup_s + duration_s:
        problems.append((2 * (terms.delay_budget_s or 0), "The run ends before any packet can be late."))
    if (terms.window_s or 0) > duration_s * (1 + 1e-9):
        problems.append((2 * (terms.window_s or 0), "The run is shorter than one window."))
    if not problems:
        return ""
    needed_s, problem = max(problems)
    digit_s = 10 ** (math.floor(math.log10(needed_s)) - 1)
    return f"{problem} A longer run would decide it: duration_s={math.ceil(needed_s / digit_s) * digit_s:g} or more."
