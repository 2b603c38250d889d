"""The two schedulers."""

from dataclasses import dataclass

import numpy as np

from netsim.core.arrays import Array, frozen
from netsim.schedulers.base import Scheduler
from netsim.schedulers.pace import auction
from netsim.schedulers.pace.admission import MEMORY_TTIS, Book
from netsim.schedulers.pace.power import sell_with_power
from netsim.schedulers.powered import allocation_of, menu_of
from netsim.schedulers.slot import Allocation, Slot


@dataclass
class Pace(Scheduler):
    """Each RB goes to the largest price × rate; a UE's price follows its deficit, or its deadline."""

    _book = None

    def allocate(self, slot: Slot) -> Allocation:
        book, rate_bps, backlog_bits = self._reviewed(slot), slot.rate_bps, slot.backlog_bits
        owner = np.empty(book.groups, np.int64)
        if book.has_deadlines:
            _price(book, slot)
            auction.sell(owner, book.ues, rate_bps, backlog_bits, slot.tti_s)
        else:
            auction.price_and_sell(
                owner, book.ues, rate_bps, slot.due_bits, slot.delivered_bits, backlog_bits, slot.tti, slot.tti_s
            )
        return Allocation(owner)

    def _reviewed(self, slot: Slot) -> Book:
        book = self._book
        if book is None or slot.tti == 0:
            book = self._book = Book(slot)
        if slot.tti >= book.next_review:
            book.review(slot, self._rate_bps(slot))
        book.offered_bands += slot.power_budget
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
        _price(book, slot)
        owner, level, self._power_price, share = sell_with_power(
            book.ues, menu, slot._room_bps, slot.tti_s, self._power_price, self._power_share
        )
        self._power_share += (min(share, 0.9) - self._power_share) / min(slot.tti + 2, MEMORY_TTIS)
        return allocation_of(slot, menu, owner, level)

    def _rate_bps(self, slot: Slot) -> Array:
        table, share, best_bps = slot._table, self._power_share, np.zeros(slot.rate_bps.shape)
        channel = slot._linear_snr()
        with np.errstate(divide="ignore", over="ignore"):
            for snr, rate_bps in zip(table.snr[1:], table.rate_bps[1:], strict=True):
                np.maximum(best_bps, rate_bps / (1 - share + share * snr / channel), out=best_bps)
        return frozen(best_bps * table.width)


def _price(book: Book, slot: Slot) -> None:
    auction.price_rates(book.ues, slot.due_bits, slot.delivered_bits, slot.backlog_bits, slot.tti)
    if book.has_deadlines:
        auction.price_deadlines(book.ues, slot.hol_delay_s, slot.hol_bits, slot.backlog_bits, slot.tti_s, book.rbs)
