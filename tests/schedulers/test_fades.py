"""Pace on channels that fail for a while. On 10 RBs, the clear SNR gives 9.33 Mbit/s."""

import numpy as np
import pytest
from helpers import spy

from netsim import Network, Scenario, Service, presets, simulate
from netsim.schedulers import Admitted, MinRate, Pace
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


@pytest.mark.parametrize("traffic", [{}, {"traffic": CBR(6e5, packet_bytes=100)}])
def test_on_a_steady_channel_a_weak_ue_gets_its_target_and_little_more(traffic):
    services = [Service("s", 3, target_bps=3e5, window_s=0.5, **traffic), Service("rest", 1)]
    ues = simulate(Scenario(channel(1, [WEAK_DB] * 3 + [CLEAR_DB]), services, 2), Pace()).ues
    assert ues.satisfied.all() and ues.rate_bps[:3].max() < 1.03 * 3e5


def test_in_a_full_cell_nobody_counts_on_catching_up():
    """In this drop the weak UEs take nearly all that the strong leave."""
    scenario = Scenario(presets.sector_500m(antennas=1), [Service("s", 10, target_bps=5e6, window_s=2)], 5)
    ues = simulate(scenario, Pace(), 36).ues
    assert ues.windows_met[ues.mean_sinr_db > 10].tolist() == [1] * 6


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


@pytest.mark.parametrize("kind", [Pace, lambda: Admitted(MinRate())])
def test_a_ue_whose_windows_are_lost_is_served_again_if_there_is_room(kind):
    network = channel(1500, [WEAK_DB, CLEAR_DB], span=slice(800))
    scheduler, seen = spy(kind())
    ues = simulate(Scenario(network, [Service("s", 2, target_bps=3e5, window_s=0.2)], 1.5), scheduler).ues
    last_bps = (seen[-1][0].delivered_bits[0] - seen[-301][0].delivered_bits[0]) / 0.3
    assert not ues.satisfied[0] and last_bps > 0.95 * 3e5


def test_a_ue_whose_windows_are_lost_yields_to_one_that_can_be_satisfied():
    """Each takes 60% of the cell, so only one fits."""
    network = channel(2000, [CLEAR_DB, CLEAR_DB], span=slice(600))
    services = [Service("s", 2, target_bps=5.6e6, window_s=0.2, start_s=[0, 0.8])]
    assert simulate(Scenario(network, services, 2), Pace()).ues.satisfied.tolist() == [False, True]


def test_with_no_window_a_ue_falls_behind_in_a_trough_and_catches_up():
    network = channel(6000, [CLEAR_DB - 15, CLEAR_DB], span=slice(2000, 3000), fade_db=FAINT_DB)
    ues = simulate(Scenario(network, [Service("s", 2, target_bps=2e5)], 6), Pace()).ues
    # An RB holds 655 bits, and 25 in the trough.
    steady_rbs = 2e5 * (5 / 655 + 1 / 25)
    assert ues.satisfied.all() and ues.rbs[0] < steady_rbs
