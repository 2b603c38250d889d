"""netsim beside Sionna SYS and ns-3 LTE: one cell, 100 RBs, full buffers, PF, EPA fading, one thread.

The argument is a Python that has torch and sionna-no-rt. ns-3 is built with g++ against Debian's libns3-dev.
The peers get their fading from files; netsim computes its own inside the timing.
"""

import json
import os
import subprocess
import sys
import time
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from netsim import Scenario, Service, Simulation, presets
from netsim.radio import TDL, Antenna, Links, PracticalLink
from netsim.radio.channels.siso import Channel
from netsim.schedulers import ProportionalFair

HERE = Path(__file__).parent
NETWORK = presets.sector_500m(antennas=1).replace(fading=TDL("EPA"), link=PracticalLink())
BATCHES = 1, 16, 128
ONE_THREAD = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def ours(ues: int) -> dict[str, float]:
    scenario, runs, setups = Scenario(NETWORK, [Service("s", ues)], 3.0), [], []
    for _ in range(20):
        start = time.perf_counter()
        simulation = Simulation(scenario, scheduler=ProportionalFair())
        setups.append(time.perf_counter() - start)
        totals = simulation.run().totals
        runs.append(time.perf_counter() - start - setups[-1])
    found = {"mbps": totals["throughput_bps"] / 1e6, "bler": totals["bler"]}
    # Loading the kernels makes the first run slower.
    return found | {"tti_per_s": 3000 / min(runs), "setup_s": setups[0] + runs[0] - min(runs)}


def peer(*command: object) -> dict[str, float]:
    return json.loads(subprocess.check_output([*map(str, command)], env=ONE_THREAD).splitlines()[-1])


def record_channel(ues: int, path: Path) -> Path:
    channel = Channel(NETWORK, ues, 0)
    np.save(path, [channel.sinr(tti) for tti in range(1000)])
    return path


def build_ns3(folder: Path) -> tuple[Path, Path]:
    libraries = [f"-lns3-{name}" for name in ("core", "network", "mobility", "spectrum", "lte")]
    subprocess.run(["g++", "-O2", "-std=c++17", HERE / "ns3_lte.cc", "-o", folder / "ns3_lte", *libraries], check=True)
    gains = TDL("EPA")(Links(np.ones((1, 3)), Antenna(), NETWORK.carrier), np.random.default_rng(0))
    np.savetxt(folder / "epa.fad", 10 * np.log10(np.vstack(list(islice(gains, 10_000))).T), "%.2f")
    return folder / "ns3_lte", folder / "epa.fad"


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        program, trace = build_ns3(Path(name))
        for ues in (30, 100):
            sionna = sys.argv[1], HERE / "sionna_sys.py", record_channel(ues, Path(name, "snr.npy"))
            rows = {
                "netsim": ours(ues),
                **{f"Sionna SYS, {batch} at once": peer(*sionna, batch) for batch in BATCHES},
                "ns-3 LTE": peer(program, ues, trace),
            }
            table = pd.DataFrame(rows).T
            print(
                f"{ues} UEs", table.assign(netsim_is=rows["netsim"]["tti_per_s"] / table.tti_per_s).round(2), sep="\n"
            )
