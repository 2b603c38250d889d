"""Whether this tree gives another commit's results, bit for bit: `make unchanged COMMIT=...`.

The cases cross schedulers, links, traffic and carriers, and mix NR, MIMO, mobility, several flows on a UE, slices,
processes, traces and stepping at random. The exit status is 1 if any run differs. Columns that were added do not count.
"""

import itertools
import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, checkout, run_in

from netsim import Allocation, Network, Result, Scenario, Service, Simulation, presets, schedulers, simulate, traffic
from netsim.radio import A3, TDL, Carrier, IdealLink, NRLink, OneRing, PracticalLink, RandomDirection
from netsim.schedulers import EDF, MLWDF, Admitted, MinRate, MultiUser, Pace, ProportionalFair, Slice, Sliced

SCHEDULERS = "ProportionalFair MaxRate RoundRobin MaxMin MLWDF ExpPF TRMEC RMEC ATES ASC RAISES IJRAPA Pace PacePower"
LINKS = {
    "ideal": IdealLink(),
    "practical": PracticalLink(),
    "no HARQ": PracticalLink(transmissions=1),
    "NR": NRLink(max_rank=1),
}
CARRIERS = {"FDD": Carrier(rbs=25), "TDD": Carrier.nr(20e6, 1, tdd="DDDSU", rb_group=4, table="256qam")}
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
        Service("b", 2, traffic=traffic.CBR(1e6), delay_budget_s=0.05, stop_s=0.1),
        Service("c", 1, stop_s=0.08),
    ],
}
MIXES = 96
Tables = list[pd.DataFrame]
Case = tuple[str, str, str]  # what it exercises, its link, and what tells it from the others


def tables(result: Result) -> Tables:
    return [pd.DataFrame([result.totals]), result.ues, result.services, result.delays, result.records, result.routes]


def plain(scenario: Scenario, scheduler, seed: int) -> Tables:
    return tables(simulate(scenario, scheduler, seed))


def traced(scenario: Scenario, scheduler, seed: int) -> Tables:
    with tempfile.TemporaryDirectory() as folder:
        found = tables(simulate(scenario, scheduler, seed, trace=folder))
        return found + [pd.read_parquet(path) for path in sorted(Path(folder).iterdir())]


def stepped(scenario: Scenario, scheduler, seed: int) -> Tables:
    """Every third TTI is decided by the caller."""
    simulation = Simulation(scenario, seed, scheduler=scheduler)
    for step in itertools.takewhile(lambda _: not simulation.done, itertools.count()):
        own = [Allocation((slot.rate_bps * (slot.due_bits + 1)[:, None]).argmax(axis=0)) for slot in simulation.slots]
        simulation.step(None if step % 3 else own)
    return tables(simulation.result())


def outage(sim):
    yield sim.wait(0.02)
    sim.switch_off(1)
    yield sim.wait(0.01)
    sim.switch_on(1)
    sim.record(backlog_bits=sim.flows.backlog_bits, avg_rate_bps=sim.flows.avg_rate_bps, cell=sim.flows.cell)


def mix(seed: int) -> tuple[Case, Callable[[], Tables]]:
    rng = np.random.default_rng(seed)

    def any_of(*options):
        return options[rng.integers(len(options))]

    link = ["ideal", "practical", "NR", "MIMO"][seed % 4]
    if link == "MIMO":
        network = presets.dense_urban(1).replace(link=NRLink(target_bler=any_of(0.1, 0.3)), ue_antennas=any_of(2, 4))
        rule = any_of(MultiUser(ProportionalFair()), MultiUser(Pace()), Admitted(MultiUser(MinRate())), MLWDF())
    else:
        network = presets.urban_macro(1).replace(link=LINKS[link], fading=any_of(TDL(), OneRing()))
        rule = any_of(ProportionalFair(), Pace(), schedulers.PacePower(), Admitted(EDF()), schedulers.TRMEC())
    timing = {"preparation_s": 0.002, "interruption_s": any_of(0, 0.005), "t310_s": 0.005, "reestablish_s": 0.004}
    network = network.replace(
        carrier=Carrier(rbs=13, rb_group=any_of(1, 4), tdd=any_of("D", "DDDSU"), numerology=any_of(0, 1)),
        bands=any_of(1, 2),
        always_on=any_of(False, (1,)),
        handover=A3(offset_db=-2, trigger_s=0, filter_k=0, period_s=0.004, out_db=-3, **timing),
    )
    moves = {"mobility": any_of(None, RandomDirection(30), RandomDirection(900))}
    services = [
        Service("video", 3, traffic=traffic.XR(3e6, frames_per_s=200), delay_budget_s=0.02, **moves),
        Service("voice", 2, traffic=traffic.CBR(2e5, 100), target_bps=2e5, same_ues_as="video", priority=20),
        Service("data", 2, target_bps=5e5, window_s=0.02, start_s=(0, 0.02), stop_s=(0.04, 1), **moves),
        Service("web", 1, traffic=traffic.WebBrowsing(mean_reading_s=0.02)),
    ]
    scenario = Scenario(network, services, 0.06, warmup_s=any_of(0, 0.01), processes=any_of((), (outage,)))
    kind = ["mixed", "slices", "stepping"][seed // 4 % 3]
    if kind == "slices":
        calls, rest = Slice(["voice"], EDF(), min_share=0.2), Slice(["video", "data", "web"], rule, max_share=0.7)
        rule = Sliced({"calls": calls, "rest": rest})
    return (kind, link, str(seed)), partial(stepped if kind == "stepping" else traced, scenario, rule, seed)


def cases() -> Iterator[tuple[Case, Callable[[], Tables]]]:
    names = SCHEDULERS.split()
    for seed, (network, link, carrier, load) in enumerate(itertools.product(NETWORKS, LINKS, CARRIERS, TRAFFIC)):
        radio = NETWORKS[network].replace(link=LINKS[link], carrier=CARRIERS[carrier])
        scenario = Scenario(radio, TRAFFIC[load], 0.1, warmup_s=0.02 * (carrier == "TDD"))
        # A third of the schedulers on each, in turn.
        for name in names[(seed + seed // 3) % 3 :: 3]:
            case = "grid", link, f"{name}, {network}, {carrier}, {load}"
            yield case, partial(plain, scenario, getattr(schedulers, name)(), seed)
    yield from map(mix, range(MIXES))


def record(path: Path) -> None:
    with warnings.catch_warnings(action="ignore"):
        path.write_bytes(pickle.dumps({case: run() for case, run in cases()}))


def is_same(before: pd.DataFrame, now: pd.DataFrame) -> bool:
    """Two compilations of one array kernel may order a sum differently, which shows in a traced SINR's last digit."""
    if "sinr_db" in before and len(before) == len(now) and np.allclose(before.sinr_db, now.sinr_db, 0, 1e-9):
        now = now.assign(sinr_db=before.sinr_db)
    return before.equals(now.reindex(columns=before.columns))


def compare(before: dict[Case, Tables], now: dict[Case, Tables]) -> pd.DataFrame:
    rows = []
    for case, old in before.items():
        same = all(itertools.starmap(is_same, zip(old, now[case], strict=True)))
        was, got = old[0].iloc[0], now[case][0].iloc[0]
        changes = {
            "throughput %": 100 * (got.throughput_bps / was.throughput_bps - 1) if was.throughput_bps else np.nan,
            "satisfied points": 100 * (got.satisfaction - was.satisfaction),
        }
        rows.append({"cases": case[0], "link": case[1], "identical": same} | changes)
    groups = pd.DataFrame(rows).groupby(["cases", "link"])
    table, changes = groups.identical.agg(identical="sum", runs="size"), groups[["throughput %", "satisfied points"]]
    return table.join(changes.mean().add_prefix("Δ ")).join((1.96 * changes.sem()).add_prefix("± "))


if __name__ == "__main__" and sys.argv[1] == "--record":
    record(Path(sys.argv[2]))
elif __name__ == "__main__":
    other = checkout(sys.argv[1])
    before, now = other / "results.pickle", other / "now.pickle"
    if not before.exists() or before.stat().st_mtime < Path(__file__).stat().st_mtime:
        run_in(other, __file__, "--record", before)
    run_in(ROOT, __file__, "--record", now)
    table = compare(pickle.loads(before.read_bytes()), pickle.loads(now.read_bytes()))
    print(table.to_string(float_format="%.2f"))
    sys.exit(int((table.identical < table.runs).any()))
