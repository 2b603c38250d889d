"""Cameras beside downloads in one NR cell: which TDD pattern serves both?"""

from netsim import Scenario, Service, Study, presets
from netsim.radio import TDL, Carrier, NRLink, Pdcch, Uplink
from netsim.schedulers import Pace, ProportionalFair
from netsim.traffic import XR


def scenario(tdd: str = "DDDSU", cameras: int = 16, duration_s: float = 2.0) -> Scenario:
    network = presets.sector_500m(antennas=4).replace(
        carrier=Carrier.nr(40e6, tdd=tdd, overhead="typical", rb_group=8),
        fading=TDL("TDL-C"),
        link=NRLink(),
        pdcch=Pdcch(),
        uplink=Uplink(p0_dbm=-81),
    )
    video = XR(2e6, frames_per_s=30)
    services = [
        Service("cameras", cameras, direction="uplink", traffic=video, delay_budget_s=0.1, on_time=0.95),
        Service("downloads", 6, target_bps=1e7),
    ]
    return Scenario(network, services, duration_s, warmup_s=0.1)


study = Study(scenario, {"tdd": ["DDDSU", "DDSUU", "DSUUU"]}, [Pace(), ProportionalFair()], drops=4)

if __name__ == "__main__":
    print(study.run())
