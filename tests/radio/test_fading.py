from itertools import islice

import numpy as np
import pytest
from helpers import correlation, gains
from scipy.special import j0

from netsim.radio import Antenna, Carrier, OneRing, Rayleigh
from netsim.radio.channels.multipath import Multipath, phasors


@pytest.mark.parametrize("rbs", [1, 2, 33, 100, 273])
@pytest.mark.parametrize("shared", [False, True])
def test_kernel_equals_the_sum_over_paths(rbs, shared):
    rng, shape = np.random.default_rng(rbs), (2, 3, 4, 5)
    amplitude = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    shift_hz, delay_s = rng.uniform(-200, 200, shape), rng.uniform(0, 2e-6, (1 if shared else 3, 5))
    offset_hz = (np.arange(rbs) - (rbs - 1) / 2) * 180e3
    for tti, gain in enumerate(islice(Multipath(amplitude, shift_hz, delay_s, Carrier(rbs=rbs)), 1100)):
        taps = (amplitude * np.exp(2j * np.pi * shift_hz * tti * 1e-3)).sum(axis=0)
        response = taps @ np.exp(-2j * np.pi * delay_s[:, :, None] * offset_hz)
        np.testing.assert_allclose(gain, (abs(response) ** 2).sum(axis=1), rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("rbs", [1, 64, 65, 273])
def test_a_single_rb_is_the_same_as_in_the_whole(rbs):
    rng, shape = np.random.default_rng(rbs), (2, 6, 2, 5)
    parts = rng.normal(size=shape) + 0j, rng.uniform(-200, 200, shape), rng.uniform(0, 2e-6, (6, 5)), Carrier(rbs=rbs)
    whole, asked = Multipath(*parts), Multipath(*parts)
    for rb in range(rbs):
        wanted = np.where(np.arange(rbs) == rb, rb % 3, -1)[None]
        links = slice(rb % 3 * 2, rb % 3 * 2 + 2)
        assert (asked.at(rb, wanted, 2)[links, rb] == next(whole)[links, rb]).all()


@pytest.mark.parametrize("model", [Rayleigh(), OneRing()])
@pytest.mark.parametrize(("rows", "columns", "rbs"), [(1, 1, 25), (1, 1, 273), (1, 4, 25), (4, 4, 25)])
def test_mean_gain_is_the_number_of_antennas(model, rows, columns, rbs):
    gain = gains(model, 2, 2000, Antenna(rows=rows, columns=columns), Carrier(rbs=rbs))
    assert gain.mean() == pytest.approx(rows * columns, rel=0.04)


def test_rayleigh_is_exponential_and_independent():
    gain = gains(Rayleigh(), 20)
    assert (gain < 0.1).mean() == pytest.approx(1 - np.exp(-0.1), rel=0.03)
    assert abs(correlation(gain[1:], gain[:-1])) < 0.02
    assert abs(correlation(gain[..., 1:], gain[..., :-1])) < 0.02


@pytest.mark.parametrize("lag", [5, 20, 40])
def test_a_flat_ring_decorrelates_as_clarkes_model(lag):
    gain = gains(OneRing(zenith_spread_deg=0, scatterers=60), 120, links=1000)
    expected = j0(2 * np.pi * 3 / 3.6 * 3.5e9 / 3e8 * lag * 1e-3) ** 2
    assert correlation(gain[lag:], gain[:-lag]) == pytest.approx(expected, abs=0.04)


def test_phasors_are_the_exponential():
    angle = np.r_[np.random.default_rng(0).uniform(-400, 400, 998), 0, np.pi * np.array([0.5, 1, -1, 2, 3])]
    np.testing.assert_allclose(phasors(angle.reshape(4, -1).T), np.exp(1j * angle).reshape(4, -1).T, rtol=0, atol=1e-15)
