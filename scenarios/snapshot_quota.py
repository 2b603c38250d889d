"""RMEC and RAISES against the optimum with 80 to 100% of 30 UEs to satisfy: the thesis's Figs. 3.4 and 3.6."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import RAISES, RMEC, Optimal


def scenario(ues: int = 30, mos: float = 4.4, satisfy: float = 1.0) -> Scenario:
    return Scenario(presets.omni_800m(), [Service("web", ues, target_mos=mos, satisfy=satisfy)], duration_s=0.001)


schedulers = [Optimal(gap=0.003, time_limit_s=4), RMEC(), RAISES()]
study = Study(
    scenario, {"mos": [3.6, 3.8, 4.0, 4.2, 4.4], "satisfy": [0.8, 0.9, 1.0]}, schedulers, drops=3, keep="feasible"
)

if __name__ == "__main__":
    print(study.run())
