"""EESM, the BLER curve, SNR to CQI and OLLA, each alone."""

import numpy as np
import pytest
from scipy.stats import norm

from netsim.phy.blocks import TRANSPORT_BLOCK
from netsim.phy.olla import Olla
from netsim.radio import Carrier
from netsim.radio.carrier import mcs_tables
from netsim.radio.links.eesm import effective_sinr, highest_cqi
from netsim.radio.links.mcs import LTE_CURVES, block_error_rate

TABLE = mcs_tables(Carrier(), 0.1)[0]


def eesm(sinr, beta, weights=None):
    return -beta * np.log(np.average(np.exp(-sinr / beta), weights=weights))


def test_eesm_is_its_formula():
    sinr, weights = np.array([1.0, 4, 4, 30]), np.array([1.0, 2, 1, 3])
    assert effective_sinr(sinr[:, None], weights, 5.06) == pytest.approx(eesm(sinr, 5.06, weights))
    assert effective_sinr(sinr.reshape(2, 2), np.ones(2), 5.06) == pytest.approx(eesm(sinr, 5.06))
    assert effective_sinr(sinr[:, None] * 1e9, weights, 5.06) == pytest.approx(1e9)


def test_link_adaptation_takes_the_highest_cqi_that_works():
    rng, betas = np.random.default_rng(0), TABLE.levels["beta"].copy()
    for _ in range(200):
        sinr = 10 ** (rng.normal(rng.uniform(-10, 20), 3, 6) / 10)
        works = [cqi for cqi in range(1, 16) if eesm(sinr, betas[cqi]) >= TABLE.snr[cqi]]
        assert highest_cqi(sinr[:, None], np.ones(6), TABLE.snr, betas) == max(works, default=0)


def test_a_cqi_starts_where_its_curve_meets_the_target():
    for cqi, (_, mean_db, spread_db, _) in enumerate(LTE_CURVES, 1):
        assert block_error_rate(TABLE.snr[cqi], TABLE.levels[cqi]) == pytest.approx(0.1)
        assert block_error_rate(10 ** ((mean_db - spread_db) / 10), TABLE.levels[cqi]) == pytest.approx(norm.cdf(1))
        assert TABLE.cqi(TABLE.snr[cqi] * np.array([0.999, 1, 1.001])).tolist() == [cqi - 1, cqi, cqi]


def feedback(received, **fields):
    block = np.zeros(1, TRANSPORT_BLOCK)
    for name, value in ({"new": 1, "rank": 1, "received": received} | fields).items():
        block[name] = value
    return block


def test_olla_steps():
    olla = Olla(2, target_bler=0.1, step_db=0.9, low_ranks=2)
    for block in (feedback(False), feedback(True), feedback(True, top_mcs=1), feedback(False, new=0)):
        olla.update(block)
    olla.update(feedback(False, ue=1, rank=3))
    assert olla.offset_db == pytest.approx(np.array([[-0.8, 0], [0, -0.9]]))
    olla.apply(np.full((2, 3), 10.0), np.array([1, 4]), out=(out := np.zeros((2, 3))))
    assert 10 * np.log10(out[:, 0]) == pytest.approx([9.2, 9.1])


@pytest.mark.parametrize("target", [0.01, 0.1, 0.3])
def test_olla_finds_the_bias_of_a_report(target):
    """The true SINR is normal, 3 dB under the report, and a block fails where it is under the estimate."""
    olla, offsets_db = Olla(1, target, step_db=0.2), []
    for true_db in np.random.default_rng(1).normal(-3, 1, 20_000):
        olla.update(feedback(true_db >= olla.offset_db[0, 0]))
        offsets_db.append(olla.offset_db[0, 0])
    assert np.mean(offsets_db[5000:]) == pytest.approx(norm.ppf(target, -3), abs=0.15)


def test_olla_lifts_a_ue_that_it_has_silenced():
    olla, reported = Olla(3, 0.5, step_db=1), np.array([[1.0], [4.0], [0.0]])
    for ue in range(3):
        olla.update(feedback(False, ue=ue))
    olla.raise_silenced(reported, least_sinr=1.0)
    assert olla.offset_db[:, 0].tolist() == [0, -1, -1]
