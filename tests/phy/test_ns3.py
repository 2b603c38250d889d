"""Cases of the LTE test suites of ns-3 (commit 140646449a33): 25 RBs at 2.12 GHz, 30 dBm, free space, no fading."""

import numpy as np
import pandas as pd
import pytest

from netsim import Network, Scenario, Service, simulate
from netsim.radio import Carrier, Positions
from netsim.radio.carrier import mcs_tables
from netsim.schedulers import MaxMin, MaxRate, ProportionalFair

SPREAD_M = [0, 4800, 6000, 10_000, 20_000]


def free_space(paths, rng):
    return 20 * np.log10(4 * np.pi * np.maximum(paths.distance_m, 1) * paths.frequency_hz / 299_792_458)


def network(sites_m, ues_m, **changes):
    layout = Positions(sites_m=sites_m, ues_m=ues_m, bs_height_m=0, ue_height_m=0)
    carrier = Carrier(rbs=25, frequency_hz=2.12e9)
    return Network(layout=layout, carrier=carrier, path_loss=free_space, fading=None, power_dbm=30, **changes)


def rates_bps(scheduler, radio=None):
    radio = radio or network([[0, 0]], [[x, 0] for x in SPREAD_M])
    scenario = Scenario(radio, [Service("s", 5)], 0.6, warmup_s=0.3)
    return simulate(scenario.replace(average_window_s=0.099), scheduler).ues.rate_bps.to_numpy()


@pytest.mark.parametrize(
    ("own_m", "other_m", "sinr_db"),
    [
        (3000, 6000, 5.849),
        (50, 50, 0.0),
        (50, 100, 6.021),
        (50, 200, 12.041),
        (50, 500, 19.999),
        (50, 1e3, 26.016),
        (50, 1e4, 45.559),
        (50, 1e5, 55.149),
        (50, 1e6, 55.516),
        (4500, 12_600, 8.231),
        (5400, 12_600, 6.648),
    ],
)
def test_interference(own_m, other_m, sinr_db):
    radio = network([[0, 0], [other_m, own_m]], [[0, own_m], [other_m, 0]], attachment=[0, 1])
    simulate(Scenario(radio, [Service("s", 1)], 0.002), MaxRate(), trace="t")
    grants = pd.read_parquet("t/grants.parquet")
    assert len(grants) == 100 and grants.sinr_db.to_numpy() == pytest.approx(sinr_db, abs=0.01)


def test_pf_gives_each_ue_a_fifth_of_its_cell_rate():
    alone = [Scenario(network([[0, 0]], [[x, 0]]), [Service("s", 1)], 0.1) for x in SPREAD_M]
    cell_bps = [simulate(scenario, MaxRate()).throughput_bps for scenario in alone]
    assert 5 * rates_bps(ProportionalFair()) == pytest.approx(cell_bps, rel=0.02)


def test_the_shares_of_pf_at_ns3s_cqis():
    """Its MCSs are 28, 22, 20, 14 and 8. netsim's curves give the last two UEs one CQI more: see docs/validation.md."""
    cqi = np.array([15, 12, 11, 8, 5])
    snr_db = 10 * np.log10(mcs_tables(Carrier(), 1e-4)[0].snr[cqi]) + 0.1
    rate_bps = rates_bps(ProportionalFair(), Network.replay(snr_db, 25))
    assert rate_bps / rate_bps.sum() == pytest.approx([0.45, 0.19, 0.19, 0.09, 0.09], abs=0.1)


def test_the_shares_of_max_min():
    rate_bps = rates_bps(MaxMin())
    assert rate_bps / rate_bps.sum() == pytest.approx([0.2] * 5, rel=0.02)
