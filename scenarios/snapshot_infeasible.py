"""RMEC and RAISES against the best solution where not all can be satisfied: the thesis's Figs. 3.8 and 3.9."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import RAISES, RMEC, Optimal


def scenario(ues: int = 30, mos: float = 4.4) -> Scenario:
    return Scenario(presets.omni_800m(), [Service("web", ues, target_mos=mos)], duration_s=0.001)


schedulers = [Optimal(gap=0.003, time_limit_s=4), RMEC(), RAISES()]
study = Study(scenario, {"mos": [3.6, 4.0, 4.4], "ues": [30, 20]}, schedulers, drops=3, keep="infeasible")

if __name__ == "__main__":
    print(study.run())
