"""TRMEC against RMEC, ATES and ASC as the cell fills: a short form of the thesis's Fig. 4.2."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import ASC, ATES, RMEC, TRMEC


def scenario(ues: int = 80, mos: float = 4.0, duration_s: float = 0.5) -> Scenario:
    web = Service("web", ues=ues, target_mos=mos, satisfy=1.0)
    return Scenario(network=presets.sector_500m(antennas=4), services=[web], duration_s=duration_s)


study = Study(scenario, sweep={"ues": range(30, 151, 30)}, schedulers=[TRMEC(), RMEC(), ATES(), ASC()], drops=5)

if __name__ == "__main__":
    print(study.run())
