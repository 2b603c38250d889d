"""PRARMEC against IJRAPA where not all can be satisfied: the thesis's Fig. 5.3."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import IJRAPA, PRARMEC


def scenario(ues: int = 30, mos: float = 4.4) -> Scenario:
    return Scenario(presets.omni_800m(), [Service("web", ues, target_mos=mos)], duration_s=0.001)


study = Study(scenario, {"mos": [3.6, 4.4]}, [PRARMEC(), IJRAPA()], drops=10, keep="infeasible", power=True)

if __name__ == "__main__":
    print(study.run())
