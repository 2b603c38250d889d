import numpy as np
from helpers import brute_force, hard_problems, score, small_problem

from netsim import Slot
from netsim.schedulers import RMEC, RMECPlus


def scores(slot):
    return [score(slot, slot.served_bps(kind().allocate(slot))) for kind in (RMEC, RMECPlus)]


def test_never_worse_than_rmec_and_mostly_optimal():
    rng, optimal = np.random.default_rng(7), 0
    for _ in range(80):
        plain, plus = scores(slot := small_problem(rng))
        best = brute_force(slot)
        assert plain <= plus <= best
        optimal += plus == best
    assert optimal >= 72


def test_half_the_gap_and_a_third_of_the_outage():
    problems = [problem for name in ("u20", "u30", "two-services") for problem in hard_problems(name)]
    found = np.array([scores(slot) for slot, _ in problems])
    gaps = 1 - found[:, :, 1].sum(axis=0) / sum(known["best_bps"] for _, known in problems)
    outages = (found[:, :, 0] < 0).sum(axis=0)
    assert gaps[1] <= gaps[0] / 2 and 3 * outages[1] <= outages[0]


def test_a_false_feasible_selection_is_repaired():
    """Shares of the four RBs would satisfy all three; whole RBs can satisfy only two."""
    slot = Slot.snapshot(required_bps=130, rate_bps=[[100] * 4, [101] * 4, [102] * 4])
    assert scores(slot)[1] == brute_force(slot) == (-1, 406)


def test_it_is_repeatable():
    slot, _ = next(hard_problems("u30"))
    scheduler = RMECPlus()
    assert (scheduler.allocate(slot).ue == scheduler.allocate(slot).ue).all()
