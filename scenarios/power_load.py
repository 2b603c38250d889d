"""PRARMEC, JRAPA and IJRAPA against the LP bound as load and MOS rise: the thesis's Fig. 5.1."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import IJRAPA, JRAPA, PRARMEC


def scenario(ues: int = 10, mos: float = 4.4) -> Scenario:
    return Scenario(presets.omni_800m(), [Service("web", ues, target_mos=mos)], duration_s=0.001)


schedulers = [PRARMEC(), JRAPA(), IJRAPA()]
# The thesis leaves open who gets the extra RBs. These two are run only on request, with --scheduler.
JRAPA_neediest, IJRAPA_neediest = JRAPA(extra_rbs="neediest"), IJRAPA(extra_rbs="neediest")
study = Study(
    scenario,
    {"mos": [3.6, 3.8, 4.0, 4.2, 4.4], "ues": [10, 20, 30]},
    schedulers,
    drops=4,
    keep="feasible",
    power=True,
    bound=True,
)

if __name__ == "__main__":
    print(study.run())
