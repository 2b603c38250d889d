"""What movement adds to a run of 21 cells."""

import sys
import warnings

from common import ROOT, best_of, peak_mb, run_in, seconds, show

from netsim import Network, Scenario, Service, presets, simulate
from netsim.radio import RandomDirection
from netsim.schedulers import ProportionalFair

MOVING = RandomDirection(120 / 3.6)
CASES = {"urban macro": (presets.urban_macro(7), 2), "dense urban": (presets.dense_urban(7), 0.5)}


def run(network: Network, mobility: RandomDirection | None, duration_s: float) -> float:
    scenario = Scenario(network, [Service("s", 10, mobility=mobility)], duration_s)
    return seconds(lambda: simulate(scenario, ProportionalFair()))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        run(presets.urban_macro(7), MOVING, float(sys.argv[1]))
        print(peak_mb())
        sys.exit()
    for name, (network, duration_s) in CASES.items():
        times = best_of({m: lambda m=m, n=network, d=duration_s: run(n, m, d) for m in (None, MOVING)}, rounds=3)
        show(f"120 km/h / static, {name}", times[MOVING] / times[None], "<= 1.5")
    short_mb, long_mb = (float(run_in(ROOT, __file__, duration_s)) for duration_s in (2, 20))
    show("Memory at ten times the duration", long_mb / short_mb, "1")
