"""No figure reads better than what happened, or than the run can show."""

import re
import warnings
from pathlib import Path

import pandas as pd
import pytest
from helpers import CLEAR_DB, flat

from netsim import Network, Scenario, Service, simulate
from netsim.radio import Carrier, IdealLink, NRLink, PracticalLink
from netsim.schedulers import EDF, MaxRate
from netsim.traffic import CBR, FTP, XR, VoIP

TOP_BITS_PER_SYMBOL = 5.5547


def peak_bps(carrier, **fields):
    network = Network.replay([CLEAR_DB]).replace(carrier=carrier, **fields)
    return simulate(Scenario(network, [Service("s", 1)], 0.01), MaxRate()).throughput_bps


@pytest.mark.parametrize(
    ("carrier", "share"),
    [
        (Carrier(overhead="typical"), 48 / 168),
        (Carrier.lte(5e6, overhead="typical"), 48 / 168),
        (Carrier.nr(5e6, 0, overhead="typical"), 0.14),
        (Carrier.nr(5e6, 0).replace(rb_group=5).replace(overhead="typical"), 0.14),
        (Carrier(numerology=1, overhead="typical"), 0.14),
        (Carrier.nr(50e6, 3, overhead="typical"), 0.18),
        (Carrier.lte(5e6, overhead="typical").replace(overhead=0.5), 0.5),
        (Carrier.lte(5e6, overhead=0), 0),
    ],
)
def test_typical_overhead(carrier, share):
    bits = int(168 * (1 - share) * TOP_BITS_PER_SYMBOL)
    with warnings.catch_warnings(action="error"):
        assert peak_bps(carrier) == pytest.approx(carrier.rbs * bits / carrier.tti_s)


def test_nr_link_does_not_lose_its_control_and_pilots_twice():
    with warnings.catch_warnings(action="error"):
        plain = peak_bps(Carrier.nr(20e6), link=NRLink())
    assert peak_bps(Carrier.nr(20e6, overhead="typical"), link=NRLink()) == plain
    bare = NRLink(control_symbols=0, pilot_res=0)
    assert peak_bps(Carrier.nr(20e6, overhead="typical"), link=bare) == pytest.approx(plain, rel=0.03)


def test_a_real_carrier_without_an_overhead_is_pointed_out():
    for carrier, excess in ((Carrier.lte(), "40%"), (Carrier.nr().replace(rb_group=4), "16%")):
        with pytest.warns(UserWarning, match=f'{excess} more than a real one. Give overhead="typical"'):
            peak_bps(carrier)
    with warnings.catch_warnings(action="error"):
        peak_bps(Carrier())


def test_a_drive_test_takes_an_overhead():
    Path("log.csv").write_text("time_s,cqi\n0,15\n1,15\n")

    def rate_bps(**overhead):
        scenario = Scenario(Network.drive_test("log.csv", rbs=10, **overhead), [Service("s", 1)], 0.01)
        return simulate(scenario, MaxRate()).throughput_bps

    with pytest.warns(UserWarning, match="no overhead"):
        assert rate_bps() == 9.33e6
    with warnings.catch_warnings(action="error"):
        assert rate_bps(overhead="typical") == 6.66e6


def test_a_share_on_time_needs_enough_packets_and_the_remedy_works():
    def run(duration_s):
        service = Service.from_5qi(87, "control", 2, traffic=CBR(8e5, 100))
        return simulate(Scenario(Network.replay([20, 20], 10), [service], duration_s), EDF())

    with pytest.warns(UserWarning, match="at least 1,000 packets") as caught:
        run(0.03)
    with warnings.catch_warnings(action="error"):
        assert run(float(re.search(r"duration_s=([\d.]+)", str(caught[0].message))[1])).ues.packets.min() >= 1000


@pytest.mark.parametrize(
    ("service", "has_mos"),
    [
        ({"traffic": XR(10e6), "delay_budget_s": 0.01}, False),
        ({"traffic": CBR(1e5), "target_bps": 1e5}, False),
        ({"traffic": FTP(files_per_s=100)}, False),
        ({"traffic": CBR(1e6), "target_mos": 3}, True),
        ({"traffic": XR(10e6), "qoe": lambda rate_bps: 3.0}, True),
        ({"traffic": VoIP(mean_silence_s=0.02)}, True),
        ({}, True),
    ],
)
def test_there_is_a_mos_only_where_a_model_describes_the_traffic(service, has_mos):
    result = simulate(flat([0], 25, 0.2, **service), MaxRate())
    assert result.ues.mos.notna().all() == result.services.mean_mos.notna().all() == has_mos


@pytest.mark.parametrize("link", [IdealLink(), PracticalLink(target_bler=0.3), NRLink(target_bler=0.3)])
def test_a_trace_shows_the_reported_cqi(link):
    scenario = flat([7.0], 12, 0.2)
    simulate(scenario.replace(network=scenario.network.replace(link=link)), MaxRate(), trace="trace")
    cqi = pd.read_parquet("trace/ues.parquet").cqi
    assert cqi.nunique() == 1 and cqi[0] in range(6, 11)
