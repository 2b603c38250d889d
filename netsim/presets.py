"""Ready networks. Change any part with `network.replace(...)`.

"The thesis" is D. A. Sousa, Radio Resource Management for Rate Maximization with QoS/QoE Provisioning in Wireless
Networks, Federal University of Ceará, 2018.
"""

import math
from typing import Literal

from netsim.core.checks.arguments import spellchecked
from netsim.core.values import Positive, PositiveCount, checked
from netsim.radio import (
    EARTH,
    TDL,
    Antenna,
    Carrier,
    Clusters,
    Hall,
    Hexagonal,
    InF,
    InH,
    NRLink,
    OneRing,
    Pdcch,
    PracticalLink,
    SectorAntenna,
    SingleCell,
    UMa,
    Uplink,
)
from netsim.radio.carrier import MID_BAND_HZ
from netsim.radio.channels.fading import WALKING_MPS
from netsim.radio.network import Network
from netsim.radio.propagation.factory import HIGH_ANTENNA_M, LOW_ANTENNA_M, Kind

__all__ = [
    "dense_urban",
    "factory",
    "indoor_hotspot",
    "lte_macro",
    "nr_macro",
    "omni_800m",
    "sector_500m",
    "urban_macro",
]

# The published results of the thesis are reproduced only with this much more noise than it states.
_THESIS_MARGIN_DB = 9.0
_SMALL_CELL = EARTH(idle_w=6.8, slope=4, sleep_w=4.3)


@spellchecked
def omni_800m() -> Network:
    """The thesis's cell for snapshots: omnidirectional, with 100 RBs and independent Rayleigh fading."""
    layout = SingleCell(radius_m=800, bs_height_m=0, ue_height_m=0)
    return Network(layout=layout, interference_margin_db=_THESIS_MARGIN_DB)


@spellchecked
def sector_500m(antennas: int | tuple[int, int] = 4) -> Network:
    """The thesis's cell for long runs: a sector with one-ring fading. `antennas` is a count or (rows, columns)."""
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
        sites: The number of sites.
        sectors: The number of cells at each site.
        antennas: Each cell's antennas: a count, or (rows, columns).
        frequency_hz: The carrier's centre frequency.
        speed_mps: The speed that sets the Doppler shifts. It moves no UE: for that, give a service a `mobility`.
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
def lte_macro(sites: Literal[1, 7, 19] = 7, bandwidth_hz: float = 20e6) -> Network:
    """A commercial LTE network in a city: FDD at 2 GHz, with control overhead, late CQI, HARQ and a PDCCH limit.

    Three-sector sites stand 500 m apart, and 80% of the UEs are indoors. At 20 MHz a cell sends 49 dBm from two
    antennas, and grants at most 10 UEs in a TTI. "Commercial macro cells" in the manual gives each value's source.

    It leaves out spatial multiplexing: a UE has one antenna and gets one layer, so its peak rate is 67 Mbit/s at
    20 MHz, about half of that with 2×2 MIMO.

    Args:
        sites: The number of sites. Each has three cells, and 7 or 19 wrap round.
        bandwidth_hz: 1.4, 3, 5, 10, 15 or 20 MHz. The power, the RBG and sub-band sizes and the PDCCH limit follow it.
    """
    carrier = Carrier.lte(bandwidth_hz, table="64qam", overhead="typical")
    rbg_size, grants = _lte_rbg_size(carrier.rbs), _lte_grants_per_tti(carrier.rbs)
    return _macro_sites(sites).replace(
        carrier=carrier.replace(rb_group=rbg_size),
        # Each port is the column of TR 36.873's calibration. Two that fade independently stand for a cross-polar pair.
        antenna=SectorAntenna(columns=2, stack=10, tilt_deg=12),
        fading=TDL("EVA"),  # our choice among the profiles of TS 36.101
        link=PracticalLink(
            cqi_period_s=0.02,  # our choice, between TR 36.814's 5 ms and srsRAN 4G's 40 ms
            cqi_delay_s=0.006,  # TR 36.814
            subband_rbs=2 * rbg_size if carrier.rbs > 7 else carrier.rbs,  # TS 36.213, table 7.2.1-3
            transmissions=4,  # TR 36.814
            retry_ttis=8,  # TS 36.213: FDD has a round trip of 8 ms, and 8 HARQ processes
            harq_processes=8,
        ),
        power_dbm=46 + 10 * math.log10(bandwidth_hz / 10e6),  # TR 36.814 has 46 dBm in 10 MHz
        noise_figure_db=9,  # TR 36.814
        pdcch=Pdcch(max_ues=grants, max_uplink_ues=grants),
    )


@spellchecked
def nr_macro(sites: Literal[1, 7, 19] = 7, bandwidth_hz: float = 100e6) -> Network:
    """A commercial 5G network in a city: TDD at 3.5 GHz, with massive MIMO, late CSI, HARQ and a PDCCH limit.

    The sites are those of `lte_macro`. The carrier has 30 kHz subcarriers, the pattern DDDSU and 256-QAM. At 100 MHz
    a cell sends 53 dBm from 32 ports, and grants at most 8 UEs in a slot. A UE has four antennas, and gets up to four
    layers. "Commercial macro cells" in the manual gives each value's source.

    UEs share RBs only under `MultiUser`. Schedulers that allocate power need `link.replace(max_rank=1)`.

    Args:
        sites: The number of sites. Each has three cells, and 7 or 19 wrap round.
        bandwidth_hz: One that TS 38.104 lists for 30 kHz, from 5 to 100 MHz. The power, the RBG and sub-band sizes
            and the PDCCH limit follow it.
    """
    # Band n78. The special slot has 10 downlink, 2 guard and 2 uplink symbols.
    carrier = Carrier.nr(bandwidth_hz, 1, table="256qam", tdd="DDDSU", special_symbols=10, overhead="typical")
    # OpenAirInterface's rule: one UE for each 24 RBs, and at most 8, in each direction.
    grants = min(max(carrier.rbs // 24, 1), 8)
    return _macro_sites(sites).replace(
        carrier=carrier.replace(rb_group=_nr_rbg_size(carrier.rbs)),
        # TR 37.910's 32-port panel, at the tilt of the IMT-2020 calibration for sites 500 m apart.
        antenna=SectorAntenna(rows=2, columns=8, polarisations=2, stack=4, row_spacing=0.8, tilt_deg=9),
        fading=Clusters(),
        link=NRLink(
            max_rank=4,
            cqi_period_s=0.02,  # srsRAN Project's default
            cqi_delay_s=0.004,  # our choice
            subband_rbs=_nr_subband_size(carrier.rbs),
            ack_ttis=4,  # K1, srsRAN Project's default
            transmissions=4,  # OpenAirInterface's defaults
            harq_processes=16,
        ),
        power_dbm=53 + 10 * math.log10(bandwidth_hz / 100e6),  # our choice: a radio of 200 W in 100 MHz
        noise_figure_db=7,  # ITU-R M.2412
        ue_antennas=4,  # TR 37.910
        pdcch=Pdcch(max_ues=grants, max_uplink_ues=grants),
    )


@spellchecked
def factory(kind: Kind = "DH", bandwidth_hz: float = 100e6) -> Network:
    """A private 5G network in a hall of 120 by 60 m: six radios on one carrier at 3.5 GHz, with late CSI and HARQ.

    The point (0, 0) is the middle of the floor. The carrier has 30 kHz subcarriers and the pattern DDSUU, since
    machines send much. A radio sends 24 dBm from one antenna, and grants at most 8 UEs in a slot at 100 MHz.
    For a hall of your own, replace its `layout` with `Positions`. The manual gives each value's source.

    It leaves out MIMO, so its rates are those of one layer.

    Args:
        kind: The clutter, as for `InF`. The radios are 8 m high under "SH" and "DH", and 1.5 m under "SL" and "DL".
        bandwidth_hz: As for `nr_macro`. The RBG and sub-band sizes and the PDCCH limit follow it, but not the power.
    """
    macro, path_loss = nr_macro(1, bandwidth_hz), InF(kind)
    height_m = HIGH_ANTENNA_M if kind.endswith("H") else LOW_ANTENNA_M
    return Network(
        # TR 38.901 calibrates this hall with 18 radios. Six is our choice.
        layout=Hall(length_m=120, width_m=60, rows=2, columns=3, spacing_m=35, bs_height_m=height_m),
        carrier=macro.carrier.replace(tdd="DDSUU"),  # our choice
        path_loss=path_loss,
        # The delay spread is TR 38.901's for NLOS in this hall, with a ceiling at 10 m.
        fading=TDL("TDL-C", delay_spread_s=50e-9),
        link=macro.link.replace(max_rank=1, cqi_period_s=0.01),  # our choice, as machines move
        power_dbm=24,  # the most for a local-area base station in TS 38.104
        noise_figure_db=9,  # TR 38.901, table 7.8-7
        energy=_SMALL_CELL,
        pdcch=macro.pdcch,
        uplink=Uplink(p0_dbm=-80, sr_period_s=0.005, bsr_retry_s=0.01),  # our choices, for short delays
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
        energy=_SMALL_CELL,
        fading=Clusters(),
    )


def _imt_2020(bandwidth_hz: float, dbm_in_10_mhz: float) -> Network:
    wide = checked("bandwidth_hz", bandwidth_hz, Positive) > 20e6
    carrier = Carrier.nr(bandwidth_hz, int(wide), frequency_hz=4e9, table="256qam", tdd="DDDSU" if wide else "D")
    return Network(
        carrier=carrier.replace(rb_group=_nr_rbg_size(carrier.rbs)),
        # TR 37.910's results are for the Type II codebook, which has at most two layers (TS 38.214, 5.2.2.2.3).
        link=NRLink(control_symbols=2, pilot_res=24, other_res=9, training_rbs=2, max_rank=2),
        power_dbm=dbm_in_10_mhz + 10 * math.log10(bandwidth_hz / 10e6),
        noise_figure_db=7,
        attachment="equal",
        ue_antennas=4,
    )


def _macro_sites(sites: Literal[1, 7, 19]) -> Network:
    """TR 38.901's urban macro, with low-loss buildings only.

    Coated glass costs 14 dB more at 3.5 GHz. Operators serve the UEs behind it on a lower band, or from indoors.
    """
    return Network(layout=Hexagonal(sites=sites, spacing_m=500, indoor=0.8), path_loss=UMa(high_loss=0))


def _lte_rbg_size(rbs: int) -> int:
    """TS 36.213, table 7.1.6.1-1."""
    return 1 + sum(rbs > most for most in (10, 26, 63))


def _lte_grants_per_tti(rbs: int) -> int:
    """The UEs that three control symbols can grant in each direction (TS 36.211, 6.7 to 6.9).

    With two ports those symbols hold 8 resource element groups (REGs) in each RB. The PCFICH takes 4, the PHICH takes
    3 for each 8 RBs, and 9 of the rest make a control channel element (CCE). That a grant takes 4 CCEs on average,
    and that the two directions share them equally, is our choice.
    """
    cces = (8 * rbs - 4 - 3 * math.ceil(rbs / 8)) // 9
    return max(cces // (4 * 2), 1)


def _nr_rbg_size(rbs: int) -> int:
    """TS 38.214, table 5.1.2.2.1-1, configuration 1."""
    return 2 ** (1 + sum(rbs > most for most in (36, 72, 144)))


def _nr_subband_size(rbs: int) -> int:
    """The smaller choice of TS 38.214, table 5.2.1.4-2. Under 24 RBs there are only wideband reports."""
    return rbs if rbs < 24 else 4 if rbs <= 72 else 8 if rbs <= 144 else 16


def _array(antennas: int | tuple[int, int]) -> tuple[int, int]:
    if isinstance(antennas, tuple | list):
        return checked("antennas", antennas, tuple[PositiveCount, PositiveCount])
    return 1, checked("antennas", antennas, PositiveCount)
