"""The time-frequency grid."""

import dataclasses
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from netsim.core.arrays import Array
from netsim.core.checks.arguments import check_names
from netsim.core.errors import InputError
from netsim.core.limits import check_limit
from netsim.core.values import Positive, PositiveCount, Value, checked
from netsim.core.warning import warn
from netsim.radio.links.mcs import McsTable

SUBCARRIERS = 12
SYMBOLS = 14
Numerology = Annotated[int, Field(ge=0, le=3)]

LTE_RBS = {1.4: 6, 3: 15, 5: 25, 10: 50, 15: 75, 20: 100}
# TS 38.104 section 5.3.2: RBs by numerology and MHz, below and above 24 GHz.
_FR1_MHZ = (5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 70, 80, 90, 100)
FR1_RBS: dict[int, dict[float, int]] = {
    0: dict(zip(_FR1_MHZ, (25, 52, 79, 106, 133, 160, 188, 216, 242, 270), strict=False)),
    1: dict(zip(_FR1_MHZ, (11, 24, 38, 51, 65, 78, 92, 106, 119, 133, 162, 189, 217, 245, 273), strict=True)),
    2: dict(zip(_FR1_MHZ[1:], (11, 18, 24, 31, 38, 44, 51, 58, 65, 79, 93, 107, 121, 135), strict=True)),
}
FR2_RBS: dict[int, dict[float, int]] = {
    2: {50: 66, 100: 132, 200: 264},
    3: {50: 32, 100: 66, 200: 132, 400: 264},
}
FR2_FROM_HZ = 24e9


class _DefaultHz(float):
    """Marks a frequency as a default, so that it can be told from the same number given by the user."""


class _NoOverhead(float):
    """Marks the overhead of 0 as a default, so that it can be told from a 0 given by the user."""


# LTE: three symbols of PDCCH, and the reference signals of two ports outside them. NR: TS 38.306, 4.1.2.
LTE_OVERHEAD, FR1_OVERHEAD, FR2_OVERHEAD = 48 / 168, 0.14, 0.18
LTE_HZ, MID_BAND_HZ, MILLIMETRE_HZ = _DefaultHz(2e9), _DefaultHz(3.5e9), _DefaultHz(28e9)


@dataclass(frozen=True, kw_only=True)
class Carrier(Value):
    """A carrier; by default the thesis's: LTE, 20 MHz, every symbol carrying data.

    Examples:
        >>> Carrier.nr(40e6, numerology=1, tdd="DDDSU", overhead="typical")

    Args:
        frequency_hz: The centre frequency.
        rbs: The number of resource blocks (RBs, or PRBs), each of 12 subcarriers.
        numerology: μ. The subcarrier spacing is 15 kHz × 2^μ, and a TTI is one slot of 1 ms / 2^μ.
        table: The CQI and MCS table: "64qam" or "256qam".
        rb_group: The size of a resource block group (RBG), the unit in which RBs are granted.
        overhead: The share of resource elements lost to control channels and reference signals. "typical" is 48 of
            168 for LTE, and TS 38.306's 14% for NR, or 18% above 24 GHz. A plain `Carrier` of numerology 0 counts
            as LTE.
        tdd: A repeating pattern of downlink, special and uplink slots, such as "DDDSU". "D" is FDD.
        special_symbols: The number of downlink OFDM symbols in a special (S) slot.
        special_uplink_symbols: The number of uplink symbols there. By default they are all that a guard of two leaves.
    """

    frequency_hz: Annotated[float, Field(ge=1e6, le=1e12)] = MID_BAND_HZ
    rbs: PositiveCount = 100
    numerology: Numerology = 0
    table: Literal["64qam", "256qam"] = "64qam"
    rb_group: PositiveCount = 1
    overhead: Annotated[float, Field(ge=0, le=0.9)] | Literal["typical"] = _NoOverhead(0)
    tdd: str = "D"
    special_symbols: Annotated[int, Field(ge=1, le=SYMBOLS)] = 10
    special_uplink_symbols: Annotated[int, Field(ge=0, lt=SYMBOLS)] | None = None
    # The share that "typical" stands for.
    typical_overhead: float | None = field(default=None, init=False, repr=False)

    # Whether the user gave these, or left the defaults. Some warnings depend on it.
    frequency_chosen = True
    overhead_chosen = True
    standard = ""  # "LTE" or "NR" if it was built as one

    def __post_init__(self) -> None:
        self._set("frequency_chosen", not isinstance(self.frequency_hz, _DefaultHz))
        self._set("overhead_chosen", not isinstance(self.overhead, _NoOverhead))
        super().__post_init__()

    def _check(self) -> None:
        self._set("frequency_hz", float(self.frequency_hz))
        self._set("overhead", self.overhead if self.overhead == "typical" else float(self.overhead))
        self._as_standard(self.standard)
        check_limit("RBs", self.rbs, "The widest NR carrier has 273.")
        if not set(self.tdd) <= set("DSU") or not set(self.tdd) & set("DS"):
            raise InputError(f"Carrier: tdd={self.tdd!r} should be D, S and U slots, not all U, as in 'DDDSU'.")
        if self.special_symbols + (self.special_uplink_symbols or 0) > SYMBOLS:
            raise InputError(
                f"Carrier: special_symbols={self.special_symbols} and special_uplink_symbols="
                f"{self.special_uplink_symbols} are more than a slot's {SYMBOLS}. Lower either."
            )

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        kept: dict[str, float] = {} if self.frequency_chosen else {"frequency_hz": _DefaultHz(self.frequency_hz)}
        kept |= {} if self.overhead_chosen else {"overhead": _NoOverhead(0)}
        return super().replace(**kept | changes)._as_standard(self.standard)  # noqa: SLF001

    def _as_standard(self, standard: str) -> Self:
        """Mark the carrier as LTE or NR. The same grid can be either, and their typical overheads differ."""
        self._set("standard", standard)
        if self.overhead == "typical":
            self._set("typical_overhead", nr_overhead(self) if is_nr(self) else LTE_OVERHEAD)
        return self

    @classmethod
    def lte(cls, bandwidth_hz: float = 20e6, *, frequency_hz: float = LTE_HZ, **fields: Any) -> "Carrier":
        """An LTE carrier with the standard number of RBs.

        Args:
            bandwidth_hz: The channel bandwidth: 1.4, 3, 5, 10, 15 or 20 MHz.
            frequency_hz: The centre frequency.
            **fields: Any other arguments of `Carrier`.
        """
        check_names("Carrier.lte argument", fields, _ARGUMENTS)
        fields.setdefault("rbs", _standard_rbs(LTE_RBS, bandwidth_hz, "LTE"))
        return cls(frequency_hz=frequency_hz, **fields)._as_standard("LTE")  # noqa: SLF001

    @classmethod
    def nr(
        cls, bandwidth_hz: float = 100e6, numerology: int = 1, *, frequency_hz: float = MID_BAND_HZ, **fields: Any
    ) -> "Carrier":
        """An NR carrier with the standard number of RBs.

        Args:
            bandwidth_hz: A channel bandwidth that TS 38.104 lists for the numerology.
            numerology: From 0 to 3, for 15 to 120 kHz.
            frequency_hz: The centre frequency. Numerology 3, and 200 MHz at numerology 2, exist only in FR2, above
                24 GHz, and are by default at 28 GHz.
            **fields: Any other arguments of `Carrier`.
        """
        check_names("Carrier.nr argument", fields, _ARGUMENTS)
        numerology = checked("numerology", numerology, Numerology)
        if frequency_hz is MID_BAND_HZ and (numerology == 3 or (numerology == 2 and bandwidth_hz == 200e6)):
            frequency_hz = MILLIMETRE_HZ
        high = numerology == 3 or (numerology == 2 and checked("frequency_hz", frequency_hz, Positive) > FR2_FROM_HZ)
        table = (FR2_RBS if high else FR1_RBS)[numerology]
        fields.setdefault("rbs", _standard_rbs(table, bandwidth_hz, f"NR numerology {numerology}"))
        return cls(frequency_hz=frequency_hz, numerology=numerology, **fields)._as_standard("NR")  # noqa: SLF001

    @property
    def tti_s(self) -> float:
        """The length of a TTI, which is one slot, in seconds."""
        return 1e-3 / 2**self.numerology

    @property
    def rb_hz(self) -> float:
        """The width of an RB, in Hz."""
        return SUBCARRIERS * 15e3 * 2**self.numerology


_ARGUMENTS = ["bandwidth_hz", *(one.name for one in dataclasses.fields(Carrier) if one.init)]


def is_nr(carrier: Carrier) -> bool:
    return carrier.standard == "NR" or carrier.numerology > 0


def nr_overhead(carrier: Carrier) -> float:
    return FR2_OVERHEAD if carrier.frequency_hz > FR2_FROM_HZ else FR1_OVERHEAD


def overhead_share(carrier: Carrier) -> float:
    return carrier.typical_overhead or float(carrier.overhead)


def group_widths(carrier: Carrier) -> Array:
    """The number of RBs in each RBG. The last one may be smaller than the others."""
    return np.bincount(np.arange(carrier.rbs) // carrier.rb_group).astype(float)


def channel_hz(carrier: Carrier) -> float:
    """The channel's bandwidth. It includes the guard bands if the carrier has a standard number of RBs."""
    tables = FR2_RBS if carrier.frequency_hz > FR2_FROM_HZ else FR1_RBS
    standard = [*tables.get(carrier.numerology, {}).items(), *(LTE_RBS.items() if not carrier.numerology else ())]
    return next((mhz * 1e6 for mhz, rbs in standard if rbs == carrier.rbs), carrier.rbs * carrier.rb_hz)


def downlink_hz(carrier: Carrier) -> float:
    """The bandwidth by which spectral efficiency is divided: the channel's, times the downlink's share of the time."""
    slots = carrier.tdd.count("D") + carrier.tdd.count("S") * carrier.special_symbols / SYMBOLS
    return channel_hz(carrier) * slots / len(carrier.tdd)


@lru_cache(maxsize=16)
def mcs_tables(carrier: Carrier, target_bler: float) -> list[McsTable | None]:
    """The MCS table of each slot of the TDD pattern; None for an uplink slot."""
    per_symbol, width = SUBCARRIERS * (1 - overhead_share(carrier)), group_widths(carrier)
    tables = {
        kind: McsTable.build(carrier.table, target_bler, per_symbol * symbols, carrier.tti_s, width)
        for kind, symbols in (("D", SYMBOLS), ("S", carrier.special_symbols))
        if kind in carrier.tdd
    }
    return [tables.get(kind) for kind in carrier.tdd]


def warn_of_lost_frequency(former: Carrier, new: Carrier) -> None:
    """Warn if a default takes the place of a frequency that the user chose."""
    if former.frequency_chosen and not new.frequency_chosen and former.frequency_hz != new.frequency_hz:
        ghz = former.frequency_hz / 1e9
        warn(
            f"The new carrier is at its default of {new.frequency_hz / 1e9:g} GHz, not at the "
            f"{ghz:g} GHz chosen before. Give it frequency_hz={ghz:g}e9."
        )


def band_mismatch(carrier: Carrier) -> list[str]:
    """The text of a warning if an FR2 numerology is used at an FR1 frequency, where path loss is far lower."""
    if carrier.numerology < 3 or carrier.frequency_hz > FR2_FROM_HZ:
        return []
    return [
        f"Numerology 3 exists only above 24 GHz, but the carrier is at {carrier.frequency_hz / 1e9:g} GHz. "
        "Give it frequency_hz=28e9, or a lower numerology."
    ]


def _standard_rbs(table: dict[float, int], bandwidth_hz: float, kind: str) -> int:
    mhz = round(checked("bandwidth_hz", bandwidth_hz, Positive) / 1e6, 6)
    if mhz not in table:
        options = ", ".join(f"{option:g}e6" for option in table)
        raise InputError(f"{kind} has no bandwidth_hz={bandwidth_hz:g}. Choose from: {options}.")
    return table[mhz]
