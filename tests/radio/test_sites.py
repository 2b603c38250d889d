import numpy as np
import pytest

from netsim import Network
from netsim.core.errors import InputError
from netsim.radio import LogDistance, Positions, RMa, SectorAntenna, UMa
from netsim.radio.channels.siso import Channel
from netsim.radio.geometry.coverage import Coverage
from netsim.radio.geometry.maps import sinr_map

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
SITES = [[0, 100, 30], [400, -300, 15]]


def read(tmp_path, text):
    (tmp_path / "sites.csv").write_text(text, encoding="utf-8")
    return Positions(sites_m=tmp_path / "sites.csv").sites_m


@pytest.mark.parametrize(
    "text",
    [
        "x,y,height\n0,100,30\n400,-300,15",
        "0 100 30\n400 -300 15",
        "Site ID,Antenna height (m),Northing,Easting\n1,30,100,0\n2,15,-300,400",
        "name;x_km;y_km;z\nmill;0;0,1;30\nschool;0,4;-0,3;15",
        f"x_m,y_m,heightFt\n0,100,{30 / 0.3048}\n400,-300,{15 / 0.3048}",
        "id,x,y,height\n,km,km,m\n1,0,0.1,30\n2,0.4,-0.3,15",
        "# y x h\n100 0 30\n-300 400 15",
        "Our sites\n\ny,x,h\n100,0,30\n-300,400,15",
        ",x,y,height\n0,0,100,30\n1,400,-300,15",
    ],
)
def test_the_header_wins(tmp_path, text):
    np.testing.assert_allclose(read(tmp_path, text), SITES)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lat,lon\n51.5,-0.12\n0,0", "line 3: latitude 0, longitude 0 is no position"),
        ("lat,lon\n151.5,-33.8", "line 2: latitude 151.5"),
        ("lat,lon\n51.5,-0.12\n-0.13,51.6", "not swapped"),
        ("lat,lon_west\n51.5,0.12", "name the columns lat and lon"),
        ("lat_rad,lon_rad\n0.9,0.1", "name the columns lat and lon"),
        ("x,y,azimuth\n0,100,30\n0,100,390", "azimuth_deg in .* is 390"),
        ("x,y,azimuth\n0,100,0\n0,100,360", "line 3: the site of line 2"),
        ("x,y,tilt,e-tilt\n0,100,2,4", "Keep one"),
        ("x,y,power_w\n0,100,0", "line 2: the power is 0"),
        ("x (°),y (°)\n10,50\n15,55", "in degrees"),
        ("X,Y\n-0.12,51.5\n-0.13,51.6", "look like degrees"),
        ("51.5,-0.12\n51.6,-0.13", "look like degrees"),
        ("1,0,100\n2,400,300", "Add a header"),
        ("0,100,30,120\n400,300,30,240", "Add a header"),
        ("a,b\n0,100", "no x and y"),
        ("x_km,y\n0,100", "only one"),
        ("x,y,height_yd\n0,100,30", "Name it height_m"),
        ("x,y,z,height\n0,100,230,30", "Keep one"),
        ("x,y\n0,100,30", "Name every column"),
        ("x,y,height\n0,100,30\n400,300,", "line 3"),
        ("x,y\n0,?\n400,300", "line 2"),
        ("x,y,height\n0,100,-30", "height"),
        ("cell,x,y\n1,0,100\n2,0,100", "sectors=3"),
        ("name,x,y\na,0,100\nb,400,300\nTotal,400,400", "Delete it"),
        ("x,y", "no row"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def test_what_is_not_used_is_named(tmp_path):
    with pytest.warns(UserWarning, match="altitude"):
        assert read(tmp_path, "x,y,altitude\n0,100,230").tolist() == [[0, 100]]
    with pytest.warns(UserWarning, match="bs_height_m=10 is not used"):
        Positions(sites_m=SITES, bs_height_m=10)


def test_heights_set_distances_and_angles():
    layout = Positions(sites_m=[[0, 0, 50], [1000, 0, 10]], ues_m=[[1030, 0, 50], [30, 0, 10]])
    antenna = SectorAntenna(gain_dbi=0, tilt_deg=10)
    positions = []

    def fading(links, rng):
        positions.append(links.position_m.tolist())
        yield np.ones(links.shape)

    network = Network(layout=layout, antenna=antenna, path_loss=LogDistance(shadowing_db=0), fading=fading)
    channel = Channel(network, 2, 0)
    channel.transmit(0, np.array([[0] * 100, [1] * 100]), np.ones((2, 100)))
    off_tilt_deg = np.degrees(np.arctan([-4 / 3, 4 / 3])) - 10
    np.testing.assert_allclose(channel.drop.facts["gain_db"], -34.5 - 35 * np.log10(50) - 12 * (off_tilt_deg / 65) ** 2)
    assert positions == [[[30, 0, -40], [30, 0, 40]], [[-970, 0, 0], [1030, 0, 0]]]


@pytest.mark.parametrize("model", [UMa(shadowing=False, los=False), RMa(shadowing=False, los=True)])
def test_each_site_is_as_if_all_had_its_height(model):
    def gain_db(**layout):
        network = Network(layout=Positions(sectors=3, **layout), antenna=SectorAntenna(), path_loss=model)
        ues = np.array([50, 900j, 300 - 40j]), np.full(3, 1.5), np.zeros(3, bool)
        assert np.isfinite(sinr_map(network)["sinr_db"]).any()
        return Coverage.of(network, *ues, np.random.default_rng(0)).gain_db.reshape(3, 2, 3)

    for site, (_, _, height_m) in enumerate(SITES):
        level = gain_db(sites_m=np.array(SITES)[:, :2], bs_height_m=height_m)
        np.testing.assert_allclose(gain_db(sites_m=SITES)[:, site], level[:, site])


def test_one_height_stays_a_float():
    seen = []

    def loss(paths, rng):
        seen.append(paths.bs_height_m)
        return paths.distance_m

    Channel(Network(layout=Positions(sites_m=[[0, 0, 32], [500, 0, 32]]), path_loss=loss), 2, 0)
    assert seen == [32] and type(seen[0]) is float
