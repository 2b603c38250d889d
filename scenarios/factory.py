"""A private 5G network in a factory hall, with fixed cameras, moving robots and tablets."""

from netsim import Scenario, Service, Study, presets
from netsim.radio import A3, Positions, RandomWaypoint
from netsim.schedulers import Pace, ProportionalFair
from netsim.traffic import CBR, XR, RlcAM

HALL = [(0, 0), (120, 0), (120, 35), (80, 35), (80, 60), (0, 60)]
RADIOS = [(20, 15, 8), (60, 15, 8), (100, 17, 8), (20, 45, 8), (60, 45, 8)]
CAMERAS = [(2, 2, 4), (118, 2, 4), (118, 33, 4), (78, 58, 4), (2, 58, 4), (40, 30, 4)]


def scenario(ues: int = 10, improved: bool = False, duration_s: float = 2.0) -> Scenario:
    network = presets.factory(bandwidth_hz=40e6).replace(layout=Positions(sites_m=RADIOS, area=HALL))
    cameras = Service("cameras", 6, at_m=CAMERAS, direction="uplink", traffic=XR(2e6), delay_budget_s=0.2)
    robots = Service("robots", 8, per_cell=False, traffic=CBR(1e5, 100), delay_budget_s=0.02, satisfy=0.9)
    robots = robots.replace(mobility=RandomWaypoint(1.5))
    tablets = Service("tablets", ues, per_cell=False, target_bps=1e6, satisfy=0.9)
    if improved:
        network = network.replace(handover=A3(interruption_s=0.01))
        cameras, robots = cameras.replace(rlc=RlcAM()), robots.replace(target_bler=0.01)
    return Scenario(network, [cameras, robots, tablets], duration_s, warmup_s=0.2)


study = Study(scenario, {}, [ProportionalFair(), Pace()], drops=8)
