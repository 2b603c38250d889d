"""The best settings that a sweep found, as a table and as sentences."""

import math
from collections.abc import Sequence

import pandas as pd

from netsim.results import labels, text
from netsim.results.folder.manifest import Choice, Estimate
from netsim.results.units import in_words, unit

_COLUMNS = "scheduler metric service setting tuning fresh fresh_low fresh_high second lead lead_low lead_high confirmed"


def table(choices: Sequence[Choice]) -> pd.DataFrame:
    """A row for each search and scheduler."""
    rows = [
        [
            one.scheduler,
            one.metric,
            one.service,
            one.setting,
            one.tuning,
            *_numbers(one.fresh),
            one.second,
            *_numbers(one.lead),
            _is_confirmed(one),
        ]
        for one in choices
    ]
    return pd.DataFrame(rows, columns=_COLUMNS.split())


def sentence(choice: Choice) -> str:
    shown, fresh = unit(choice.metric), f"on {choice.drops} fresh drop{'s' * (choice.drops > 1)}"
    what = in_words(choice.metric) + f" of {choice.service}" * bool(choice.service)
    level = text.amount(*_numbers(choice.fresh), shown)
    if choice.second is None or choice.lead is None:
        return f"{choice.scheduler} has no setting to choose. Its {what} is {level} {fresh}."
    best, second = labels.caption(dict(choice.setting)), f"“{labels.caption(dict(choice.second))}”"
    tuning = text.amount(choice.tuning, math.nan, math.nan, shown)
    extreme = "lowest" if choice.lowest else "highest"
    words = (
        f"The best of {choice.tried} settings of {choice.scheduler} is “{best}”. It had the {extreme} {what}: "
        f"{tuning} on the drops that chose it, and {level} {fresh}."
    )
    if choice.tied > 1:
        words += f" It was one of {choice.tied} that tied, and did best of them for the network as a whole."
    lead = (
        f"It is {text.amount(*_numbers(choice.lead), shown, difference=True)} better there than the next best, {second}"
    )
    if _is_confirmed(choice):
        return f"{words} {lead}, so the choice holds."
    if (choice.lead.high or 0) < 0:
        return f"{words} The next best, {second}, does better there, so the choice does not hold. Use more drops."
    return f"{words} The fresh drops cannot tell it from the next best, {second}."


def _is_confirmed(choice: Choice) -> bool:
    return _numbers(choice.lead)[1] > 0


def _numbers(estimate: Estimate | None) -> tuple[float, float, float]:
    mean, low, high = (None,) * 3 if estimate is None else (estimate.mean, estimate.low, estimate.high)
    return math.nan if mean is None else mean, math.nan if low is None else low, math.nan if high is None else high
