"""What an agent observes and controls. An environment and a `Policy` share this code, so they give the same run."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from netsim.core.arrays import Array
from netsim.core.errors import InputError
from netsim.core.fresh import fresh
from netsim.envs import observations
from netsim.envs.spaces import blank, in_space
from netsim.schedulers import Slice, Sliced
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.priority import Weighted
from netsim.schedulers.interface.slot import Slot, decision_tti
from netsim.schedulers.wrappers.slices import shares_of, slice_of

Observe = Callable[[list[Slot]], Any]


class LatestSlots:
    """The last slots of each direction, so that an agent sees all flows whichever direction is decided next."""

    def __init__(self) -> None:
        self._by_direction: dict[str, list[Slot]] = {}

    def updated(self, slots: list[Slot]) -> list[Slot]:
        """These slots, and then the last ones of the other direction."""
        direction = slots[0].direction
        self._by_direction[direction] = slots
        return slots + [slot for other, last in self._by_direction.items() if other != direction for slot in last]


class AgentInterface:
    """Turns slots into an agent's observations, and its actions into allocations, for one drop.

    The agent acts before the first slot of every `period_s`, for both directions.
    """

    size: int  # of an action
    shape: tuple[int, ...]  # of the usual observation

    def __init__(self, period_s: float, observe: Observe | None) -> None:
        if observe is not None and not callable(observe):
            raise InputError(f"observe={observe!r} cannot be called. Give a function of the list of slots.")
        self.period_s, self.custom_observe = period_s, observe
        self.space: spaces.Space[Any] | None = None  # of `custom_observe`
        self._next_tti = 0

    def is_due(self, slot: Slot) -> bool:
        return decision_tti(slot) >= self._next_tti

    def observe(self, slots: list[Slot]) -> Any:
        """The agent's observation. With no slot, as for a cell that is off or empty, it is all zeros."""
        slots = sorted(slots, key=lambda slot: slot.direction)
        if self.custom_observe is None:
            return self.default_observation(slots)
        return in_space(self.custom_observe(slots), self.space) if slots or self.space is None else blank(self.space)

    def act(self, action: Any, slot: Slot) -> None:
        """Check and apply an action, and set when the next is due. `slot` is any slot of the current TTI."""
        try:
            values = np.array(action, float)
        except (TypeError, ValueError):
            raise InputError(f"The action is {action!r}; give an array of {self.size} numbers.") from None
        if values.shape != (self.size,):
            raise InputError(f"The action has shape {values.shape}; give ({self.size},), as the action_space says.")
        if not values.min() >= 0:
            place = np.argmin(values >= 0)
            raise InputError(f"action[{place}] is {values[place]}; give numbers of 0 or more.")
        self.set(values)
        period = max(round(self.period_s / slot.tti_s), 1)
        self._next_tti = (decision_tti(slot) // period + 1) * period

    def default_observation(self, slots: list[Slot]) -> Array:
        raise NotImplementedError

    def set(self, values: Array) -> None:
        raise NotImplementedError

    def allocate(self, slot: Slot) -> Allocation:
        raise NotImplementedError


class FlowWeights(AgentInterface):
    """A weight for each of `size` flows: all of the drop's, or with `by_row` those of one cell."""

    def __init__(
        self, size: int, period_s: float, observe: Observe | None, on_top_of: Weighted | None, by_row: bool = False
    ) -> None:
        super().__init__(period_s, observe)
        self.resize(size)
        self.on_top_of, self.by_row = on_top_of, by_row
        self._rules: dict[tuple[str, int], Weighted] = {}
        self._observed = np.zeros(0, np.int64)

    def resize(self, size: int) -> None:
        self.size, self.shape = size, (size, len(observations.FLOW_FEATURES))

    def needed(self, slots: list[Slot]) -> int:
        """The number of rows that an observation of these slots needs."""
        if self.by_row:
            return sum(len(slot.flow_id) for slot in slots)
        return max((int(slot.flow_id.max()) + 1 for slot in slots), default=0)

    def observe(self, slots: list[Slot]) -> Any:
        if self.by_row and slots:
            self._observed = np.concatenate([slot.flow_id for slot in sorted(slots, key=lambda slot: slot.direction)])
            if len(self._observed) > self.size:
                raise InputError(f"Cell {slots[0].cell} has {len(self._observed)} flows. Raise flows={self.size}.")
        return super().observe(slots)

    def default_observation(self, slots: list[Slot]) -> Array:
        out, first = np.zeros(self.shape, np.float32), 0
        for slot in slots:
            rows = first + np.arange(len(slot.flow_id)) if self.by_row else slot.flow_id
            observations.describe_flows(slot, rows, out)
            first += len(rows)
        return out

    def set(self, values: Array) -> None:
        self._weights = values
        if self.by_row:
            # A flow that is handed over to this cell before the next action gets the mean weight.
            mine = values[: len(self._observed)]
            self._weights = np.full(self._observed.max(initial=0) + 2, mine.mean() if len(mine) else 1.0)
            self._weights[self._observed] = mine

    def weights(self, slot: Slot) -> Array:
        weights = self._weights.take(slot.flow_id, mode="clip")
        if self.on_top_of is None:
            return weights
        if (key := (slot.direction, slot.cell)) not in self._rules:
            self._rules[key] = fresh(self.on_top_of)
        return weights * self._rules[key].weights(slot)

    allocate = Weighted.allocate


class SliceShares(AgentInterface):
    """A minimum share of the RBs for each slice, the same in all cells."""

    def __init__(self, slices: Mapping[str, Slice], period_s: float, observe: Observe | None) -> None:
        super().__init__(period_s, observe)
        self.sliced, self.size = Sliced(slices), len(slices)
        self.shape = self.size, len(observations.SLICE_FEATURES)
        self._dedicated, self._shares, self._most = shares_of(slices)
        self._cells: dict[tuple[str, int], Sliced] = {}

    def default_observation(self, slots: list[Slot]) -> Array:
        member = slice_of(self.sliced.slices, slots[0].service_names)
        parts = np.array([observations.describe_slices(slot, member[slot.service], self._shares) for slot in slots])
        # A slice is averaged over the cells of the directions in which it has flows.
        used = {(slot.direction, index) for slot in slots for index in member[slot.service].tolist()}
        counts = np.array([[(slot.direction, index) in used for index in range(self.size)] for slot in slots])
        return np.mean(parts, axis=0, where=(counts | ~counts.any(axis=0))[..., None]).astype(np.float32)

    def set(self, values: Array) -> None:
        if np.isinf(values).any():
            raise InputError(f"The action is {values.tolist()}; give finite numbers.")
        parts = values / values.sum() if values.any() else np.full(self.size, 1 / self.size)
        self._shares = np.minimum(self._dedicated + max(1 - self._dedicated.sum(), 0) * parts, self._most)
        for sliced in (self.sliced, *self._cells.values()):
            for one, share in zip(sliced.slices.values(), self._shares.tolist(), strict=True):
                one.min_share = share

    def allocate(self, slot: Slot) -> Allocation:
        if (key := (slot.direction, slot.cell)) not in self._cells:
            self._cells[key] = fresh(self.sliced)
        return self._cells[key].allocate(slot)
