"""Pace on channels that fail for a while. On 10 RBs, the clear SNR gives 9.33 Mbit/s."""

import numpy as np
import pytest

from netsim import Network, Scenario, Service, presets, simulate
from netsim.schedulers import Pace
from netsim.schedulers.pace import accounts
from netsim.schedulers.pace.accounts import accounts_of
from netsim.schedulers.pace.windows import CATCH_UP
from netsim.traffic import CBR

CLEAR_DB, WEAK_DB, FAINT_DB, SILENT_DB = 30.0, 2.0, -5.0, -30.0


def channel(ttis, usual_db, ue=0, span=slice(0), fade_db=SILENT_DB):
    snr_db = np.tile(np.array(usual_db, float)[:, None], (ttis, 1, 10))
    snr_db[span, ue] = fade_db
    return Network.replay(snr_db)


def test_a_warm_up_does_not_shake_the_choice():
    """Ten UEs take 86% of the cell."""
    scenario = Scenario(channel(1, [CLEAR_DB] * 10), [Service("s", 10, target_bps=8e5, window_s=0.1)], 0.4)
    for warmup_s in (0.09, 0.1, 0.11, 0.12):
        assert simulate(scenario.replace(warmup_s=warmup_s), Pace()).ues.windows_met.tolist() == [1] * 10


def test_a_queue_that_outgrows_its_target_is_kept_just_ahead_of_it():
    services = [Service("s", 3, target_bps=3e5, window_s=0.5, traffic=CBR(6e5, packet_bytes=100)), Service("rest", 1)]
    ues = simulate(Scenario(channel(1, [WEAK_DB] * 3 + [CLEAR_DB]), services, 2), Pace()).ues
    assert ues.satisfied.all() and ues.rate_bps[:3].between(1.02 * 3e5, 1.07 * 3e5).all()


def test_on_a_steady_channel_a_full_buffer_ends_up_at_its_target():
    services = [Service("s", 3, target_bps=3e5, window_s=0.5), Service("rest", 1)]
    ues = simulate(Scenario(channel(1, [WEAK_DB] * 3 + [CLEAR_DB]), services, 5, warmup_s=5), Pace()).ues
    assert ues.satisfied.all() and ues.rate_bps[:3].max() < 1.02 * 3e5


@pytest.mark.parametrize("seed", range(3))
def test_a_full_buffer_gains_from_its_slack_over_a_queue(seed):
    snr_db = np.random.default_rng(seed).normal(4, 5, (160, 5, 1)).repeat(25, axis=0).repeat(10, axis=2)
    snr_db[:, 4] = CLEAR_DB

    def rbs(**traffic):
        services = [Service("s", 4, target_bps=1.5e5, window_s=0.5, **traffic), Service("rest", 1)]
        ues = simulate(Scenario(Network.replay(snr_db), services, 4), Pace()).ues
        assert ues.satisfied.all()
        return ues.rbs[:4].sum()

    assert rbs() < 0.95 * rbs(traffic=CBR(4e5, packet_bytes=100))


@pytest.mark.parametrize("seed", range(3))
def test_in_an_ample_window_a_ue_sits_out_troughs_longer_than_the_band(seed, monkeypatch):
    snr_db = np.random.default_rng(seed).normal(4, 5, (80, 5, 1)).repeat(100, axis=0).repeat(10, axis=2)
    snr_db[:, 4] = CLEAR_DB
    scenario = Scenario(Network.replay(snr_db), [Service("s", 4, target_bps=1.5e5, window_s=2), Service("rest", 1)], 8)
    ample = simulate(scenario, Pace()).ues[:4]
    monkeypatch.setattr(accounts, "AMPLE_TTIS", 10**9)
    assert ample.satisfied.all() and ample.longest_gap_s.between(0.2, 2).all()
    assert ample.rbs.sum() < 0.95 * simulate(scenario, Pace()).ues.rbs[:4].sum()


def test_in_a_full_cell_nobody_counts_on_catching_up():
    """In this drop the weak UEs take nearly all that the strong leave."""
    scenario = Scenario(presets.sector_500m(antennas=1), [Service("s", 10, target_bps=5e6, window_s=2)], 5)
    ues = simulate(scenario, Pace(), 36).ues
    assert ues.windows_met[ues.mean_sinr_db > 10].tolist() == [1] * 6


def test_the_slack_is_that_of_the_hardest_open_window():
    seen = []

    class Watched(Pace):
        def allocate(self, slot):
            allocation = super().allocate(slot)
            seen.append((slot.delivered_bits[0] / 300, accounts_of(slot, self)["slack"][0]))
            return allocation

    network = Network.replay(np.random.default_rng(0).uniform(0, 30, (40, 2, 1)).repeat(23, axis=0).repeat(10, axis=2))
    simulate(Scenario(network, [Service("s", 2, target_bps=3e5, window_s=0.2)], 0.9), Watched())
    got, slack = np.array(seen).T
    for tti in range(900):
        # With 90% of 200 TTIs' bits to get, if it outruns its pace from now on.
        opened = [start for start in range(0, tti + 1, 20) if tti < start + 200]
        spare = [got[tti] - got[start] + (1 + CATCH_UP) * (start + 200 - tti) - 180 for start in opened]
        assert slack[tti] == pytest.approx(min(spare), abs=1e-6)


def test_two_ues_that_take_turns_at_being_cheaper_are_not_swapped():
    snr_db = np.full((500, 3, 10), CLEAR_DB)
    snr_db[:250, 0] = snr_db[250:, 1] = 8.0
    snr_db[250:, 0] = snr_db[:250, 1] = WEAK_DB
    services = [Service("s", 2, target_bps=3e5, window_s=1, satisfy=0.5), Service("rest", 1)]
    ues = simulate(Scenario(Network.replay(snr_db), services, 2.4), Pace()).ues
    assert ues.satisfied[0] and ues.rbs[1] == 0


def test_a_weak_ue_in_a_fade_does_not_starve_the_strong():
    network = channel(2000, [5.0] + [CLEAR_DB] * 7, span=slice(1000, 1400), fade_db=-3.0)
    ues = simulate(Scenario(network, [Service("s", 8, target_bps=7e5, window_s=1)], 2), Pace()).ues
    assert ues.satisfied[1:].all() and (ues.windows_met[1:] == 1).all()


@pytest.mark.parametrize(("silent_ttis", "saved"), [(300, True), (800, False)])
def test_a_ue_is_given_up_only_when_its_windows_are_past_mending(silent_ttis, saved):
    network = channel(1500, [WEAK_DB, CLEAR_DB], span=slice(silent_ttis))
    ue = simulate(Scenario(network, [Service("s", 2, target_bps=3e5, window_s=1)], 1.5), Pace()).ues.iloc[0]
    assert (ue.satisfied, ue.rbs > 0) == (saved, saved)


def test_a_margin_carries_a_costly_ue_through_a_silence_longer_than_the_band():
    for first in range(842, 1100, 50):
        network = channel(1500, [WEAK_DB, CLEAR_DB], span=slice(first, first + 58))
        ues = simulate(Scenario(network, [Service("s", 2, target_bps=3e5, window_s=0.5)], 1.5), Pace()).ues
        assert ues.windows_met.tolist() == [1, 1]


@pytest.mark.parametrize("silent_ttis", [0, 30, 70, 150])
@pytest.mark.parametrize("tdd", ["D", "DDDUU"])
def test_it_counts_the_windows_that_the_results_do(silent_ttis, tdd):
    missed = []

    class Counting(Pace):
        def allocate(self, slot):
            allocation = super().allocate(slot)
            missed.append(accounts_of(slot, self)["missed"][0])
            return allocation

    network = channel(1001, [WEAK_DB, CLEAR_DB], span=slice(500, 500 + silent_ttis))
    network = network.replace(carrier=network.carrier.replace(tdd=tdd))
    service = Service("s", 2, target_bps=3e5, window_s=0.2, windows_met=0.5)
    share_met = simulate(Scenario(network, [service], 1.001), Counting()).ues.windows_met[0]
    # 41 windows, 20 TTIs apart.
    assert missed[-1] / 20 == pytest.approx(41 * (1 - share_met))
    assert missed[-1] > 0 or silent_ttis <= 30


def test_with_no_window_a_ue_sits_out_a_slow_trough():
    network = channel(6000, [CLEAR_DB - 15, CLEAR_DB], span=slice(2000, 3000), fade_db=FAINT_DB)
    ues = simulate(Scenario(network, [Service("s", 2, target_bps=2e5)], 6), Pace()).ues
    # An RB holds 655 bits, and 25 in the trough.
    steady_rbs = 2e5 * (5 / 655 + 1 / 25)
    assert ues.satisfied.all() and ues.rbs[0] < 0.65 * steady_rbs
