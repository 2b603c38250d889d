"""`fast_call` beside plain calls, and the cache of compiled kernels."""

import gc
import shutil
import subprocess
import sys
import weakref
from pathlib import Path

import numpy as np
import pytest

import netsim
from netsim import Scenario, Service, Simulation, presets, simulate
from netsim.radio import Carrier, IdealLink, PracticalLink
from netsim.schedulers import ProportionalFair
from netsim.traffic import Poisson

KERNEL = """
import numpy as np
from netsim.core.binding import fast_call
from netsim.core.jit import kernel

@kernel
def add(total, first, second):
    total[0] += {} * first + second
    return total[0]

total = np.zeros(1, int)
twice, once = fast_call(add, 2), fast_call(add, 1)
print(twice(total, 1, 2), once(total, 10, 3), fast_call(add)(total, 0, 100), once(np.zeros(1, int), 0, 4))
"""


def scenario(link):
    network = presets.urban_macro(sites=1).replace(link=link, carrier=Carrier(rbs=12, tdd="DDSU"))
    services = [Service("full", 2), Service("packets", 3, traffic=Poisson(3e5), start_s=0.02, stop_s=0.15)]
    return Scenario(network, services, 0.2, warmup_s=0.05)


@pytest.mark.parametrize("link", [IdealLink(), PracticalLink()])
def test_a_run_is_the_same_with_plain_calls(link, monkeypatch):
    fast = simulate(scenario(link), ProportionalFair(), 3)
    users = [one for name, one in sys.modules.items() if name.startswith("netsim.") and "fast_call" in vars(one)]
    for module in users:
        monkeypatch.setattr(module, "fast_call", lambda kernel, integers=0: kernel)
    plain = simulate(scenario(link), ProportionalFair(), 3)
    assert len(users) > 5 and fast.throughput_bps > 0 and fast.ues.equals(plain.ues)


def test_an_abandoned_simulation_frees_its_arrays():
    simulation = Simulation(scenario(PracticalLink()), scheduler=ProportionalFair())
    for _ in range(5):
        simulation.step()
    arrays = [weakref.ref(array) for array in (simulation._stack.rlc.queues, simulation._stack.carrier.mac.grid.power)]
    assert all(isinstance(array(), np.ndarray) for array in arrays)
    del simulation
    gc.collect()
    assert all(array() is None for array in arrays)


def test_the_cache_notices_a_change_of_the_kernel():
    for factor, expected in ((5, "7 60 160 4"), (70, "72 775 875 4")):
        Path("kernels.py").write_text(KERNEL.format(factor))
        assert subprocess.check_output([sys.executable, "kernels.py"], text=True).strip() == expected


def test_the_cache_notices_a_change_two_imports_away_and_is_used_otherwise():
    core = Path("netsim/core")
    shutil.copytree(Path(netsim.__file__).parent / "core", core, ignore=shutil.ignore_patterns("__pycache__"))
    Path("netsim/__init__.py").touch()
    header = "from netsim.core.jit import kernel\nfrom netsim.core.{}\n@kernel\n"
    (core / "callee.py").write_text(header.format("constant import FACTOR") + "def scaled(x): return FACTOR * x\n")
    (core / "caller.py").write_text(header.format("callee import scaled") + "def total(x): return scaled(x) + 1\n")
    script = "from netsim.core.caller import total; print(total(2), total.stats.cache_hits.total())"
    for factor, expected in ((5, "11 0"), (5, "11 1"), (70, "141 0")):
        (core / "constant.py").write_text(f"FACTOR = {factor}\n")
        assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == expected
