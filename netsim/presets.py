"""Ready networks. Change any part with `network.replace(...)`."""

import math
from typing import Literal

from netsim.core.arguments import spellchecked
from netsim.core.values import Positive, PositiveCount, checked
from netsim.radio import (
    EARTH,
    TDL,
    Antenna,
    Carrier,
    Clusters,
    Hall,
    Hexagonal,
    InH,
    NRLink,
    OneRing,
    PracticalLink,
    SectorAntenna,
    SingleCell,
    UMa,
)
from netsim.radio.carrier import MID_BAND_HZ
from netsim.radio.channels.fading import WALKING_MPS
from netsim.radio.network import Network

__all__ = ["dense_urban", "indoor_hotspot", "omni_800m", "sector_500m", "urban_macro"]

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
    """TR 38.901's urban macro: sites 500 m apart with wrap-around, 20 MHz, TDL-C fading and the practical link.

    Args:
        sites: How many.
        sectors: The cells of a site.
        antennas: Of a cell: a count, or (rows, columns).
        frequency_hz: Of the carrier.
        speed_mps: Sets the Doppler. It moves no UE: for that, give a service a `mobility`.
        indoor: The share of UEs in buildings.
    """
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


@spellchecked
def dense_urban(sites: Literal[1, 7, 19] = 19, bandwidth_hz: float = 10e6) -> Network:
    """Dense urban A of ITU-R M.2412, as in 3GPP's TR 37.910: 32 ports to 4 antennas, sites 200 m apart, at 4 GHz.

    It has the walls of channel model A, and at most two layers to a UE.

    Args:
        sites: Each has three cells, and the layout wraps round.
        bandwidth_hz: Up to 20 MHz the carrier is FDD at 15 kHz. Above, it is TDD with DDDSU at 30 kHz, as in
            TR 38.838. The power is 41 dBm for each 10 MHz.
    """
    antenna = SectorAntenna(rows=2, columns=8, polarisations=2, stack=4, row_spacing=0.8, tilt_deg=12)
    return _imt_2020(bandwidth_hz, dbm_in_10_mhz=41).replace(
        layout=Hexagonal(sites=sites, spacing_m=200, min_distance_m=10, indoor=0.8),
        antenna=antenna,
        path_loss=UMa(high_loss=None, in_cars=True),
        fading=Clusters(outdoor_speed_mps=30 / 3.6),
    )


@spellchecked
def indoor_hotspot(bandwidth_hz: float = 10e6) -> Network:
    """Indoor hotspot A of ITU-R M.2412: 12 cells of 32 ports on the ceiling of a hall of 120 by 50 m, at 4 GHz.

    Args:
        bandwidth_hz: As in `dense_urban`. The power is 21 dBm for each 10 MHz.
    """
    element = SectorAntenna(gain_dbi=5, horizontal_deg=90, vertical_deg=90, front_to_back_db=25, side_lobe_db=25)
    return _imt_2020(bandwidth_hz, dbm_in_10_mhz=21).replace(
        layout=Hall(),
        antenna=element.replace(rows=4, columns=4, polarisations=2, pitch_deg=90),
        path_loss=InH(office="open"),
        energy=EARTH(idle_w=6.8, slope=4, sleep_w=4.3),
        fading=Clusters(),
    )


def _imt_2020(bandwidth_hz: float, dbm_in_10_mhz: float) -> Network:
    wide = checked("bandwidth_hz", bandwidth_hz, Positive) > 20e6
    carrier = Carrier.nr(bandwidth_hz, int(wide), frequency_hz=4e9, table="256qam", tdd="DDDSU" if wide else "D")
    # TS 38.214 table 5.1.2.2.1-1.
    group = 2 ** (1 + sum(carrier.rbs > most for most in (36, 72, 144)))
    return Network(
        carrier=carrier.replace(rb_group=group),
        # TR 37.910's results are for the Type II codebook, which has at most two layers (TS 38.214, 5.2.2.2.3).
        link=NRLink(control_symbols=2, pilot_res=24, other_res=9, training_rbs=2, max_rank=2),
        power_dbm=dbm_in_10_mhz + 10 * math.log10(bandwidth_hz / 10e6),
        noise_figure_db=7,
        attachment="equal",
        ue_antennas=4,
    )


def _array(antennas: int | tuple[int, int]) -> tuple[int, int]:
    if isinstance(antennas, tuple | list):
        return checked("antennas", antennas, tuple[PositiveCount, PositiveCount])
    return 1, checked("antennas", antennas, PositiveCount)
