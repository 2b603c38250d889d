import resource
import subprocess
import sys

import pytest

PROGRAM = """
import numpy as np
from netsim import *
from netsim.core.errors import InputError
from netsim.radio import *
from netsim.schedulers import MaxRate
from netsim.traffic import Trace

with open("long.csv", "wb") as file:
    file.truncate(10**10)
np.lib.format.open_memmap("wide.npy", "w+", np.int8, (300_000, 1000))
omni, many = presets.omni_800m(), [Service("s", 20_000)]
for attempt in [
    lambda: Scenario(presets.urban_macro(19), many),
    lambda: Network.replay([1], rbs=10**9),
    lambda: presets.sector_500m((1000, 1000)),
    lambda: Positions(sites_m=np.zeros((10**5, 2))),
    lambda: Scenario(omni, many, 1e30),
    lambda: Study(Scenario(presets.sector_500m(256).replace(carrier=Carrier(rbs=1000)), many), {}, [MaxRate()]).run(),
    lambda: Study(lambda a, b: None, {"a": range(5000), "b": range(5000)}, [MaxRate()]),
    lambda: clairvoyant(Scenario(omni, [Service("s", 150)]), exact=True),
    lambda: Trace("long.csv"),
    lambda: Network.replay("wide.npy"),
]:
    try:
        attempt()
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's")
def test_oversized_inputs_are_refused_under_a_memory_cap():
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000, 1_500_000_000))

    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, preexec_fn=cap, timeout=120)
    assert done.stdout.count("is over the limit of") == 10, done.stderr
