"""RMEC's steps for `models.multirat`: select, relax, round and reallocate, on the RBs of all RATs side by side."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from netsim.core.arrays import Array, Ints, Mask, frozen, numbers, reaches, whole_numbers
from netsim.core.checks.arguments import spellchecked
from netsim.core.errors import InputError

IDLE = -1
MOST_UES = 10**6


@spellchecked
def multirat_rmec(
    rate_bps: Sequence[ArrayLike],
    required_bps: ArrayLike,
    service: ArrayLike | None = None,
    min_satisfied: ArrayLike | None = None,
    *,
    max_legs: int | None = None,
) -> list[Ints]:
    """A heuristic in RMEC's manner for `models.multirat`. Returns, for each RAT, each RB's UE, or -1 if it is idle.

    The allocation always keeps `max_legs`. It may miss a quota, even one that the optimum meets, and does not say so:
    add up each UE's rates to see who is satisfied.

    Args:
        rate_bps: A UE × RB array in bit/s for each RAT or cell. All have the same UEs, and any number of RBs. A row
            of zeros means that the UE has no leg there.
        required_bps: In bit/s, over all of a UE's legs. One requirement for all UEs, or one for each.
        service: Each UE's, numbered from 0; by default there is one.
        min_satisfied: How many UEs of each service to satisfy; by default all.
        max_legs: The most RATs on which a UE gets RBs: 1 is one RAT at a time. By default there is no limit.
    """
    rates = _rates_by_rat(rate_bps)
    ues, widths = len(rates[0]), [rate.shape[1] for rate in rates]
    required = _one_each("required_bps", numbers("required_bps", required_bps, 0), ues, "UEs")
    group, quotas = _services(service, min_satisfied, ues)
    grid = _Grid(frozen(np.hstack(rates)), np.repeat(np.arange(len(rates)), widths), _leg_count(max_legs, len(rates)))

    need_bps, shares = _select_and_relax(grid, required, group, quotas)
    owner = _round(grid, shares)
    _reallocate(grid, owner, need_bps)
    _pass_on_spare(grid, owner, need_bps)
    return np.split(owner, np.cumsum(widths)[:-1])


@dataclass(frozen=True)
class _Grid:
    """The RBs of all RATs side by side.

    Attributes:
        rate_bps: UE × RB.
        rat: Each RB's.
        max_legs: The most RATs on which a UE may hold RBs.
    """

    rate_bps: Array
    rat: Ints
    max_legs: int

    def by_rat(self, values: Array) -> Array:
        """UE × RB values summed to UE × RAT."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.rat, prepend=-1)), axis=1)

    def carried_bps(self, owner: Ints) -> Array:
        """Each RB's rate with its owner."""
        return np.where(owner == IDLE, 0.0, self.rate_bps[owner, np.arange(len(owner))])

    def served_bps(self, owner: Ints) -> Array:
        """Each UE's rate over all its legs."""
        return np.bincount(np.maximum(owner, 0), self.carried_bps(owner), len(self.rate_bps))

    def offered_bps(self, owner: Ints, ue: int) -> Array:
        """The UE's rate on each RB, but zero where taking the RB would give it one leg too many."""
        in_use = np.bincount(self.rat, owner == ue) > 0
        return self.rate_bps[ue] * (in_use[self.rat] | (in_use.sum() < self.max_legs))

    def spare(self, owner: Ints, need_bps: Array) -> Mask:
        """The RBs that are idle, or whose owner meets its need without them."""
        return (owner == IDLE) | reaches(self.served_bps(owner)[owner] - self.carried_bps(owner), need_bps[owner])


def _select_and_relax(grid: _Grid, required_bps: Array, service: Ints, quotas: Ints) -> tuple[Array, Array]:
    """Each UE's need, which is zero unless it is selected, and its shares of the RBs.

    A UE that does not fit gives its place to the next of its service, which may depend on a less crowded RAT.
    """
    best_legs_bps = np.sort(grid.by_rat(grid.rate_bps), axis=1)[:, -grid.max_legs :].sum(axis=1)
    ease = np.divide(best_legs_bps, required_bps, out=np.full(len(service), np.inf), where=required_bps > 0)
    candidates = [ue for ue in np.argsort(-ease, kind="stable") if reaches(ease[ue], 1.0)]
    while True:
        need_bps, places = np.zeros(len(service)), quotas.copy()
        for ue in candidates:
            if places[service[ue]] > 0:
                places[service[ue]] -= 1
                need_bps[ue] = required_bps[ue]
        # The UEs without a need come first. They always fit, and may win RBs for throughput.
        order = np.lexsort((-ease, need_bps > 0))
        kept, shares = _relax_within_legs(grid, need_bps, order)
        if kept == len(order):
            return need_bps, shares
        candidates.remove(order[kept])


def _relax_within_legs(grid: _Grid, need_bps: Array, order: Ints) -> tuple[int, Array]:
    """As `_relax`, closing one leg after another until no UE uses too many."""
    open_bps = grid.rate_bps
    kept, shares = _relax(open_bps, need_bps, order)
    while kept == len(order):
        leg_bps = grid.by_rat(shares * open_bps)
        excess_bps = np.sort(leg_bps, axis=1)[:, : -grid.max_legs].sum(axis=1)
        if not excess_bps.any():
            break
        ue, trials = excess_bps.argmax(), []
        for rat in np.flatnonzero(leg_bps[ue]):
            closed_bps = open_bps.copy()
            closed_bps[ue, grid.rat == rat] = 0
            trials.append((*_relax(frozen(closed_bps), need_bps, order), closed_bps))
        # The best leg to close keeps the most UEs, and then the most rate.
        kept, shares, open_bps = max(trials, key=lambda trial: (trial[0], (trial[1] * grid.rate_bps).sum()))
    return kept, shares


def _relax(rate_bps: Array, need_bps: Array, order: Ints) -> tuple[int, Array]:
    """How many UEs of `order`, from the first, the LP can satisfy; and the optimal shares for those, as UE × RB."""
    # The kernels load on first use, so that importing `solve` does not wait for numba.
    from netsim.optimize.relaxation import relax

    found, shares = relax(rate_bps, need_bps, order), np.zeros(rate_bps.shape)
    shares[order[: len(found)]] = found
    return len(found), shares * (rate_bps > 0)


def _round(grid: _Grid, shares: Array) -> Ints:
    """Each RB's owner. It is a UE with a share of the RB, so no leg is added."""
    from netsim.optimize.rounding import round_shares

    return round_shares(shares, grid.rate_bps, np.arange(len(shares)))


def _reallocate(grid: _Grid, owner: Ints, need_bps: Array) -> None:
    """The UEs that rounding left short get more RBs, the one furthest from its need first."""
    for ue in np.argsort(grid.served_bps(owner) - need_bps, kind="stable").tolist():
        while not _make_up(grid, owner, need_bps, ue):
            if not _displace(grid, owner, need_bps, ue):
                break


def _make_up(grid: _Grid, owner: Ints, need_bps: Array, ue: int) -> bool:
    """The UE takes spare RBs, or else gives up its own and moves to one RAT. Returns whether it has enough."""
    if _take(grid, owner, need_bps, ue):
        return True
    for rat in range(grid.rat[-1] + 1):
        moved = np.where(owner == ue, IDLE, owner)
        if _take(grid, moved, need_bps, ue, among=grid.rat == rat):
            owner[:] = moved
            return True
    return False


def _take(grid: _Grid, owner: Ints, need_bps: Array, ue: int, among: Mask | bool = True) -> bool:
    """The UE takes spare RBs, by falling ratio of its rate to the owner's. Returns whether it has enough."""
    while not reaches(grid.served_bps(owner)[ue], need_bps[ue]):
        rbs = np.flatnonzero((grid.offered_bps(owner, ue) > 0) & grid.spare(owner, need_bps) & among)
        if not len(rbs):
            return False
        owner[rbs[(grid.carried_bps(owner)[rbs] / grid.rate_bps[ue, rbs]).argmin()]] = ue
    return True


def _displace(grid: _Grid, owner: Ints, need_bps: Array, ue: int) -> bool:
    """The UE takes its best RB whose owner can make up for the loss, on any RAT. Returns whether there was one."""
    wanted_bps, before_bps = grid.offered_bps(owner, ue) * (owner != ue), grid.served_bps(owner)[ue]
    for rb in np.argsort(-wanted_bps, kind="stable")[: np.count_nonzero(wanted_bps)]:
        trial = owner.copy()
        trial[rb] = ue
        if _make_up(grid, trial, need_bps, owner[rb]) and grid.served_bps(trial)[ue] > before_bps:
            owner[:] = trial
            return True
    return False


def _pass_on_spare(grid: _Grid, owner: Ints, need_bps: Array) -> None:
    """Give each spare RB to a faster UE if there is one, the largest gain first."""
    while True:
        offered_bps = np.array([grid.offered_bps(owner, ue) for ue in range(len(need_bps))])
        gain_bps = (offered_bps - grid.carried_bps(owner)) * grid.spare(owner, need_bps)
        ue, rb = np.unravel_index(gain_bps.argmax(), gain_bps.shape)
        if gain_bps[ue, rb] <= 0:
            return
        owner[rb] = ue


def _rates_by_rat(rate_bps: Sequence[ArrayLike]) -> list[Array]:
    arrays = list(rate_bps) if isinstance(rate_bps, Iterable) else []
    if not arrays:
        raise InputError(f"rate_bps={rate_bps!r} should be a list with a UE × RB array for each RAT.")
    rates = [numbers(f"rate_bps[{rat}]", array, 0) for rat, array in enumerate(arrays)]
    for rat, rate in enumerate(rates):
        if rate.ndim != 2 or not rate.size:
            raise InputError(f"rate_bps[{rat}] has shape {rate.shape}; give a non-empty array of UE × RB.")
    ues = [len(rate) for rate in rates]
    if len(set(ues)) > 1:
        raise InputError(f"rate_bps has {ues} UEs on its RATs; give each UE a row on all, of zeros if it has no leg.")
    return rates


def _one_each(name: str, values: Array, count: int, of: str) -> Array:
    if values.ndim and values.shape != (count,):
        raise InputError(f"{name} has shape {values.shape}; give one value, or one for each of the {count} {of}.")
    return np.broadcast_to(values, count)


def _services(service: ArrayLike | None, min_satisfied: ArrayLike | None, ues: int) -> tuple[Ints, Ints]:
    """Each UE's service, and each service's quota."""
    group = _one_each("service", whole_numbers("service", 0 if service is None else service, MOST_UES), ues, "UEs")
    members = np.bincount(group)
    if min_satisfied is None:
        return group, members
    quotas = whole_numbers("min_satisfied", min_satisfied, MOST_UES)
    # As in the model, the last services may have no UEs.
    return group, _one_each("min_satisfied", quotas, max(len(members), quotas.size), "services")


def _leg_count(max_legs: int | None, rats: int) -> int:
    if max_legs is None:
        return rats
    if isinstance(max_legs, bool) or not isinstance(max_legs, int | np.integer) or max_legs < 1:
        raise InputError(f"max_legs={max_legs!r} should be a whole number of legs, 1 or more, or None for no limit.")
    return min(int(max_legs), rats)
