"""TRMEC against RMEC with two video services: the thesis's Fig. 4.5."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import RMEC, TRMEC

QUOTAS = {"80/100": (0.8, 1), "90/100": (0.9, 1), "100/80": (1, 0.8), "100/90": (1, 0.9), "100/100": (1, 1)}


def scenario(satisfy: tuple[float, float] = (1, 1), duration_s: float = 1.0, element_dbi: float = 8.0) -> Scenario:
    standard = Service("standard", 40, target_bps=500e3, satisfy=satisfy[0])
    high = Service("high definition", 20, target_bps=1.5e6, satisfy=satisfy[1])
    network = presets.sector_500m()
    return Scenario(
        network.replace(antenna=network.antenna.replace(gain_dbi=element_dbi)), [standard, high], duration_s=duration_s
    )


study = Study(scenario, {"satisfy": QUOTAS}, [TRMEC(), RMEC()], drops=4)

if __name__ == "__main__":
    print(study.run())
