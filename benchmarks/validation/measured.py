"""netsim against real LTE base stations: `python benchmarks/validation/measured.py PATH`.

PATH is a table of three runs of the ColO-RAN data set, which docs/validation.md describes. The data are under the GPL,
and are not part of netsim. One run is also a scenario:
`netsim run benchmarks/validation/measured.py --set path=PATH`.
"""

import sys

import pandas as pd

from netsim import Network, Scenario, Service, Study, simulate
from netsim.radio import Carrier
from netsim.schedulers import MaxRate, ProportionalFair, RoundRobin, Slice, Sliced
from netsim.traffic import CBR

CELL_RBS = 50
# Each run's RBs, and the nearest built-in rule. On two UEs of like CQI, water-filling shares about as PF does.
RUNS = {"rr6": (6, RoundRobin()), "pf18": (18, ProportionalFair()), "wf42": (42, ProportionalFair())}
# OpenAirInterface's published peak rates with one antenna, by bandwidth.
PEAKS_BPS = {5e6: 17.0e6, 10e6: 34.0e6, 20e6: 69.9e6}


def scenario(path: str = "coloran_embb.csv", run: str = "pf18", overhead: float | str = "typical") -> Scenario:
    network = Network.drive_test(path, ues=2, rbs=CELL_RBS, where={"run": run}, offset_s=0, overhead=overhead)
    return Scenario(network, [Service("embb", 2, traffic=CBR(4e6), buffer_bytes=184_500)], 8, warmup_s=8)


def slice_of(run: str) -> Sliced:
    rbs, rule = RUNS[run]
    share = rbs / CELL_RBS
    return Sliced({"embb": Slice(["embb"], rule, dedicated_share=share, min_share=share, max_share=share)})


def slices(path: str) -> pd.DataFrame:
    rows = []
    for run, log in pd.read_csv(path).groupby("run", sort=False):
        by_ue = log.groupby("ue")[["rate_mbps", "buffer_kB"]].mean()
        # Delay was not measured. By Little's law it is the queue over the rate.
        row = {
            "run": run,
            "Mbit/s": by_ue.rate_mbps.sum(),
            "delay s": by_ue.buffer_kB.sum() / by_ue.rate_mbps.sum() / 125,
        }
        for overhead in ("typical", 0):
            ues = simulate(scenario(path, run, overhead), slice_of(run)).ues
            row[f"{overhead}: Mbit/s"] = ues.rate_bps.sum() / 1e6
            row[f"{overhead}: error %"] = 100 * (ues.rate_bps.sum() / 1e6 / row["Mbit/s"] - 1)
            row[f"{overhead}: delay s"] = (ues.delay_mean_s * ues.packets).sum() / ues.packets.sum()
        rows.append(row)
    return pd.DataFrame(rows)


def peaks() -> pd.DataFrame:
    def peak_mbps(bandwidth_hz: float, overhead: float | str) -> float:
        network = Network.replay([40.0]).replace(carrier=Carrier.lte(bandwidth_hz, overhead=overhead))
        return simulate(Scenario(network, [Service("data", 1)], 0.1), MaxRate()).throughput_bps / 1e6

    return pd.DataFrame(
        {"MHz": hz / 1e6, "measured": bps / 1e6, "typical": peak_mbps(hz, "typical"), "none": peak_mbps(hz, 0)}
        for hz, bps in PEAKS_BPS.items()
    )


study = Study(scenario, {}, [slice_of("pf18")], drops=1)

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    for table in (slices(sys.argv[1]), peaks()):
        print(table.round(3).to_string(index=False), end="\n\n")
