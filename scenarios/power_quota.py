"""PRARMEC, JRAPA and IJRAPA against the LP bound with 80 or 90% of 30 UEs to satisfy: the thesis's Fig. 5.2."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import IJRAPA, JRAPA, PRARMEC


def scenario(ues: int = 30, mos: float = 4.4, satisfy: float = 1.0) -> Scenario:
    return Scenario(presets.omni_800m(), [Service("web", ues, target_mos=mos, satisfy=satisfy)], duration_s=0.001)


schedulers = [PRARMEC(), JRAPA(), IJRAPA()]
study = Study(
    scenario,
    {"mos": [3.6, 3.8, 4.0, 4.2, 4.4], "satisfy": [0.8, 0.9]},
    schedulers,
    drops=4,
    keep="feasible",
    power=True,
    bound=True,
)

if __name__ == "__main__":
    print(study.run())
