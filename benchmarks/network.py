"""57 cells against one on the same link model. With the argument `interferers`: the error of averaging them."""

import sys

import pandas as pd
from common import best_of, peak_mb, show, tti_s

from netsim import Scenario, Service, presets, simulate
from netsim.radio import IdealLink, PracticalLink, SingleCell
from netsim.results.statistics import intervals
from netsim.schedulers import ProportionalFair

SERVICES = [Service("data", 10)]


def cost() -> None:
    for link in (IdealLink(), PracticalLink()):
        many = presets.urban_macro(19).replace(link=link)
        one = many.replace(layout=SingleCell(radius_m=many.layout.spacing_m / 3**0.5, sector=True, indoor=0.8))
        times = best_of(
            {
                "many": lambda n=many: tti_s(Scenario(n, SERVICES, 0.3), ProportionalFair(), 1) / 57,
                "one": lambda n=one: tti_s(Scenario(n, SERVICES, 2), ProportionalFair()),
            }
        )
        show(
            f"{type(link).__name__}: a cell among 57 / alone ({times['one'] * 1e6:.0f} µs)",
            times["many"] / times["one"],
            "<= 4",
        )
    show("peak memory, MB", peak_mb(), "< 2000")


def interferers() -> None:
    rows = []
    for seed in range(6):
        networks = {faded: presets.urban_macro().replace(faded_interferers=faded) for faded in (0, 1, 2, 4, 8, 20)}
        totals = {
            n: simulate(Scenario(net, SERVICES, 0.3, warmup_s=0.2), ProportionalFair(), seed).totals
            for n, net in networks.items()
        }
        rows += [
            {"faded": n} | {m: 100 * (row[m] / totals[20][m] - 1) for m in ("throughput_bps", "jain")}
            for n, row in totals.items()
        ]
    print("Error in %, against fading all 20:")
    print(intervals(pd.DataFrame(rows), ["faded"], ["throughput_bps", "jain"]).round(2).to_string(index=False))


if __name__ == "__main__":
    interferers() if sys.argv[1:] == ["interferers"] else cost()
