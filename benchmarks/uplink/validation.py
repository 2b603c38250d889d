"""The uplink against TR 36.814's calibration and OpenAirInterface's measured rates."""

import warnings
from itertools import product

import pandas as pd
from loky import get_reusable_executor

from netsim import Network, Scenario, Service, simulate
from netsim.radio import Carrier, NRLink, PracticalLink, Uplink
from netsim.results.statistics import intervals
from netsim.scenarios import calibration
from netsim.schedulers import RoundRobin

SEEDS = range(4)
# Cell and 5th-percentile UE, in bit/s/Hz.
TR_36814 = {"3D": (0.99, 0.036), "2D": (0.74, 0.031)}
# Mbit/s by RBs.
OPENAIRINTERFACE = {51: 39, 106: 81, 162: 123}


def uploads(ues: int) -> list[Service]:
    return [Service("uploads", ues, direction="uplink")]


def case_1(pattern: str, link: str, seed: int) -> dict[str, object]:
    """Ten UEs a cell with equal shares of 46 RBs, two antennas with MRC, and two symbols of DMRS."""
    downlink = calibration.scenario(pattern).network
    network = downlink.replace(
        carrier=Carrier.lte(10e6, rbs=46, overhead=0 if link == "NRLink" else 2 / 14),
        antenna=downlink.antenna.replace(columns=2),
        link=NRLink(pilot_res=24, prepare_ttis=4) if link == "NRLink" else PracticalLink(),
        ue_antennas=1,
        # With no interferer's direction known, NRLink's receiver combines at maximum ratio too.
        faded_interferers=0 if link == "NRLink" else 4,
        attachment="equal",
        uplink=Uplink(p0_dbm=-106, alpha=1),
    )
    result = simulate(Scenario(network, uploads(10), 0.5, warmup_s=0.3), RoundRobin(), seed)
    cell, edge = result.throughput_bps / network.layout.cells / 10e6, result.totals["rate_p5_bps"] / 10e6
    at_limit = float((result.ues.tx_power_dbm > 22.9).mean())
    return {
        "pattern": pattern,
        "link": link,
        "cell": cell,
        "edge": edge,
        "iot": result.totals["iot_db"],
        "at_23_dbm": at_limit,
    }


def nearby_ue_mbps(rbs: int) -> float:
    carrier = Carrier(
        rbs=rbs, numerology=1, tdd="DDSUU", special_symbols=6, special_uplink_symbols=4, overhead="typical"
    )
    network = Network.replay([40.0], rbs).replace(carrier=carrier, link=NRLink())
    return simulate(Scenario(network, uploads(1), 0.1), RoundRobin()).throughput_bps / 1e6


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for rbs, measured in OPENAIRINTERFACE.items():
        print(f"OpenAirInterface, {rbs} RBs: {nearby_ue_mbps(rbs):.1f} Mbit/s against {measured}")
    runs = zip(*product(TR_36814, ("PracticalLink", "NRLink"), SEEDS), strict=True)
    rows = pd.DataFrame(get_reusable_executor().map(case_1, *runs))
    print(intervals(rows, ["pattern", "link"], list(rows)[2:]).round(4).to_string(index=False), TR_36814, sep="\n")
