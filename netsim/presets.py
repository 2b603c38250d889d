"""Ready networks. Change any part with `network.replace(...)`."""

from netsim.core.values import PositiveCount, checked
from netsim.radio import OneRing, SectorAntenna, SingleCell
from netsim.radio.network import Network

__all__ = ["omni_800m", "sector_500m"]

# The thesis's results need this much above its stated noise and noise figure.
_THESIS_MARGIN_DB = 9.0


def omni_800m() -> Network:
    """Chapters 3 and 5 of the thesis: one omnidirectional cell with independent Rayleigh fading."""
    layout = SingleCell(radius_m=800, bs_height_m=0, ue_height_m=0)
    return Network(layout=layout, interference_margin_db=_THESIS_MARGIN_DB)


def sector_500m(antennas: int | tuple[int, int] = 4) -> Network:
    """Chapter 4 of the thesis: one sector with one-ring fading. `antennas` is a count or (rows, columns)."""
    rows, columns = _array(antennas)
    return Network(
        layout=SingleCell(radius_m=500, sector=True),
        antenna=SectorAntenna(rows=rows, columns=columns),
        fading=OneRing(),
        interference_margin_db=_THESIS_MARGIN_DB,
    )


def _array(antennas: int | tuple[int, int]) -> tuple[int, int]:
    if isinstance(antennas, tuple | list):
        return checked("antennas", antennas, tuple[PositiveCount, PositiveCount])
    return 1, checked("antennas", antennas, PositiveCount)
