"""TRMEC, Pace and PF over 21 urban cells, with real interference, delayed CQI and HARQ."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import TRMEC, Pace, ProportionalFair


def scenario(ues: int = 10, target_bps: float = 1e6, speed_mps: float = 3 / 3.6, duration_s: float = 1.0) -> Scenario:
    data = Service("data", ues, target_bps=target_bps, satisfy=0.9)
    return Scenario(presets.urban_macro(sites=7, speed_mps=speed_mps), [data], duration_s, warmup_s=0.1)


# As published, TRMEC keeps UEs exactly at their targets, so a block error near the end leaves its UE unsatisfied.
# A lead of 32 ms covers a block's four HARQ transmissions, which are 8 ms apart.
schedulers = {"TRMEC": TRMEC(), "TRMEC with a lead": TRMEC(lead_s=0.032), "Pace": Pace(), "PF": ProportionalFair()}
study = Study(scenario, {"ues": [10, 20]}, schedulers, drops=2)

if __name__ == "__main__":
    print(study.run())
