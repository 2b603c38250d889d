"""`bound` beside its plain twin, `functools.partial`."""

import gc
import subprocess
import sys
import weakref
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from netsim import Scenario, Service, Simulation, presets, simulate
from netsim.core.binding import bound
from netsim.radio import Carrier, IdealLink, PracticalLink
from netsim.schedulers import ProportionalFair
from netsim.traffic import Poisson

KERNEL = """
import numpy as np
from netsim.core.binding import bound
from netsim.core.jit import kernel

@kernel
def add(total, first, second):
    total[0] += {} * first + second
    return total[0]

total = np.zeros(1, int)
print(bound(add, total)(1, 2), bound(add, total, 10)(3), bound(add, total, 0, 100)())
"""


def scenario(link):
    network = presets.urban_macro(sites=1).replace(link=link, carrier=Carrier(rbs=12, tdd="DDSU"))
    services = [Service("full", 2), Service("packets", 3, traffic=Poisson(3e5), start_s=0.02, stop_s=0.15)]
    return Scenario(network, services, 0.2, warmup_s=0.05)


@pytest.mark.parametrize("link", [IdealLink(), PracticalLink()])
def test_a_run_is_the_same_with_partial(link, monkeypatch):
    fast = simulate(scenario(link), ProportionalFair(), 3)
    users = [one for name, one in sys.modules.items() if name.startswith("netsim.") and vars(one).get("bound") is bound]
    for module in users:
        monkeypatch.setattr(module, "bound", partial)
    plain = simulate(scenario(link), ProportionalFair(), 3)
    assert len(users) > 5 and fast.throughput_bps > 0 and fast.ues.equals(plain.ues)


def test_an_abandoned_simulation_frees_its_arrays():
    simulation = Simulation(scenario(PracticalLink()), scheduler=ProportionalFair())
    for _ in range(5):
        simulation.step()
    arrays = [weakref.ref(array) for array in (simulation._stack.rlc.queues, simulation._mac.grid.power)]
    assert all(isinstance(array(), np.ndarray) for array in arrays)
    del simulation
    gc.collect()
    assert all(array() is None for array in arrays)


def test_the_cache_notices_a_change_of_the_kernel():
    for factor, expected in ((5, "7 60 160"), (70, "72 775 875")):
        Path("kernels.py").write_text(KERNEL.format(factor))
        assert subprocess.check_output([sys.executable, "kernels.py"], text=True).strip() == expected
