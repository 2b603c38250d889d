"""TRMEC against RMEC, ATES and ASC with one antenna and with 4 × 4: the thesis's Fig. 4.4."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import ASC, ATES, RMEC, TRMEC


def scenario(ues: int = 80, mos: float = 4.0, antennas: int | tuple[int, int] = 4, duration_s: float = 1.0) -> Scenario:
    return Scenario(presets.sector_500m(antennas), [Service("web", ues, target_mos=mos)], duration_s)


schedulers = [TRMEC(), RMEC(), ATES(), ASC()]
study = Study(scenario, {"ues": range(30, 151, 20), "antennas": {"1": 1, "4x4": (4, 4)}}, schedulers, drops=2)

if __name__ == "__main__":
    print(study.run())
