"""Constant-rate users with a delay budget, as the cell fills."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import MLWDF, TRMEC, ExpPF, Pace, ProportionalFair
from netsim.traffic import CBR


def scenario(ues: int = 60, load_bps: float = 1e6, duration_s: float = 2.0) -> Scenario:
    stream = Service("stream", ues, traffic=CBR(load_bps), delay_budget_s=0.05, on_time=0.95, discard_after_s=0.2)
    return Scenario(presets.sector_500m(), [stream], duration_s)


schedulers = [Pace(), TRMEC(), ProportionalFair(), MLWDF(), ExpPF()]
study = Study(scenario, {"ues": [40, 60, 80, 100]}, schedulers, drops=3)

if __name__ == "__main__":
    print(study.run())
