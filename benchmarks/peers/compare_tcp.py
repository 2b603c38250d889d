"""netsim's TCP beside ns-3's: one endless download over one bottleneck, with a deep drop-tail buffer and with CoDel.

ns-3 is built with g++ against Debian's libns3-dev. The times are of whole runs, ns-3's with the start of its process.
netsim also simulates 1,000 TTIs a second, where ns-3 has a wire.
"""

import json
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from netsim.traffic import TCP, CoDel
from netsim.traffic.congestion import Bbr, Cubic

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parents[1] / "tests"))
from known_links import link, run  # noqa: E402

RATE_BPS, RTT_S, WINDOW_BYTES = 20e6, 0.04, 6_000_000
BUFFER_PACKETS = 267  # four bandwidth-delay products
# With CoDel, ns-3's CUBIC goes from one timeout to the next for 23 s after its first slow start.
WARMUP_S, DURATION_S, ROUNDS = 40, 100, 3
CONTROLS = {"reno": "TcpNewReno", "cubic": "TcpCubic", "bbr": "TcpBbr"}


class CubicWithoutFloor(Cubic):
    """As ns-3.37's, which has no Reno-friendly region."""

    def on_ack(self, connection):
        self._reno = 0.0
        super().on_ack(connection)


class BbrWithoutMargin(Bbr):
    """As ns-3.37's, which paces at its whole estimate."""

    PACING_MARGIN = 1.0


def ours(congestion, codel, duration_s=DURATION_S):
    traffic = TCP(congestion=congestion, rtt_s=RTT_S, window_bytes=WINDOW_BYTES)
    queue = {"aqm": CoDel() if codel else None, "buffer_bytes": 1500 * BUFFER_PACKETS}
    return run(link(RATE_BPS), traffic, duration_s, WARMUP_S, **queue)


def theirs(program, congestion, codel, tti_s=0.0):
    options = {
        "control": CONTROLS[congestion],
        "queue": "CoDelQueueDisc" if codel else "FifoQueueDisc",
        "rate_bps": RATE_BPS,
        "rtt_s": RTT_S,
        "buffer_packets": BUFFER_PACKETS,
        "window_bytes": WINDOW_BYTES,
        "warmup_s": WARMUP_S,
        "duration_s": DURATION_S,
        "tti_s": tti_s,
    }
    return json.loads(subprocess.check_output([program, *(f"--{name}={value}" for name, value in options.items())]))


def build_ns3(folder):
    libraries = [f"-lns3-{name}" for name in ("core", "network", "internet", "point-to-point", "traffic-control")]
    subprocess.run(["g++", "-O2", "-std=c++17", HERE / "ns3_tcp.cc", "-o", folder / "ns3_tcp", *libraries], check=True)
    return folder / "ns3_tcp"


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def show(name, our, their, note=""):
    cells = [
        f"{unit} {scale * our[key]:6.2f} / {scale * their[key]:6.2f} = {our[key] / their[key]:.3f}"
        for key, unit, scale in (("goodput_bps", "Mbit/s", 1e-6), ("rtt_mean_s", "RTT, ms", 1e3))
    ]
    repeats = f"sent again {our['tcp_retransmits']:3.0f} / {their['tcp_retransmits']:3.0f}"
    print(f"{name:<42}", *cells, repeats, f"ns-3's timeouts {their['timeouts']}", note, sep="   ", flush=True)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        ns3 = partial(theirs, build_ns3(Path(folder)))
        ours("cubic", True, 1)  # loads the kernels
        print("netsim / ns-3")
        for congestion in CONTROLS:
            for codel in (False, True):
                ratios = []
                for _ in range(ROUNDS):
                    (our, our_s), (their, their_s) = (timed(partial(side, congestion, codel)) for side in (ours, ns3))
                    ratios.append(our_s / their_s)
                note = f"wall time {np.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
                show(f"{congestion}, {'CoDel' if codel else 'drop-tail'}", our, their, note)
        print("With one thing changed")
        show("cubic, CoDel: ours without the Reno floor", ours(CubicWithoutFloor, True), ns3("cubic", True))
        show("bbr, drop-tail: no margin, both in TTIs", ours(BbrWithoutMargin, False), ns3("bbr", False, 0.001))
