"""TRMEC against RMEC, ATES and ASC with 80 or 90% of the UEs to satisfy: the thesis's Fig. 4.3."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import ASC, ATES, RMEC, TRMEC


def scenario(ues: int = 80, mos: float = 4.0, satisfy: float = 0.8, duration_s: float = 1.0) -> Scenario:
    return Scenario(presets.sector_500m(), [Service("web", ues, target_mos=mos, satisfy=satisfy)], duration_s)


schedulers = [TRMEC(), RMEC(), ATES(), ASC()]
study = Study(scenario, {"ues": range(30, 151, 20), "satisfy": [0.8, 0.9]}, schedulers, drops=2)

if __name__ == "__main__":
    print(study.run())
