import numpy as np
import pandas as pd
import pytest
from scipy.special import j0

from netsim import Network, Scenario, Service, geometry, presets, simulate
from netsim.core.errors import InputError
from netsim.engine.stack import Stack
from netsim.radio import (
    A3,
    TDL,
    Carrier,
    Hall,
    Hexagonal,
    LogDistance,
    Positions,
    RandomDirection,
    RandomWaypoint,
    SingleCell,
    UMa,
)
from netsim.radio.geometry.drop import place
from netsim.radio.mobility.area import Area
from netsim.radio.mobility.motion import motion_of
from netsim.radio.mobility.travel import Trajectories
from netsim.schedulers import MaxRate, ProportionalFair

pytestmark = pytest.mark.filterwarnings("ignore:BLER is")


def gains_db(network, mobility, ues, times_s):
    """Time × UE × cell."""
    motion, drop = motion_of(network, [(mobility, "s", ue) for ue in range(ues)], place(network, ues, 0, True), 0)
    return np.array([(drop := motion.at(time_s, drop)).coverage.gain_db for time_s in times_s])


def flat_loss(paths, rng):
    return 100 + rng.normal(0, 8, paths.ground_m.shape)


@pytest.mark.parametrize(
    ("model", "apart_m"),
    [(LogDistance(slope_db=0, decorrelation_m=25, site_correlation=0.5), 25), (flat_loss, 50)],
)
def test_shadowing_has_its_spread_and_its_decorrelation(model, apart_m):
    network = Network(layout=Hexagonal(sectors=1), path_loss=model)
    gain_db = gains_db(network, RandomDirection(apart_m), 1000, [0, 0.5, 1, 2, 10, 11])
    assert gain_db.std(axis=(1, 2)) == pytest.approx(8, abs=0.3)
    correlation = np.corrcoef(gain_db.reshape(6, -1))
    assert correlation[[0, 0, 0, 2, 4], [1, 2, 3, 3, 5]] == pytest.approx(np.exp([-0.5, -1, -2, -1, -1]), abs=0.06)
    assert np.corrcoef(gain_db[4, :, :2].T)[0, 1] == pytest.approx(getattr(model, "site_correlation", 0), abs=0.1)


@pytest.mark.parametrize(("los", "spread_db", "apart_m"), [(True, 4, 37), (False, 6, 50)])
def test_the_standards_decorrelation(los, spread_db, apart_m):
    shadowed, bare = (
        gains_db(Network(path_loss=UMa(los=los, shadowing=on)), RandomDirection(apart_m), 3000, [0, 0.01, 1.01])
        for on in (True, False)
    )
    _, first, later = (shadowed - bare)[..., 0]
    assert later.std() == pytest.approx(spread_db, rel=0.05)
    assert np.corrcoef(first, later)[0, 1] == pytest.approx(np.exp(-1), abs=0.07)


@pytest.mark.parametrize("network", [presets.urban_macro(indoor=0), presets.dense_urban(7)])
def test_a_ue_that_comes_back_finds_the_same_gains(network):
    round_trip = Area(network.layout).ground.copies[0]

    def tour(ue):
        yield from [(1, ue.x_m + 60, ue.y_m), (2, ue.x_m, ue.y_m + 90), (3, ue.x_m + 60, ue.y_m)]
        yield 9, ue.x_m + 60 + round_trip.real, ue.y_m + round_trip.imag
        yield 15, ue.x_m, ue.y_m

    start, first, other, again, wrapped, home = gains_db(network, tour, 21, [0, 1, 2, 3, 9, 15])
    assert again == pytest.approx(first, abs=0.01) and wrapped == pytest.approx(first, abs=0.05)
    assert home == pytest.approx(start, abs=0.01) and abs(other - first).mean() > 3


def test_line_of_sight_comes_and_goes_smoothly_at_its_probability():
    layout = Positions(sites_m=[[0, 0]], ues_m=[[100, 0]] * 400)

    def circling(ue):
        for step in range(1, 1000):
            yield step, 100 * np.cos(step / 400), 100 * np.sin(step / 400)

    free, clear, blocked = (
        gains_db(Network(layout=layout, path_loss=UMa(los=los, shadowing=False)), circling, 400, range(0, 1000))[..., 0]
        for los in (None, True, False)
    )
    share = (free - blocked) / (clear - blocked)
    assert share[300:].mean() == pytest.approx(UMa().los_probability(np.array(100.0)), abs=0.04)
    assert np.ptp(share, axis=0).mean() > 0.8 and abs(np.diff(share[40:], axis=0)).max() < 0.2


@pytest.mark.parametrize("model", [RandomDirection(40), RandomWaypoint(40)])
@pytest.mark.parametrize("layout", [SingleCell(sector=True), Hexagonal(wrap_around=False), Hexagonal(), Hall()])
def test_ues_keep_their_speed_and_stay_in_the_layout(model, layout):
    area = Area(layout)
    start = area.ground.scatter(np.arange(30) % layout.cells, np.random.default_rng(0))
    travel = Trajectories([(model, "s", ue) for ue in range(30)], start, area, 0)
    points = np.array([travel.at(time_s) for time_s in np.arange(0, 60, 0.1)])
    # A straight way between two points may cut a notch between hexagons.
    assert area.contains(area.wrapped(points.ravel())).mean() >= (1 if isinstance(model, RandomDirection) else 0.97)
    assert np.median(abs(np.diff(points, axis=0))) == pytest.approx(4) and abs(np.diff(points, axis=0)).max() < 4.001


def test_each_ues_doppler_follows_its_speed():
    def sets_off(ue):
        yield from [(0.3, ue.x_m, ue.y_m), (10.3, ue.x_m + 200, ue.y_m)]

    network = Network(carrier=Carrier(rbs=4), fading=TDL("ETU", speed_mps=0))
    services = [Service("a", 300, mobility=RandomDirection(10)), Service("b", 300, mobility=sets_off)]
    stack, fades = Stack(Scenario(network, services, 1), 0), {}
    for tti in range(604):
        next(stack.run_tti(tti), None)
        fades[tti] = stack.carrier.channel.sinr(tti) / stack.carrier.channel.mean_snr

    def correlations(first, second):
        return [
            np.corrcoef(fades[first][ues].ravel(), fades[second][ues].ravel())[0, 1]
            for ues in np.split(np.arange(600), 2)
        ]

    turn = 2 * np.pi * 3.5e9 / 3e8 * 1e-3
    assert correlations(101, 102) == pytest.approx([j0(10 * turn) ** 2, 1], abs=0.06)
    assert correlations(601, 602) == pytest.approx([j0(10 * turn) ** 2, j0(20 * turn) ** 2], abs=0.08)
    assert correlations(299, 300) == pytest.approx([j0(10 * turn) ** 2, 1], abs=0.06)


def test_the_strongest_interferers_follow():
    network = presets.urban_macro(indoor=0).replace(fading=None, always_on=True, carrier=Carrier(rbs=1))
    stack = Stack(Scenario(network, [Service("s", 2, mobility=RandomDirection(300))], 1), 0)
    for tti in range(0, 1000, 20):
        next(stack.run_tti(tti), None)
    channel = stack.carrier.channel
    snr, own = channel.mean_snr, channel.mean_snr[np.arange(42), channel.cell]
    assert channel.sinr(980)[:, 0] == pytest.approx(own / (1 + snr.sum(axis=1) - own), rel=1e-4)
    others = np.where(np.arange(21) == channel.cell[:, None], 0, snr)[channel._ue_of]
    assert (np.sort(channel._interference.cells) == np.sort(np.argsort(-others)[:, :4])).all()


@pytest.mark.parametrize(
    ("mobility", "changes", "message"),
    [
        (lambda ue: (1, 0, 0), {}, "should `yield`"),
        (lambda ue: iter([(0.002, ue.x_m, ue.y_m), (0.001, 0, 0)]), {}, "do not go back"),
        (lambda ue: iter([(0.001, 9000, 0)]), {}, "Give it more time"),
        (RandomDirection, {}, "is a class"),
        (RandomDirection(1), {"path_loss": lambda paths, rng: rng.gamma(100, 1, paths.ground_m.shape)}, "rng.gamma"),
    ],
)
def test_slips(mobility, changes, message):
    with pytest.raises(InputError, match=message):
        simulate(Scenario(Network(**changes), [Service("s", 1, mobility=mobility)], 0.05), MaxRate())


def test_a_drops_own_gains_give_that_drop(tmp_path):
    scenario = Scenario(presets.urban_macro(), [Service("s", 3)], 0.02)
    table, usual = geometry(scenario, 4, all_cells=True), simulate(scenario, ProportionalFair(), 4, trace="usual")
    table.assign(loss_db=-table.gain_db).drop(columns="gain_db").sample(frac=1).to_csv("losses.csv", index=False)
    np.save("gains.npy", matrix := table.gain_db.to_numpy().reshape(63, 21))
    np.savetxt("matrix.csv", matrix, delimiter=",")
    for gains, axes in (
        (table, None),
        ("losses.csv", None),
        ("gains.npy", None),
        ("matrix.csv", None),
        (matrix.T, "cell,ue"),
    ):
        network = Network.from_gains(gains, axes=axes, fading=scenario.network.fading, link=scenario.network.link)
        ues = simulate(scenario.replace(network=network), ProportionalFair(), 4, trace="own").ues
        assert ues.mean_sinr_db.to_numpy() == pytest.approx(usual.ues.mean_sinr_db.to_numpy())
        own, theirs = (pd.read_parquet(f"{name}/ues.parquet").sinr_db.to_numpy() for name in ("own", "usual"))
        assert own == pytest.approx(theirs, abs=1e-4)


def test_gains_over_time_and_rbs():
    gain_db = np.random.default_rng(0).uniform(-100, -95, (4, 2, 3, 5))
    gain_db[:2, :, 0] += 6
    gain_db[2:, 0, 1] += 6
    gain_db[2:, 1, 0] += 6
    network = Network.from_gains(
        gain_db, step_s=0.25, always_on=True, power_dbm=100, handover=A3(filter_k=0, out_db=-30)
    )
    result = simulate(Scenario(network, [Service("s", 2)], 1), MaxRate(), trace="t")
    assert result.ues[["cell", "handovers"]].values.tolist() == [[1, 1], [0, 0]]
    grants, gain = pd.read_parquet("t/grants.parquet").query("tti > 0"), 10 ** (gain_db / 10)
    heard = gain[grants.tti // 250, grants.ue, :, grants.rb]
    own = heard[np.arange(len(grants)), grants.cell]
    assert grants.sinr_db.to_numpy() == pytest.approx(10 * np.log10(own / (heard.sum(axis=1) - own)), abs=1e-3)


@pytest.mark.parametrize(
    ("gains", "options", "message"),
    [
        (np.full((2, 2), 90.0), {}, "Change the sign"),
        (np.full((2, 2), 1e-9), {}, "linear gains"),
        (np.full((2, 2, 2), -90.0), {}, "Name each axis"),
        (np.full((2, 2, 2), -90.0), {"axes": "time,ue,cell"}, "Give step_s"),
        (np.full((2, 2, 3), -90.0), {"axes": "ue,cell,rb", "carrier": Carrier(rbs=4)}, "needs rbs=3"),
        (np.full((2, 2), np.nan), {}, "is nan"),
        (pd.DataFrame({"ue": [0, 0, 1], "cell": [0, 1, 0], "gain_db": -90}), {}, "without a path"),
        (pd.DataFrame({"ue": [0, 0], "cell": [0, 0], "gain_db": -90}), {}, "line 3: this UE and cell"),
        (pd.DataFrame({"ue": [0], "cell": [0], "gain": -90}), {}, "with the gain in dB"),
    ],
)
def test_gains_that_could_be_misread(gains, options, message):
    with pytest.raises(InputError, match=message):
        Network.from_gains(gains, **options)
