import numpy as np
import pandas as pd
import pytest
from helpers import correlation

from netsim import Network, Scenario, Service, geometry, presets, simulate
from netsim.core.errors import InputError
from netsim.radio import Carrier, LogDistance, Paths, Positions, UMa
from netsim.radio.network import noise_dbm
from netsim.schedulers import MaxRate
from netsim.traffic import CBR


def pair(**changes):
    """Each UE hears its own cell 30 dB over the noise, and the other 20 dB."""
    layout = Positions(sites_m=[[0, 0], [500, 0]], ues_m=[[100, 0], [400, 0]])
    network = Network(layout=layout, carrier=Carrier(rbs=4), path_loss=lambda *_: [[70, 80], [80, 70]], fading=None)
    return network.replace(power_dbm=noise_dbm(network) + 100, **changes)


def grants(network, services=None):
    simulate(Scenario(network, services or [Service("s", 1)], 0.003), MaxRate(), trace="t")
    return pd.read_parquet("t/grants.parquet").assign(sinr=lambda rows: 10 ** (rows.sinr_db / 10))


def test_equal_attachment_fills_every_cell_with_ues_that_hear_it_best():
    network = presets.urban_macro(7).replace(attachment="equal")
    scenario = Scenario(network, [Service("a", 30), Service("b", 2)], 0.001)
    ues, free = simulate(scenario, MaxRate(), 1).ues, geometry(scenario.replace(network=presets.urban_macro(7)), 2)
    assert (pd.crosstab(ues.cell, ues.service) == [30, 2]).all(axis=None) and free.cell.value_counts().std() > 2
    assert ues.mean_sinr_db.quantile([0.1, 0.5]).tolist() == pytest.approx(
        free.mean_sinr_db.quantile([0.1, 0.5]), abs=1.5
    )
    alone = geometry(scenario, 1)
    assert alone.equals(ues[alone.columns]) and 0.7 < alone.indoor.mean() < 0.9


def test_a_fixed_attachment_may_choose_the_weaker_cell():
    sent = grants(pair(attachment=[1, 0]).replace(path_loss=lambda *_: [[70, 72], [72, 70]]))
    assert (sent.cell == 1 - sent.ue).all() and sent.sinr.to_numpy() == pytest.approx(10**2.8 / 1001, rel=1e-5)


@pytest.mark.parametrize("bands", [2, [[0, 1], [2, 3]]])
def test_reuse_trades_rbs_for_power_and_no_interference(bands):
    sent = grants(pair(bands=bands))
    assert (sent.rb // 2 == sent.cell).all() and len(sent) == 12 and sent.sinr.to_numpy() == pytest.approx(2000)
    assert geometry(Scenario(pair(bands=bands), [Service("s", 1)])).mean_sinr_db[0] == pytest.approx(33.01, abs=0.01)


@pytest.mark.parametrize(("always_on", "sinr"), [(False, 1000), ([0], 1000), ([1], 1000 / 101), (True, 1000 / 101)])
def test_a_cell_that_always_sends_interferes_without_data(always_on, sinr):
    sent = grants(pair(always_on=always_on), [Service("a", 1), Service("b", 1, traffic=CBR(1e-3))])
    assert sent.sinr.to_numpy() == pytest.approx(sinr, rel=1e-5) and set(sent.cell) == {0}


def test_no_ue_chooses_a_cell_that_is_off():
    ues = geometry(Scenario(pair(switched_off=[1]), [Service("s", 1)]))
    assert ues.cell.tolist() == [0, 0] and ues.mean_sinr_db.tolist() == pytest.approx([30, 20])


@pytest.mark.parametrize(("model", "spread_db"), [(LogDistance(), 8), (UMa(los=False), 6)])
def test_shadowing_correlated_between_sites(model, spread_db):
    paths = Paths(np.full((8000, 2), 300.0), 25.0, np.full((8000, 1), 1.5), np.zeros((8000, 1), bool), 3.5e9)
    loss_db = model.replace(site_correlation=0.5)(paths, np.random.default_rng(0))
    assert correlation(*loss_db.T) == pytest.approx(0.5, abs=0.03) and loss_db.std() == pytest.approx(
        spread_db, rel=0.03
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"attachment": [0, 2]}, "names cell 2"),
        ({"attachment": [0]}, "each of 2 UEs"),
        ({"attachment": "equal"}, "no ues_m"),
        ({"switched_off": [0, 1]}, "Leave one on"),
        ({"bands": 5}, "bands"),
        ({"bands": [[0], [4]]}, "bands"),
    ],
)
def test_drops_that_cannot_be(changes, message):
    with pytest.raises(InputError, match=message):
        pair(**changes)
