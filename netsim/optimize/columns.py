"""`models.power_relaxation` by column generation: HiGHS sees only the few hundred variables that matter."""

from typing import Any

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.errors import RunError
from netsim.optimize.loading import McsOptions
from netsim.optimize.relaxation import longest_prefix
from netsim.optimize.solvers import LpSolver, Solver, solve, values

# In units of the top rate: what a new column must gain, and a total shortfall that counts as none.
GAIN = 1e-7
NO_SHORTFALL = 1e-7
# A choice that takes over this many power budgets gets no column.
MAX_POWER = 1e7
# Where power is not scarce the LP has many optima. This price on power picks the one with least, which rounds best.
TIE_PRICE = 1e-4


def relax_power(options: McsOptions, need_bps: Array, order: Ints, solver: LpSolver = "native") -> Array:
    """The optimal shares, summed over MCSs, of the longest feasible prefix of `order`: one row for each UE."""
    options, need_bps, found = options._replace(cnr=options.cnr[order]), need_bps[order], None
    if solver != "native":
        found = longest_prefix(
            len(order), lambda n: _by_model(options._replace(cnr=options.cnr[:n]), need_bps[:n], solver)
        )
    elif len(order):
        program = PowerLp(options, need_bps, np.zeros(len(order), np.int64), 1)
        found = longest_prefix(len(order), lambda n: np.empty(n) if program.is_feasible(n, np.array([n])) else None)
        if found is not None:
            program.is_feasible(len(found), np.array([len(found)]))
            found = program.maximise(TIE_PRICE)[1]
    return np.zeros((0, options.cnr.shape[1])) if found is None else found


def power_bound_bps(options: McsOptions, need_bps: Array, service: Ints, quotas: Ints) -> float:
    """The optimum of `models.power_program` relaxed, which no feasible allocation passes; NaN if there is none."""
    if not len(need_bps):
        return 0.0
    program = PowerLp(options, need_bps, service, len(quotas))
    return program.maximise(0.0)[0] if program.is_feasible(len(need_bps), quotas) else np.nan


def _by_model(options: McsOptions, need_bps: Array, solver: Solver) -> Array | None:
    from netsim import models

    hull = options.hull() - 1
    power = options.power()[..., hull]
    model = models.power_relaxation(power, options.mcs_bps()[:, hull], need_bps)
    return values(model.x, power.shape).sum(axis=2) if solve(model, solver).status == "optimal" else None


class PowerLp:
    """Rows: the RBs, each UE's need, the power, each service's quota. Columns: shortfalls, ρ, then x."""

    def __init__(self, options: McsOptions, need_bps: Array, service: Ints, services: int) -> None:
        import highspy

        self.ues, self.rbs = ues, rbs = options.cnr.shape
        self.services, self.active, self.unit_bps = services, ues, options.rate_bps[-1]
        self.rate_weight = self.power_price = 0.0
        hull = options.hull() - 1
        self.power = np.minimum(options.power()[..., hull], 2 * MAX_POWER)
        self.rate = options.mcs_bps()[:, hull] / self.unit_bps
        self.outside = self.power <= MAX_POWER
        self.chosen = np.zeros((0, 3), np.int64)
        # A need's row is divided by the need, within bounds that keep its coefficients usable.
        self.row_scale = 1 / np.clip(need_bps / self.unit_bps, 1e-4, 1e4)
        need = np.minimum(need_bps / self.unit_bps, 2 * self.rate[:, -1].sum()) * self.row_scale

        highs: Any = highspy.Highs()
        self.highs = highs
        highs.silent()
        highs.setOptionValue("presolve", "off")
        highs.setOptionValue("simplex_strategy", 4)  # primal: new columns leave the basis feasible
        lower = np.r_[np.full(rbs, -np.inf), np.zeros(ues), -np.inf, np.zeros(services)]
        upper = np.r_[np.ones(rbs), np.full(ues, np.inf), 1, np.full(services, np.inf)]
        highs.addRows(len(lower), lower, upper, 0, np.zeros(0), np.zeros(0), np.zeros(0))
        self.quota_rows = rbs + ues + 1 + np.arange(services)
        self._add_columns(np.zeros(services), self.quota_rows[:, None], np.ones((services, 1)))
        rows = np.column_stack([rbs + np.arange(ues), self.quota_rows[service]])
        self._add_columns(np.zeros(ues), rows, np.column_stack([-need, np.ones(ues)]))
        self._add(self._first_columns(need_bps))

    def is_feasible(self, active: int, quotas: Ints) -> bool:
        """Whether the first `active` UEs can fill the quotas, the others getting nothing."""
        self.active, self.rate_weight, self.power_price = active, 0.0, 0.0
        for row, quota in zip(self.quota_rows.tolist(), quotas.tolist(), strict=True):
            self.highs.changeRowBounds(row, quota, np.inf)
        return self._optimise(np.inf) <= NO_SHORTFALL

    def maximise(self, power_price: float) -> tuple[float, Array]:
        """After `is_feasible` has returned True: the throughput, and each active UE's shares."""
        self.rate_weight, self.power_price = 1.0, power_price
        throughput_bps = -self._optimise(2 * NO_SHORTFALL) * self.unit_bps
        shares = np.zeros((self.ues, self.rbs))
        x = self.highs.getSolution().col_value[self.services + self.ues :]
        np.add.at(shares, tuple(self.chosen.T[:2]), x)
        return throughput_bps, shares[: self.active]

    def _optimise(self, most_shortfall: float) -> float:
        """Minimise the shortfall if `rate_weight` is 0, and else minus the rate."""
        u, count, rate_weight = self.chosen[:, 0], self.highs.getNumCol(), self.rate_weight
        cost = np.r_[np.full(self.services, 1 - rate_weight), np.zeros(self.ues), self._cost(self.chosen)]
        shortfall = np.full(self.services, most_shortfall)
        upper = np.r_[shortfall, np.arange(self.ues) < self.active, np.where(u < self.active, np.inf, 0)]
        self.highs.changeColsCost(count, np.arange(count), cost)
        self.highs.changeColsBounds(count, np.arange(count), np.zeros(count), upper)
        while True:
            objective = self._run()
            if not rate_weight and objective <= NO_SHORTFALL:
                return objective
            dual = np.array(self.highs.getSolution().row_dual)
            weight = rate_weight + dual[self.rbs : self.rbs + self.ues] * self.row_scale
            gain = weight[:, None, None] * self.rate + (dual[self.rbs + self.ues] - self.power_price) * self.power
            gain = np.where(self.outside, gain, -np.inf)[: self.active]
            level, best = gain.argmax(axis=2), gain.max(axis=2) + dual[: self.rbs]
            # No RB can add more than its best column gains, so a large shortfall is final early.
            hopeless = not rate_weight and objective - best.max(axis=0).clip(0).sum() > NO_SHORTFALL
            if hopeless or best.max() <= GAIN:
                return objective
            top = (best == best.max(axis=0)) | (best == best.max(axis=1, keepdims=True))
            u, k = np.nonzero(top & (best > GAIN))
            self._add(np.column_stack([u, k, level[u, k]]))

    def _run(self) -> float:
        for _ in range(2):
            self.highs.run()
            if self.highs.getModelStatus().name == "kOptimal":
                return float(self.highs.getObjectiveValue())
            self.highs.clearSolver()
            self.highs.setOptionValue("simplex_strategy", 1)
        raise RunError("HiGHS could not solve the power relaxation. Try PRARMEC(solver='glpk').")

    def _first_columns(self, need_bps: Array) -> Ints:
        """Each UE's best RBs and each RB's best UE, at about equal power."""
        level = np.maximum((self.power <= 1 / self.rbs).sum(axis=2) - 1, 0)
        rank = self.power[..., 0].argsort(axis=1).argsort(axis=1)
        wanted = (rank < 2 * self.rbs / self.ues) & (need_bps[:, None] > 0)
        wanted[self.power[..., 0].argmin(axis=0), np.arange(self.rbs)] = True
        u, k = np.nonzero(wanted & self.outside[..., 0])
        return np.column_stack([u, k, level[u, k]])

    def _cost(self, chosen: Ints) -> Array:
        u, k, m = chosen.T
        return self.power_price * self.power[u, k, m] - self.rate_weight * self.rate[k, m]

    def _add(self, chosen: Ints) -> None:
        u, k, m = chosen.T
        self.outside[u, k, m] = False
        self.chosen = np.vstack([self.chosen, chosen])
        rows = np.column_stack([k, self.rbs + u, np.full(len(u), self.rbs + self.ues)])
        entries = np.column_stack([np.ones(len(u)), self.rate[k, m] * self.row_scale[u], self.power[u, k, m]])
        self._add_columns(self._cost(chosen), rows, entries)

    def _add_columns(self, cost: Array, rows: Ints, entries: Array) -> None:
        count, each = rows.shape
        bounds = np.zeros(count), np.full(count, np.inf)
        self.highs.addCols(count, cost, *bounds, rows.size, each * np.arange(count), rows.ravel(), entries.ravel())
