"""Every TTI: how each flow with a window stands. Time is in TTIs, and bits count as the time that they last it."""

import numpy as np

from netsim.core.arrays import Array, Record, Records
from netsim.core.jit import kernel
from netsim.schedulers.pace.accounts import STEPS

# The share of a window's bits that may be missing from it. Windows also slide by so much.
BAND = 1 / STEPS


@kernel
def follow_windows(accounts: Records, due: Array, delivered: Array, backlog: Array, tti: int) -> None:
    """A lead beyond the band is forgotten: later windows could not draw on it."""
    for flow, account in enumerate(accounts):
        if account.window == np.inf or not account.counted:
            continue
        if delivered[flow] < account.last_delivered or due[flow] < account.last_due:
            # The counters restart after a warm-up.
            account.lead = account.missed = account.doomed = account.last_due = account.last_delivered = 0.0
            account.steps = 0
        gained = delivered[flow] - account.last_delivered - (due[flow] - account.last_due) * (1 + account.margin)
        account.last_due, account.last_delivered = due[flow], delivered[flow]
        band = BAND * account.window
        account.lead = min(account.lead + gained / account.pace, band) if backlog[flow] > 0 else 0.0
        account.first = account.first if account.steps else tti
        while tti - account.first >= account.steps * band:
            _slide(account, (delivered[flow] - (1 - BAND) * due[flow]) / account.pace, band)


@kernel
def _slide(account: Record, surplus: float, band: float) -> None:
    """Close the oldest window, and open another. One is met if the `surplus` has not fallen since it opened."""
    account.doomed = 0.0
    # A queue's dues lag behind its packets, so only the lead tells whether it is behind at all.
    for age in range(1, min(account.steps, STEPS) + 1 if account.lead < 0 else 0):
        lack, left = account.marks[(account.steps - age) % STEPS] - surplus, (STEPS - age) * band
        if lack > left and age < STEPS:
            account.doomed += band
        elif lack > left:
            account.missed += band
    account.marks[account.steps % STEPS] = surplus
    account.steps += 1
