"""The NR link in whole runs."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import CLEAR_DB, PLAIN, flat, spy

from netsim import (
    Allocation,
    Network,
    Scenario,
    Scheduler,
    Service,
    Simulation,
    Study,
    metric,
    models,
    presets,
    schedulers,
    simulate,
)
from netsim.core.errors import InputError
from netsim.optimize import solve
from netsim.radio import TDL, Antenna, Carrier, NRLink, Positions, SingleCell
from netsim.schedulers import TRMEC, MaxRate, MultiUser, Pace, ProportionalFair
from netsim.schedulers.interface.priority import Weighted

ONE_CELL = presets.dense_urban(1, 5e6).replace(layout=SingleCell(radius_m=120, sector=True, indoor=0.8))
WITH_POWER = ["PacePower", "JRAPA", "IJRAPA", "PRARMEC", "OptimalPower"]
pytestmark = pytest.mark.filterwarnings("ignore:BLER is")


def posed(ues=4, seed=0, network=ONE_CELL):
    return Simulation(Scenario(network, [Service("s", ues)], 0.01), seed).slots[0]


@pytest.mark.parametrize("name", [name for name in PLAIN if "Optimal" not in name])
def test_every_scheduler_works_or_says_so_before_the_run(name):
    scenario, scheduler = Scenario(ONE_CELL, [Service("s", 3, target_bps=1e6)], 0.02), getattr(schedulers, name)()
    if name in WITH_POWER:
        for start in (lambda: Simulation(scenario, scheduler=scheduler), Study(scenario, {}, [scheduler]).run):
            with pytest.raises(InputError, match=r"NRLink\(max_rank=1\)"):
                start()
        scenario = scenario.replace(network=ONE_CELL.replace(link=NRLink(max_rank=1)))
    assert simulate(scenario, scheduler).throughput_bps > 2e6


def test_a_retransmission_waits_for_the_uplink_slot():
    """The channel fails in one TTI only. Its block is acknowledged in the next U slot, and sent two TTIs after."""
    for tdd, failing, again in (("DDDSU", 5, 11), ("DDDSU", 8, 16), ("D", 6, 10)):
        snr_db = np.full((30, 1, 1), CLEAR_DB)
        snr_db[failing] = -30
        network = Network.replay(snr_db, 4).replace(link=NRLink(cqi_period_s=1), carrier=Carrier(rbs=4, tdd=tdd))
        scheduler, seen = spy(MaxRate())
        simulate(Scenario(network, [Service("s", 1)], 0.03), scheduler)
        assert [slot.tti for slot, _ in seen if not slot.rate_bps.any()] == [again]


def grants_after_a_fade(snr_db, carrier, scheduler, **link):
    """Each TTI's RBs for one UE whose blocks all fail in TTI 5. `snr_db` is by RB, and is reported only once."""
    gains_db = np.tile(snr_db, (15, 1, 1))
    gains_db[5] = -30
    network = Network.replay(gains_db, carrier.rbs).replace(link=NRLink(cqi_period_s=1, **link), carrier=carrier)
    simulate(Scenario(network, [Service("s", 1)], 15 * carrier.tti_s), scheduler, trace="t")
    return pd.read_parquet("t/grants.parquet").groupby("tti").rb.agg(list)


class Groups(Scheduler):
    """Gives the first flow these RB groups in TTI 5, and asks for all groups in every other TTI."""

    def __init__(self, groups):
        self.groups = groups

    def allocate(self, slot):
        groups = np.arange(slot.rate_bps.shape[1])
        return Allocation(np.where(np.isin(groups, self.groups) | (slot.tti != 5), 0, -1))


def test_a_ue_gets_no_new_block_beside_a_retransmission():
    """TS 38.214, 5.1: one PDSCH at a time. The failed block has one RB, and comes again in TTI 9."""
    rbs = grants_after_a_fade(np.full(4, CLEAR_DB), Carrier(rbs=4), Groups([2])).map(len)
    assert rbs[rbs < 4].to_dict() == {5: 1, 9: 1}


def test_a_ue_gets_one_retransmission_at_a_time():
    """Under TDD, the blocks of one period all fall due in the same slot."""
    snr_db = np.full((30, 1, 1), CLEAR_DB)
    snr_db[5:8] = -30
    network = Network.replay(snr_db, 4).replace(link=NRLink(cqi_period_s=1), carrier=Carrier(rbs=4, tdd="DDDSU"))

    class OneRb(Scheduler):
        def allocate(self, slot):
            return Allocation([0, -1, -1, -1])

    scheduler, seen = spy(OneRb())
    simulate(Scenario(network, [Service("s", 1)], 0.03), scheduler)
    assert {slot.tti: (slot.resent >= 0).sum() for slot, _ in seen if (slot.resent >= 0).any()} == {11: 1, 12: 1, 13: 1}


@pytest.mark.parametrize(("groups", "last_db"), [([3], 20), ([3, 4], 20), ([17], 12), ([0, 17], 12)])
def test_a_retransmission_keeps_its_number_of_rbs(groups, last_db):
    """273 RBs are 17 groups of 16 and one of a single RB, which is here the best or the worst."""
    snr_db = np.r_[np.full(272, 15.0), last_db]
    rbs = grants_after_a_fade(snr_db, Carrier(rbs=273, rb_group=16), Groups(groups)).map(len)
    assert rbs[9] == rbs[5] == sum(1 if group == 17 else 16 for group in groups)


def test_subband_cqis_are_two_bit_offsets_from_the_wideband_cqi():
    """TS 38.214 table 5.2.2.1-1: from one under it to two over it, however far the sub-bands differ."""

    def cqis(snr_db):
        network = Network.replay([snr_db], len(snr_db)).replace(link=NRLink(subband_rbs=1))
        slot = posed(1, network=network)
        return slot.mcs.cqi(slot.snr[0]).tolist()

    assert cqis([9.0, 11, 11, 13]) == [cqis([snr_db])[0] for snr_db in (9.0, 11, 11, 13)]
    low, *_, high = cqis([-3.0, 10, 10, 10, 10, 10, 10, 25])
    assert high - low == 3 and cqis([-3.0])[0] < low and high < cqis([25.0])[0]


def test_a_ue_that_shares_rbs_has_at_most_two_layers():
    """Its other antennas reject the leakage. That holds on all its RBs, since they have one MCS."""
    network = ONE_CELL.replace(fading=TDL(), antenna=Antenna(columns=8), link=NRLink(), power_dbm=70)
    slot = posed(2, network=network)
    owner = np.full((2, slot.rate_bps.shape[1]), -1)
    owner[0, :2], owner[1, 0], owner[0, 2] = 0, 1, 1
    for shares, layers in ((True, 2), (False, 4)):
        owner[1, 0] = 1 if shares else -1

        class Fixed(Scheduler):
            def allocate(self, slot):
                return Allocation(owner)

        simulate(Scenario(network, [Service("s", 2)], 0.001), Fixed(), trace=f"t{layers}")
        grants = pd.read_parquet(f"t{layers}/grants.parquet")
        assert (grants.rb == 2).sum() == layers


def test_allowing_more_layers_does_not_lower_the_rate():
    """Where UEs are many, third and fourth layers are hardly used; a UE that has its cell to itself needs them."""

    def gain(ues):
        rate_bps = []
        for most in (2, 4):
            network = presets.dense_urban(1, 5e6)
            network = network.replace(link=network.link.replace(max_rank=most))
            scenario = Scenario(network, [Service("s", ues)], 0.1, warmup_s=0.15)
            rate_bps.append(simulate(scenario, MultiUser(ProportionalFair())).throughput_bps)
        return rate_bps[1] / rate_bps[0]

    assert gain(10) > 0.97 and gain(1) > 1.2


@pytest.mark.parametrize("scale", [1e-305, 1e305])
def test_only_the_ratios_of_weights_matter(scale):
    class Fixed(Weighted):
        def __init__(self, scale):
            self.scale = scale

        def weights(self, slot):
            return self.scale * np.array([1.0, 2, 8, 4])

    slot = posed()
    assert MultiUser(Fixed(scale)).allocate(slot).ue.tolist() == MultiUser(Fixed(1.0)).allocate(slot).ue.tolist()


def test_weights_that_overflow_still_serve_the_longest_waiting():
    def exponential(slot):
        with np.errstate(over="ignore"):
            return np.exp(slot.hol_delay_s * 1e3)[:, None] * slot.rate_bps

    slot = dataclasses.replace(posed(), hol_delay_s=np.array([0.0, 0.69, 0.8, 0.1]))
    assert slot.served_bps(MultiUser(metric(exponential)).allocate(slot)).argmax() == 2


def test_reports_average_a_neighbour_that_comes_and_goes():
    class Bursts(Scheduler):
        def allocate(self, slot):
            return Allocation(np.full(4, -1 if slot.cell and slot.tti // 5 % 2 else 0))

    layout = Positions(sites_m=[[0, 0], [300, 0]], ues_m=[[120, 0], [250, 0]])
    spread_db = []
    for average_s in (0, 0.05):
        link = NRLink(interference_average_s=average_s, outer_step_db=0, transmissions=1)
        scheduler, seen = spy(Bursts())
        network = Network(layout=layout, carrier=Carrier(rbs=4), fading=None, link=link, attachment=[0, 1])
        simulate(Scenario(network, [Service("s", 1)], 0.2), scheduler)
        spread_db.append(np.ptp([slot.snr_db[0, 0] for slot, _ in seen[200:] if slot.cell == 0]))
    assert spread_db[0] > 8 and spread_db[1] < 2.5


def test_the_rank_follows_the_snr_and_the_outer_loop_holds():
    network = ONE_CELL.replace(fading=TDL(), antenna=Antenna(columns=4), link=ONE_CELL.link.replace(max_rank=4))
    weak, strong = (
        simulate(Scenario(network.replace(power_dbm=dbm), [Service("s", 2)], 1, warmup_s=0.3), ProportionalFair(), 1)
        for dbm in (-10, 55)
    )
    assert weak.totals["rank"] < 2 and strong.totals["rank"] > 3
    assert weak.totals["bler"] == pytest.approx(0.1, abs=0.03)


def test_an_old_precoder_loses_the_arrays_gain():
    def rate_bps(speed_mps):
        fading, link = TDL("EPA", speed_mps=speed_mps), NRLink(report_beams=None)
        network = ONE_CELL.replace(fading=fading, antenna=Antenna(columns=16), ue_antennas=1, link=link, power_dbm=15)
        return simulate(Scenario(network, [Service("s", 1)], 0.3, warmup_s=0.2), MaxRate(), 1).throughput_bps

    assert rate_bps(30) < 0.6 * rate_bps(0.3)


def test_what_a_slot_says_of_a_group():
    slot = posed()
    rbs = slot.rate_bps.shape[1]
    assert slot.group_bps([2])[2] == pytest.approx(slot.rate_bps[2])
    pair = slot.group_bps([0, 1])
    assert not pair[2:].any() and (pair[:2] > 0).all() and pair[:2].sum() < slot.rate_bps[:2].sum()
    assert slot.served_bps(Allocation(np.tile([[0], [-1], [1]], rbs))) == pytest.approx(pair.sum(axis=1))
    assert slot.subset([1, 0], [3, 5]).group_bps([0, 1]) == pytest.approx(pair[[1, 0]][:, [3, 5]])


def test_streams_need_an_array():
    scenario = flat([10, 10], 3)
    simulation = Simulation(scenario)
    with pytest.raises(InputError, match=r"RB 1 has 2 layers, and can take 1\. Several need link=NRLink"):
        simulation.step([Allocation([[0, 0, -1], [-1, 1, 1]])])
    simulation.step([Allocation([[0, 0, -1], [-1, -1, 1]])])
    assert simulation.slots[0].delivered_bits[0] == 2 * simulation.slots[0].delivered_bits[1] > 0
    with pytest.raises(InputError, match="needs link=NRLink"):
        simulate(scenario, MultiUser(ProportionalFair()))
    for unfit in (TRMEC(), schedulers.PacePower()):
        with pytest.raises(InputError, match="does not go by"):
            MultiUser(unfit)


def test_pairing_gains_and_a_metric_pairs_as_its_rule_does():
    scenario = Scenario(presets.dense_urban(7, 5e6), [Service("s", 6)], 0.04, warmup_s=0.04)
    fair = metric(lambda slot: slot.rate_bps / slot.avg_rate_bps[:, None])
    alone, paired, by_metric = (
        simulate(scenario, s).totals for s in (fair, MultiUser(ProportionalFair), MultiUser(fair))
    )
    assert paired["throughput_bps"] > 1.3 * alone["throughput_bps"]
    assert by_metric["throughput_bps"] == pytest.approx(paired["throughput_bps"], rel=0.02)
    assert alone["ues_per_rb"] == 1 < 2 < paired["ues_per_rb"]


def test_pace_keeps_targets_while_it_pairs():
    scenario = Scenario(
        presets.dense_urban(7, 5e6), [Service("s", 8, target_bps=2e6, window_s=0.1)], 0.15, warmup_s=0.1
    )
    alone, paired = (simulate(scenario, s, 1).totals for s in (Pace(), MultiUser(Pace())))
    assert paired["satisfaction"] >= max(alone["satisfaction"], 0.9)
    assert paired["throughput_bps"] > 1.2 * alone["throughput_bps"]


@pytest.mark.parametrize("seed", range(3))
def test_the_model_over_groups_by_brute_force_and_the_heuristic_near_it(seed):
    slot = posed(3, seed, ONE_CELL.replace(link=NRLink(max_rank=1))).subset(rbs=[0, 4, 8])
    groups = [rows for size in (1, 2, 3) for rows in itertools.combinations(range(3), size)]
    rate_bps = np.array([slot.group_bps(rows) for rows in groups])
    served = np.array([rate_bps[list(choice), :, range(3)].sum(axis=0) for choice in np.ndindex(7, 7, 7)])
    required_bps = served.min(axis=1).max()
    model = models.multiuser(rate_bps, required_bps)
    assert solve(model).objective * model.unit_bps == pytest.approx(
        served[served.min(axis=1) >= required_bps].sum(axis=1).max()
    )
    assert slot.served_bps(MultiUser(MaxRate()).allocate(slot)).sum() > 0.9 * served.sum(axis=1).max()


def test_the_trace_has_a_row_for_each_layer():
    result = simulate(Scenario(ONE_CELL, [Service("s", 5)], 0.02), MultiUser(ProportionalFair()), trace="t")
    grants = pd.read_parquet("t/grants.parquet")
    assert grants.groupby(["tti", "rb"]).ue.nunique().mean() == pytest.approx(result.totals["ues_per_rb"])
    assert len(grants) / (grants.layer == 0).sum() == pytest.approx(result.totals["rank"])
    assert pd.read_parquet("t/ues.parquet").groupby("flow").rbs.sum().tolist() == result.ues.rbs.tolist()


@pytest.mark.filterwarnings("ignore:BLER is")
def test_a_ue_at_the_edge_asks_for_no_rank_that_even_the_lowest_mcs_fails_on():
    gain_db = np.linspace(-170, -152, 25)[:, None]
    fields = {"antenna": Antenna(columns=8), "ue_antennas": 4, "fading": TDL("EPA", speed_mps=0), "link": NRLink()}
    network = Network.from_gains(gain_db, carrier=Carrier(rbs=12, table="256qam"), **fields)
    ues = simulate(Scenario(network, [Service("s", 25)], 0.5), schedulers.RoundRobin(whole_band=True)).ues
    assert (ues["rank"] > 1).any() and ues.bler[ues["rank"] > 1].max() < 0.5
