from itertools import islice

import numpy as np
import pytest
from helpers import CLEAR_DB, flat

from netsim import simulate
from netsim.core.errors import InputError
from netsim.schedulers import MaxRate
from netsim.traffic import CBR, FTP, XR, AdaptiveStreaming, Flow, Gaming, NGMNVideo, Packet, Poisson, VoIP, WebBrowsing

OPEN_LOOP = [CBR(1e6), Poisson(1e6), FTP(), NGMNVideo(), Gaming(), VoIP(), XR()]


def draw(source, count=100_000, seed=0):
    """Gaps in seconds, sizes in bytes, and whether each packet is awaited."""
    return np.array([Packet(*packet) for packet in islice(source(Flow(np.random.default_rng(seed))), count)]).T


@pytest.mark.parametrize(
    ("source", "bps"), list(zip(OPEN_LOOP, [1e6, 1e6, 4e6, 64.6e3, 19.25e3, 8375, 30e6], strict=True))
)
def test_mean_rates(source, bps):
    gaps, sizes, _ = draw(source, 400_000 if isinstance(source, VoIP) else 100_000)
    assert 8 * sizes.sum() / gaps.sum() == pytest.approx(bps, rel=0.03 if isinstance(source, VoIP) else 0.01)
    assert source.mean_bps == pytest.approx(bps, rel=0.002)


@pytest.mark.parametrize("source", [*OPEN_LOOP, WebBrowsing(), AdaptiveStreaming()])
def test_start_phases_are_random(source):
    assert len({draw(source, 1, seed)[0, 0] for seed in range(20)}) > 15


def test_poisson_and_gaming_spreads():
    assert draw(Poisson(1e6))[0].std() == pytest.approx(0.012, rel=0.02)
    gaps, sizes, _ = draw(Gaming())
    expected = 58.29e-3, 5.7e-3 * np.pi / 6**0.5, 140.28, 36 * np.pi / 6**0.5
    assert (gaps.mean(), gaps.std(), sizes.mean(), sizes.std()) == pytest.approx(expected, rel=0.01)


def test_video_slices_are_clipped():
    gaps, sizes, _ = draw(NGMNVideo())
    assert sizes.mean() == pytest.approx(101.37 - 0.45, rel=0.01) and (sizes.min(), sizes.max()) == (40, 250)
    assert (sizes == 250).mean() == pytest.approx((40 / 250) ** 1.2, rel=0.03)
    assert gaps.reshape(-1, 8)[:, 1:].mean() == pytest.approx(5.94e-3, rel=0.01)
    np.testing.assert_allclose(np.diff(gaps.cumsum()[::8]), 0.1, atol=1e-9)


def test_voice_talks_for_two_seconds():
    gaps, sizes, _ = draw(VoIP(), 400_000)
    # A silence of under 160 ms may send nothing, but it leaves a longer gap.
    spurts = ((sizes[1:] == 40) & ((sizes[:-1] == 15) | (gaps[1:] > 0.021))).sum()
    assert 0.02 * (sizes == 40).sum() / spurts == pytest.approx(2, rel=0.05)


def test_xr_jitter_stays_on_the_frame_grid():
    gaps, sizes, _ = draw(XR())
    jitter = (gaps.cumsum() - np.arange(len(gaps)) / 60)[1:]
    assert (sizes.mean(), sizes.std(), jitter.std()) == pytest.approx((62_500, 6562.5, 1.759e-3), rel=0.01)
    assert np.ptp(jitter) <= 0.008


def test_web_pages():
    gaps, sizes, waits = draw(WebBrowsing(mean_reading_s=1e9), 300_000)
    main = gaps > 100
    assert sizes[main].mean() == pytest.approx(10_800, rel=0.04) and waits[main].all()
    assert sizes[~main].mean() == pytest.approx(8200, rel=0.05)
    assert (~main).sum() / main.sum() == pytest.approx(5.64, rel=0.03)
    assert gaps[~main & (gaps > 0)].mean() == pytest.approx(0.13, rel=0.03)


def stream(rate_rbs, snr_db=CLEAR_DB, duration_s=12, **options):
    source = AdaptiveStreaming(**{"ladder_bps": (1e5, 4e5, 8e5), "segment_s": 1, "buffer_s": 5} | options)
    return simulate(flat([snr_db], rate_rbs, duration_s, traffic=source, target_mos=3.5), MaxRate()).ues.iloc[0]


def test_a_fast_link_streams_at_the_top_and_fills_only_the_buffer():
    ue = stream(10)
    assert ue.stalls == 0 and ue.quality > 0.75 and ue.satisfied and ue.startup_s == pytest.approx(1 / 93.3, abs=2e-3)
    assert ue.offered_bits / ue.video_bps == pytest.approx(ue.played_s + 5, abs=1.01)


def test_a_slow_link_stalls_by_the_closed_form():
    """At 63 kbit/s each 1 s segment of 100 kbit takes 1.588 s."""
    ue = stream(1, snr_db=-1)
    assert ue.video_bps == 1e5 and ue.startup_s == pytest.approx(1.588, abs=2e-3) and not ue.satisfied
    assert (ue.stalls - 1) * 0.588 < ue.stall_s < ue.stalls * 0.589 and ue.stalls == 6
    assert stream(1, snr_db=-30, duration_s=2).mos == 1


def test_policies_by_their_formulas():
    bba, bola = (
        AdaptiveStreaming(policy="bba"),
        AdaptiveStreaming(ladder_bps=(1e6, np.e * 1e6), segment_s=3, buffer_s=27),
    )
    assert [bba._choose(level) for level in (0, 6.9, 7, 11, 15, 30)] == [0, 0, 1, 3, 5, 5]
    # V is 4, so the rungs tie where 20 - b = (24 - b) / e.
    assert [bola._choose(level) for level in (0, 17.6, 17.7, 24)] == [0, 0, 1, 1]


def test_a_users_source_in_closed_loop():
    def ping(flow):
        while True:
            sent_s = flow.now_s + 0.01
            yield Packet(0.01, 933 * 3 // 8, wait=True)
            flow.report["trip_s"] = flow.now_s - sent_s

    ue = simulate(flat([CLEAR_DB], 1, 0.13, traffic=ping), MaxRate()).ues.iloc[0]
    assert ue.packets == 10 and ue.trip_s == pytest.approx(0.003) and ue.delay_mean_s == pytest.approx(0.003)


@pytest.mark.parametrize(
    ("packet", "message"),
    [((-1, 5), "neither negative"), ((0, np.nan), "nan"), (5, "yielded 5"), ((0, 0), "Let time pass")],
)
def test_a_faulty_source_is_named(packet, message):
    def faulty(flow):
        while True:
            yield packet

    with pytest.raises(InputError, match=message):
        simulate(flat([10], traffic=faulty), MaxRate())
