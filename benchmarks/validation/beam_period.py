"""What it costs to choose a report's wideband beams every 40 ms, and not for every report, drop by drop."""

from netsim import Scenario, Service, Study, presets
from netsim.radio import RandomDirection
from netsim.schedulers import MultiUser, ProportionalFair

CASES = {
    "dense urban": (presets.dense_urban(7), None),
    "dense urban at 120 km/h": (presets.dense_urban(7), RandomDirection(120 / 3.6)),
    "indoor hotspot": (presets.indoor_hotspot(), None),
}


def scenario(case: str, beam_period_s: float) -> Scenario:
    network, mobility = CASES[case]
    network = network.replace(link=network.link.replace(beam_period_s=beam_period_s))
    return Scenario(network, [Service("s", 10, mobility=mobility)], 0.3, warmup_s=0.2)


if __name__ == "__main__":
    schedulers = {"one UE an RB": ProportionalFair(), "several": MultiUser(ProportionalFair())}
    sweep = {"case": list(CASES), "beam_period_s": [0, 0.04]}
    results = Study(scenario, sweep, schedulers, drops=4, seed=3000).run(figures=False)
    columns = ["spectral_efficiency", "spectral_efficiency_p5"]
    print(results.table(columns, at={"beam_period_s": 0}))
    for name in schedulers:
        more = results.paired(name, at={"beam_period_s": 0}).query("scheduler == @name")
        print(more[["case", "scheduler", *(one + end for one in columns for end in ("", "_low", "_high"))]].to_string())
