"""PRARMEC and IJRAPA against the LP bound with two video services: the thesis's Fig. 5.4."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import IJRAPA, PRARMEC

QUOTAS = {"80/100": (0.8, 1), "90/100": (0.9, 1), "100/80": (1, 0.8), "100/90": (1, 0.9), "100/100": (1, 1)}


def scenario(satisfy: tuple[float, float] = (1, 1)) -> Scenario:
    standard = Service("standard", 20, target_bps=500e3, satisfy=satisfy[0])
    high = Service("high definition", 10, target_bps=1.5e6, satisfy=satisfy[1])
    return Scenario(presets.omni_800m(), [standard, high], duration_s=0.001)


study = Study(scenario, {"satisfy": QUOTAS}, [PRARMEC(), IJRAPA()], drops=4, keep="feasible", power=True, bound=True)

if __name__ == "__main__":
    print(study.run())
