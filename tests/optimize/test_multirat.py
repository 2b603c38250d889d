"""The problems over several RATs, and their heuristic, against enumeration."""

import itertools
import subprocess
import sys

import numpy as np
import pytest

from netsim import InputError, Slot, models
from netsim.optimize import multirat_rmec, solve
from netsim.optimize.solvers import values
from netsim.schedulers import RMEC

each_solver = pytest.mark.parametrize("solver", ["highs", "glpk"])
each_limit = pytest.mark.parametrize("max_legs", [None, 1, 2])


def small_case(seed):
    """Rates, requirements, services and quotas: 3 UEs on up to 6 RBs of 2 or 3 RATs, with legs missing."""
    rng = np.random.default_rng(seed)
    widths = [(2, 4), (3, 2), (1, 2, 3), (2, 2, 2)][seed % 4]
    rates = [1e5 * rng.integers(0, 9, (3, rbs)) * (rng.random((3, 1)) < 0.8) for rbs in widths]
    if seed % 3 == 0:
        rates = [rate * rng.uniform(0.9, 1.1, rate.shape) for rate in rates]
    return rates, 1e5 * rng.integers(0, 14, 3), np.array([0, 0, 1]), np.array([rng.integers(1, 3), 1])


def judge(owners, rates, required_bps, service, quotas):
    """For allocation × RB: each allocation's total rate, whether it meets the quotas, and the most legs of a UE."""
    held = owners[:, None, :] == np.arange(len(rates[0]))[:, None]
    served_bps = (held * np.hstack(rates)).sum(axis=2)
    satisfied = served_bps >= required_bps * (1 - 1e-9)
    met = np.all([satisfied[:, service == s].sum(axis=1) >= quota for s, quota in enumerate(quotas)], axis=0)
    by_rat = np.split(held, np.cumsum([rate.shape[1] for rate in rates])[:-1], axis=2)
    return served_bps.sum(axis=1), met, sum(part.any(axis=2).astype(int) for part in by_rat).max(axis=1)


def brute_force(case, max_legs):
    """The greatest total rate, or None if the quotas cannot be met."""
    ues, rbs = np.hstack(case[0]).shape
    total_bps, met, legs = judge(np.array(list(itertools.product(range(-1, ues), repeat=rbs))), *case)
    return max(total_bps[met & (legs <= (max_legs or np.inf))], default=None)


def check_valid(owners, case, max_legs):
    """Returns the total rate, and whether the quotas are met."""
    for owner, rate in zip(owners, case[0], strict=True):
        assert owner.shape == rate.shape[1:] and owner.dtype.kind == "i"
        assert all(ue == -1 or (ue >= 0 and rate[ue].any()) for ue in owner)
    [total_bps], [met], [legs] = judge(np.concatenate(owners)[None], *case)
    assert legs <= (max_legs or np.inf)
    return total_bps, met


@each_solver
@each_limit
def test_the_model_equals_brute_force(solver, max_legs):
    statuses = set()
    for case in map(small_case, range(16)):
        model, best_bps = models.multirat(*case, max_legs=max_legs), brute_force(case, max_legs)
        outcome = solve(model, solver)
        statuses.add(outcome.status)
        assert outcome.status == ("infeasible" if best_bps is None else "optimal")
        if best_bps is not None:
            x = values(model.x, (3, len(case[0]), 4)).round()
            assert x.sum(axis=0).max() <= 1
            owner = np.where(x.any(axis=0), x.argmax(axis=0), -1)
            owners = [owner[rat, : rate.shape[1]] for rat, rate in enumerate(case[0])]
            assert check_valid(owners, case, max_legs) == (pytest.approx(best_bps), True)
            assert outcome.objective * model.unit_bps == pytest.approx(best_bps)
    assert statuses == {"optimal", "infeasible"}


@each_solver
@pytest.mark.parametrize(("max_legs", "status"), [(None, "optimal"), (3, "optimal"), (2, "infeasible")])
def test_legs_add_up_to_a_target(solver, max_legs, status):
    assert solve(models.multirat([[[1e6]]] * 3, 3e6, max_legs=max_legs), solver).status == status


@each_solver
@each_limit
def test_nobody_has_a_leg(solver, max_legs):
    rates = [np.zeros((2, 2)), np.zeros((2, 1))]
    assert solve(models.multirat(rates, 1e6, max_legs=max_legs), solver).status == "infeasible"
    assert solve(models.multirat(rates, 0, max_legs=max_legs), solver).objective == 0
    assert [owner.tolist() for owner in multirat_rmec(rates, 1e6, max_legs=max_legs)] == [[-1, -1], [-1]]


def utility(rate_bps, cells):
    cells = np.asarray(cells)
    with np.errstate(divide="ignore"):
        return np.log(rate_bps[np.arange(len(cells)), cells] / np.bincount(cells)[cells]).sum()


@each_solver
def test_association_moves_two_ues_off_the_strongest_cell(solver):
    model = models.association([(8, 1), (6, 2), (5, 3), (4, 3)])
    assert solve(model, solver).objective == pytest.approx(3.2958, abs=5e-5)
    assert values(model.x, (4, 2)).round().tolist() == [[1, 0], [1, 0], [0, 1], [0, 1]]
    assert all(x.is_binary() for x in model.x.values())


@each_solver
def test_association_equals_brute_force(solver):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        # Rates under 1 have negative logarithms, which must not make a missing link attractive.
        rate = rng.lognormal(size=(5, 3)) * [1e-2, 1e7][seed % 2] * (rng.random((5, 3)) < 0.7)
        rate[:, 2] *= seed % 3 > 0
        rate[~rate.any(axis=1), 0] = 0.5
        model = models.association(rate)
        outcome = solve(model, solver)
        best = max(utility(rate, cells) for cells in itertools.product(range(3), repeat=5))
        assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(best))
        assert utility(rate, values(model.x, rate.shape).argmax(axis=1)) == pytest.approx(best)


@each_limit
def test_the_heuristic_is_valid_and_never_beats_the_optimum(max_legs):
    gaps, feasible = [], 0
    for case in map(small_case, range(120)):
        total_bps, met = check_valid(multirat_rmec(*case, max_legs=max_legs), case, max_legs)
        best_bps = brute_force(case, max_legs)
        feasible += best_bps is not None
        if met:
            assert best_bps is not None and total_bps <= best_bps * (1 + 1e-9)
            gaps.append(1 - total_bps / best_bps)
    assert len(gaps) > 0.8 * feasible and np.mean(gaps) < 0.05


@each_limit
def test_the_heuristic_is_valid_at_any_load(max_legs):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        ues, widths = rng.integers(1, 16), rng.integers(1, 20, rng.integers(1, 5))
        rates = [1e5 * rng.integers(0, 5, (ues, rbs)) * rng.integers(0, 4, (ues, 1)) for rbs in widths]
        service = rng.integers(0, 3, ues)
        case = rates, rng.choice([0, 1e5, 1e6, 1e7], ues), service, rng.integers(0, np.bincount(service) + 2)
        owners = multirat_rmec(*case, max_legs=max_legs)
        check_valid(owners, case, max_legs)
        if max_legs is None:
            assert (np.concatenate(owners) >= 0).tolist() == np.hstack(rates).any(axis=0).tolist()


def test_without_a_limit_it_is_no_worse_than_rmec_on_the_rbs_side_by_side():
    compared = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        rates = [1e5 * rng.exponential(size=(5, rbs)) * rng.uniform(0.2, 2, (5, 1)) for rbs in (6, 10)]
        slot = Slot.snapshot(rate_bps=np.hstack(rates), required_bps=4e5)
        served_bps = slot.served_bps(RMEC().allocate(slot))
        if served_bps.min() >= 4e5:
            total_bps, met = check_valid(multirat_rmec(rates, 4e5), (rates, 4e5, np.zeros(5), [5]), None)
            assert met and total_bps >= served_bps.sum() * (1 - 1e-9)
            compared += 1
    assert compared >= 10


def test_a_ue_that_does_not_fit_gives_its_place_to_one_on_another_rat():
    rates = [[[6, 6], [5, 5], [0, 0]], [[1], [0], [8]]]
    assert [owner.tolist() for owner in multirat_rmec(rates, 8, min_satisfied=2)] == [[0, 0], [2]]


def test_a_ue_moves_to_another_rat_to_make_room():
    """The LP lets two UEs share the first RAT, but in whole RBs the first UE needs all of it."""
    rates = [[[4, 4], [3, 3], [0, 0]], [[0, 0], [2, 2], [9, 9]]]
    owners = multirat_rmec(rates, [5, 2, 9])
    assert owners[0].tolist() == [0, 0] and sorted(owners[1]) == [1, 2]


def test_importing_the_solvers_does_not_load_numba():
    code = "import sys, netsim.optimize; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(("function", "error"), [(models.multirat, ValueError), (multirat_rmec, InputError)])
@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"rate_bps": []}, "array for each RAT"),
        ({"rate_bps": 5.0}, "array for each RAT"),
        ({"rate_bps": np.ones((2, 3))}, r"rate_bps\[0\] has shape \(3,\)"),
        ({"rate_bps": [np.ones((2, 3)), np.ones((2, 0))]}, r"rate_bps\[1\] has shape \(2, 0\)"),
        ({"rate_bps": [np.ones((2, 3)), np.ones((3, 3))]}, r"\[2, 3\] UEs"),
        ({"rate_bps": [np.ones((2, 3)), -np.ones((2, 1))]}, r"rate_bps\[1\].* -1"),
        ({"rate_bps": [np.full((2, 3), np.nan)]}, r"rate_bps\[0\].* nan"),
        ({"required_bps": [1, 2, 3]}, "required_bps has shape"),
        ({"required_bps": -1}, "required_bps"),
        ({"service": [0, 0, 0]}, "service has shape"),
        ({"service": [0, 1], "min_satisfied": [1]}, "min_satisfied has"),
        *[({"max_legs": legs}, "whole number of legs") for legs in (0, -1, 1.5, True, "1")],
    ],
)
def test_bad_input(function, error, wrong, message):
    with pytest.raises(error, match=message):
        function(**{"rate_bps": [np.ones((2, 3)), np.ones((2, 1))], "required_bps": 1} | wrong)


@pytest.mark.parametrize(
    ("rate_bps", "message"),
    [([[1, 2], [0, 0]], "UE 1 no link"), ([1, 2], "UE × cell"), ([[1, -2]], "-2"), ([[1, np.inf]], "inf")],
)
def test_bad_input_to_association(rate_bps, message):
    with pytest.raises(ValueError, match=message):
        models.association(rate_bps)
