"""The ten fixed cases of `netsim compare`, under the built-in schedulers."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from netsim import Scenario, Scheduler, Service, Study, presets
from netsim.radio import Links, OneRing, PracticalLink
from netsim.scenarios import mixed_cell, xr_capacity
from netsim.schedulers import (
    CQA,
    EDF,
    MLWDF,
    PSS,
    TRMEC,
    Admitted,
    ExpRule,
    LogRule,
    MinRate,
    Pace,
    ProportionalFair,
    QosPF,
)
from netsim.study.random_cases import random_case as random_case

SECTOR = presets.sector_500m(antennas=1)


def drifting(links: Links, rng: np.random.Generator) -> Iterator[NDArray[np.float64]]:
    """The preset's fading, while each UE's mean gain swings by 8 dB either way, every 1 to 4 s."""
    phase, period = rng.uniform(0, 2 * np.pi, (links.shape[0], 1)), rng.uniform(1, 4, (links.shape[0], 1))
    for tti, gain in enumerate(OneRing()(links, rng)):
        yield gain * 10 ** (0.8 * np.sin(phase + 2 * np.pi * tti * links.carrier.tti_s / period))


def come_and_go() -> Scenario:
    start_s = np.linspace(0, 2, 100)
    data = Service("data", 100, target_bps=1e6, window_s=0.25, start_s=tuple(start_s), stop_s=tuple(start_s + 1))
    return Scenario(SECTOR, [data], 3)


def many_cells() -> Scenario:
    data = Service("data", 10, target_bps=1e6, window_s=0.5, satisfy=0.9)
    return Scenario(presets.urban_macro(sites=7), [data], 1, warmup_s=0.1)


CASES: dict[str, Callable[[], Scenario]] = {
    "light": lambda: Scenario(SECTOR, [Service("data", 30, target_bps=5e5, window_s=0.1)], 1),
    "heavy": lambda: Scenario(
        SECTOR.replace(link=PracticalLink()), [Service("data", 60, target_bps=5e5, window_s=0.5)], 2
    ),
    "overload": lambda: Scenario(SECTOR, [Service("data", 130, target_bps=7e5, window_s=0.1)], 1),
    "timespan": lambda: Scenario(SECTOR, [Service("data", 110, target_mos=4.0)], 1),
    "few heavy": lambda: Scenario(SECTOR, [Service("data", 10, target_bps=5e6)], 1),
    "come and go": come_and_go,
    "changing": lambda: Scenario(SECTOR.replace(fading=drifting), [Service("data", 40, target_bps=1e6, window_s=1)], 3),
    "xr": lambda: xr_capacity.scenario(16, overhead=0),
    "mixed": lambda: mixed_cell.scenario(32, duration_s=2),
    "21 cells": many_cells,
}
# The settings are the best that benchmarks/schedulers/rivals.py found for this suite.
RIVALS: dict[str, Scheduler] = {
    "Pace": Pace(),
    "PF": ProportionalFair(),
    "TRMEC": TRMEC(lead_s=0.032),
    "MinRate": MinRate(scale_s=0.04, margin=0.2, cap_s=0.2),
    "PSS": PSS(margin=0.6),
    "CQA": CQA(margin=1),
    "MLWDF": MLWDF(violation=1e-30),
    "LogRule": LogRule(steepness=1000),
    "ExpRule": ExpRule(steepness=0.5),
    "QosPF": QosPF(least_slack_s=0.005),
    "Admitted(MinRate)": Admitted(MinRate(scale_s=0.015, margin=0.1, cap_s=0.2)),
    "Admitted(EDF)": Admitted(EDF(lead_s=0.03)),
    "Admitted(LogRule)": Admitted(LogRule(boost=30)),
}


def scenario(case: str = "light") -> Scenario:
    if case not in CASES:
        raise ValueError(f"There is no case {case!r}. Choose from: {', '.join(CASES)}.")
    return CASES[case]()


study = Study(scenario, {"case": list(CASES)}, RIVALS, drops=4, seed=1)

if __name__ == "__main__":
    print(study.run())
