import numpy as np
import pytest

from netsim import InputError, Scenario, Service, presets, simulate
from netsim.radio import Clusters, InF, Paths, RandomWaypoint
from netsim.schedulers import ProportionalFair

# From TR 38.901's tables, worked out by hand: the loss at 50 m and 3.5 GHz, the shadowing, and k of P(LOS).
KINDS = {"SL": (87.21, 5.7, 44.8), "DL": (90.13, 7.2, 2.18), "SH": (82.36, 5.9, 582.6), "DH": (81.72, 4.0, 3.15)}


def loss_db(model, distance_m=50.0, ues=1):
    height_m = 8.0 if model.kind.endswith("H") else 1.5
    ground_m = np.full((ues, 1), np.sqrt(distance_m**2 - (height_m - 1.5) ** 2))
    return model(
        Paths(ground_m, height_m, np.full((ues, 1), 1.5), np.zeros((ues, 1), bool), 3.5e9), np.random.default_rng(0)
    )


@pytest.mark.parametrize("kind", KINDS)
def test_loss_shadowing_and_line_of_sight(kind):
    nlos_db, shadowing_db, k_m = KINDS[kind]
    assert loss_db(InF(kind, los=True, shadowing=False)) == pytest.approx(78.71, abs=0.006)
    assert loss_db(InF(kind, los=False, shadowing=False)) == pytest.approx(nlos_db, abs=0.006)
    assert loss_db(InF(kind, los=False), ues=20_000).std() == pytest.approx(shadowing_db, rel=0.02)
    assert loss_db(InF(kind, los=True), ues=20_000).std() == pytest.approx(4.3, rel=0.02)
    assert InF(kind).los_probability(np.array(k_m)) == pytest.approx(np.exp(-1), rel=2e-3)
    distance_m = np.hypot(k_m, 6.5 * kind.endswith("H"))
    drawn, with_los = (loss_db(InF(kind, los=los, shadowing=False), distance_m, 20_000) for los in (None, True))
    assert np.mean(drawn == with_los) == pytest.approx(np.exp(-1), abs=0.015)


def test_dense_clutter_never_loses_less_than_sparse():
    dense, sparse = (loss_db(InF(kind, los=False, shadowing=False), 10.0) for kind in ("DL", "SL"))
    assert dense == sparse


def test_heights_must_fit_the_kind():
    assert InF("DH").los_probability(np.array(80.0), ue_height_m=6.5) == 1
    low, services = presets.factory("DL"), [Service("s", 1)]
    with pytest.raises(InputError, match=r"use InF\(.DL"):
        simulate(Scenario(low.replace(path_loss=InF("DH")), services, 0.001), ProportionalFair())
    with pytest.warns(UserWarning, match="a low antenna's height is 8 m"):
        Scenario(presets.factory().replace(path_loss=InF("DL")), services)
    with pytest.raises(InputError, match="TDL"):
        Scenario(low.replace(fading=Clusters()), services)


@pytest.mark.filterwarnings("error:.*(extrapolated|overhead)")
@pytest.mark.parametrize("kind", KINDS)
def test_the_preset_serves_both_directions_inside_its_hall(kind):
    services = [
        Service("robots", 6, per_cell=False, mobility=RandomWaypoint(2), direction="uplink"),
        Service("tablets", 6, per_cell=False),
    ]
    result = simulate(Scenario(presets.factory(kind, 20e6), services, 0.05), ProportionalFair())
    assert (abs(result.ues.x_m) <= 60).all() and (abs(result.ues.y_m) <= 30).all()
    assert (result.services.throughput_bps > 5e6).all()
