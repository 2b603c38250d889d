"""No number in a slot hangs a scheduler. Kernels cannot be interrupted, so the trials have their own process."""

import dataclasses
import os
import subprocess
import sys
import warnings

import numpy as np
from helpers import PLAIN

from netsim import Scenario, Service, Simulation, presets, schedulers
from netsim.radio import Carrier, SingleCell
from netsim.schedulers import MLWDF, MinRate, MultiUser, Pace, ProportionalFair
from netsim.traffic import XR

FIELDS = [
    "required_bps",
    "delay_budget_s",
    "window_s",
    "on_time",
    "avg_rate_bps",
    "backlog_bits",
    "hol_delay_s",
    "hol_bits",
    "due_bits",
    "delivered_bits",
]
EXTREMES = [0.0, 1e-300, 1e305, np.inf]


def try_extremes(network, scheduler):
    services = [
        Service("data", 2, target_bps=1e6, window_s=0.01),
        Service("xr", 2, traffic=XR(1e7), delay_budget_s=0.01),
    ]
    first = Simulation(Scenario(network, services, 0.01)).slots[0]
    usual = dataclasses.replace(first, backlog_bits=np.full(4, 1e5), hol_bits=np.full(4, 1e4))
    for field in FIELDS:
        for value in EXTREMES:
            print(scheduler, field, value, flush=True)
            slot = dataclasses.replace(usual, **{field: np.where([1, 0, 1, 0], value, getattr(usual, field))})
            assert np.isfinite(slot.served_bps(scheduler().allocate(slot))).all()


def test_every_scheduler_ends_on_extreme_numbers():
    try:
        done = subprocess.run(
            [sys.executable, __file__], capture_output=True, text=True, timeout=600, env=_environment()
        )
    except subprocess.TimeoutExpired as error:
        raise AssertionError(f"It hangs on {error.stdout.splitlines()[-1]}") from None
    assert done.returncode == 0, done.stdout.splitlines()[-1] + done.stderr


def _environment():
    return os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in PLAIN:
        if "Optimal" not in name:
            try_extremes(presets.omni_800m().replace(carrier=Carrier(rbs=6)), getattr(schedulers, name))
    array = presets.dense_urban(1, 5e6).replace(layout=SingleCell(radius_m=120, sector=True))
    for inner in (ProportionalFair, MLWDF, MinRate, Pace):
        try_extremes(array, lambda inner=inner: MultiUser(inner()))
