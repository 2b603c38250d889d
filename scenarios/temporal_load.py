"""TRMEC against RMEC, ATES and ASC as load and MOS rise: the thesis's Fig. 4.2."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import ASC, ATES, RMEC, TRMEC


def scenario(ues: int = 80, mos: float = 4.0, duration_s: float = 1.0) -> Scenario:
    return Scenario(presets.sector_500m(), [Service("web", ues, target_mos=mos)], duration_s)


schedulers = [TRMEC(), RMEC(), ATES(), ASC()]
study = Study(scenario, {"ues": range(30, 151, 20), "mos": [3.6, 4.0, 4.4]}, schedulers, drops=2)

if __name__ == "__main__":
    print(study.run())
