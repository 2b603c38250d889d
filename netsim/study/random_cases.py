"""Scenarios drawn at random, for a comparison of schedulers that none of them can be tuned to."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, TypeVar

import numpy as np

from netsim import presets
from netsim.core.values import Count, checked
from netsim.engine.simulation import simulate
from netsim.radio import TDL, Carrier, IdealLink, NRLink, Pdcch, PracticalLink
from netsim.radio.network import Network
from netsim.scenario import Scenario
from netsim.schedulers import ProportionalFair
from netsim.service import Service
from netsim.traffic import CBR, XR, Gaming, Poisson

Choice = TypeVar("Choice")

# The sum of the targets, as a share of the capacity that the pilot run finds.
LOADS = 0.7, 1.3
# The pilot run's UEs in each cell, its length, and the share of its UEs that the capacity is to serve.
PILOT_UES, PILOT_S, PILOT_COVERAGE = 20, 0.1, 0.9
KINDS = "mean rate", "windows", "windows", "stream", "deadlines", "deadlines", "come and go"


@cache
def random_case(case: int) -> Scenario:
    """One of the scenarios of `netsim compare --cases random`.

    It draws the band, numerology, TDD pattern, link, cells, speed, PDCCH limit, and up to three services with targets.
    The targets add up to between 0.7 and 1.3 times the capacity that a short pilot run under PF finds.

    Args:
        case: Its number, which alone fixes the scenario.
    """
    rng = np.random.default_rng(checked("case", case, Count))
    network = _network(rng)
    duration_s = _pick(rng, [1.0, 1.5, 2.0])
    demand_bps = rng.uniform(*LOADS) * _capacity_bps(network, seed=int(rng.integers(2**31)))
    shares = rng.dirichlet(np.full(_pick(rng, [1, 1, 2, 3]), 3.0))
    most_ues = (60 if network.layout.cells == 1 else 20) / len(shares)
    services = []
    for number, share in enumerate(shares):
        ues = round(_log_uniform(rng, 4, most_ues))
        services.append(_service(rng, number, ues, share * demand_bps / ues, duration_s))
    if rng.random() < 0.25:
        services.append(Service("games", round(most_ues / 2), traffic=Gaming(), delay_budget_s=0.03, on_time=0.9))
    if rng.random() < 0.25:
        services.append(Service("best effort", 3))
    return Scenario(network, services, duration_s, warmup_s=_pick(rng, [0.0, 0.1]))


def _network(rng: np.random.Generator) -> Network:
    speed_mps = _pick(rng, [3, 3, 10, 30, 60]) / 3.6
    if rng.random() < 0.6:
        network = presets.sector_500m(antennas=1).replace(fading=TDL(_pick(rng, ["EPA", "EVA"]), speed_mps=speed_mps))
    else:
        network = presets.urban_macro(sites=1, speed_mps=speed_mps, indoor=_pick(rng, [0.0, 0.8]))
    links: list[IdealLink | PracticalLink | NRLink] = [IdealLink(), PracticalLink()]
    if rng.random() < 0.5:
        bandwidth_hz = _pick(rng, [5e6, 10e6, 20e6])
        carrier = Carrier.lte(bandwidth_hz, overhead="typical")
    else:
        bandwidth_hz, tdd = _pick(rng, [10e6, 20e6, 40e6]), _pick(rng, ["D", "DDDSU", "DDSUU"])
        carrier = Carrier.nr(bandwidth_hz, _pick(rng, [0, 1]), tdd=tdd, overhead="typical")
        links.append(NRLink())
    grants = _pick(rng, [None, None, 4, 8, 16])
    return network.replace(
        carrier=carrier.replace(rb_group=_pick(rng, [1, 2, 4]) * math.ceil(carrier.rbs / 110)),
        link=_pick(rng, links),
        # The preset's power is for 20 MHz.
        power_dbm=network.power_dbm + 10 * math.log10(bandwidth_hz / 20e6),
        pdcch=None if grants is None else Pdcch(max_ues=grants),
    )


def _capacity_bps(network: Network, seed: int) -> float:
    """What a cell carries if its UEs in coverage all get one rate: their number times the harmonic mean under PF."""
    pilot = Scenario(network, [Service("pilot", PILOT_UES)], PILOT_S)
    rates_bps = simulate(pilot, ProportionalFair(), seed).measures.tables["ues"]["rate_bps"]
    covered_bps = rates_bps[(rates_bps > 0) & (rates_bps >= np.quantile(rates_bps, 1 - PILOT_COVERAGE))]
    return PILOT_UES / float(np.mean(1 / covered_bps))


def _service(rng: np.random.Generator, number: int, ues: int, rate_bps: float, duration_s: float) -> Service:
    kind, window_s = _pick(rng, KINDS), _pick(rng, [0.1, 0.25, 0.5, 1.0])
    rate_bps = float(f"{rate_bps:.3g}")
    terms: dict[str, Any] = {"target_bps": rate_bps}
    if kind == "windows":
        terms |= {"window_s": window_s}
    elif kind == "stream":
        # Large packets keep the run quick at high rates.
        source = _pick(rng, [CBR, Poisson])(rate_bps, max(round(rate_bps / 8 / 300), 100))
        terms |= {"traffic": source, "target_bps": 0.95 * rate_bps, "window_s": _pick(rng, [None, window_s])}
    elif kind == "deadlines":
        budget_s = _pick(rng, [0.01, 0.02, 0.03, 0.05, 0.1])
        # Frames come in bursts, so a cell carries less of them in time than it does of full buffers.
        terms = {
            "traffic": XR(0.75 * rate_bps, frames_per_s=_pick(rng, [30, 60, 120])),
            "delay_budget_s": budget_s,
            "on_time": _pick(rng, [0.9, 0.95, 0.99]),
            "discard_after_s": _pick(rng, [None, budget_s]),
        }
    elif kind == "come and go":
        # Twice as many UEs, each for half of the run.
        ues, stay_s = 2 * ues, duration_s / 2
        start_s = rng.uniform(0, stay_s, ues).round(3)
        terms |= {"start_s": tuple(start_s), "stop_s": tuple(start_s + stay_s), "window_s": min(window_s, 0.25)}
    return Service(f"{kind} {number + 1}", ues, satisfy=_pick(rng, [0.8, 0.9, 1.0]), **terms)


def _pick(rng: np.random.Generator, choices: Sequence[Choice]) -> Choice:
    return choices[int(rng.integers(len(choices)))]


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))
