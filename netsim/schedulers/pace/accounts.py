"""What Pace knows of each flow. Time is in TTIs, and cost in RBs."""

import numpy as np

from netsim.core.arrays import Records
from netsim.schedulers.interface.slot import Slot

STEPS = 10  # of a sliding window
BRIEF_TTIS = 500
AMPLE_TTIS = 2000
# A flow counts as swinging until it has been seen not to.
FIRST_SWING = 0.35
ACCOUNT = np.dtype(
    [
        # Its terms, from the slot.
        ("pace", "f8"),  # required bits a TTI
        ("stop", "f8"),  # infinite with a window or a budget: such a flow is served as if it would never end
        ("budget", "f8"),  # for a packet's delay
        ("on_time", "f8"),
        ("window", "f8"),
        ("windows_met", "f8"),
        ("brevity", "f8"),  # 1 for a window that only fast fades can fill, and toward 0 for a long one
        ("leisure", "f8"),  # 1 for an ample window, and 0 for one of half that length or less
        ("player", "?"),
        ("service", "i8"),
        # What has been learnt of it.
        ("known", "?"),  # whether it has been present yet
        ("counted", "?"),
        ("opened", "f8"),  # when it first was present
        ("forecast", "f8"),  # the bits that an RB should bring, by the channel
        ("efficiency", "f8"),  # the same, by what its RBs did bring
        ("usual", "f8"),  # the log of the forecast, over a longer time
        ("swing", "f8"),  # how far that has strayed from it of late
        ("share", "f8"),  # of the cell that its rate takes
        ("band_bits", "f8"),  # of all RBs together
        ("seen_bits", "f8"),  # these two fade with time
        ("seen_rbs", "f8"),
        ("due", "f8"),  # these two at the last review
        ("delivered", "f8"),
        ("spent", "f8"),  # RBs since then
        # The trends of its reports, if those come late.
        ("checked", "i8"),  # when they last were
        ("foretold", "f8"),  # the sum of their squares
        ("borne_out", "f8"),  # that of each times the change that followed it
        ("fragile", "?"),  # whether a burst's blocks would fail together, as where trends are soon undone
        # Its windows, if it has any.
        ("lead", "f8"),  # the time by which it is ahead, less what it may not bank
        ("slack", "f8"),  # of a full buffer: how long it could wait, and still meet those that are open
        ("last_due", "f8"),
        ("last_delivered", "f8"),
        ("first", "i8"),  # when the first opened
        ("steps", "i8"),  # how many have opened
        ("hardest", "f8"),  # the highest line that these ask its surplus to stay above
        ("climb", "f8"),  # how fast that rises
        ("marks", "f8", (STEPS,)),  # its surplus at the start of each that is open
        ("missed", "f8"),  # a step's time for each that it failed
        ("doomed", "f8"),  # the same for those still open that twice its pace would not mend
        # What the last review decided.
        ("bits", "f8"),  # that it needs over the time planned
        ("cost", "f8"),  # of those
        ("rank", "f8"),  # the cost, weighted by its prospects
        ("admitted", "?"),
        ("base", "f8"),  # the log price at which its good RBs match the best flow's
        ("merit", "f8"),  # its efficiency, over the best forecast
        # Its price in this TTI.
        ("margin", "f8"),  # the share by which a queue is to outrun its pace
        ("integral", "f8"),  # the slow part of the log price
        ("price", "f8"),  # of a bit
        ("slope", "f8"),  # how fast that falls with each bit granted
        ("wanted", "f8"),  # the bits after which it is at the floor
        ("fair", "f8"),  # its weight by fairness alone
        ("floor", "f8"),
    ],
    align=True,
)
_BLANK = np.zeros((), ACCOUNT)
_BLANK["fair"], _BLANK["swing"] = 1, FIRST_SWING


def accounts_of(slot: Slot, owner: object) -> Records:
    """A record for each row of the slot, which follows its flow from TTI to TTI."""
    return slot.memory("accounts", _BLANK, owner=owner)


def copy_terms(accounts: Records, slot: Slot) -> None:
    endless = np.isfinite(slot.window_s) | np.isfinite(slot.delay_budget_s)
    accounts["pace"], accounts["stop"] = slot.required_bps * slot.tti_s, np.where(endless, np.inf, slot.stop_tti)
    accounts["window"], accounts["windows_met"] = slot.window_s / slot.tti_s, slot.windows_met
    accounts["brevity"] = np.minimum(BRIEF_TTIS / accounts["window"], 1) ** 2
    accounts["leisure"] = np.clip(2 - AMPLE_TTIS / accounts["window"], 0, 1)
    accounts["budget"], accounts["on_time"] = slot.delay_budget_s / slot.tti_s, slot.on_time
    accounts["player"], accounts["service"] = slot.adaptive, slot.service
