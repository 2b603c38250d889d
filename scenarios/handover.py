"""The five parameter sets of TR 36.839, from the slowest to the fastest: failures against ping-pongs."""

from netsim import Network, Scenario, Service, Study
from netsim.radio import A3, Carrier, Hexagonal, LogDistance, PracticalLink, RandomDirection, SectorAntenna
from netsim.schedulers import RoundRobin

SETS = {
    1: A3(trigger_s=0.48, offset_db=3, filter_k=4),
    2: A3(trigger_s=0.16, offset_db=3, filter_k=4),
    3: A3(trigger_s=0.16, offset_db=2, filter_k=1),
    4: A3(trigger_s=0.08, offset_db=1, filter_k=1),
    5: A3(trigger_s=0.04, offset_db=-1, filter_k=0),
}


def scenario(parameter_set: int = 3, speed_kmh: float = 30, ues: int = 5, duration_s: float = 10.0) -> Scenario:
    # Case 1 of TR 36.814. Handover goes by mean gains, so six RBs with no fading are enough.
    network = Network(
        layout=Hexagonal(sites=7, bs_height_m=32),
        carrier=Carrier.lte(1.4e6, overhead="typical"),
        antenna=SectorAntenna(gain_dbi=14, horizontal_deg=70, vertical_deg=10, tilt_deg=15, side_lobe_db=20),
        path_loss=LogDistance(intercept_db=35.3, slope_db=37.6, site_correlation=0.5, decorrelation_m=25),
        fading=None,
        link=PracticalLink(),
        power_dbm=37,
        always_on=True,
        handover=SETS[parameter_set],
    )
    return Scenario(network, [Service("driving", ues, mobility=RandomDirection(speed_kmh / 3.6))], duration_s)


study = Study(scenario, {"parameter_set": list(SETS)}, [RoundRobin()], drops=3)

if __name__ == "__main__":
    print(study.run())
