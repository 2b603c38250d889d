"""The mean window of Reno and CUBIC against their response functions, under periodic and under random loss.

The window is goodput × mean RTT / 1,460 bytes. Its 95% interval is over batches of one run. `model` applies the RFCs'
rules to a window once a round, with no packets and no recovery, and so gives a reference for random loss too.
"""

import math
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

from netsim.traffic import AQM, TCP
from netsim.traffic.congestion import CONTROLS

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
from known_links import link, run

RATE_BPS, RTT_S, BATCHES = 500e6, 0.1, 10
# The lengths of the warm-up, of a periodic run and of a random one, in losses at the response function's window.
LOSSES = {1e-2: (20, 100, 600), 1e-3: (20, 50, 300), 1e-4: (20, 20, 150), 1e-5: (10, 10, 0)}


class EveryNth(AQM):
    def __init__(self, period):
        self.period, self.count = period, 0

    def decide(self, packet):
        self.count += 1
        return "send" if self.count % self.period else "drop"


def response(congestion, loss):
    reno = math.sqrt(1.5 / loss)
    return reno if congestion == "reno" else max(reno, 1.054 * (RTT_S / loss) ** 0.75)


def model(congestion, loss, is_periodic, warmup=100, losses=4900, window=10.0):
    rng, peak, rounds, segments = np.random.default_rng(0), 0.0, [], []
    for gap in np.full(warmup + losses, 1 / loss) if is_periodic else rng.geometric(loss, warmup + losses):
        before, peak = window, 0.85 * window if window < peak else window
        window = reno = max(window * (0.5 if congestion == "reno" else 0.7), 2)
        plateau_s, elapsed, left = np.cbrt((peak - window) / 0.4), 0.0, gap
        while left > 1e-6:
            step = min(left / window, 1 if window > 100 else 0.1)
            elapsed, left = elapsed + step, left - step * window
            reno += step * (1 if congestion == "reno" or reno >= before else 9 / 17)
            window = reno if congestion == "reno" else max(reno, 0.4 * (elapsed * RTT_S - plateau_s) ** 3 + peak)
        rounds.append(elapsed)
        segments.append(gap)
    return sum(segments[warmup:]) / sum(rounds[warmup:])


def measure(congestion, loss, is_periodic, warmup, losses, grows_in_recovery=False):
    cycle_s = RTT_S / loss / response(congestion, loss)
    warmup_s, duration_s, rtt_sums_s = round(warmup * cycle_s, 1), round(losses * cycle_s, 1), [0.0] * (BATCHES + 1)
    timeouts = []

    class Observed(CONTROLS[congestion]):
        def on_ack(self, connection):
            if connection.now_s >= warmup_s and connection.rtt_s > 0:
                rtt_sums_s[int((connection.now_s - warmup_s) / duration_s * BATCHES)] += connection.rtt_s
            super().on_ack(replace(connection, recovering=False) if grows_in_recovery else connection)

        def on_timeout(self, connection):
            timeouts.append(connection.now_s >= warmup_s)
            super().on_timeout(connection)

    traffic = TCP(congestion=Observed, rtt_s=RTT_S, loss=0 if is_periodic else loss)
    ue = run(link(RATE_BPS), traffic, duration_s, warmup_s, aqm=EveryNth(round(1 / loss)) if is_periodic else None)
    # By Little's law, a batch's window is the sum of its RTTs over its length.
    windows = np.array(rtt_sums_s[:BATCHES]) * BATCHES / duration_s
    half = stats.sem(windows) * stats.t.ppf(0.975, BATCHES - 1)
    return (
        f"{ue.goodput_bps * ue.rtt_mean_s / (8 * 1460):6.1f} ±{half:4.1f}   RTT {1e3 * ue.rtt_mean_s:.1f} ms   "
        f"{ue.tcp_retransmits:.0f} losses, 1 in {ue.packets / ue.tcp_retransmits:.0f}   {sum(timeouts)} timeouts"
    )


def explain():
    """The two ways in which periodic loss falls short of the functions."""
    for congestion in ("reno", "cubic"):
        print(f"{congestion} 1e-02 periodic, growing in recovery too: {measure(congestion, 1e-2, True, 20, 100, True)}")
    for loss in (1e-4, 1e-5):
        starts = np.geomspace(2, 4, 50) * response("cubic", loss)
        means = [model("cubic", loss, True, *LOSSES[loss][:2], start) for start in starts]
        print(f"cubic {loss:.0e} periodic, the model as briefly from 50 windows: {min(means):.0f} to {max(means):.0f}")


if __name__ == "__main__":
    for loss, (warmup, *lengths) in LOSSES.items():
        for congestion in ("reno", "cubic"):
            for is_periodic, losses in zip((True, False), lengths, strict=True):
                if losses:
                    start = time.perf_counter()
                    print(
                        f"{congestion:<6}{loss:.0e} {'periodic' if is_periodic else 'random':<8}",
                        f"function {response(congestion, loss):6.1f}",
                        f"model {model(congestion, loss, is_periodic):6.1f}",
                        f"netsim {measure(congestion, loss, is_periodic, warmup, losses)}",
                        f"{time.perf_counter() - start:.0f} s",
                        sep="   ",
                        flush=True,
                    )
    explain()
