"""RMEC and RAISES against the optimum as load and MOS rise: the thesis's Figs. 3.3, 3.5 and 3.7."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import RAISES, RMEC, Optimal


def scenario(ues: int = 20, mos: float = 4.4) -> Scenario:
    return Scenario(presets.omni_800m(), [Service("web", ues, target_mos=mos)], duration_s=0.001)


schedulers = [Optimal(gap=0.003, time_limit_s=4), RMEC(), RAISES()]
study = Study(scenario, {"mos": [3.6, 3.8, 4.0, 4.2, 4.4], "ues": [10, 20, 30]}, schedulers, drops=3, keep="feasible")

if __name__ == "__main__":
    print(study.run())
