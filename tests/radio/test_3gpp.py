import numpy as np
import pytest
from helpers import CLEAR_DB, correlation, flat, gains
from scipy.special import j0

from netsim import Scenario, Service, presets, simulate
from netsim.core.errors import InputError
from netsim.radio import TDL, Carrier, InH, Paths, RMa, SectorAntenna, UMa, UMi
from netsim.radio.channels.siso import Channel
from netsim.radio.channels.tapped import taps_of
from netsim.schedulers import RMEC, TRMEC, MaxRate, Pace, RoundRobin

FAR = [10, 100, 1000, 5000]
# From ns-3's test suite: 5 GHz, the UE at 1.5 m.
VECTORS = [
    (UMa, True, 25, FAR, [72.9380, 86.2362, 109.7252, 137.6794]),
    (UMa, False, 25, FAR, [82.5131, 106.1356, 144.7641, 172.0753]),
    (UMi, True, 10, FAR, [69.8591, 88.4122, 119.3114, 147.2696]),
    (UMi, False, 10, FAR, [76.7563, 107.9432, 143.1886, 167.8617]),
    (RMa, True, 35, [10, 100, 1000, 10_000], [77.3784, 87.2965, 108.5577, 140.3896]),
    (RMa, False, 35, FAR, [77.3784, 95.7718, 133.5223, 160.5169]),
    (InH, True, 3, [1, 10, 50, 100], [50.8072, 63.7630, 75.7750, 80.9802]),
    (InH, False, 3, [1, 10, 50, 100], [50.8072, 73.1894, 99.7824, 111.3062]),
]
# The median over companies in R1-165974, for UMa at 6 GHz.
PERCENTILES = [5, 10, 25, 50, 75, 90, 95]
GAIN_DB = [-150.4, -144.7, -133.9, -120.3, -106.1, -93.7, -86.0]
GEOMETRY_DB = [-1.0, 0.1, 2.9, 8.6, 16.5, 23.4, 25.6]


def loss_db(model, ground_m, bs_height_m=25, indoor=False):
    column = np.array(ground_m, float)[:, None]
    paths = Paths(column, bs_height_m, np.full(column.shape, 1.5), np.full(column.shape, indoor), 5e9)
    return model(paths, np.random.default_rng(0)).ravel()


@pytest.mark.parametrize(("kind", "los", "height_m", "ground_m", "expected_db"), VECTORS)
def test_path_loss_vectors(kind, los, height_m, ground_m, expected_db):
    np.testing.assert_allclose(loss_db(kind(los=los, shadowing=False), ground_m, height_m), expected_db, atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "chances"), [(UMa, [0.6494, 0.3477, 0.1280, 0.0363]), (UMi, [0.5196, 0.2310, 0.0935, 0.0360])]
)
def test_line_of_sight(kind, chances):
    assert kind().los_probability(np.array([50.0, 100, 200, 500])) == pytest.approx(chances, abs=1e-4)
    drawn = loss_db(kind(shadowing=False), [100] * 20_000)
    assert (drawn == drawn.min()).mean() == pytest.approx(chances[1], abs=0.01)


@pytest.mark.parametrize(("kind", "spreads_db"), [(UMa, [4, 6]), (UMi, [4, 7.82]), (RMa, [4, 8]), (InH, [3, 8.03])])
def test_shadowing(kind, spreads_db):
    assert [loss_db(kind(los=los), [100] * 20_000).std() for los in (True, False)] == pytest.approx(
        spreads_db, rel=0.02
    )


@pytest.mark.parametrize(("high_loss", "wall_db"), [(0, 13.18), (1, 29.64)])
def test_walls(high_loss, wall_db):
    model = UMa(los=True, shadowing=False, high_loss=high_loss)
    added_db = loss_db(model, [100] * 20_000, indoor=True) - loss_db(model, [100])
    assert (added_db.min(), added_db.mean()) == pytest.approx((wall_db, wall_db + 0.5 * 25 / 3), abs=0.06)


@pytest.mark.parametrize("los", [True, False])
@pytest.mark.parametrize(("kind", "shadowing_db"), [(UMa, 7), (UMi, 7), (RMa, 8)])
def test_indoor_shadowing(kind, shadowing_db, los):
    """Table 7.5-6's O2I column, beside the wall's 4.4 dB and 0.5 dB/m over the lesser of two uniform depths."""
    depth_m = 10 if kind is RMa else 25
    drawn_db = loss_db(kind(los=los, high_loss=0), [100] * 20_000, indoor=True)
    assert drawn_db.var() == pytest.approx(shadowing_db**2 + 4.4**2 + 0.25 * depth_m**2 / 18, rel=0.04)


def test_the_walls_of_channel_model_a():
    """Table 7.4.3-3: 20 dB + 0.5 d, with d uniform up to 25 m on each link, and only the shadowing's 7 dB of spread."""
    model = presets.dense_urban().path_loss.replace(los=True, shadowing=False, in_cars=False)
    paths = Paths(np.full((10_000, 2), 100.0), 25, np.full((10_000, 1), 1.5), np.full((10_000, 1), True), 5e9)
    added_db = model(paths, np.random.default_rng(0)) - loss_db(model, [100])
    assert np.quantile(added_db, [0, 0.25, 0.5, 1]) == pytest.approx([20, 23.125, 26.25, 32.5], abs=0.15)
    assert abs(correlation(*added_db.T)) < 0.03
    drawn_db = model.replace(shadowing=True)(paths, np.random.default_rng(0))
    assert drawn_db.var() == pytest.approx(7**2 + 12.5**2 / 12, rel=0.04)


def test_channel_model_a_holds_only_up_to_6_ghz():
    network = presets.urban_macro(1, frequency_hz=10e9).replace(path_loss=UMa(high_loss=None))
    with pytest.warns(UserWarning, match="high_loss=None, the carrier's frequency_hz is 10 GHz"):
        simulate(Scenario(network, [Service("s", 1)], 0.002), RoundRobin())


def test_uma_calibration():
    network = presets.urban_macro(19, frequency_hz=6e9).replace(fading=None, noise_figure_db=-150, faded_interferers=0)
    facts = Channel(network, 19_950, 0).drop.facts
    np.testing.assert_allclose(np.percentile(facts["gain_db"], PERCENTILES), GAIN_DB, atol=1.5)
    np.testing.assert_allclose(np.percentile(facts["mean_sinr_db"], PERCENTILES), GEOMETRY_DB, atol=1.5)


def test_antenna_patterns():
    azimuth, depression = np.radians([[0, 32.5, 180, 0], [0, 0, 0, 32.5]])
    assert SectorAntenna().gain_db(azimuth, depression) == pytest.approx([8, 5, -22, 5])
    at_tilt = np.zeros(1), np.radians([12.0])
    assert SectorAntenna(tilt_deg=12).gain_db(*at_tilt) == pytest.approx(8)
    assert SectorAntenna(tilt_deg=12, stack=10).gain_db(*at_tilt) == pytest.approx(18 - 12 * (12 / 65) ** 2)


@pytest.mark.parametrize(
    ("profile", "spread_ns"),
    [("EPA", 43.1), ("EVA", 356.7), ("ETU", 990.9), ("TDL-A", 100), ("TDL-B", 100), ("TDL-C", 100)],
)
def test_tapped_delay_lines(profile, spread_ns):
    model = TDL(profile, speed_mps=10)
    delay_s, power = taps_of(model)
    assert 1e9 * np.sqrt(np.cov(delay_s, aweights=power, ddof=0)) == pytest.approx(spread_ns, abs=0.1)
    gain = gains(model, 60, 2500)
    assert gain.mean() == pytest.approx(1, abs=0.03) and (gain < 0.1).mean() == pytest.approx(0.095, abs=0.01)
    for lag in (1, 2, 5):
        assert correlation(gain[lag:], gain[:-lag]) == pytest.approx(j0(2 * np.pi * 116.7 * lag * 1e-3) ** 2, abs=0.03)
    across = abs(power @ np.exp(-2j * np.pi * delay_s * 10 * 180e3)) ** 2
    assert correlation(gain[..., 10:], gain[..., :-10]) == pytest.approx(across, abs=0.03)


def test_standard_rb_counts():
    carriers = Carrier.lte(1.4e6), Carrier.nr(20e6, 0), Carrier.nr(100e6), Carrier.nr(100e6, 2), Carrier.nr(400e6, 3)
    assert [carrier.rbs for carrier in carriers] == [6, 106, 273, 135, 264]
    assert Carrier.nr(100e6, 2, frequency_hz=28e9).rbs == 132
    with pytest.raises(InputError, match=r"Choose from: 1\.4e6"):
        Carrier.lte(20)


def on(scenario, **carrier):
    network = scenario.network
    return scenario.replace(network=network.replace(carrier=network.carrier.replace(**carrier)))


@pytest.mark.parametrize(
    ("carrier", "bits_per_ms"),
    [
        *(({"numerology": mu}, 933 * 2**mu) for mu in range(4)),
        *(({"rb_group": size}, 933) for size in (1, 2, 4, 16)),
        ({"table": "256qam"}, 1244),
        ({"overhead": 3 / 14}, 733),
        ({"tdd": "DDDSU"}, (3 * 933 + 666) / 5),
    ],
)
def test_carrier_ceilings(carrier, bits_per_ms):
    result = simulate(on(flat([CLEAR_DB] * 2, 51, duration_s=1), **carrier), RoundRobin())
    assert result.throughput_bps == pytest.approx(51e3 * bits_per_ms, rel=1e-12) and result.totals["rb_use"] == 1


@pytest.mark.parametrize("scheduler", [TRMEC(), Pace(), RMEC()])
def test_targets_hold_when_a_run_ends_in_uplink_slots(scheduler):
    assert simulate(on(flat([CLEAR_DB, 6, 9], target_bps=2e6), tdd="UDSUU"), scheduler).ues.satisfied.all()


def test_snr_moves_by_the_power_split_alone():
    def snr_db(rbs):
        scenario = Scenario(presets.omni_800m().replace(carrier=Carrier(rbs=rbs)), [Service("s", 3)], 1e-3)
        return simulate(scenario, MaxRate()).ues.mean_sinr_db

    np.testing.assert_allclose(snr_db(25) - snr_db(273), 10 * np.log10(273 / 25))
