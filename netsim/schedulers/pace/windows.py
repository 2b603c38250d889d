"""Every TTI: how each flow with a window stands. Time is in TTIs, and bits count as the time that they last it."""

import numpy as np

from netsim.core.arrays import Array, Record, Records
from netsim.core.jit import kernel
from netsim.schedulers.pace.accounts import STEPS

# The share of a window's bits that may be missing from it. Windows also slide by so much.
BAND = 1 / STEPS
# A flow can count on outrunning its pace by this share until a window closes, if that is brief. In an ample one it can
# too, but by no more than the share of the cell that is spare.
CATCH_UP = 0.28


@kernel
def follow_windows(accounts: Records, due: Array, delivered: Array, backlog: Array, tti: int, spare: float) -> None:
    """A full buffer's lead is its slack, but no more than it is ahead in all: the run may end now.

    A queue's dues do not tell what its windows ask. So it is held to a rule that meets any window: a lead beyond the
    band is forgotten.
    """
    for flow, account in enumerate(accounts):
        if account.window == np.inf or account.pace == 0 or not account.counted:
            continue
        if delivered[flow] < account.last_delivered or due[flow] < account.last_due:
            # The counters restart after a warm-up.
            account.lead = account.missed = account.doomed = account.last_due = account.last_delivered = 0.0
            account.steps = 0
        band, surplus = BAND * max(account.window, 1.0), (delivered[flow] - (1 - BAND) * due[flow]) / account.pace
        full = backlog[flow] == np.inf
        gained = delivered[flow] - account.last_delivered - (due[flow] - account.last_due) * (1 + account.margin)
        account.last_due, account.last_delivered = due[flow], delivered[flow]
        account.lead = min(account.lead + gained / account.pace, band) if backlog[flow] > 0 else 0.0
        account.first = account.first if account.steps else tti
        while tti - account.first >= account.steps * band:
            _slide(account, surplus, band, full or account.lead < 0)
            account.climb = BAND + max(CATCH_UP * account.brevity, min(CATCH_UP, spare) * account.leisure)
            account.hardest = _hardest(account, account.climb * band)
        if full:
            account.slack = surplus - account.climb * (tti - account.first) - account.hardest
            account.lead = min((delivered[flow] - due[flow]) / account.pace, account.slack)


@kernel
def _hardest(account: Record, climb: float) -> float:
    """Each open window asks for a line that reaches its mark as it closes, and that rises by `climb` in a step.

    Returns where the highest stood when the first window opened.
    """
    highest = -np.inf
    for step in range(max(account.steps - STEPS, 0), account.steps):
        highest = max(highest, account.marks[step % STEPS] - climb * (step + STEPS))
    return highest


@kernel
def _slide(account: Record, surplus: float, band: float, behind: bool) -> None:
    """Close the oldest window, and open another. One is met if the `surplus` has not fallen since it opened."""
    account.doomed = 0.0
    # A queue's dues lag behind its packets, so only the lead tells whether it is behind at all.
    for age in range(1, min(account.steps, STEPS) + 1 if behind else 0):
        lack, left = account.marks[(account.steps - age) % STEPS] - surplus, (STEPS - age) * band
        if lack > left and age < STEPS:
            account.doomed += band
        elif lack > left:
            account.missed += band
    account.marks[account.steps % STEPS] = surplus
    account.steps += 1
