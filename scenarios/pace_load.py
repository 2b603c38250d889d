"""Pace and PacePower against TRMEC and the clairvoyant bound at equal power, as the cell fills."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import TRMEC, Pace, PacePower


def scenario(
    ues: int = 80, mos: float = 4.0, satisfy: float = 1.0, antennas: int = 1, duration_s: float = 1.0
) -> Scenario:
    return Scenario(presets.sector_500m(antennas), [Service("web", ues, target_mos=mos, satisfy=satisfy)], duration_s)


study = Study(scenario, {"ues": [30, 70, 110, 150]}, [Pace(), TRMEC(), PacePower()], drops=3, bound=True)

if __name__ == "__main__":
    print(study.run())
