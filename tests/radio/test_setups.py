"""Set-ups that would mislead are corrected or warned of, and sound ones run in silence."""

import warnings

import numpy as np
import pytest

from netsim import Network, Scenario, Service, presets, simulate
from netsim.radio import Carrier, Hexagonal, InH, LogDistance, Positions, RMa, SingleCell, UMa, UMi
from netsim.radio.channels.siso import Channel
from netsim.radio.geometry.maps import sinr_map
from netsim.schedulers import MaxRate

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
OFFICE = SingleCell(bs_height_m=3, ue_height_m=1, min_distance_m=1, radius_m=50)
STREET = SingleCell(bs_height_m=10, min_distance_m=10, radius_m=120)


def drop(network, ues=3):
    return simulate(Scenario(network.replace(fading=None), [Service("s", ues)], 1e-3), MaxRate()).ues


def test_a_millimetre_wave_carrier_is_at_a_millimetre_wave_frequency():
    network = presets.urban_macro(1, frequency_hz=28e9)
    wide = network.replace(carrier=Carrier.nr(400e6, 3, overhead=0))
    assert wide.carrier.frequency_hz == Carrier.nr(200e6, 2).frequency_hz == 28e9
    assert drop(wide).gain_db.tolist() == drop(network).gain_db.tolist()
    assert Carrier.nr(100e6, 2).frequency_hz == Carrier.nr(400e6, 3, frequency_hz=3.5e9).frequency_hz == 3.5e9


@pytest.mark.parametrize("carrier", [Carrier(), Carrier.lte(), Carrier.nr(400e6, 3), Carrier.nr().replace(tdd="DU")])
def test_a_chosen_frequency_is_not_dropped_in_silence(carrier):
    chosen = presets.urban_macro(frequency_hz=39e9)
    with pytest.warns(UserWarning, match="Give it frequency_hz=39e9"):
        chosen.replace(carrier=carrier)
    for frequency_hz in (39e9, 3.5e9):
        assert chosen.replace(carrier=carrier.replace(frequency_hz=frequency_hz)).carrier.frequency_hz == frequency_hz
    assert presets.urban_macro().replace(carrier=carrier).carrier == carrier


@pytest.mark.parametrize("standard", [Carrier.lte, Carrier.nr])
def test_standard_carriers_take_every_field(standard):
    fields = {"frequency_hz": 1e9, "rbs": 9, "numerology": 0, "table": "256qam", "rb_group": 3, "overhead": 0.2}
    fields |= {"tdd": "DSU", "special_symbols": 6}
    assert standard(5e6, **fields) == Carrier(**fields)
    assert Carrier.lte(5e6, overhead=0.2) == Carrier(frequency_hz=2e9, rbs=25, overhead=0.2)


@pytest.mark.parametrize(("kind", "floors"), [(UMa, 8), (UMi, 8), (RMa, 1), (InH, 1), (LogDistance, 1), (object, 8)])
def test_floors(kind, floors):
    heights_m = set()

    class Watched(kind):
        def __call__(self, paths, rng):
            heights_m.update(paths.ue_height_m.ravel())
            return np.full(paths.ground_m.shape, 100.0)

    with warnings.catch_warnings(action="ignore"):
        drop(Network(layout=SingleCell(indoor=1), path_loss=Watched()), 500)
    assert heights_m == {1.5 + 3 * floor for floor in range(floors)}


@pytest.mark.parametrize(
    ("model", "layout", "carrier", "words"),
    [
        (UMi(), SingleCell(), {}, "bs_height_m is 25 m, where the model holds for 10 m"),
        (InH(), OFFICE.replace(bs_height_m=25), {}, "bs_height_m is 25 m"),
        (UMa(), STREET, {}, "bs_height_m is 10 m"),
        (RMa(), SingleCell(bs_height_m=200), {}, "bs_height_m is 200 m"),
        (UMa(), Positions(sites_m=[[0, 0, 25], [500, 0, 60]]), {}, "bs_height_m is 25 to 60 m"),
        (UMa(), SingleCell(ue_height_m=3, indoor=0.5), {}, "is 3 to 24 m"),
        (RMa(), SingleCell(ue_height_m=12), {}, "ue_height_m"),
        (UMa(), Positions(sites_m=[[0, 0]], ues_m=[[100, 0, 80]] * 3), {}, "is 80 m"),
        (UMa(), SingleCell(), {"frequency_hz": 0.4e9}, "0.4 GHz"),
        (RMa(), SingleCell(), {"frequency_hz": 39e9}, "39 GHz"),
        (InH(), OFFICE, {"frequency_hz": 140e9}, "140 GHz"),
        (UMa(), SingleCell(min_distance_m=5), {}, "is 5 to 500 m"),
        (RMa(), SingleCell(radius_m=8000), {}, "is 35 to 8000 m"),
        (InH(), OFFICE.replace(radius_m=500), {}, "holds for 1 to 150 m"),
        (UMa(), Positions(sites_m=[[0, 0]], ues_m=[[6000, 0]] * 3), {}, "is 6000 m"),
        (RMa(building_height_m=60), SingleCell(), {}, "building_height_m"),
        (RMa(street_width_m=2), SingleCell(), {}, "street_width_m"),
        (LogDistance(), SingleCell(), {"frequency_hz": 28e9}, "Set intercept_db"),
        (LogDistance(), SingleCell(indoor=0.8), {}, "does nothing"),
        (UMa(), SingleCell(), {"numerology": 3}, "only above 24 GHz"),
    ],
)
def test_outside_a_range(model, layout, carrier, words):
    with pytest.warns(UserWarning, match=words):
        drop(Network(layout=layout, path_loss=model, carrier=Carrier(**carrier)))


@pytest.mark.parametrize(
    "network",
    [
        presets.omni_800m(),
        presets.sector_500m(),
        presets.urban_macro(19),
        Network(layout=Hexagonal(sites=1, bs_height_m=10, spacing_m=200, min_distance_m=10, indoor=1), path_loss=UMi()),
        Network(layout=SingleCell(bs_height_m=35, ue_height_m=1, radius_m=8000, indoor=1), path_loss=RMa(los=True)),
        Network(layout=OFFICE, path_loss=InH()),
        Network(path_loss=LogDistance(intercept_db=61.4), carrier=Carrier.nr(50e6, 3, overhead="typical")),
    ],
)
def test_inside_the_ranges_nothing_is_said(network):
    assert np.isfinite(drop(network).gain_db).all()
    if network.layout.cells < 10:
        assert np.isfinite(sinr_map(network)["sinr_db"]).any()


def test_an_indoor_hotspot_at_the_standard_height():
    ues = drop(Network(layout=OFFICE, path_loss=InH(los=True, shadowing=False)))
    distance_m = np.sqrt(ues.x_m**2 + ues.y_m**2 + 2**2)
    np.testing.assert_allclose(-ues.gain_db, 32.4 + 17.3 * np.log10(distance_m) + 20 * np.log10(3.5))


@pytest.mark.parametrize("rbs", [4, 100])
def test_the_channel_does_not_depend_on_what_was_asked_before(rbs):
    network, rng = presets.urban_macro(1, speed_mps=30).replace(carrier=Carrier(rbs=rbs)), np.random.default_rng(0)
    always, seldom = Channel(network, 9, 1), Channel(network, 9, 1)
    for tti in range(30):
        ue = np.array([rng.choice([-1, *np.flatnonzero(always.cell == cell)], rbs) for cell in range(3)])
        always.sinr(tti)
        sent = always.transmit(tti, ue, 1.0 * (ue >= 0))
        whole = always.sinr(tti)
        np.testing.assert_allclose(sent[ue >= 0], whole[ue, np.arange(rbs)][ue >= 0], rtol=1e-5)
        if tti % 7 == 2:
            np.testing.assert_array_equal(seldom.transmit(tti, ue, 1.0 * (ue >= 0)), sent)
            np.testing.assert_array_equal(seldom.sinr(tti), whole)
