"""Picos on the macros' frequency: how much range-expansion bias lifts the edge, with and without blank subframes?"""

from netsim import Network, Scenario, Service, Study
from netsim.radio import (
    EARTH,
    TDL,
    Antenna,
    Carrier,
    Hexagonal,
    Hotspots,
    LogDistance,
    PracticalLink,
    SectorAntenna,
    Tier,
)
from netsim.schedulers import ProportionalFair


def scenario(bias_db: float = 6, blank: float = 0, duration_s: float = 0.5) -> Scenario:
    """TR 36.814's case 1 and configuration 4b, on 7 sites. `blank` is the share of blank subframes, in eighths."""
    # The losses are those of model 1 at 1 m, with a wall of 20 dB.
    pico = Tier(
        "pico",
        layout=Hotspots(per_cell=4),
        power_dbm=30,
        antenna=Antenna(gain_dbi=5),
        path_loss=LogDistance(intercept_db=50.6, slope_db=36.7, shadowing_db=10, site_correlation=0.5),
        energy=EARTH(idle_w=6.8, slope=4, sleep_w=4.3),
        bias_db=bias_db,
    )
    network = Network(
        layout=Hexagonal(sites=7, bs_height_m=32),
        carrier=Carrier.lte(10e6, overhead="typical", rb_group=3),
        antenna=SectorAntenna(
            gain_dbi=14, horizontal_deg=70, vertical_deg=10, tilt_deg=15, front_to_back_db=25, side_lobe_db=20
        ),
        path_loss=LogDistance(intercept_db=35.3, slope_db=37.6, site_correlation=0.5),
        fading=TDL("ETU"),
        link=PracticalLink(),
        power_dbm=46,
        tiers=(pico,),
        blank_subframes=("1" * round(8 * blank)).ljust(8, "0"),
    )
    return Scenario(network, [Service("phones", 30)], duration_s, warmup_s=0.2)


study = Study(scenario, {"bias_db": [0, 4, 8, 12, 16], "blank": [0, 0.5]}, [ProportionalFair()], drops=4)

if __name__ == "__main__":
    print(study.run())
