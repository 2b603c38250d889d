"""XR users on a 100 MHz NR carrier, each needing 99% of frames in 10 ms; try --capacity 0.9."""

from typing import Any

from netsim import Scenario, Service, Study, presets
from netsim.radio import Carrier
from netsim.schedulers import MLWDF, ExpPF, Pace, ProportionalFair
from netsim.traffic import XR


def scenario(
    ues: int = 6, xr_bps: float = 30e6, budget_s: float = 0.01, duration_s: float = 2.0, overhead: Any = "typical"
) -> Scenario:
    xr = Service("xr", ues, traffic=XR(xr_bps), delay_budget_s=budget_s, discard_after_s=budget_s, satisfy=0.9)
    # Five times the preset's band, at its power per MHz.
    carrier = Carrier.nr(100e6, numerology=1, overhead=overhead)
    network = presets.sector_500m().replace(carrier=carrier, power_dbm=56)
    return Scenario(network, [xr], duration_s)


study = Study(scenario, {"ues": [8, 10, 12, 14, 16]}, [Pace(), ProportionalFair(), MLWDF(), ExpPF()], drops=4)

if __name__ == "__main__":
    print(study.run())
