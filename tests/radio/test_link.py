import numpy as np
import pytest
from helpers import RATES_BPS, flat

from netsim import Slot, simulate
from netsim.radio import Carrier, IdealLink
from netsim.radio.carrier import mcs_tables
from netsim.schedulers import MaxRate

VIENNA_10_PERCENT_DB = [-6.934, -5.147, -3.18, -1.254, 0.761, 2.7, 4.697, 6.528, 8.576, 10.37]
VIENNA_10_PERCENT_DB += [12.3, 14.18, 15.89, 17.82, 19.83]


def test_rates_rise_through_the_thesis_values():
    rate_bps = Slot.snapshot(required_bps=0, snr_db=np.arange(-10, 80, 0.1)[None]).rate_bps[0]
    assert (np.diff(rate_bps) >= 0).all()
    assert np.unique(rate_bps).tolist() == RATES_BPS.tolist()


def test_thresholds_match_the_published_ones():
    table = mcs_tables(Carrier(), 0.1)[0]
    np.testing.assert_allclose(10 * np.log10(table.snr[1:]), VIENNA_10_PERCENT_DB, atol=0.015)


@pytest.mark.parametrize("cqi", [1, 8, 15])
def test_blocks_fail_at_the_target_rate_on_a_threshold(cqi):
    scenario = flat([10 * np.log10(mcs_tables(Carrier(), 0.1)[0].snr[cqi])], duration_s=0.2)
    scenario = scenario.replace(network=scenario.network.replace(link=IdealLink(target_bler=0.1)))
    result = simulate(scenario, MaxRate())
    assert result.totals["bler"] == pytest.approx(0.1, abs=0.007)
    assert result.throughput_bps == pytest.approx(100 * RATES_BPS[cqi] * (1 - result.totals["bler"]))
