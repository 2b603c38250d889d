"""What Pace makes of late reports."""

import numpy as np
import pytest
from helpers import spy

from netsim import Allocation, Network, Scenario, Scheduler, Service, Slot, presets, simulate
from netsim.radio import IdealLink, NRLink, PracticalLink
from netsim.schedulers import Pace, ProportionalFair
from netsim.schedulers.pace import scheduler as pace
from netsim.schedulers.pace.accounts import accounts_of
from netsim.schedulers.pace.outlook import worth_bps


class Watching(Scheduler):
    """Grants nothing, so that no outer loop moves. It keeps each RB's worth as a share of its rate."""

    def __init__(self, rbs=lambda tti: None):
        self.rbs, self.shares = rbs, []

    def __deepcopy__(self, memo):
        return self

    def allocate(self, slot):
        part = slot.subset(rbs=self.rbs(slot.tti))
        self.shares.append(worth_bps(accounts_of(part, self), part, self) / part.rate_bps)
        return Allocation(np.full(slot.rate_bps.shape[1], -1))


def watched(snr_db, watcher=None):
    """`snr_db` is TTI × UE × RB, and each RB has its own report."""
    watcher = watcher or Watching()
    network = Network.replay(snr_db).replace(link=PracticalLink(subband_rbs=1))
    simulate(Scenario(network, [Service("s", snr_db.shape[1])], len(snr_db) / 1000), watcher)
    return np.array(watcher.shares)


@pytest.mark.parametrize(
    ("link", "age_s"),
    [(IdealLink(), 0), (PracticalLink(), 0.0065), (NRLink(cqi_period_s=0.02, cqi_delay_s=0.001), 0.011)],
)
def test_a_slot_tells_how_old_its_rates_are(link, age_s):
    scheduler, seen = spy(Pace())
    simulate(Scenario(presets.sector_500m(antennas=1).replace(link=link), [Service("s", 2)], 0.002), scheduler)
    assert seen[0][0].report_age_s == seen[0][0].subset([1], [3]).report_age_s == pytest.approx(age_s)


def test_known_rates_are_taken_as_they_are():
    slot = Slot.snapshot(required_bps=1, snr_db=[[3, 9], [7, 2]])
    assert worth_bps(accounts_of(slot, None), slot, None) is slot.rate_bps


def test_a_slow_fall_is_marked_down_and_a_rise_is_not():
    phase = 2 * np.pi * np.arange(600) / 100
    shares = watched((9 + 9 * np.sin(phase))[:, None, None])[200:, 0, 0]
    # The reports lag by about 7 TTIs.
    slope = np.cos(phase - 2 * np.pi * 0.07)[200:]
    assert shares[slope < -0.8].mean() < 0.8 and shares[slope > 0.8] == pytest.approx(1)


def test_reports_that_foretell_nothing_are_taken_as_they_are():
    snr_db = np.repeat(np.random.default_rng(0).choice([4.0, 14.0], (120, 1, 8)), 5, axis=0)
    assert (watched(snr_db)[200:] == 1).all()


def test_each_rb_keeps_its_record_when_a_slice_gets_other_rbs():
    steady = np.broadcast_to([2.0, 18.0, 9.0, 13.0], (50, 2, 4))
    assert watched(steady, Watching(lambda tti: [tti % 4, (tti + 1) % 4])) == pytest.approx(1)


def test_the_outlook_carries_more_than_the_reports_do(monkeypatch):
    network = presets.sector_500m(antennas=1).replace(link=PracticalLink())
    scenario = Scenario(network, [Service("s", 50, target_bps=5e5, window_s=0.5)], 1)
    ahead = [simulate(scenario, Pace(), seed) for seed in (60, 61, 62)]
    monkeypatch.setattr(pace, "worth_bps", lambda accounts, slot, owner: slot.rate_bps)
    plain = [simulate(scenario, Pace(), seed) for seed in (60, 61, 62)]
    assert all(one.throughput_bps > other.throughput_bps for one, other in zip(ahead, plain, strict=True))
    # A UE at the edge of coverage may go either way in one drop.
    assert sum(one.ues.satisfied.sum() for one in ahead) >= sum(one.ues.satisfied.sum() for one in plain) - 1


@pytest.mark.parametrize(("speed_kmh", "fragile"), [(3, 0), (60, 1)])
def test_flows_in_cars_are_served_evenly_and_those_on_foot_are_not(speed_kmh, fragile):
    class Counting(Pace):
        def allocate(self, slot):
            slot.note("fragile", accounts_of(slot, self)["fragile"].mean(), mean=True)
            return super().allocate(slot)

    network = presets.urban_macro(sites=1, speed_mps=speed_kmh / 3.6)
    scenario = Scenario(network, [Service("s", 10, target_bps=1e6, window_s=0.2)], 0.2, warmup_s=0.2)
    assert simulate(scenario, Counting()).totals["fragile"] == pytest.approx(fragile, abs=0.2)


@pytest.mark.parametrize("speed_kmh", [3, 60])
def test_fairness_of_one_keeps_up_with_pf_on_late_reports(speed_kmh):
    scenario = Scenario(presets.urban_macro(sites=1, speed_mps=speed_kmh / 3.6), [Service("s", 20)], 1)
    fair, pf = (simulate(scenario, one, 63).ues for one in (Pace(fairness=1), ProportionalFair()))
    assert 0.985 < np.exp(np.log(fair.rate_bps / pf.rate_bps)[pf.mean_sinr_db > -5].mean()) < 1.05
