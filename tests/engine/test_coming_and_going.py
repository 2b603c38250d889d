"""A UE is judged as it stood when it left, and takes no part while it is absent."""

import numpy as np
import pandas as pd
import pytest
from helpers import CLEAR_DB, PLAIN, flat, spy
from hypothesis import given, settings
from hypothesis import strategies as st

from netsim import Network, Scenario, Service, presets, schedulers, simulate
from netsim.radio import IdealLink, PracticalLink
from netsim.scenarios import mixed_cell
from netsim.schedulers import TRMEC, MaxRate, Optimal
from netsim.traffic import CBR, FTP, XR, AdaptiveStreaming, FullBuffer, Gaming, NGMNVideo, Poisson, VoIP, WebBrowsing

pytestmark = pytest.mark.filterwarnings("ignore:BLER is", "ignore:.*before any packet can be late")
KINDS = st.sampled_from(
    [
        {"traffic": FullBuffer(), "target_bps": 4e5},
        {"traffic": FullBuffer()},
        {"traffic": CBR(6e5, 200), "target_bps": 6e5},
        {"traffic": CBR(2e6, 300), "delay_budget_s": 0.005, "discard_after_s": 0.008},
        {"traffic": Poisson(1e6, 200), "target_mos": 3.5, "buffer_bytes": 1000},
        {"traffic": XR(1e6, frames_per_s=200, jitter_s=0.001), "delay_budget_s": 0.004, "on_time": 0.7},
        {"traffic": FTP(file_bytes=2000, files_per_s=40), "target_bps": 5e5},
        {"traffic": NGMNVideo(), "delay_budget_s": 0.01},
        {"traffic": Gaming(), "delay_budget_s": 0.003},
        {"traffic": VoIP(), "target_mos": 4.0},
        {"traffic": WebBrowsing(mean_reading_s=0.005)},
        {"traffic": AdaptiveStreaming(segment_s=0.005, buffer_s=0.02), "target_mos": 3.0},
    ]
)
LINKS = st.sampled_from([IdealLink(target_bler=0.2), PracticalLink(retry_ttis=3)])
OPTIONS = {"TRMEC": [{}, {"window_s": 0.01}, {"lead_s": 0.004}], "RMECPlus": [{"steps": 300}]}
every_scheduler = pytest.mark.parametrize("name", PLAIN)


def run(name, data, services, snr_db, link, duration_s):
    network = Network.replay(snr_db[:, : sum(service.ues for service in services)]).replace(link=link)
    options = OPTIONS.get(name, [{}])
    scheduler = getattr(schedulers, name)(**options[data % len(options)])
    return simulate(Scenario(network, services, duration_s), scheduler, data).ues


def setting(name, seed):
    """A channel, and a unit of time that keeps the integer programs short."""
    exact = name.startswith("Optimal")
    return np.random.default_rng(seed).uniform(-2, 18, (30, 9, 2 if exact else 5)), 0.0011 if exact else 0.0104


@every_scheduler
@settings(max_examples=8)
@given(KINDS, KINDS, KINDS, LINKS, st.sampled_from([0.5, 1]), st.integers(0, 99))
def test_a_longer_run_changes_nothing_for_those_who_left(name, first, second, last, link, satisfy, seed):
    """Pace is exempt while a UE with a target stays to the end: its problem, (4.2), is posed over that UE's time."""
    snr_db, unit_s = setting(name, seed)
    services = [
        Service("a", 2, start_s=[0, unit_s], stop_s=[2 * unit_s, 3 * unit_s], satisfy=satisfy, **first),
        Service("b", 2, stop_s=3 * unit_s, satisfy=satisfy, **second),
        Service("stays", 1, **({"traffic": last["traffic"]} if name.startswith("Pace") else last)),
    ]
    # The short run ends in the TTI in which the last of them leave.
    short, long = (run(name, seed, services, snr_db, link, n * unit_s + 0.0005) for n in (3, 5))
    pd.testing.assert_frame_equal(short[:4], long[:4], check_exact=True)


@every_scheduler
@settings(max_examples=8)
@given(KINDS, KINDS, KINDS, LINKS, st.integers(0, 99))
def test_ues_that_have_not_started_change_nothing(name, first, second, late, link, seed):
    snr_db, unit_s = setting(name, seed)
    services = [Service("a", 3, stop_s=3 * unit_s, **first), Service("b", 2, stop_s=3 * unit_s, **second)]
    waiting = Service("late", 4, start_s=4 * unit_s, **late)
    alone, beside = (run(name, seed, given, snr_db, link, 6 * unit_s) for given in (services, [*services, waiting]))
    pd.testing.assert_frame_equal(alone, beside.loc[:4, alone.columns], check_exact=True)


def test_a_viewer_who_got_no_bits_is_not_satisfied():
    services = [Service("v", 1, traffic=AdaptiveStreaming(), target_mos=3, stop_s=2), Service("f", 1, stop_s=3)]
    viewer = simulate(Scenario(Network.replay([10, 25], 10), services, 4), MaxRate()).ues.iloc[0]
    assert (viewer.delivered_bits, viewer.mos, viewer.satisfied) == (0, 1, False)


def test_a_packet_in_flight_at_the_stop_is_not_late():
    services = [Service("c", 1, traffic=CBR(600e3), delay_budget_s=0.05, stop_s=0.5), Service("f", 1)]
    ue = simulate(Scenario(Network.replay([10, 25], 25), services, 1), TRMEC()).ues.iloc[0]
    assert (ue.on_time, ue.satisfied) == (1, True) and ue.queued_bits > 0


def test_absent_ues_fill_no_quota():
    start_s = np.random.default_rng(0).uniform(0, 3, 60)
    service = Service("s", 60, target_bps=2e6, satisfy=0.8, start_s=tuple(start_s), stop_s=tuple(start_s + 1))
    result = simulate(Scenario(presets.sector_500m(1), [service], 4), TRMEC())
    assert result.totals["satisfaction"] == pytest.approx(0.8, abs=0.04)


def test_the_quota_makes_up_for_those_who_left_unsatisfied():
    def quotas(first_db):
        scheduler, seen = spy(MaxRate())
        times = {"start_s": [0, 0.002, 0.002], "stop_s": [0.002, 1, 1]}
        simulate(flat([first_db, 10, 10], 4, 0.004, target_bps=1e5, satisfy=0.6, **times), scheduler)
        return [int(slot.min_satisfied[0]) for slot, _ in seen]

    assert quotas(CLEAR_DB) == [1, 1, 1, 1] and quotas(-30) == [1, 1, 2, 2]


def test_an_absent_ue_shows_no_rate_and_no_backlog():
    scheduler, seen = spy(MaxRate())
    simulate(flat([10], 1, 0.03, traffic=CBR(9e6, 100), start_s=0.01, stop_s=0.02), scheduler)
    there = [10 <= tti < 20 for tti in range(30)]
    assert [slot.present[0] for slot, _ in seen] == [slot.rate_bps.any() for slot, _ in seen] == there
    assert not any(slot.backlog_bits[0] or slot.hol_delay_s[0] for slot, _ in seen[20:])


def test_a_constraint_sees_every_row_and_absent_ues_fill_no_quota():
    rows = set()
    services = [Service("s", 3, target_bps=1e5, satisfy=1, start_s=[0.001, 0, 0])]
    scheduler = Optimal(constraints=lambda model: rows.add(len(model.ues)))
    assert simulate(Scenario(Network.replay([30, 30, 1], 3), services, 0.002), scheduler).ues.satisfied.all()
    assert rows == {3}


def test_ues_that_were_offered_nothing_are_left_out_and_counted():
    result = simulate(mixed_cell.scenario(27, 1.5), MaxRate())
    ues, row = result.ues.query("service == 'download'"), result.services.set_index("service").loc["download"]
    offered = ues.offered_bits > 0
    assert row.idle_ues == (~offered).sum() > 0 and (ues.judged == offered).all()
    assert row.satisfaction == ues.satisfied[offered].mean() < ues.satisfied.mean()
    assert result.totals["satisfaction"] == result.ues.satisfied[result.ues.judged].mean()


def test_idle_ues_neither_fill_a_quota_nor_make_a_share():
    def some(flow):
        while flow.now_s == 0:
            yield 1e-4, 1e6

    times = {"start_s": [0, 0, 1e-9, 1e-9]}
    result = simulate(flat([5, 5, 30, 30], 4, traffic=some, target_bps=5e5, satisfy=0.5, **times), TRMEC())
    assert (result.totals["satisfaction"], result.totals["outage"], result.totals["idle_ues"]) == (0.5, 0, 2)
    nobody = simulate(flat([5], traffic=some, target_bps=5e5, start_s=0.01), TRMEC())
    assert np.isnan(nobody.totals["satisfaction"]) and np.isnan(nobody.services.satisfaction[0])


@pytest.mark.parametrize("name", [name for name in PLAIN if not name.startswith("Optimal")])
def test_a_sated_ue_leaves_room_for_faster_best_effort(name):
    services = [Service("best effort", 1, traffic=CBR(1e6)), Service("target", 1, target_bps=1e5)]
    scheduler = getattr(schedulers, name)(**OPTIONS.get(name, [{}])[0])
    ues = simulate(Scenario(Network.replay([25, 10], 25), services, 0.5), scheduler).ues
    assert ues.rate_bps[0] == pytest.approx(1e6, rel=0.05) and ues.satisfied.all()


def test_discarding_spares_the_bits_in_harq():
    def one(flow):
        yield 0.001, 400

    snr_db = np.r_[CLEAR_DB, np.full(39, 16.0)].reshape(-1, 1, 1).repeat(4, axis=2)
    network = Network.replay(snr_db).replace(link=PracticalLink(cqi_period_s=1))
    ue = simulate(Scenario(network, [Service("s", 1, traffic=one, discard_after_s=0.01)], 0.04), MaxRate()).ues.iloc[0]
    assert (ue.dropped_bits, ue.delay_mean_s) == (0, pytest.approx(0.017)) and "HARQ" in Service.__doc__


def test_loss_in_bits_and_in_packets():
    def uneven(flow):
        yield from [(0, 100), (0, 900), (0, 100), (0, 100)]

    result = simulate(flat([CLEAR_DB], traffic=uneven, buffer_bytes=500), MaxRate())
    for row in (result.totals, result.ues.iloc[0]):
        assert (row["bit_loss"], row["packet_loss"]) == (0.75, 0.25)
    assert (result.totals["loss"], result.ues.loss[0]) == (0.75, 0.25)
