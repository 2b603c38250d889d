import resource
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from netsim import InputError, Network, Scenario, Service, simulate
from netsim.core.limits import LIMITS
from netsim.radio import TDL, Antenna, Carrier, Links, OneRing
from netsim.radio.channels import multipath
from netsim.rlc.queues import NODE
from netsim.schedulers import MaxRate
from netsim.traffic import CBR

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


@pytest.mark.parametrize(("model", "antennas"), [(TDL("TDL-C"), 4), (TDL(), 1), (OneRing(), 1), (OneRing(), 256)])
def test_the_limit_on_channel_coefficients_is_about_two_gigabytes(model, antennas, monkeypatch):
    counts = []
    monkeypatch.setattr(multipath, "check_limit", lambda what, count, remedy: counts.append(count))
    monkeypatch.setattr(multipath, "RESYNC_TTIS", 2)
    links = Links(np.full((100, 3), 50.0), Antenna(columns=antennas), Carrier())
    next(model(links, np.random.default_rng(0)))  # compiles
    tracemalloc.start()
    gains = model(links, np.random.default_rng(0))
    for _ in range(3):
        next(gains)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 1e9 < peak_bytes / counts[-1] * LIMITS["channel coefficients"] < 2.4e9


@pytest.mark.parametrize("most", [30_000, 41_000, 52_000])
def test_queued_packets_are_refused_before_they_take_twice_their_memory(most, monkeypatch):
    def run(duration_s):
        flood = Service("s", 1, traffic=CBR(8e6, packet_bytes=10))  # 100 packets in a TTI
        return simulate(Scenario(Network.replay([-30], rbs=1), [flood], duration_s), MaxRate())

    monkeypatch.setitem(LIMITS, "queued packets", most)
    assert run(0.98 * most / 1e5).ues.queued_bits[0] == pytest.approx(0.98 * most * 80, rel=0.01)
    tracemalloc.start()
    with pytest.raises(InputError, match="queued packets is over the limit"):
        run(1)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 1.8 * most * NODE.itemsize
