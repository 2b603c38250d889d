"""`Tier`: the settings of a further set of cells, such as small cells or a second carrier, and their checks."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import combinations
from typing import Annotated, Any, Literal

from pydantic import Field

from netsim.core.errors import InputError, refuse_class
from netsim.core.values import Count, Decibels, PositiveCount, Value, checked
from netsim.io.gainfiles import read_gains
from netsim.io.text.table import Where
from netsim.radio.antenna import Antenna
from netsim.radio.carrier import Carrier
from netsim.radio.channels.fading import Fading
from netsim.radio.energy import EARTH
from netsim.radio.geometry.gainmap import GainMap
from netsim.radio.geometry.layout import Layout
from netsim.radio.links.pdcch import Pdcch
from netsim.radio.links.settings import IdealLink, PracticalLink
from netsim.radio.nr.settings import NRLink
from netsim.radio.propagation.pathloss import PathLoss
from netsim.radio.spatial.clusters import Clusters
from netsim.radio.uplink.settings import Uplink

MAIN = "main"
# A tier that gives None for one of these has the network's.
INHERITED = (
    "carrier",
    "antenna",
    "path_loss",
    "link",
    "power_dbm",
    "noise_figure_db",
    "interference_margin_db",
    "ue_antennas",
    "energy",
    "uplink",
    "gains",
)


@dataclass(frozen=True)
class Tier(Value):
    """Further cells of a network: small cells, another carrier, or another radio access technology (RAT).

    The network's own cells are the tier "main". A tier takes from it whatever it leaves out. Tiers with equal carriers
    interfere, and must then share their link, fading, PDCCH, uplink and the UEs' receivers.

    Examples:
        >>> Tier("pico", layout=Hotspots(per_cell=4), power_dbm=30, antenna=Antenna(), path_loss=UMi(), bias_db=6)

    Args:
        name: Its name in `Service(connectivity=...)`, in `ByTier` and in the results.
        layout: Its sites: `Hotspots`, or any other layout. UEs are still dropped by the network's own.
        carrier: Its frequency and time-frequency grid.
        antenna: The antenna of each of its cells.
        path_loss: From its sites to the UEs.
        fading: Its fast fading; None for none. It is independent of the other carriers'.
        link: The model of CSI, link adaptation and HARQ.
        power_dbm: The transmit power of each of its cells.
        bias_db: The range-expansion bias, which is added to its cells' RSRP in cell selection and handover.
        noise_figure_db: That of the UEs' receivers on its carrier.
        interference_margin_db: Raises the noise on its carrier.
        ue_antennas: The UEs' receive antennas on its carrier.
        energy: The power consumption of each of its cells. The network's default is that of a macro cell.
        pdcch: The limit on the UEs that one of its cells grants in a TTI; None for no limit.
        uplink: Power control, requests and grants on its carrier.
        bands: Frequency reuse among its cells, as in `Network`. It is not taken from "main".
        blank_subframes: Its pattern of almost blank subframes, as in `Network`. It is not taken from "main".
        gains: Your own coupling gains, as `Tier.from_gains` builds them.
    """

    name: Annotated[str, Field(min_length=1)]
    _: KW_ONLY
    layout: Layout | None = None
    carrier: Carrier | None = None
    antenna: Antenna | None = None
    path_loss: PathLoss | None = None
    fading: Clusters | Fading | Literal["main"] | None = "main"
    link: IdealLink | PracticalLink | NRLink | None = None
    power_dbm: Decibels | None = None
    bias_db: Decibels = 0.0
    noise_figure_db: Decibels | None = None
    interference_margin_db: Decibels | None = None
    ue_antennas: Annotated[int, Field(ge=1, le=8)] | None = None
    energy: EARTH | None = None
    pdcch: Pdcch | Literal["main"] | None = "main"
    uplink: Uplink | None = None
    bands: PositiveCount | tuple[tuple[Count, ...], ...] = 1
    blank_subframes: str = ""
    gains: GainMap | None = None

    def _check(self) -> None:
        if self.name == MAIN:
            raise InputError('Tier: "main" is the name of the network\'s own cells. Choose another.')
        for name in ("path_loss", "fading"):
            refuse_class(f"Tier {self.name!r}", name, getattr(self, name))
        if self.gains is not None and self.layout is not None:
            raise InputError(f"Tier {self.name!r}: its gains take the place of a layout. Leave that out.")
        check_blank_subframes(f"Tier {self.name!r}", self.blank_subframes)

    @classmethod
    def from_gains(
        cls,
        name: str,
        gain_db: Any,
        *,
        axes: str | None = None,
        step_s: float | None = None,
        variable: str | None = None,
        decimal: str | None = None,
        **fields: Any,
    ) -> "Tier":
        """A tier of a network that `Network.from_gains` has built, on gains of its own to the same UEs.

        Args:
            name: The tier's name.
            gain_db: From each of its cells to each UE, in any form that `Network.from_gains` takes.
            axes: The array's, as in "cell,ue,rb".
            step_s: How long each step of time lasts.
            variable: The array to take from a .mat file.
            decimal: A CSV's decimal mark, where it is ambiguous.
            **fields: Other arguments of `Tier`. For a table, also `where`: the rows to keep.
        """
        where = checked("where", fields.pop("where", None), Where | None)
        return cls(name, gains=GainMap(*read_gains(gain_db, axes, step_s, variable, decimal, where)), **fields)


def check_blank_subframes(owner: str, pattern: str) -> None:
    if pattern and (not set(pattern) <= set("01") or "0" not in pattern):
        raise InputError(
            f"{owner}: blank_subframes={pattern!r} should have a 1 for each blank TTI and a 0 for each other, and at "
            "least one 0, as in '1000'."
        )


def check_tiers(tiers: Sequence[Tier], main_carrier: Carrier) -> None:
    """Refuse two tiers of one name, and carriers that overlap without being equal."""
    names = [tier.name for tier in tiers]
    if len(set(names)) < len(names):
        raise InputError(f"Network: the tiers are named {names}. Give each its own name.")
    carriers = {MAIN: main_carrier} | {tier.name: tier.carrier or main_carrier for tier in tiers}
    for (name, one), (other_name, other) in combinations(carriers.items(), 2):
        gap_hz = abs(one.frequency_hz - other.frequency_hz) - (one.rbs * one.rb_hz + other.rbs * other.rb_hz) / 2
        if one != other and gap_hz < -1:
            different = [field for field in one.__dataclass_fields__ if getattr(one, field) != getattr(other, field)]
            raise InputError(
                f"Network: the carriers of the tiers {name!r} ({_span(one)}) and {other_name!r} ({_span(other)}) "
                f"overlap, but differ in {different[0]}. Give both the same carrier, or move one with frequency_hz."
            )


def _span(carrier: Carrier) -> str:
    half_hz = carrier.rbs * carrier.rb_hz / 2
    return f"{(carrier.frequency_hz - half_hz) / 1e6:g} to {(carrier.frequency_hz + half_hz) / 1e6:g} MHz"
