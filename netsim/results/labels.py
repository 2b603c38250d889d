"""Units, and short labels for swept names and values."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

LONGEST = 26
_SUFFIXES = {
    **{"bps": ("Mbit/s", 1e-6), "hz": ("MHz", 1e-6), "mps": ("m/s", 1), "kmh": ("km/h", 1), "deg": ("°", 1)},
    **{"db": ("dB", 1), "dbm": ("dBm", 1), "dbi": ("dBi", 1), "s": ("s", 1), "m": ("m", 1), "w": ("W", 1)},
}
_WORDS = {"ues": "UEs", "mos": "MOS", "rbs": "RBs", "xr": "XR", "bler": "BLER", "cqi": "CQI", "ue": "UE"}
_WORDS |= {word: word.upper() for word in ("tdd", "l4s", "aqm", "tcp", "rtt", "sr", "sinr", "snr")} | {"rats": "RATs"}


class Unit(NamedTuple):
    """How a quantity is shown. A stored value times `factor` is in the unit `symbol`, and is at least `least`."""

    title: str
    symbol: str = ""
    factor: float = 1.0
    decimals: int = 2
    least: float = 0.0

    @property
    def most(self) -> float:
        """The largest possible value, in this unit."""
        return 100 if self.symbol == "%" else {"Jain": 1, "MOS": 5, "Mean MOS": 5}.get(self.title, math.inf)

    def limits(self, paired: bool = False) -> tuple[float, float]:
        """The range of the stored values, or with `paired` of the difference between two of them."""
        least, most = self.least / self.factor, self.most / self.factor
        return (least - most, most - least) if paired else (least, most)

    @property
    def label(self) -> str:
        return f"{self.title} ({self.symbol})" if self.symbol else self.title


def swept_unit(name: str) -> Unit:
    """The title and unit that a name such as `target_bps` implies."""
    stem, _, suffix = name.rpartition("_")
    symbol, factor = _SUFFIXES.get(suffix, ("", 1)) if stem else ("", 1)
    title = " ".join(_WORDS.get(word, word) for word in (stem if symbol else name).split("_"))
    return Unit(title[:1].upper() + title[1:], symbol, factor)


def short(labels: Iterable[object]) -> dict[str, str]:
    """For each label's text, a short one that still tells it from the others."""
    texts = list(dict.fromkeys(map(str, labels)))
    for candidate in (texts, differing := _differing(texts), [text.partition("(")[0] for text in texts]):
        if len(set(candidate)) == len(texts) and max(map(len, candidate), default=0) <= LONGEST:
            return dict(zip(texts, candidate, strict=True))
    ends = [cut(text) for text in differing]
    numbered = ends if len(set(ends)) == len(ends) else [f"{place + 1}: {text}" for place, text in enumerate(ends)]
    return dict(zip(texts, numbered, strict=True))


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'s' * (count != 1)}"


def listed(words: Sequence[str]) -> str:
    """As "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def cut(text: str) -> str:
    """Shorten a long text by leaving out its middle."""
    return text if len(text) <= LONGEST else f"{text[: LONGEST // 2 - 1]}…{text[-LONGEST // 2 :]}"


def _differing(texts: Sequence[str]) -> list[str]:
    """Reduce objects' reprs to the settings in which they differ, and to their class names if those differ."""
    settings = [re.findall(r"(\w+)=('[^']*'|\([^()]*\)|[^,()]+)(?=[,)])", text) for text in texts]
    kinds = [text.partition("(")[0] for text in texts]
    found = []
    for kind, own in zip(kinds, settings, strict=True):
        alike = [other for other_kind, other in zip(kinds, settings, strict=True) if other_kind == kind]
        apart = [(key, _rounded(value.strip("'"))) for key, value in own if any((key, value) not in o for o in alike)]
        shown = ", ".join(value if len(apart) > 1 else f"{key}={value}" for key, value in apart)
        found.append(shown if shown and len(set(kinds)) == 1 else f"{kind}({shown})" if shown else kind)
    return found


def _rounded(value: str) -> str:
    return f"{float(value):.4g}" if re.fullmatch(r"-?\d+\.\d+(e[-+]?\d+)?", value) else value


def caption(values: dict[str, object], lead: str | None = None) -> str:
    """A caption for some swept values, as in "Pace, Target = 2 Mbit/s"."""
    parts = []
    for name, value in values.items():
        unit, is_number = swept_unit(name), isinstance(value, int | float) and not isinstance(value, bool)
        shown = f"{value * unit.factor:g} {unit.symbol}".strip() if is_number else value  # type: ignore[operator]
        parts.append(f"{unit.title} = {shown}")
    return ", ".join(filter(None, [lead, *parts]))
