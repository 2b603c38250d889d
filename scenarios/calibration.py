"""The 1 × 2 case of TR 36.814, with the whole band to each UE in turn."""

from netsim import Network, Scenario, Service, Study
from netsim.radio import TDL, Carrier, Clusters, Hexagonal, LogDistance, NRLink, SectorAntenna, UMa
from netsim.schedulers import RoundRobin


def urban_macro_urllc() -> Network:
    """The set-up of RP-180524 at 4 GHz, for `netsim.geometry`.

    Its two polarisations, and that no building has a high loss, are unverified.
    """
    return Network(
        layout=Hexagonal(sites=19, min_distance_m=10, indoor=0.2),
        carrier=Carrier.nr(10e6, 0, frequency_hz=4e9),
        antenna=SectorAntenna(stack=8, polarisations=2, row_spacing=0.8, tilt_deg=9),
        path_loss=GroundFloor(high_loss=0),
        fading=Clusters(),
        link=NRLink(),
        power_dbm=46,
        noise_figure_db=7,
    )


class GroundFloor(UMa):
    floors = False


def scenario(pattern: str = "3D", duration_s: float = 0.5) -> Scenario:
    antenna = SectorAntenna(gain_dbi=14, horizontal_deg=70, front_to_back_db=25, side_lobe_db=20, vertical_deg=1e6)
    network = Network(
        layout=Hexagonal(sites=19, bs_height_m=32),
        carrier=Carrier.lte(10e6, rb_group=5),
        antenna={"2D": antenna, "3D": antenna.replace(vertical_deg=10, tilt_deg=15)}[pattern],
        # 128.1 + 37.6 log10(km), and 20 dB for walls.
        path_loss=LogDistance(intercept_db=35.3, slope_db=37.6, site_correlation=0.5),
        fading=TDL("ETU"),
        link=NRLink(control_symbols=3, pilot_res=6, subband_rbs=50, cqi_delay_s=0.006, ack_ttis=4, prepare_ttis=4),
        power_dbm=46,
        # With no interferer's direction known, the receiver combines at maximum ratio.
        faded_interferers=0,
        ue_antennas=2,
    )
    return Scenario(network, [Service("full buffer", 10)], duration_s, warmup_s=0.3)


study = Study(scenario, {"pattern": ["3D", "2D"]}, [RoundRobin(whole_band=True)], drops=3)

if __name__ == "__main__":
    print(study.run())
