"""What each service asked for at a sweep point, read from the set-up that every format of the manifest stores."""

import re
from typing import NamedTuple

from netsim.results.folder.manifest import Point

# Each argument is found together with the one that follows it, so that a source's own arguments cannot be mistaken.
_ARGUMENTS = {
    "target_bps": "target_mos",
    "target_mos": "satisfy",
    "satisfy": "traffic",
    "delay_budget_s": "on_time",
    "on_time": "qoe",
    "window_s": "windows_met",
}


class Terms(NamedTuple):
    """Those arguments of a `Service`."""

    target_bps: float | None = None
    target_mos: float | None = None
    satisfy: float = 1.0
    delay_budget_s: float | None = None
    on_time: float = 1.0
    window_s: float | None = None

    @property
    def has_target(self) -> bool:
        return (self.target_bps, self.target_mos, self.delay_budget_s) != (None, None, None)

    def in_words(self) -> str:
        """The target of one UE, as in "2 Mbit/s, and 99% of the packets within 30 ms"."""
        parts = []
        if self.target_bps is not None:
            parts.append(rate_in_words(self.target_bps))
        if self.target_mos is not None:
            parts.append(f"a mean opinion score (MOS) of {self.target_mos:g}")
        if self.window_s is not None:
            parts.append(f"a steady rate in windows of {self.window_s * 1e3:g} ms")
        if self.delay_budget_s is not None:
            parts.append(f"{self.on_time * 100:.10g}% of the packets within {self.delay_budget_s * 1e3:g} ms")
        return ", and ".join(parts)


def terms_of(point: Point, service: str) -> Terms:
    text, found = point.setup.get(f"service {service}", "").removeprefix(f"Service(name={service!r}"), {}
    for name, following in _ARGUMENTS.items():
        if number := re.search(rf", {name}=([-+.\de]+), {following}=", text):
            found[name] = float(number[1])
    return Terms(**found)


def rate_in_words(rate_bps: float) -> str:
    unit, factor = ("Mbit/s", 1e6) if rate_bps >= 1e6 else ("kbit/s", 1e3)
    return f"{float(f'{rate_bps / factor:.3g}'):g} {unit}"
