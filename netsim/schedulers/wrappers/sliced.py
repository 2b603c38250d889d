"""Sharing a cell's RBs between slices."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.core.arrays import Array, Ints, Mask
from netsim.core.errors import InputError
from netsim.core.fresh import fresh
from netsim.core.jit import kernel
from netsim.radio.uplink.settings import UPLINK
from netsim.scenario import Scenario
from netsim.scenario.parts import all_services, only_directions
from netsim.schedulers.classic import GOLDEN
from netsim.schedulers.interface.allocation import IDLE, Allocation, check_allocation
from netsim.schedulers.interface.base import Scheduler
from netsim.schedulers.interface.counted import widened
from netsim.schedulers.interface.joinable import with_joinable_rbs
from netsim.schedulers.interface.pdcch import granted_ues, may_bind, within_limit
from netsim.schedulers.interface.slot import Slot, edited, most_layers, origin_of
from netsim.schedulers.interface.two_stage import only_rows
from netsim.schedulers.wrappers.slice_grants import GrantShares
from netsim.schedulers.wrappers.slices import Slice, shares_of, slice_of

# The rows of the shares and of the credits. A credit is the RBs that a slice has earned by that share and not yet had.
DEDICATED, MINIMUM, MAXIMUM = range(3)
# No credit grows beyond the RBs of this many TTIs.
MAX_CREDIT_TTIS = 20


@dataclass
class Sliced(Scheduler):
    """Network slices: each has its own scheduler, and a dedicated, a minimum and a maximum share of the RBs.

    RBs beyond the minimum shares are split evenly among the slices that can use them. Retransmissions count toward
    their slice, and what a TTI leaves uneven is made up in the next. The totals get a column `slice_NAME` for the
    share that each used of all cells' RBs, counted as `rb_share` is. The uplink's RBs are shared
    separately, in one run for each slice, and its columns are `slice_NAME_uplink`.

    Under a PDCCH limit the slices share the grants too, and take turns if there are fewer grants than slices.

    Examples:
        >>> Sliced({"calls": Slice(["voice"], EDF(), min_share=0.2), "rest": Slice(["web"], ProportionalFair())})

    Args:
        slices: By name. Every service must be in one.
    """

    slices: Mapping[str, Slice]
    _given = None

    def __post_init__(self) -> None:
        # Slices that were given one scheduler must not share its state.
        self.slices = {name: fresh(one) for name, one in self._checked("slices", self.slices).items()}

    def _checked(self, name: str, value: Any) -> Any:
        if not isinstance(value, Mapping) or not value or not all(isinstance(one, Slice) for one in value.values()):
            raise InputError(f"Sliced got {value!r}; give a dict such as {{'all': Slice(['web'], Pace())}}.")
        shares_of(value)
        return value

    def check_scenario(self, scenario: Scenario) -> None:
        direction_of = {service.name: service.direction for service in scenario.services}
        slice_of(self.slices, [service.name for service in all_services(scenario)], needed=direction_of)
        for one in self.slices.values():
            directions = {direction_of[name] for name in one.services if name in direction_of}
            one.scheduler.check_scenario(only_directions(scenario, directions))

    def allocate(self, slot: Slot) -> Allocation:
        self._read_shares(slot)
        member, origin = self._slice_of[slot.service], origin_of(slot)
        origin.memory.set_slices(origin.rows, member)
        if slot.direction == UPLINK:
            slot = _one_slice_per_ue(slot, member)
        undivided = len(self.slices) == 1 and self._shares[MAXIMUM, 0] == 1
        allocation, used = self._allocate_whole(slot) if undivided else self._allocate_shares(slot, member)
        for name, rbs in zip(self.slices, used.tolist(), strict=True):
            origin.memory.count_slice_rbs(f"slice_{name}" + "_uplink" * (slot.direction == UPLINK), rbs)
        return allocation

    def _allocate_whole(self, slot: Slot) -> tuple[Allocation, Array]:
        """An only slice with no cap is the cell, so its scheduler sees every TTI, and the RBs of retransmissions."""
        [only] = self.slices.values()
        allocation = within_limit(slot, _allocate(only.scheduler, slot))
        has_data = np.append(slot.present & (slot.backlog_bits > 0), False)  # the last is for IDLE
        sent = has_data[np.atleast_2d(allocation.ue)].any(axis=0) | (slot.resent != IDLE)
        return allocation, np.array([sent @ slot.mcs.width])

    def _allocate_shares(self, slot: Slot, member: Ints) -> tuple[Allocation, Array]:
        """Also returns the RBs that each slice used. `member` is each row's slice."""
        width, slices, is_uplink = slot.mcs.width, list(self.slices.values()), slot.direction == UPLINK
        holder, used, demand, quality = _slice_status(
            slot.rate_bps, slot.room_bps, member, slot.flow_id, slot.resent, width, len(slices)
        )
        credit, rbs = self._credit, width.sum()
        credit += self._shares * rbs
        credit[MINIMUM] *= demand > 0
        claim, room = np.maximum(np.maximum(credit[DEDICATED], credit[MINIMUM]) - used, 0), credit[MAXIMUM] - used
        grants, blocked, granted = None, np.zeros(len(slices), bool), set[int]()
        if may_bind(slot) and len(set(slot.ue_id[slot.backlog_bits > 0].tolist())) > slot.max_ues:
            grants, blocked, demand = self._share_grants(slot, member, demand, claim, room, used)
            claim[blocked] = 0
        free, offered, parts = slot.resent == IDLE, used.copy(), []
        # The slices with the least demand go first, so that the others can have what they leave.
        order = np.argsort(np.minimum(demand, room) - claim, kind="stable").tolist()
        for place, index in enumerate(order):
            left, later = free @ width, order[place:]
            spare = left - claim[later].sum()
            amount = claim[index] * left / (left - spare) if spare < 0 else claim[index]
            amount += max(spare, 0) / max(int(np.count_nonzero(demand[later])), 1)
            preference = _from_better_edge(quality[index], free, amount) if is_uplink else quality[index]
            mine = _best_groups(
                preference, free, width, amount * (demand[index] > 0), room[index], slot.tti * GOLDEN % 1
            )
            # On NR a UE gets no new block beside a retransmission. A slice that waits for that keeps its credit.
            if quality[index].any() or not used[index]:
                offered[index] += mine @ width
            # New layers may join a slice's retransmissions, unless it would hold those RBs beyond its turn.
            joins = slot.beams is not None and room[index] >= 0 and spare >= 0
            joined = mine | (holder == index) if joins else mine
            if demand[index] and joined.any():
                rows, columns = np.flatnonzero(member == index), np.flatnonzero(joined)
                # A slice also gets the grants that those before it did not use.
                most = slot.max_ues if grants is None else slot.max_ues - len(granted) - int(grants[later[1:]].sum())
                part = edited(slot.subset(rows, columns), power_budget=1.0, max_ues=most)
                allocation = _allocate(slices[index].scheduler, part)
                if grants is not None:
                    allocation = within_limit(part, allocation)
                    granted.update(granted_ues(part, allocation).tolist())
                parts.append((columns, widened(allocation, rows)))
                mine[columns] &= (np.atleast_2d(parts[-1][1].ue) != IDLE).any(axis=0)
                used[index] += mine @ width
                free &= ~mine
            if credit[DEDICATED, index] > used[index] and not blocked[index]:
                reserved = _best_groups(preference, free, width, credit[DEDICATED, index] - used[index], np.inf, 0.5)
                credit[DEDICATED, index] -= reserved @ width
                free &= ~reserved
        _update_credits(credit, used, offered, width.max(), rbs)
        if grants is not None:
            # A slice that waits for a grant keeps its right to RBs, and uses it when its turn comes.
            credit[MAXIMUM, blocked] = np.maximum(credit[MAXIMUM], np.minimum(room, rbs))[blocked]
            credit[MINIMUM] = np.maximum(credit[MINIMUM], -MAX_CREDIT_TTIS * rbs)
        return _merged(parts, slot), used

    def _share_grants(
        self, slot: Slot, member: Ints, demand: Array, claim: Array, room: Array, used: Array
    ) -> tuple[Ints, Mask, Array]:
        """Each slice's grants, whether it is blocked for lack of one, and the demand that it can meet with them.

        The arguments are in RBs: each slice's demand, its claim by its minimum share, the room under its cap, and
        its retransmissions.
        """
        dedicated, least, most = self._shares
        can_send = (slot.backlog_bits > 0) & with_joinable_rbs(slot).rate_bps.any(axis=1)
        waiting = np.array([len(set(slot.ue_id[can_send & (member == one)].tolist())) for one in range(len(demand))])
        waiting[room < slot.mcs.width.min() - 1e-9] = 0
        spare = max(1 - np.where(waiting > 0, least, dedicated).sum(), 0.0) / max(int(np.count_nonzero(waiting)), 1)
        weight = np.maximum(np.minimum(least + spare, most), 1e-9)
        rbs_per_ue = np.maximum(demand, 1e-9) / np.maximum(waiting, 1)
        needed = np.minimum(np.ceil(claim / rbs_per_ue), waiting).astype(np.int64)
        grants = self._grant_shares.share(slot.max_ues, weight, waiting, needed, (used > 0).astype(np.int64))
        return grants, (waiting > 0) & (grants == 0), np.where(waiting > 0, grants * rbs_per_ue, demand)

    def _read_shares(self, slot: Slot) -> None:
        """Check the slices' services and shares, but only when they have changed, since that is slow."""
        given = [(one.services, one.dedicated_share, one.min_share, one.max_share) for one in self.slices.values()]
        if slot.tti == 0 or self._given is None or len(given) != len(self._given):
            self._given, self._credit = None, np.zeros((3, len(given)))
            self._grant_shares = GrantShares(len(given))
        if given != self._given:
            self._shares, self._slice_of = shares_of(self.slices), slice_of(self.slices, slot.service_names, needed=())
            self._given = copy.deepcopy(given)
        if (self._slice_of[slot.service] == IDLE).any():
            slice_of(self.slices, slot.service_names, needed=[slot.service_names[index] for index in slot.service])


def _allocate(scheduler: Scheduler, slot: Slot) -> Allocation:
    allocation = scheduler.allocate(slot)
    check_allocation(allocation, len(slot.rate_bps), len(slot.mcs.width), most_layers(slot))
    return allocation


def _one_slice_per_ue(slot: Slot, member: Ints) -> Slot:
    """A UE sends one run in an uplink slot. So if it has data in several slices, they take turns at serving it."""
    waits = slot.backlog_bits > 0
    pairs = np.unique(np.column_stack([slot.ue_id, member])[waits], axis=0)
    _, first, count = np.unique(pairs[:, 0], return_index=True, return_counts=True)
    if not (count > 1).any():
        return slot
    turn = pairs[first + ((slot.tti + pairs[first, 0]) * GOLDEN % 1 * count).astype(int)]
    return only_rows(slot, waits & (member == turn[np.searchsorted(turn[:, 0], slot.ue_id).clip(max=len(turn) - 1), 1]))


def _from_better_edge(quality: Array, free: Mask, amount: float) -> Array:
    """A preference by which a slice takes adjacent RBs, from the end of the free ones at which its flows are better."""
    ramp, size = np.arange(len(free), dtype=float), max(round(amount), 1)
    return ramp if quality[free][-size:].sum() > quality[free][:size].sum() else -ramp


def _merged(parts: list[tuple[Ints, Allocation]], slot: Slot) -> Allocation:
    streams, equal = max((len(part.ue) for _, part in parts if part.ue.ndim == 2), default=0), slot.mcs.equal_power
    owner, power = np.full((max(streams, 1), len(equal)), IDLE), np.zeros(len(equal))
    for columns, part in parts:
        ue = np.atleast_2d(part.ue)
        sent = (ue != IDLE).any(axis=0)
        owner[: len(ue), columns[sent]] = ue[:, sent]
        power[columns[sent]] = (equal[columns] if part.power is None else part.power * equal[columns].sum())[sent]
    uneven = any(part.power is not None for _, part in parts)
    # A slice may have moved power off RBs that it left idle and that another then used, so the sum can exceed 1.
    return Allocation(owner if streams else owner[0], power / max(power.sum(), 1) if uneven else None)


@kernel
def _slice_status(
    rate: Array, room_bps: Array, member: Ints, flow_id: Ints, resent: Ints, width: Array, slices: int
) -> tuple[Ints, Array, Array, Array]:
    """What the slices have and need in this TTI.

    Returns the slice that retransmits on each RB group, or -1; each slice's RBs of retransmissions; its demand in RBs;
    and slice × RB group, the channel quality of its flows with data, each relative to the flow's whole band.
    """
    holder, used, demand = np.full(len(width), IDLE), np.zeros(slices), np.zeros(slices)
    quality = np.zeros((slices, len(width)))
    for row, index in enumerate(member):
        total = open_rbs = 0.0
        for group in range(len(width)):
            total, open_rbs = total + rate[row, group], open_rbs + width[group] * (resent[group] == IDLE)
            if resent[group] == flow_id[row]:
                holder[group], used[index] = index, used[index] + width[group]
        if room_bps[row] > 0:
            demand[index] += min(room_bps[row] * open_rbs / total, width.sum()) if total else 1e-9
            for group in range(len(width) if total else 0):
                quality[index, group] += rate[row, group] / width[group] / total
    return holder, used, demand, quality


@kernel
def _best_groups(quality: Array, free: Mask, width: Array, amount: float, most: float, rounding: float) -> Mask:
    """The best free groups, of about `amount` RBs and no more than `most`."""
    taken, total = np.zeros(len(free), np.bool_), 0.0
    for group in np.argsort(-quality, kind="mergesort"):
        if free[group] and total + width[group] * rounding < amount and total + width[group] <= most + 1e-9:
            taken[group], total = True, total + width[group]
    return taken


@kernel
def _update_credits(credit: Array, used: Array, offered: Array, group: float, rbs: float) -> None:
    """Charge this TTI's RBs to the credits. Only deficits and fractions of an RB group last to the next TTI.

    So a slice cannot save up RBs that it had no data for, and is not charged later for spare RBs that it used.
    """
    for index in range(len(used)):
        credit[DEDICATED, index] = min(max(credit[DEDICATED, index] - used[index], -group), MAX_CREDIT_TTIS * rbs)
        credit[MINIMUM, index] = min(credit[MINIMUM, index] - offered[index], MAX_CREDIT_TTIS * rbs)
        credit[MAXIMUM, index] = min(credit[MAXIMUM, index] - used[index], max(group, credit[MINIMUM, index]))
    # RBs beyond a slice's minimum count as spare only if no other slice is short of its own.
    if credit[MINIMUM].max() < group:
        for index in range(len(used)):
            credit[MINIMUM, index] *= credit[MINIMUM, index] > -group
