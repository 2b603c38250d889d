"""Scheduling under the PDCCH's limit on the UEs that are granted in a TTI."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import CLEAR_DB, RATES_BPS, score, small_problem, spy

from netsim import Allocation, Network, Scenario, Scheduler, Service, Slot, metric, models, presets, simulate
from netsim.core.errors import InputError
from netsim.optimize import solve
from netsim.radio import Carrier, IdealLink, NRLink, Pdcch, PracticalLink
from netsim.schedulers import (
    CQA,
    EDF,
    MLWDF,
    PRARMEC,
    PSS,
    TRMEC,
    Admitted,
    MaxMin,
    MaxRate,
    MinRate,
    MultiUser,
    Optimal,
    OptimalPower,
    Pace,
    PacePower,
    ProportionalFair,
    RoundRobin,
    Slice,
    Sliced,
)
from netsim.schedulers.interface.pdcch import within_limit
from netsim.traffic import CBR, XR, Poisson

pytestmark = pytest.mark.filterwarnings("ignore:BLER is", "ignore:.*packets on time")
ONE_STREAM = [ProportionalFair(), MaxRate(), MLWDF(), PSS(), CQA(), RoundRobin(), RoundRobin(whole_band=True)]
ONE_STREAM += [MaxMin(), EDF(), MinRate(), Pace(), metric(lambda slot: -slot.avg_rate_bps)]


class Spread(Scheduler):
    """A user's rule that knows of no limit, and always gives the odd RBs to the same rows."""

    def allocate(self, slot):
        return Allocation(np.arange(slot.rate_bps.shape[1]) % len(slot.rate_bps))


class Limited(Scheduler):
    def __init__(self, inner):
        self.inner = inner

    def allocate(self, slot):
        return within_limit(slot, self.inner.allocate(slot))


class Checked(Scheduler):
    """Fails if its scheduler exceeds the limit, and notes whether the limit was reached."""

    def __init__(self, inner):
        self.inner = inner

    def allocate(self, slot):
        allocation = self.inner.allocate(slot)
        count = len(ues_served(slot, allocation))
        assert count <= slot.max_ues
        slot.note("reached", count == slot.max_ues > 0)
        return allocation


def ues_served(slot, allocation):
    return set(slot.ue_id[(slot.served_bps(allocation) > 0) & (slot.backlog_bits > 0)].tolist())


def random_slot(rng, ues=7, rbs=9):
    """With empty, short and full queues, RBs of rate zero, and UEs with several flows."""
    ue_id = rng.integers(0, ues, ues)
    snr_db = (rng.uniform(-12, 20, (ues, 1)) + rng.normal(0, 6, (ues, rbs)))[ue_id]
    slot = Slot.snapshot(required_bps=rng.uniform(0, 5e5, ues), snr_db=snr_db, max_ues=int(rng.integers(0, 4)))
    backlog_bits = rng.choice([0, 100, 900, np.inf], ues)
    return replace(slot, ue_id=ue_id, backlog_bits=backlog_bits, avg_rate_bps=rng.choice([0, 1e5, 3e5, 1e6], ues))


def flat_cell(services, max_ues, duration_s=0.3, rbs=20, link=None):
    network = Network.replay([CLEAR_DB] * sum(one.ues for one in services), rbs)
    return Scenario(network.replace(pdcch=Pdcch(max_ues), link=link or IdealLink()), services, duration_s)


@pytest.mark.parametrize("with_power", [False, True])
def test_any_allocation_is_cut_to_the_limit(with_power):
    rng, cut = np.random.default_rng(0), 0
    for _ in range(200):
        slot = random_slot(rng)
        given = Allocation(rng.integers(-1, 7, 9), rng.dirichlet(np.ones(9)) if with_power else None)
        before, result = given.ue.copy(), within_limit(slot, given)
        asked, kept = ues_served(slot, given), ues_served(slot, result)
        assert (given.ue == before).all() and (result is given) == (len(asked) <= slot.max_ues)
        assert kept <= asked and len(kept) == min(len(asked), slot.max_ues)
        if result is not given:
            cut += 1
            assert (slot.backlog_bits[result.ue[result.ue >= 0]] > 0).all() and (result.ue[before < 0] < 0).all()
            assert not with_power or (result.power <= given.power).all()
    assert cut > 50


def test_the_ues_with_most_rbs_are_kept_and_share_the_rest_in_proportion():
    slot = Slot.snapshot(required_bps=0, rate_bps=np.full((5, 9), 1e5), max_ues=2)
    result = within_limit(slot, Allocation([0, 1, 1, 2, 3, 3, 3, 3, 4]))
    assert np.bincount(result.ue, minlength=5).tolist() == [0, 3, 0, 6, 0]


def test_freed_rbs_stop_where_a_queue_ends():
    slot = Slot.snapshot(required_bps=0, rate_bps=np.full((4, 5), 1e5), max_ues=1)
    slot = replace(slot, backlog_bits=[250, 900, 900, 900])
    assert np.bincount(within_limit(slot, Allocation([0, 0, 1, 2, 3])).ue + 1).tolist() == [2, 3]


@pytest.mark.parametrize("max_ues", [1, 3, 4])
def test_an_even_spread_starves_nobody(max_ues):
    rbs = simulate(flat_cell([Service("a", 8)], max_ues), Limited(Spread())).ues.rbs
    assert rbs.min() > 0.6 * rbs.max()


@pytest.mark.parametrize("rule", [RoundRobin(), RoundRobin(whole_band=True), ProportionalFair(), MaxMin()])
@pytest.mark.parametrize("max_ues", [1, 3, 4])
def test_equal_ues_get_equal_shares_of_all_rbs(rule, max_ues):
    result = simulate(flat_cell([Service("a", 8)], max_ues, rbs=21), Checked(rule))
    assert result.ues.rate_bps.tolist() == pytest.approx([21 * 933e3 / 8] * 8, rel=0.03)


def test_pf_gives_unequal_ues_equal_time():
    network = Network.replay([0.0, 5.0, 10.0, 15.0, 20.0, 25.0], 12).replace(pdcch=Pdcch(2))
    rbs = simulate(Scenario(network, [Service("a", 6)], 0.6), ProportionalFair()).ues.rbs
    assert rbs.min() > 0.93 * rbs.max()


@pytest.mark.parametrize("rule", ONE_STREAM)
def test_no_rb_is_idle_while_a_grant_and_data_are_left(rule):
    rng = np.random.default_rng(1)
    for _ in range(100):
        slot = random_slot(rng)
        allocation = rule.allocate(slot)
        granted = ues_served(slot, allocation)
        assert len(granted) <= slot.max_ues
        may_send = np.isin(slot.ue_id, list(granted)) | (len(granted) < slot.max_ues)
        has_more = slot.served_bps(allocation) < slot.room_bps * (1 - 1e-9)
        assert not slot.rate_bps[may_send & has_more][:, allocation.ue < 0].any()


@pytest.mark.parametrize("offset", [0, -1e7])
def test_a_metrics_choice_of_ues_is_near_the_best(offset):
    rng, ratios = np.random.default_rng(2), []
    for _ in range(60):
        rate = RATES_BPS[rng.integers(1, 16, (8, 12))]
        slot = Slot.snapshot(required_bps=0, rate_bps=rate, max_ues=3)
        best = max(rate[list(ues)].max(axis=0).sum() for ues in itertools.combinations(range(8), 3))
        ratios.append(slot.served_bps(metric(lambda slot: slot.rate_bps + offset).allocate(slot)).sum() / best)
    assert min(ratios) > 0.9 and np.mean(ratios) > 0.98


def test_a_short_queue_counts_only_for_the_rbs_that_it_fills():
    slot = Slot.snapshot(required_bps=0, rate_bps=np.repeat([[9e5], [8e5], [5e5]], 6, axis=1), max_ues=2)
    slot = replace(slot, backlog_bits=[500, 500, np.inf])
    assert np.bincount(MaxRate().allocate(slot).ue).tolist() == [1, 0, 5]


def mixed(seed):
    """A scenario and a scheduler that honours the limit itself, both at random."""
    rng = np.random.default_rng(seed)

    def any_of(*choices):
        return choices[rng.integers(len(choices))]

    if seed % 4 == 3:
        network = presets.dense_urban(sites=1)
        rules = [MultiUser(ProportionalFair()), MultiUser(MinRate()), MultiUser(Pace()), EDF()]
    else:
        network = presets.sector_500m(2).replace(link=[IdealLink(), PracticalLink(), NRLink(max_rank=1)][seed % 4])
        rules = [*ONE_STREAM, PacePower()]
    carrier = Carrier(rbs=13, frequency_hz=4e9, rb_group=any_of(1, 2), tdd=any_of("D", "DDDSU"))
    services = [
        Service("video", 3, traffic=XR(2e6, frames_per_s=200), delay_budget_s=0.02),
        Service("voice", 2, traffic=CBR(2e5, 100), target_bps=2e5, same_ues_as="video"),
        Service("data", 3, target_bps=5e5, start_s=(0, 0, 0.01), stop_s=(0.02, 1, 1)),
        Service("web", 3, traffic=Poisson(3e5)),
    ]
    rule, other = any_of(*rules), any_of(*rules, Spread(), TRMEC(), *([] if seed % 4 == 3 else [PRARMEC()]))
    slices = {
        "calls": Slice(["voice"], EDF(), min_share=0.2),
        "live": Slice(["video"], rule, dedicated_share=0.1),
        "rest": Slice(["data", "web"], other, max_share=0.7),
    }
    network = network.replace(carrier=carrier, pdcch=Pdcch(any_of(1, 2, 3)))
    return Scenario(network, services, 0.04), any_of(rule, Admitted(other), Sliced(slices), Limited(other))


def test_no_mix_of_options_exceeds_the_limit():
    reached = [simulate(scenario, Checked(rule), 1).totals["reached"] for scenario, rule in map(mixed, range(48))]
    assert np.mean(reached) > 0.7


@pytest.mark.parametrize("rule", [*ONE_STREAM, Admitted(MinRate()), PacePower()])
def test_a_limit_that_is_never_reached_changes_nothing(rule):
    services = [Service("a", 8, traffic=Poisson(3e5), target_bps=3e5), Service("b", 2, target_bps=9e6)]
    network = presets.sector_500m().replace(carrier=Carrier(rbs=6))
    free, limited = (Scenario(network.replace(pdcch=pdcch), services, 0.05) for pdcch in (None, Pdcch(6)))
    assert simulate(limited, rule).ues.equals(simulate(free, rule).ues)


@pytest.mark.parametrize("max_ues", [1, 2, 4])
@pytest.mark.parametrize("rule", [ProportionalFair(), Spread()])
@pytest.mark.parametrize("link", [IdealLink(), PracticalLink()])
@pytest.mark.parametrize(
    "shares",
    [
        [{"min_share": 0.7}, {"min_share": 0.2}, {"min_share": 0.1}],
        [{"min_share": 0.6}, {"max_share": 0.1}, {}],
        [{"min_share": 0.3, "max_share": 0.3}, {"dedicated_share": 0.4}, {"min_share": 0.25}],
    ],
)
def test_slices_keep_their_minimum_shares_and_caps(max_ues, rule, link, shares):
    slices = {name: Slice([name], rule, **terms) for name, terms in zip("abc", shares, strict=True)}
    scenario = flat_cell([Service(name, 4) for name in slices], max_ues, 0.2, link=link)
    result = simulate(scenario, Checked(Sliced(slices)))
    for one, share in zip(slices.values(), result.services.rb_share, strict=True):
        assert max(one.min_share, one.dedicated_share, 0.05) - 0.02 < share <= one.max_share + 1e-9


def test_a_slice_of_small_packets_gets_the_grants_for_its_minimum_share():
    services = [Service("voice", 5, traffic=CBR(8e5, 100)), Service("data", 8)]
    slices = {"calls": Slice(["voice"], EDF(), min_share=0.25), "rest": Slice(["data"], RoundRobin())}
    result = simulate(flat_cell(services, 6, 0.1), Checked(Sliced(slices)))
    assert result.ues.rate_bps[:5].tolist() == pytest.approx([8e5] * 5, rel=0.02)
    assert result.services.rb_share.sum() > 0.99


def test_freed_rbs_stay_in_their_slice():
    class Ignores(Scheduler):
        def __init__(self):
            self.inner = Sliced({"a": Slice(["a"], Spread(), max_share=0.3), "b": Slice(["b"], Spread())})

        def allocate(self, slot):
            return self.inner.allocate(replace(slot, max_ues=8))

    rule, seen = spy(Limited(Ignores()))
    simulate(flat_cell([Service("a", 2), Service("b", 6)], 2, 0.05), rule)
    assert max(np.isin(allocation.ue, [0, 1]).sum() for _, allocation in seen) == 0.3 * 20


@pytest.mark.parametrize("kind", [Pace, lambda: Admitted(Spread())])
def test_admission_learns_from_the_rbs_that_were_granted(kind):
    """Were a flow charged for RBs that the limit took from it, it would look too costly to admit."""
    result = simulate(flat_cell([Service("a", 8, target_bps=1.5e6)], 2), kind())
    assert result.ues.rate_bps.min() > 1.4e6


def test_pace_admits_no_more_flows_than_it_has_grants_for():
    """One grant a TTI serves ten flows that each need one in every 10 ms."""
    voice = Service("voice", 16, traffic=CBR(32e3, 40), delay_budget_s=0.01)
    scenario = Scenario(Network.replay([30.0] * 16).replace(pdcch=Pdcch(max_ues=1)), [voice], 1)
    assert simulate(scenario, Pace()).ues.satisfied.sum() >= 9


def limited_problem(rng, ues, rbs, snr=False):
    return replace(small_problem(rng, ues, rbs, snr), max_ues=int(rng.integers(0, 3)), ue_id=rng.integers(0, ues, ues))


@pytest.mark.parametrize("solver", ["highs", "glpk"])
def test_optimal_equals_brute_force(solver):
    rng = np.random.default_rng(3)
    for _ in range(12):
        slot = limited_problem(rng, 4, 4)
        choices = map(Allocation, itertools.product(range(-1, 4), repeat=4))
        best = max(score(slot, slot.served_bps(one)) for one in choices if len(ues_served(slot, one)) <= slot.max_ues)
        assert score(slot, slot.served_bps(Optimal(solver=solver).allocate(slot))) == best


def test_optimal_power_equals_brute_force():
    rng = np.random.default_rng(4)
    owner, level = np.divmod(np.array(list(itertools.product(range(3 * 16), repeat=2))), 16)
    for _ in range(12):
        slot = limited_problem(rng, 3, 2, snr=True)
        power = (slot.mcs.snr[level] / (2 * slot.snr[owner, np.arange(2)])).sum(axis=1)
        served = np.stack([(RATES_BPS[level] * (owner == row)).sum(axis=1) for row in range(3)], axis=1)
        allowed = [row for row in np.unique(served[power <= 1], axis=0) if len({*slot.ue_id[row > 0]}) <= slot.max_ues]
        assert score(slot, slot.served_bps(OptimalPower().allocate(slot))) == max(score(slot, row) for row in allowed)


def test_the_timespan_model_limits_each_tti():
    rate = RATES_BPS[np.random.default_rng(5).integers(0, 16, (3, 5, 6))]
    pairs = list(map(list, itertools.combinations(range(5), 2)))
    best = np.mean([max(tti[ues].max(axis=0).sum() for ues in pairs) for tti in rate])
    model = models.timespan(rate, 0, max_ues=2)
    assert best < rate.max(axis=1).sum() / 3 and solve(model).objective * model.unit_bps == pytest.approx(best)


def test_the_multiuser_model_counts_every_ue_of_a_group():
    # The groups are {0, 1}, {1, 2} and {2}.
    rate = 1e5 * np.array([[[5, 1], [5, 1], [0, 0]], [[0, 0], [1, 4], [1, 4]], [[0, 0], [0, 0], [3, 3]]])
    built = [models.multiuser(rate, 0, max_ues=most) for most in (3, 2, 1)]
    assert [solve(model).objective * model.unit_bps for model in built] == pytest.approx([18e5, 12e5, 6e5])


@pytest.mark.parametrize("max_ues", [-1, 2.5, "4", True])
def test_a_limit_is_a_whole_number(max_ues):
    with pytest.raises(InputError, match="max_ues"):
        Slot.snapshot(required_bps=0, rate_bps=[[1.0]], max_ues=max_ues)
    with pytest.raises(ValueError, match="max_ues"):
        models.snapshot([[1.0]], 0, max_ues=max_ues)
