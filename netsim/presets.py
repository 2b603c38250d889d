"""Ready networks. Change any part with `network.replace(...)`."""

from typing import Literal

from netsim.core.arguments import spellchecked
from netsim.core.values import PositiveCount, checked
from netsim.radio import TDL, Antenna, Carrier, Hexagonal, OneRing, PracticalLink, SectorAntenna, SingleCell, UMa
from netsim.radio.carrier import MID_BAND_HZ
from netsim.radio.fading import WALKING_MPS
from netsim.radio.network import Network

__all__ = ["omni_800m", "sector_500m", "urban_macro"]

# The thesis's results need this much above its stated noise and noise figure.
_THESIS_MARGIN_DB = 9.0


@spellchecked
def omni_800m() -> Network:
    """Chapters 3 and 5 of the thesis: one omnidirectional cell with independent Rayleigh fading."""
    layout = SingleCell(radius_m=800, bs_height_m=0, ue_height_m=0)
    return Network(layout=layout, interference_margin_db=_THESIS_MARGIN_DB)


@spellchecked
def sector_500m(antennas: int | tuple[int, int] = 4) -> Network:
    """Chapter 4 of the thesis: one sector with one-ring fading. `antennas` is a count or (rows, columns)."""
    rows, columns = _array(antennas)
    return Network(
        layout=SingleCell(radius_m=500, sector=True),
        antenna=SectorAntenna(rows=rows, columns=columns),
        fading=OneRing(),
        interference_margin_db=_THESIS_MARGIN_DB,
    )


@spellchecked
def urban_macro(
    sites: Literal[1, 7, 19] = 7,
    *,
    sectors: Literal[1, 3] = 3,
    antennas: int | tuple[int, int] = 1,
    frequency_hz: float = MID_BAND_HZ,
    speed_mps: float = WALKING_MPS,
    indoor: float = 0.8,
) -> Network:
    """TR 38.901's urban macro: sites 500 m apart with wrap-around, 20 MHz, TDL-C fading and the practical link."""
    rows, columns = _array(antennas)
    pattern = SectorAntenna(stack=10, tilt_deg=12) if sectors == 3 else Antenna()
    return Network(
        layout=Hexagonal(sites=sites, sectors=sectors, indoor=indoor),
        carrier=Carrier(frequency_hz=frequency_hz),
        antenna=pattern.replace(rows=rows, columns=columns),
        path_loss=UMa(),
        fading=TDL("TDL-C", speed_mps=speed_mps, delay_spread_s=300e-9),
        link=PracticalLink(),
    )


def _array(antennas: int | tuple[int, int]) -> tuple[int, int]:
    if isinstance(antennas, tuple | list):
        return checked("antennas", antennas, tuple[PositiveCount, PositiveCount])
    return 1, checked("antennas", antennas, PositiveCount)
