"""The two schedulers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from netsim.core.arrays import Array, frozen
from netsim.core.errors import InputError
from netsim.core.jit import unchecked
from netsim.schedulers.allocation import Allocation
from netsim.schedulers.base import Scheduler, label
from netsim.schedulers.pace import auction
from netsim.schedulers.pace.admission import MEMORY_TTIS, Book
from netsim.schedulers.pace.power import sell_with_power
from netsim.schedulers.powered import allocation_of, menu_of
from netsim.schedulers.slot import Slot


@dataclass
class Pace(Scheduler):
    """Each RB goes to the largest price × rate; a UE's price follows its deficit, or its deadline."""

    _book = None

    def allocate(self, slot: Slot) -> Allocation:
        book, tti, rate_bps = self._reviewed(slot), slot.tti, slot.rate_bps
        book.offered_bands += slot.power_budget
        owner, backlog_bits = np.empty(book.shape[1], np.int64), slot.backlog_bits
        if book.has_deadlines:
            _price(book, slot)
            auction.sell(owner, book.ues, rate_bps, backlog_bits, slot.tti_s)
        else:
            _sale()(owner, book.ues, rate_bps, slot.due_bits, slot.delivered_bits, backlog_bits, tti, slot.tti_s)
        return Allocation(owner)

    def _reviewed(self, slot: Slot) -> Book:
        book = self._book
        if book is None or slot.tti == 0:
            book = self._book = Book(slot)
        if slot.rate_bps.shape != book.shape:
            raise InputError(
                f"{label(self)} began with {book.shape} UEs and RBs, and now has {slot.rate_bps.shape}. "
                "Give each cell its own scheduler; to withhold an RB, set its rates to zero."
            )
        if slot.tti >= book.next_review or (slot.counted != book.counted).any() or book.has_newcomer(slot):
            book.review(slot, self._rate_bps(slot))
        return book

    def _rate_bps(self, slot: Slot) -> Array:
        return slot.rate_bps


@dataclass
class PacePower(Pace):
    """Pace with a price on power too: each RB goes to the UE and MCS that are worth most after paying for it."""

    _power_price = 0.0
    # Power's part in the worth of all resources, by which a UE's use of it counts as RBs.
    _power_share = 0.3

    def allocate(self, slot: Slot) -> Allocation:
        menu = menu_of(slot)
        if slot.tti == 0 or not self._power_price:
            self._power_share = PacePower._power_share
            self._power_price = self._power_share * float(menu.rate_bps[-1] * menu.width.sum())
        book = self._reviewed(slot)
        book.offered_bands += slot.power_budget
        _price(book, slot)
        owner, level, self._power_price, share = sell_with_power(
            book.ues, menu, slot.room_bps, slot.tti_s, self._power_price, self._power_share
        )
        self._power_share += (min(share, 0.9) - self._power_share) / min(slot.tti + 2, MEMORY_TTIS)
        return allocation_of(slot, menu, owner, level)

    def _rate_bps(self, slot: Slot) -> Array:
        table, share, best_bps = slot.mcs, self._power_share, np.zeros(slot.rate_bps.shape)
        channel = slot.snr
        with np.errstate(divide="ignore", over="ignore"):
            for snr, rate_bps in zip(table.snr[1:], table.rate_bps[1:], strict=True):
                np.maximum(best_bps, rate_bps / (1 - share + share * snr / channel), out=best_bps)
        return frozen(best_bps * table.width)


@cache
def _sale() -> Callable[..., None]:
    """Checking the types of its arguments would add a tenth or more to Pace's time."""
    table, row = np.empty((1, 1)), frozen(np.empty(1))
    return unchecked(auction.price_and_sell, np.empty(1, np.int64), table, frozen(table.copy()), row, row, row, 0, 0.0)


def _price(book: Book, slot: Slot) -> None:
    auction.price_rates(book.ues, slot.due_bits, slot.delivered_bits, slot.backlog_bits, slot.tti)
    if book.has_deadlines:
        auction.price_deadlines(book.ues, slot.hol_delay_s, slot.hol_bits, slot.backlog_bits, slot.tti_s, book.rbs)
