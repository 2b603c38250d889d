"""How time and memory grow with packets, duration and UEs, under proportional fair."""

import subprocess
import sys

from common import best_of, peak_mb, seconds, show, tti_s

from netsim import Scenario, Service, presets, simulate
from netsim.schedulers import ProportionalFair
from netsim.traffic import FullBuffer, Poisson

PF = ProportionalFair()
# 100 packets a second; 100 UEs of the last kind offer 1.3 times the cell's peak rate.
KINDS = {
    "full buffers": {"traffic": FullBuffer()},
    "packets": {"traffic": Poisson(400e3, 500)},
    "overload": {"traffic": Poisson(1.2e6, 1500), "buffer_bytes": 30_000},
}


def cell(kind: str, ues: int = 100, duration_s: float = 1.0) -> Scenario:
    return Scenario(presets.omni_800m(), [Service("s", ues, **KINDS[kind])], duration_s)


def run_s(kind: str, duration_s: float, runs: int) -> float:
    return seconds(lambda: [simulate(cell(kind, 100, duration_s), PF) for _ in range(runs)]) / runs


def memory_mb(kind: str, duration_s: float) -> float:
    return float(subprocess.check_output([sys.executable, __file__, kind, str(duration_s)]))


if __name__ == "__main__" and len(sys.argv) > 1:
    simulate(cell(sys.argv[1], duration_s=float(sys.argv[2])), PF)
    print(peak_mb())
elif __name__ == "__main__":
    times = best_of(
        {
            "full": lambda: tti_s(cell("full buffers"), PF),
            "packets": lambda: tti_s(cell("packets"), PF),
            "1000": lambda: tti_s(cell("full buffers", 1000), PF, 1),
        }
    )
    show("100 UEs with 100 packets a second / with full buffers", times["packets"] / times["full"], "<= 3")
    show("1,000 UEs / 100 UEs", times["1000"] / times["full"], "<= 12")
    for kind, target in (("full buffers", 11), ("overload", 12)):
        # Ten short runs against one long: a short one alone could fall between a busy machine's bursts.
        times = best_of({"3": lambda k=kind: run_s(k, 3, 10), "30": lambda k=kind: run_s(k, 30, 1)})
        show(f"{kind}: time of 30 s / of 3 s", times["30"] / times["3"], f"<= {target}")
        show(f"{kind}: peak memory of 30 s / of 3 s", memory_mb(kind, 30) / memory_mb(kind, 3), "1")
