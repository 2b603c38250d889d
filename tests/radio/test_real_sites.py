"""Sites, routes and areas in degrees; each cell's antenna and power; and UEs where the user puts them."""

import json
from pathlib import Path

import numpy as np
import pytest
from pyproj import Geod

from netsim import InputError, Network, Scenario, Service, geometry, presets, simulate
from netsim.radio import (
    Carrier,
    Hexagonal,
    LogDistance,
    Positions,
    RandomDirection,
    RandomWaypoint,
    Routes,
    SectorAntenna,
    Tier,
)
from netsim.schedulers import MaxRate

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
GEOD = Geod(ellps="WGS84")
PLAIN = LogDistance(shadowing_db=0)
L_SHAPE = [(0, 0), (120, 0), (120, 20), (30, 20), (30, 80), (0, 80)]
OPENCELLID = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal\n"


def written(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return name


def away(place, azimuth_deg, metres):
    """(latitude, longitude), along a geodesic."""
    return GEOD.fwd(place[1], place[0], azimuth_deg, metres)[1::-1]


def in_degrees(name, places):
    return written(name, "Latitude,Longitude\n" + "".join(f"{lat:.8f},{lon:.8f}\n" for lat, lon in places))


def ues_of(layout, *services, seed=0, all_cells=False, **network):
    scenario = Scenario(Network(layout=layout, **{"path_loss": PLAIN} | network), services, 0.001)
    return geometry(scenario, seed, all_cells=all_cells)


def in_l_shape(ues):
    x, y = ues.x_m, ues.y_m
    return (x >= 0) & (y >= 0) & (((x <= 120) & (y <= 20)) | ((x <= 30) & (y <= 80)))


@pytest.mark.parametrize("place", [(47.3, 9.1), (-33.9, 151.2), (78.2, 15.6), (0.01, -78.5), (-16.8, 179.99)])
@pytest.mark.parametrize("size_m", [200, 20e3, 200e3])
def test_distances_are_geodesic(place, size_m):
    rng = np.random.default_rng(0)
    places = np.array([away(place, rng.uniform(0, 360), rng.uniform(0.2, 1) * size_m) for _ in range(8)])
    sites = Positions(sites_m=in_degrees("sites.csv", places)).sites_m @ [1, 1j]
    one, other = np.triu_indices(8, 1)
    geodesic_m = GEOD.inv(*places[one].T[::-1], *places[other].T[::-1])[2]
    np.testing.assert_allclose(abs(sites[one] - sites[other]), geodesic_m, rtol=5e-4)


def test_all_that_is_in_degrees_has_one_origin():
    mast = 59.33, 18.06
    corners = [away(mast, azimuth, 200)[::-1] for azimuth in (0, 90, 180, 270)]
    area = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [[*corners, corners[0]]]}}
    layout = Positions(sites_m=in_degrees("sites.csv", [mast]), area=written("area.geojson", json.dumps(area)))
    points = "".join(
        f'<trkpt lat="{lat}" lon="{lon}"><ele>9</ele><time>2024-05-17T10:00:0{t}Z</time></trkpt>'
        for t, (lat, lon) in enumerate([away(mast, 270, 120), away(mast, 270, 130)])
    )
    routes = Routes(written("walk.gpx", f"<gpx><trk><name>Ann</name><trkseg>{points}</trkseg></trk></gpx>"))
    small = Tier("small", layout=Positions(sites_m=in_degrees("small.csv", [away(mast, 180, 80)])))
    services = [
        Service("camera", 1, at_m=in_degrees("cameras.csv", [away(mast, 0, 150)])),
        Service("walker", 1, mobility=routes),
        Service("anywhere", 300, per_cell=False),
    ]
    result = simulate(Scenario(Network(layout=layout, tiers=[small], fading=None), services, 0.001), MaxRate())
    np.testing.assert_allclose(result.ues[["x_m", "y_m"]][:2], [[0, 150], [-120, 0]], atol=0.05)
    np.testing.assert_allclose(result.cells[["x_m", "y_m"]], [[0, 0], [0, -80]], atol=0.05)
    assert 195 < (abs(result.ues.x_m) + abs(result.ues.y_m)).max() < 200.1
    assert (routes.names, routes.stop_s, layout.origin_deg) == (("Ann",), (1.0,), mast)


def test_degrees_are_not_placed_among_sites_in_metres_by_a_guess():
    layout, place = Positions(sites_m=[(0, 0)]), (48.1, 11.5)
    routes = Routes(written("r.csv", "time_s,id,lat,lon\n0,a,48.1,11.5\n1,a,48.1001,11.5\n"))
    cameras = Service("cameras", 1, at_m=in_degrees("cameras.csv", [place]))
    area = {"type": "Polygon", "coordinates": [[[11.5, 48.1], [11.501, 48.1], [11.5, 48.101]]]}
    tiers = [Tier("small", layout=Positions(sites_m="cameras.csv"))]
    for attempt in (
        lambda layout: ues_of(layout, Service("cars", 1, mobility=routes)),
        lambda layout: ues_of(layout, cameras),
        lambda layout: ues_of(layout, Service("any", 1), tiers=tiers),
        lambda layout: layout.replace(area=area),
    ):
        with pytest.raises(InputError, match="origin_deg"):
            attempt(layout)
        attempt(layout.replace(origin_deg=place))
    with pytest.raises(InputError, match="Build a new one"):
        layout.replace(origin_deg=place).replace(origin_deg=(48.2, 11.5))


def test_sumo_says_whether_its_output_is_in_degrees():
    steps = "".join(f'<timestep time="{t}"><vehicle id="a" x="13.4" y="{52.5 + t / 1e4}"/></timestep>' for t in (0, 1))
    routes = Routes(written("fcd.xml", f'<!-- <fcd-output.geo value="true"/> -->\n<fcd-export>{steps}</fcd-export>'))
    start = ues_of(Hexagonal(), Service("cars", 1, mobility=routes))
    np.testing.assert_allclose(start[["x_m", "y_m"]], [[0, -GEOD.inv(13.4, 52.5, 13.4, 52.50005)[2]]], atol=0.01)


@pytest.mark.parametrize(
    ("inside", "words"),
    [
        ('<trk><trkseg><trkpt lat="1" lon="2"/></trkseg></trk>', "no <time>"),
        ('<trk><trkseg><trkpt lat="1,5" lon="2"/></trkseg></trk>', "wrong value"),
        ('<trk><trkseg><trkpt lat="1" lon="2"><time>noon</time></trkpt></trkseg></trk>', "'noon' is no time"),
        ('<rte><rtept lat="1" lon="2"/></rte>', "no <trk>"),
    ],
)
def test_gpx_without_times_or_positions_is_refused(inside, words):
    with pytest.raises(InputError, match=words):
        Routes(written("a.gpx", f"<gpx>{inside}</gpx>"))


@pytest.mark.parametrize("header", [OPENCELLID, ""])
def test_opencellid(header):
    rows = [("LTE", 9.102, 47.301), ("GSM", 9.104, 47.301), ("LTE", 9.106, 47.301)]
    path = written("cells.csv", header + "".join(f"{r},1,1,5,7,,{x},{y},1000,12,1,16,17,0\n" for r, x, y in rows))
    with pytest.warns(UserWarning, match="where={'radio': 'LTE'}"):
        assert Positions(sites_m=path).cells == 3
    np.testing.assert_allclose(Positions(sites_m=path, where={"radio": "LTE"}).sites_m, [[-151, 0], [151, 0]], atol=0.5)
    with pytest.raises(InputError, match="Choose from: LTE, GSM"):
        Positions(sites_m=path, where={"radio": "NR"})


def test_each_cell_has_its_azimuth_tilt_height_and_power():
    text = (
        "Site,x,y,Height (m),Azimuth (°),Downtilt,Tx power (W)\nA,0,0,30,0,4,40\nB,900,0,20,270,10,10\nA,0,0,30,90,8,20"
    )
    layout = Positions(sites_m=written("sites.csv", text))
    network = Network(layout=layout, antenna=SectorAntenna(vertical_deg=10), path_loss=PLAIN, fading=None)
    scenario = Scenario(network, [Service("one", 1, at_m=[(200, 150, 2)])], 0.001)
    east, north, below = np.array([200, -700, 200]), 150, np.array([28, 18, 28])
    off_azimuth = (np.degrees(np.arctan2(east, north)) - [0, 270, 90] + 180) % 360 - 180
    off_tilt = np.degrees(np.arctan2(below, np.hypot(east, north))) - [4, 10, 8]
    loss_db = 34.5 + 35 * np.log10(np.hypot(np.hypot(east, north), below))
    gain_db = 8 - 12 * (off_azimuth / 65) ** 2 - 12 * (off_tilt / 10) ** 2 - loss_db
    np.testing.assert_allclose(geometry(scenario, all_cells=True).gain_db, gain_db)
    received_mw, noise_mw = np.array([40e3, 10e3, 20e3]) * 10 ** (gain_db / 10), 10 ** ((-174 + 9) / 10) * 18e6
    sinr = received_mw.max() / (received_mw.sum() - received_mw.max() + noise_mw)
    assert geometry(scenario).mean_sinr_db[0] == pytest.approx(10 * np.log10(sinr))


def test_a_cells_power_attracts_ues_and_leaves_the_uplink_alone():
    def run(direction, **layout):
        network = Network(layout=Positions(sites_m=[(0, 0), (600, 0)], **layout), path_loss=PLAIN, fading=None)
        return simulate(Scenario(network, [Service("s", 1, at_m=[(280, 0)], direction=direction)], 0.02), MaxRate())

    assert (run("downlink").ues.cell[0], run("downlink", power_dbm=[30, 43]).ues.cell[0]) == (0, 1)
    assert run("uplink", power_dbm=[30, 20]).throughput_bps == run("uplink").throughput_bps > 0


def test_a_tier_on_the_same_sites_may_have_its_own_power():
    def sinr_db(layout, **tier):
        tiers = [Tier("high", carrier=Carrier(frequency_hz=2.6e9), **tier)]
        return ues_of(layout, Service("s", 1, at_m=[(200, 0)], connectivity="high"), tiers=tiers).mean_sinr_db[0]

    listed, plain = Positions(sites_m=[(0, 0)], power_dbm=[30]), Positions(sites_m=[(0, 0)])
    assert sinr_db(listed) == sinr_db(plain, power_dbm=30) == pytest.approx(sinr_db(listed, power_dbm=40) - 10)


def test_cells_of_a_site_share_its_shadowing_and_clusters():
    macro = presets.nr_macro(1, 10e6)
    three = Positions(sites_m=[(0, 0), (400, 0)], sectors=3)
    listed = Positions(sites_m=[(0, 0), (400, 0), (0, 0), (0, 0)], azimuth_deg=[60, 300, 300, 180], tilt_deg=9)
    service = Service("s", 3, at_m=[(100, 50), (-80, 60), (250, -90)])
    scenarios = [Scenario(macro.replace(layout=layout), [service], 0.005) for layout in (three, listed)]
    regular, uneven = (geometry(one, all_cells=True).gain_db.to_numpy().reshape(3, -1) for one in scenarios)
    np.testing.assert_allclose(uneven, regular[:, [0, 4, 1, 2]], atol=1e-3)
    tilted = macro.replace(layout=listed.replace(tilt_deg=[3, 9, 6, 9], pitch_deg=[0, 2, 0, 0]))
    assert simulate(Scenario(tilted, [service], 0.005), MaxRate()).throughput_bps > 0


def test_settings_that_do_nothing_or_look_wrong_are_named():
    with pytest.warns(UserWarning, match="SectorAntenna"):
        ues_of(Positions(sites_m=[(0, 0)], azimuth_deg=40), Service("s", 1))
    with pytest.warns(UserWarning, match="point upward"):
        Positions(sites_m=[(0, 0)], tilt_deg=-6)
    for title in ("power", "EIRP (dBm)", "RS power (dBm)", "azimuth_rad"):
        with pytest.warns(UserWarning, match="not used"):
            layout = Positions(sites_m=written("sites.csv", f"x,y,{title}\n0,100,3"))
        assert layout.power_dbm is layout.azimuth_deg is None
    with pytest.raises(InputError, match="one for each of the 2 rows"):
        Positions(sites_m=[(0, 0), (500, 0)], azimuth_deg=[0, 120, 240])


def test_new_sites_do_not_keep_the_old_ones_antennas():
    first = Positions(sites_m=written("a.csv", "x,y,azimuth,tilt\n0,100,30,4"), tilt_deg=7)
    second = first.replace(sites_m=written("b.csv", "x,y,azimuth\n50,0,200"))
    assert (first.tilt_deg, second.tilt_deg, second.azimuth_deg.tolist()) == (7, 7, [200])


def test_ues_are_uniform_in_an_area():
    layout = Positions(sites_m=[(15, 10), (100, 10)], area=L_SHAPE)
    ues = ues_of(layout, Service("s", 3000, per_cell=False))
    assert len(ues) == 3000 and in_l_shape(ues).all()
    assert (ues.y_m > 20).mean() == pytest.approx(30 * 60 / (30 * 60 + 120 * 20), abs=0.03)
    assert np.hypot(ues.x_m - 15, ues.y_m - 10).min() < 2
    kept_off = ues_of(layout.replace(min_distance_m=8), Service("s", 500))
    assert len(kept_off) == 1000 and np.hypot(kept_off.x_m - 15, kept_off.y_m - 10).min() >= 8


def test_an_area_may_have_holes_and_parts():
    def square(low, high):
        return [[low, low], [high, low], [high, high], [low, high]]

    area = {"type": "MultiPolygon", "coordinates": [[square(0, 90), square(30, 60)], [square(200, 240)]]}
    ues = ues_of(Positions(sites_m=[(0, 0)], area=area), Service("s", 2000))
    assert not (ues.x_m.between(30, 60) & ues.y_m.between(30, 60)).any()
    assert (ues.x_m > 100).mean() == pytest.approx(1600 / 8800, abs=0.03)


def test_geojson_may_name_its_reference_system():
    # In UTM zone 32, the meridian at 9° east is at 500,000 m.
    ring = [[500_000, 5_300_000], [500_100, 5_300_000], [500_100, 5_300_100], [500_000, 5_300_100]]
    area = {"type": "Polygon", "coordinates": [ring], "crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}}
    ues = ues_of(Positions(sites_m=[(0, 0)], origin_deg=(47.853, 9), area=area), Service("s", 500))
    assert (ues.x_m.min(), ues.x_m.max()) == pytest.approx((0, 100), abs=2)


@pytest.mark.parametrize(
    ("area", "words"),
    [
        ([(0, 0), (100, 100), (100, 0), (0, 100)], "in their order"),
        ([(0, 0), (100, 100)], "three corners"),
        ([(48.1, 11.5), (48.101, 11.5), (48.1, 11.501)], "look like degrees"),
        ({"type": "LineString", "coordinates": [[0, 0], [9, 9]]}, "no Polygon"),
        ({"type": "Polygon"}, "not GeoJSON"),
        ({"type": "Polygon", "coordinates": [[[48.1, 11.5], [48.101, 11.5], [48.1, 11.501]]]}, "not swapped"),
        ({"type": "Polygon", "coordinates": [[[0, 0], [120, 0], [120, 60]]]}, "list of its corners"),
    ],
)
def test_a_faulty_area_is_refused(area, words):
    with pytest.raises(InputError, match=words):
        Positions(sites_m=[(0, 0)], origin_deg=(48.1, 11.5), area=area)


@pytest.mark.parametrize("model", [RandomWaypoint(100), RandomDirection(100)])
def test_moving_ues_keep_to_the_area(model):
    network = Network(layout=Positions(sites_m=[(15, 10)], area=L_SHAPE), carrier=Carrier(rbs=1), fading=None)
    routes = simulate(Scenario(network, [Service("s", 20, mobility=model)], 2.0), MaxRate()).routes
    assert in_l_shape(routes).all() and routes.groupby("ue").x_m.std().min() > 1


def test_ues_that_are_counted_in_all_fall_in_every_cell():
    services = Service("few", 5, per_cell=False), Service("each", 1), Service("more", 2, same_ues_as="few")
    drops = [ues_of(Hexagonal(), services[0], seed=seed, antenna=SectorAntenna()) for seed in range(40)]
    assert {cell for ues in drops for cell in ues.cell} == set(range(21))
    network = Network(layout=Hexagonal(), carrier=Carrier(rbs=1))
    assert simulate(Scenario(network, services, 0.001), MaxRate()).services.ue_count.tolist() == [5, 21, 2]
    with pytest.raises(InputError, match="Give both per_cell=False"):
        Scenario(network, [services[1], Service("more", 1, same_ues_as="each", per_cell=False)])


def test_placed_ues_stand_still_in_every_drop_and_move_no_others():
    hall, places = presets.indoor_hotspot(), [(-50, 20, 2.5), (10, -5, 1)]
    for seed in (0, 1):
        ues = geometry(Scenario(hall, [Service("cameras", 2, at_m=places), Service("people", 1)], 0.001), seed)
        np.testing.assert_array_equal(ues[["x_m", "y_m", "height_m"]][:2], places)
        assert sorted(ues.cell[2:]) == list(range(12))


def test_faulty_places_are_named():
    with pytest.raises(InputError, match="ues=3, but at_m has 1"):
        Service("s", 3, at_m=[(1, 2)])
    with pytest.warns(UserWarning, match=r"\(100, 50\), which is outside the layout. That spans x from -60 to 60"):
        Scenario(presets.factory(), [Service("s", 1, at_m=[(100, 50)])])
    with pytest.raises(InputError, match="start inside"):
        Scenario(presets.factory(), [Service("s", 1, at_m=[(100, 50)], mobility=RandomDirection(1))])
    with pytest.raises(InputError, match="already gives"):
        Scenario(Network.replay([10]), [Service("s", 1, at_m=[(100, 50)])])


def test_a_path_loss_can_have_a_wall():
    def with_wall(paths, rng):
        np.testing.assert_allclose(
            np.hypot(paths.ue_x_m - paths.site_x_m, paths.ue_y_m - paths.site_y_m), paths.ground_m
        )
        return PLAIN(paths, rng) + 15 * ((paths.ue_x_m < 100) != (paths.site_x_m < 100))

    layout, service = Positions(sites_m=[(0, 0), (300, 40)]), Service("s", 2, at_m=[(50, 0), (150, 70)])
    walled, open_ = (ues_of(layout, service, all_cells=True, path_loss=model).gain_db for model in (with_wall, PLAIN))
    np.testing.assert_allclose(open_ - walled, [0, 15, 15, 0], atol=1e-9)
    assert len(ues_of(Hexagonal(), Service("s", 2), path_loss=with_wall)) == 42


def test_a_mistyped_site_is_warned_of_and_a_column_of_names_is_not():
    hall = [(0, 0), (100, 0), (100, 50), (0, 50)]
    Path("radios.csv").write_text(
        "Radio name,x_m,y_m,Mounting height (m),Notes\nRU-1,20,25,8,by the door\nRU-2,80,25,6,"
    )
    assert Positions(sites_m="radios.csv", area=hall).sites_m.tolist() == [[20, 25, 8], [80, 25, 6]]
    with pytest.warns(UserWarning, match="row 2 of sites_m is 700 m outside"):
        Positions(sites_m=[(20, 25), (800, 25)], area=hall)
