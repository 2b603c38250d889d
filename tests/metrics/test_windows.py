"""Short-term service, against windows counted from the per-TTI trace."""

import numpy as np
import pandas as pd
import pytest
from helpers import CLEAR_DB, flat

from netsim import Allocation, Scenario, Scheduler, Service, presets, simulate
from netsim.core.errors import InputError
from netsim.radio import Carrier, PracticalLink
from netsim.schedulers import MaxRate, ProportionalFair
from netsim.traffic import CBR

RB_BPS = 933e3


class Pausing(Scheduler):
    def __init__(self, pause):
        self.pause = pause

    def allocate(self, slot):
        return Allocation(np.full(slot.rate_bps.shape[1], -1 if slot.tti in self.pause else 0))


@pytest.mark.parametrize("tdd", ["D", "DDDSU"])
@pytest.mark.parametrize("window_s", [None, 0.05])
def test_windows_and_gaps_by_brute_force(window_s, tdd):
    network = presets.sector_500m(1).replace(carrier=Carrier(rbs=6, tdd=tdd), link=PracticalLink())
    ues = simulate(
        Scenario(network, [Service("s", 8, target_bps=5e5, window_s=window_s)], 0.4), ProportionalFair(), 2, trace="t"
    ).ues
    bits = pd.read_parquet("t/ues.parquet").pivot(index="tti", columns="flow", values="delivered_bits").to_numpy()
    length = round((window_s or 0.1) * 1000)
    met = [bits[t : t + length].sum(axis=0) >= 0.9 * 500 * length for t in range(0, 401 - length, length // 10)]
    gaps = [np.diff(np.r_[-1, np.flatnonzero(column), 400]).max() - 1 for column in bits.T]
    assert ues.windows_met.to_numpy() == pytest.approx(np.mean(met, axis=0))
    assert ues.longest_gap_s.to_numpy() == pytest.approx(np.array(gaps) / 1000)
    assert ((ues.windows_met > 0) & (ues.windows_met < 1)).any()


def test_a_long_pause_fails_a_ue_only_if_it_has_a_window():
    for window_s, satisfied in ((None, True), (0.1, False)):
        scenario = flat([CLEAR_DB], 1, 1, target_bps=RB_BPS / 2, window_s=window_s)
        ue = simulate(scenario, Pausing(range(300, 600))).ues.iloc[0]
        assert (ue.satisfied, ue.longest_gap_s) == (satisfied, 0.3)
        # Of 91 windows, those that start from 260 to 540 ms hold more than 55 ms of the pause.
        assert ue.windows_met == pytest.approx(1 - 29 / 91)


def test_an_empty_queue_is_no_gap_and_fails_no_window():
    scenario = flat([CLEAR_DB], 10, 1, target_bps=1e6, window_s=0.1, traffic=CBR(1e4, 500))
    ue = simulate(scenario, MaxRate()).ues.iloc[0]
    assert (ue.windows_met, ue.longest_gap_s, ue.satisfied) == (1, 0, True)


def test_a_window_needs_a_rate_and_a_tti():
    with pytest.raises(InputError, match="window_s needs a required rate"):
        Service("s", 1, window_s=1)
    with pytest.raises(InputError, match="less than a TTI"):
        flat([0], target_bps=1, window_s=1e-4)
