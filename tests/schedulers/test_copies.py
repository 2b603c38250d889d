"""A built-in scheduler's class can be copied into a user's file."""

import inspect
import math
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from helpers import PLAIN

import netsim
from netsim import Scenario, Service, presets, schedulers, simulate
from netsim.radio import Carrier
from netsim.traffic import XR

PUBLIC = {name: getattr(module, name) for module in (netsim, schedulers) for name in module.__all__}


@pytest.mark.parametrize("name", [name for name in PLAIN if "Optimal" not in name])
def test_a_copy_gives_the_same_results(name):
    original = getattr(schedulers, name)
    module = sys.modules[original.__module__]
    # Its kernels, with the functions and constants round them. Of netsim's classes it gets only the public ones.
    own = "Admission", "Now", "Parameters"
    steps = {key: value for key, value in vars(module).items() if not isinstance(value, type) or key in own}
    space = steps | PUBLIC | {"np": np, "math": math, "dataclass": dataclass, "__name__": "__main__"}
    for kind in reversed([kind for kind in original.__mro__ if kind.__module__ == module.__name__]):
        exec("from __future__ import annotations\n" + inspect.getsource(kind).replace(", Value)", ")"), space)
    services = [Service("a", 3, target_bps=5e5, start_s=(0, 0, 0.01)), Service("b", 2, traffic=XR(1e6), target_bps=1e6)]
    scenario = Scenario(presets.omni_800m().replace(carrier=Carrier(rbs=8)), services, 0.03)
    assert space[name] is not original
    assert simulate(scenario, space[name]()).ues.equals(simulate(scenario, original()).ues)
