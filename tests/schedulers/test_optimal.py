import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import EXAMPLE_BPS, PLAIN, RATES_BPS, brute_force, hard_problems, score, small_problem

from netsim import Slot, models, schedulers
from netsim.core.errors import InputError
from netsim.optimize import solve
from netsim.schedulers import RAISES, RMEC, Optimal, OptimalPower

SOLVERS = ["highs", "glpk"]
HEURISTICS = [getattr(schedulers, name) for name in PLAIN if not name.startswith("Optimal")]


def brute_force_power(slot):
    """Every choice of UE and MCS on every RB."""
    ues, rbs = slot.rate_bps.shape
    choices = np.array(list(itertools.product(range(ues * 16), repeat=rbs)))
    owner, level = np.divmod(choices, 16)
    power = slot.mcs.snr[level] / (rbs * 10 ** (slot.snr_db[owner, np.arange(rbs)] / 10))
    served = np.stack([(RATES_BPS[level] * (owner == ue)).sum(axis=1) for ue in range(ues)], axis=1)
    return max(score(slot, row) for row in np.unique(served[power.sum(axis=1) <= 1], axis=0))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("kind", "reference", "shape"), [(Optimal, brute_force, (3, 5)), (OptimalPower, brute_force_power, (2, 3))]
)
def test_equals_brute_force(solver, kind, reference, shape):
    rng, statuses = np.random.default_rng(1), set()
    for _ in range(25):
        slot = small_problem(rng, *shape, snr=kind is OptimalPower)
        solution, best = kind(solver=solver).solve(slot), reference(slot)
        assert score(slot, slot.served_bps(solution.allocation)) == best
        assert (solution.status, solution.proven) == ("infeasible" if best[0] else "optimal", True)
        statuses.add(solution.status)
    assert len(statuses) == 2


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
def test_worked_example_at_any_scale(solver, scale):
    slot = Slot.snapshot(required_bps=512e3 * scale, rate_bps=EXAMPLE_BPS * scale)
    assert Optimal(solver=solver).solve(slot).throughput_bps == pytest.approx(2678e3 * scale)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("rate", [1e6, 1e6 + 0.25])
def test_a_near_miss_is_not_satisfied(solver, rate):
    slot = Slot.snapshot(required_bps=[rate + 0.05, 0], rate_bps=[[rate, 1e5], [3e6, 3e6]])
    assert Optimal(solver=solver).allocate(slot).ue.tolist() == [0, 0]


def test_no_scheduler_beats_the_optimum_or_the_budget():
    rng = np.random.default_rng(2)
    for _ in range(25):
        slot = small_problem(rng, 4, 6, snr=True)
        best = [score(slot, slot.served_bps(kind().allocate(slot))) for kind in (Optimal, OptimalPower)]
        assert best[0] <= best[1]
        for kind in HEURISTICS:
            allocation = kind().allocate(slot)
            assert allocation.power is None or allocation.power.sum() <= 1 + 1e-9
            assert score(slot, slot.served_bps(allocation)) <= best[allocation.power is not None], kind


@pytest.mark.parametrize("name", ["u20", "u30", "two-services"])
def test_stored_optima(name):
    slot, known = list(hard_problems(name))[1]
    solution = Optimal(gap=0.003).solve(slot)
    assert solution.shortfall == 0
    assert known["best_bps"] * 0.997 <= solution.throughput_bps <= known["bound_bps"] + 1
    assert solution.bound_bps >= known["best_bps"] - 1


def test_rmec_is_nearer_the_optimum_than_raises():
    problems = [problem for name in ("u20", "u30", "two-services") for problem in hard_problems(name)]
    best_bps = sum(known["best_bps"] for _, known in problems)
    gap = [1 - sum(s.served_bps(kind().allocate(s)).sum() for s, _ in problems) / best_bps for kind in (RMEC, RAISES)]
    assert 0.01 < gap[0] < 0.04 < gap[1] < 0.14


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_stop_at_the_gap_is_not_called_optimal(solver):
    slot, known = next(hard_problems("u20"))
    model = models.snapshot(slot.rate_bps[:, :100], slot.required_bps * 0.6)
    outcome = solve(model, solver, gap=0.5, time_limit_s=20)
    assert outcome.status == "feasible" and outcome.objective < outcome.bound < 2 * outcome.objective
    assert outcome.bound * model.unit_bps > known["best_bps"]


def test_a_time_limit_is_not_called_infeasible():
    slot, _ = next(hard_problems("u30"))
    assert solve(Optimal().model(slot), time_limit_s=1e-6).status == "undecided"
    solution = Optimal(time_limit_s=1e-6).solve(slot)
    assert (solution.status, solution.proven) == ("undecided", False) and solution.throughput_bps > 0


@pytest.mark.parametrize("solver", SOLVERS)
def test_users_constraints(solver):
    def one_each(model):
        model.one = pyo.Constraint(model.ues, rule=lambda m, u: sum(m.x[u, :]) <= 1)

    def impossible(model, slot):
        model.too_many = pyo.Constraint(expr=sum(model.x.values()) >= slot.rate_bps.shape[1] + 1)

    slot = Slot.snapshot(required_bps=512e3, rate_bps=EXAMPLE_BPS)
    assert Optimal(solver=solver, constraints=one_each).allocate(slot).ue.tolist() == [0, -1, -1, 2, 1]
    with pytest.raises(InputError, match="admit no allocation"):
        Optimal(solver=solver, constraints=impossible).allocate(slot)


def test_a_model_never_goes_to_the_kernel():
    with pytest.raises(InputError, match="cannot read a Pyomo model"):
        solve(models.relaxation(EXAMPLE_BPS, 1), "native")
    with pytest.raises(InputError, match="solver='native'"):
        Optimal(solver="native")
