"""Warnings for settings that were probably given in another unit, such as milliseconds for seconds."""

import math
from typing import NamedTuple

from netsim.core.warning import warn


class Usual(NamedTuple):
    """The widest range in which a setting is plausible, and the unit that is most likely meant outside it."""

    least: float
    most: float
    likely_unit: str
    factor: float  # from that unit to the setting's own


def _seconds_up_to(most: float) -> Usual:
    return Usual(0, most, "ms", 1e-3)


_SPEED = Usual(0, 170, "km/h", 1 / 3.6)  # 600 km/h
_RATE = Usual(100, math.inf, "Mbit/s", 1e6)
# By the setting's name, which has the same meaning in every class.
_USUAL = {
    "delay_spread_s": Usual(0, 1e-4, "ns", 1e-9),
    "period_s": _seconds_up_to(2),
    "trigger_s": _seconds_up_to(5.12),  # the longest time-to-trigger of TS 36.331
    "preparation_s": _seconds_up_to(5),
    "interruption_s": _seconds_up_to(5),
    "t310_s": _seconds_up_to(20),
    "reestablish_s": _seconds_up_to(30),
    "ping_pong_s": _seconds_up_to(60),
    "cqi_period_s": _seconds_up_to(1),
    "interference_average_s": _seconds_up_to(5),
    "jitter_s": _seconds_up_to(0.5),
    "other_delay_s": _seconds_up_to(5),
    "lead_s": _seconds_up_to(5),
    "speed_mps": _SPEED,
    "outdoor_speed_mps": _SPEED,
    "rate_bps": _RATE,
    "target_bps": _RATE,
}


def warn_of_unit(owner: str, name: str, value: object) -> None:
    """Warn if the setting `name` of the class `owner` is far outside its usual range. Zero has no unit."""
    usual = _USUAL.get(name)
    if usual and isinstance(value, int | float) and value and not usual.least <= value <= usual.most:
        warn(
            f"{owner}: {name}={value:g} is far from what is usual. "
            f"If you mean {value:g} {usual.likely_unit}, write {name}={value * usual.factor:.4g}."
        )
