"""Throughput against fairness: 10 UEs have a target, and 20 share what is left."""

from netsim import Scenario, Service, Study, presets
from netsim.schedulers import MaxMin, Pace, ProportionalFair


def scenario(ues: int = 20, duration_s: float = 1.0) -> Scenario:
    services = [Service("guaranteed", 10, target_bps=2e6, window_s=0.5), Service("best effort", ues)]
    return Scenario(presets.sector_500m(antennas=1), services, duration_s)


paces = {f"Pace({fairness})": Pace(fairness=fairness) for fairness in (0, 0.25, 0.5, 1, 2, 10)}
study = Study(scenario, {}, paces | {"PF": ProportionalFair(), "MaxMin": MaxMin()}, drops=5)

if __name__ == "__main__":
    print(study.run())
