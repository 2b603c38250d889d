"""Assigning RBs at equal power: chapters 3 and 4."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from netsim.models import parts


def relaxation(rate_bps: ArrayLike, required_bps: ArrayLike) -> Any:
    """(3.15): x[u, k] is UE u's share of RB k, and every UE meets its requirement.

    max Σ r x   s.t.   Σ_u x[u, k] ≤ 1   and   Σ_k r[u, k] x[u, k] ≥ ψ[u],   0 ≤ x ≤ 1
    """
    rate = parts.rates("rate_bps", rate_bps, "UE × RB")
    model = parts.rate_model("relaxation", len(rate), _by_index(rate), integer=False)
    parts.one_ue_per_rb(model, lambda index: index[1])
    parts.meets_requirement(model, parts.per_ue("required_bps", required_bps, len(rate)))
    return model


def _by_index(rate: parts.Array) -> dict[parts.Index, float]:
    return {index: float(value) for index, value in np.ndenumerate(rate)}
