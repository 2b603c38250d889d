"""RMEC and RAISES against the optimum with three video services: the thesis's Fig. 3.11."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import RAISES, RMEC, Optimal


def scenario() -> Scenario:
    services = [
        Service("high quality", 20, target_bps=500e3),
        Service("standard", 15, target_bps=300e3),
        Service("high definition", 5, target_bps=1.5e6),
    ]
    return Scenario(presets.omni_800m(), services, duration_s=0.001)


schedulers = [Optimal(gap=0.003, time_limit_s=4), RMEC(), RAISES()]
study = Study(scenario, {}, schedulers, drops=10, keep="feasible")

if __name__ == "__main__":
    print(study.run())
