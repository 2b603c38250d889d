"""Whether a grid of schedulers × links × traffic × carriers gives the results of another commit.

Usage: python benchmarks/unchanged.py COMMIT
"""

import itertools
import pickle
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, checkout, run_in

from netsim import Network, Scenario, Service, presets, schedulers, simulate, traffic
from netsim.radio import Carrier, IdealLink, PracticalLink

SCHEDULERS = "ProportionalFair MaxRate RoundRobin MaxMin MLWDF ExpPF TRMEC RMEC ATES ASC RAISES IJRAPA Pace PacePower"
LINKS = {"ideal": IdealLink(), "practical": PracticalLink(), "no HARQ": PracticalLink(transmissions=1)}
CARRIERS = {"LTE": Carrier(rbs=25), "TDD": Carrier.nr(20e6, 1, tdd="DDDSU", rb_group=4, table="256qam")}
NETWORKS = {
    "sector": presets.sector_500m(2),
    "omni": presets.omni_800m(),
    "replay": Network.replay(np.random.default_rng(0).normal(12, 6, (40, 6, 1))),
    "macro": presets.urban_macro(1),
}
TRAFFIC = {
    "full": [Service("a", 4, target_bps=800e3, satisfy=0.75), Service("b", 2)],
    "packets": [
        Service("a", 3, traffic=traffic.XR(2e6), delay_budget_s=0.02, discard_after_s=0.03),
        Service("b", 3, traffic=traffic.Poisson(2e6), target_bps=1e6, buffer_bytes=9000),
    ],
    "coming and going": [
        Service("a", 3, traffic=traffic.AdaptiveStreaming(), target_mos=3, start_s=(0, 0.02, 0.05)),
        Service("b", 2, traffic=traffic.CBR(1e6), delay_budget_s=0.05, stop_s=0.2),
        Service("c", 1, stop_s=0.15),
    ],
}


def cases() -> Iterator[tuple[tuple[str, ...], Scenario]]:
    for names in itertools.product(NETWORKS, LINKS, CARRIERS, TRAFFIC):
        network, link, carrier, services = names
        radio = NETWORKS[network].replace(link=LINKS[link], carrier=CARRIERS[carrier])
        yield names, Scenario(radio, TRAFFIC[services], 0.2, warmup_s=0.02 * (carrier == "TDD"))


def record(path: Path) -> None:
    found = {}
    with warnings.catch_warnings(action="ignore"):
        for seed, (names, scenario) in enumerate(cases()):
            for name in SCHEDULERS.split():
                result = simulate(scenario, getattr(schedulers, name)(), seed)
                found[name, *names] = pd.DataFrame([result.totals]), result.ues, result.services, result.delays
    path.write_bytes(pickle.dumps(found))


def compare(before: dict, now: dict) -> pd.DataFrame:
    """Columns that were added do not count."""
    rows = [
        {
            "scheduler": case[0],
            "network": case[1],
            "same": all(old.equals(new[old.columns]) for old, new in zip(before[case], now[case], strict=True)),
            **(now[case][0] - before[case][0]).iloc[0][["throughput_bps", "satisfaction"]],
        }
        for case in before
    ]
    cells = pd.DataFrame(rows).groupby("scheduler")
    table = cells["same"].agg(["sum", "size"]).set_axis(["identical", "runs"], axis=1)
    changes = cells[["throughput_bps", "satisfaction"]]
    return table.join(changes.mean().add_prefix("Δ ")).join((1.96 * changes.sem()).add_prefix("± "))


if __name__ == "__main__" and sys.argv[1] == "--record":
    record(Path(sys.argv[2]))
elif __name__ == "__main__":
    other = checkout(sys.argv[1])
    before, now = other / "results.pickle", other / "now.pickle"
    if not before.exists():
        run_in(other, __file__, "--record", before)
    run_in(ROOT, __file__, "--record", now)
    print(compare(pickle.loads(before.read_bytes()), pickle.loads(now.read_bytes())).to_string(float_format="%.4g"))
