import numpy as np
import pytest
from helpers import CLEAR_DB

from netsim import Network, Scenario, Service, presets, simulate
from netsim.core.errors import InputError
from netsim.radio import LogDistance
from netsim.schedulers import MaxRate, RoundRobin


def drop(network, ues=5000):
    return simulate(Scenario(network.replace(fading=None), [Service("s", ues)], 1e-3), MaxRate()).ues


def test_omni_link_budget_and_shadowing():
    ues = drop(presets.omni_800m())
    distance_m = np.hypot(ues.x_m, ues.y_m)
    snr_db = 49 - 10 * np.log10(1200) - 34.5 - 35 * np.log10(distance_m) + 123.24 - 9
    assert (ues.mean_sinr_db - snr_db).std() == pytest.approx(8, abs=0.2)
    assert (ues.mean_sinr_db - snr_db).mean() == pytest.approx(0, abs=0.3)
    assert distance_m.min() >= 35 and distance_m.max() <= 800
    area = 1.5 * np.sqrt(3) * 800**2 - np.pi * 35**2
    assert (distance_m < 400).mean() == pytest.approx(np.pi * (400**2 - 35**2) / area, abs=0.02)


def test_sector_covers_a_third_with_the_element_gain():
    ues = drop(presets.sector_500m(1).replace(path_loss=LogDistance(shadowing_db=0)))
    azimuth, ground_m = np.degrees(np.arctan2(ues.y_m, ues.x_m)), np.hypot(ues.x_m, ues.y_m)
    assert 59 < abs(azimuth).max() <= 60 and 480 < ground_m.max() <= 500
    element_db = 8 - 12 * (azimuth / 65) ** 2 - 12 * (np.degrees(np.arctan(23.5 / ground_m)) / 65) ** 2
    np.testing.assert_allclose(ues.gain_db, element_db - 34.5 - 35 * np.log10(np.hypot(ground_m, 23.5)))


@pytest.mark.parametrize(
    ("snr_db", "options", "rbs"),
    [
        ([CLEAR_DB], {"rbs": 7}, 70),
        ([[CLEAR_DB, -np.inf, CLEAR_DB]], {}, 20),
        ([[[CLEAR_DB]], [[-20]], [[-20]]], {}, 4),
        ([[[CLEAR_DB]], [[-20]]], {"step_s": 0.004}, 6),
    ],
)
def test_replay_shapes(snr_db, options, rbs):
    scenario = Scenario(Network.replay(snr_db, **options), [Service("s", 1)], 0.01)
    assert simulate(scenario, RoundRobin()).ues.rbs[0] == rbs


@pytest.mark.parametrize("snr_db", [3.0, np.zeros((1, 1, 1, 1)), np.zeros((2, 0)), [np.nan], [np.inf], [1j]])
def test_bad_replays(snr_db):
    with pytest.raises(InputError, match="snr_db"):
        Network.replay(snr_db)
