"""The uplink's RMEC, RME, FME and the runs of a plain rule against `Optimal`, on snapshots.

A snapshot is one slot of the 500 m sector with two antennas, 25 RBs and P0 = −81 dBm. Every UE needs one rate. RME,
FME and the plain rule know no targets, so they run with both usual weights: by rate, and by rate over its mean.
"""

import numpy as np
import pandas as pd
from loky import get_reusable_executor

from netsim import Scenario, Service, Simulation, Slot, metric, presets
from netsim.radio import TDL, Carrier, Uplink
from netsim.results.statistics import intervals
from netsim.schedulers import FME, RME, RMEC, MaxRate, Optimal

NETWORK = presets.sector_500m(antennas=2).replace(carrier=Carrier(rbs=25), fading=TDL("ETU"), uplink=Uplink(p0_dbm=-81))
LOADS, SEEDS = [(6, 6e5), (12, 6e5)], range(7000, 7100)


@metric
def relative(slot: Slot) -> np.ndarray:
    """What PF does in the steady state."""
    return slot.rate_bps / slot.rate_bps.mean(axis=1, keepdims=True)


SCHEDULERS = {
    "RMEC": RMEC(),
    "MaxRate": MaxRate(),
    "RME by rate": RME(MaxRate()),
    "FME by rate": FME(MaxRate()),
    "@metric by relative rate": relative,
    "RME by relative rate": RME(relative),
    "FME by relative rate": FME(relative),
}


def snapshot(ues: int, target_bps: float, seed: int) -> list[dict[str, object]]:
    """No rows unless the problem is feasible."""
    service = Service("s", ues, direction="uplink", target_bps=target_bps)
    [slot] = Simulation(Scenario(NETWORK, [service], 0.001), seed).slots
    best, rows = Optimal(time_limit_s=None).solve(slot), []
    for name, scheduler in SCHEDULERS.items() if best.status == "optimal" else ():
        served_bps = slot.served_bps(scheduler.allocate(slot))
        outage = slot.shortfall(served_bps) > 0
        gap = np.nan if outage else 100 * (1 - served_bps.sum() / best.throughput_bps)
        rows.append({"ues": ues, "scheduler": name, "outage": float(outage), "gap_percent": gap})
    return rows


if __name__ == "__main__":
    runs = zip(*[(*load, seed) for load in LOADS for seed in SEEDS], strict=True)
    rows = pd.DataFrame(row for rows in get_reusable_executor().map(snapshot, *runs) for row in rows)
    print(intervals(rows, ["ues", "scheduler"], ["outage", "gap_percent"]).round(3).to_string(index=False))
