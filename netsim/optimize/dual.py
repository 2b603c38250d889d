"""An upper bound on the timespan problem, from its Lagrangian dual.

For any multipliers μ ≥ 0, no allocation that meets the quotas has a throughput above

    mean over TTIs of Σ_k max_u (1 + μ_u) r[u, k]   −   Σ_s (the ξ_s smallest μ_u ψ_u of service s).

So the multipliers may come from a smoothed problem on a sample; only their evaluation must be exact.
"""

from collections.abc import Iterable

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.jit import fused_kernel

# In units of the top rate; each stage starts from the last one's answer.
TEMPERATURES = (3e-2, 1e-2, 3e-3, 1e-3, 3e-4)
LARGEST_MULTIPLIER = 1e4


def multipliers(sample_bps: Array, weight: float, need_bps: Array, service: Ints, quotas: Ints) -> Array:
    """One candidate row of μ for each temperature, and zeros. `sample_bps` is RB × UE, each row counting `weight`."""
    from scipy.optimize import minimize
    from scipy.special import expit
    from threadpoolctl import threadpool_limits

    ues, unit_bps = len(need_bps), sample_bps.max(initial=1.0)
    rates, need = np.ascontiguousarray(sample_bps / unit_bps, np.float32), need_bps / unit_bps
    spare = np.bincount(service, minlength=len(quotas)) - quotas
    # Where a service may leave UEs out, only its ξ smallest μ ψ count. One more variable, `level`, is the ξ-th.
    optional = spare[service] > 0

    def smoothed(point: Array, temperature: float) -> tuple[float, Array]:
        mu, level = point[:ues], point[ues:]
        top, got = _soft_maximum(rates, 1 + mu, temperature)
        over = np.where(optional, (mu * need - level[service]) / temperature, -np.inf)
        required = mu @ need - temperature * np.logaddexp(0, over).sum() - spare @ level
        slope = np.r_[weight * got - need * expit(-over), spare - np.bincount(service, expit(over), len(quotas))]
        return weight * top - required, slope

    points = [np.zeros(ues + len(quotas))]
    bounds = [(0, LARGEST_MULTIPLIER)] * len(points[0])
    options = {"maxfun": 120, "maxiter": 120, "ftol": 1e-8, "maxcor": 30}
    # The problem is too small for BLAS's threads, which would only spin.
    with threadpool_limits(1):
        for temperature in TEMPERATURES:
            found = minimize(smoothed, points[-1], (temperature,), "L-BFGS-B", True, bounds=bounds, options=options)
            points.append(found.x)
    return np.array(points)[:, :ues]


def bound_bps(rates_bps: Iterable[Array], ttis: int, mu: Array, need_bps: Array, service: Ints, quotas: Ints) -> float:
    """The least of the bounds that the rows of `mu` give, over every TTI's UE × RB rates. NaN proves infeasibility."""
    weights, weighted_bps = 1 + mu, np.zeros(len(mu))
    for rate_bps in rates_bps:
        _add_maxima(weighted_bps, rate_bps, weights)

    def sum_of_smallest(values: Array) -> Array:
        return np.sum([np.sort(values[:, service == s])[:, :n].sum(axis=1) for s, n in enumerate(quotas)], axis=0)

    bound = float((weighted_bps / ttis - sum_of_smallest(mu * need_bps)).min())
    return bound if bound >= sum_of_smallest(need_bps[None])[0] * (1 - 1e-8) else np.nan


@fused_kernel
def _soft_maximum(rates: Array, weights: Array, temperature: float) -> tuple[float, Array]:
    """The sum over RBs of a soft maximum of weight × rate, and its gradient: the rate that each UE gets."""
    rbs, ues = rates.shape
    total, got = 0.0, np.zeros(ues)
    near, share = np.empty(ues, np.int64), np.empty(ues)
    for k in range(rbs):
        top, count, mass = 0.0, 0, 0.0
        for u in range(ues):
            top = max(top, weights[u] * rates[k, u])
        for u in range(ues):
            below = (top - weights[u] * rates[k, u]) / temperature
            if below < 16:
                near[count], share[count] = u, np.exp(-below)
                mass += share[count]
                count += 1
        total += top + temperature * np.log(mass)
        for i in range(count):
            got[near[i]] += share[i] / mass * rates[k, near[i]]
    return total, got


@fused_kernel
def _add_maxima(weighted_bps: Array, rate: Array, weights: Array) -> None:
    for row in range(len(weights)):
        best = np.zeros(rate.shape[1])
        for u in range(rate.shape[0]):
            for k in range(rate.shape[1]):
                value = weights[row, u] * rate[u, k]
                best[k] = value if value > best[k] else best[k]
        weighted_bps[row] += best.sum()
