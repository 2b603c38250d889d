"""Sharing a TTI's PDCCH grants between slices."""

import numpy as np

from netsim.core.arrays import Array, Ints
from netsim.core.jit import kernel


class GrantShares:
    """Weighted round robin over the slices that have data. It keeps what each has earned from TTI to TTI.

    1. Each slice gets one grant. If there are too few, the slices take turns.
    2. A slice whose queues are short gets as many as it needs to fill its minimum share of the RBs.
    3. The rest are shared by weight, up to the UEs that wait in each slice.
    """

    def __init__(self, slices: int) -> None:
        # First grants are counted apart, so that a slice does not lose its turn for the spare grants that it had.
        self._first_credit, self._further_credit = np.zeros((2, slices))

    def share(self, max_ues: int, weight: Array, waiting: Ints, needed: Ints, retransmits: Ints) -> Ints:
        """The grants of each slice.

        Args:
            max_ues: The grants that retransmissions leave.
            weight: Each slice's share of the RBs, if all that have data could use them.
            waiting: Its UEs that could use a grant.
            needed: The grants with which it would fill its minimum share.
            retransmits: 1 if it has a retransmission, which has used a grant and so counts as a turn; else 0.
        """
        first = _take_turns(self._first_credit, weight, np.minimum(waiting, 1), max_ues, retransmits)
        grants, none = first, np.zeros_like(first)
        for most in (np.minimum(needed, waiting), waiting):
            wanted = np.maximum(most - grants, 0)
            grants = grants + _take_turns(self._further_credit, weight, wanted, max_ues - int(grants.sum()), none)
        return grants


@kernel
def _take_turns(credit: Array, weight: Array, wanted: Ints, count: int, used: Ints) -> Ints:
    """Give out `count` grants, each to the slice with the most credit that wants more. `used` are charged too."""
    if count >= wanted.sum():
        return wanted
    given, total_weight = np.zeros(len(credit), np.int64), 0.0
    for index in range(len(credit)):
        total_weight += weight[index] if wanted[index] else 0.0
    for index in range(len(credit)):
        if wanted[index]:
            credit[index] += weight[index] / total_weight * (count + (used * (wanted > 0)).sum()) - used[index]
    for _ in range(count):
        best = -1
        for index in range(len(credit)):
            if given[index] < wanted[index] and (best < 0 or credit[index] > credit[best]):
                best = index
        given[best] += 1
        credit[best] -= 1
    # A slice that wants less than its weight gives must not save up without end.
    for index in range(len(credit)):
        credit[index] = min(max(credit[index], -len(credit)), len(credit))
    return given
