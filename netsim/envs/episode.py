"""One drop as a sequence of steps, which all the environments share."""

import copy
import reprlib
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from netsim.core.errors import InputError
from netsim.core.fresh import Copies, fresh
from netsim.engine.observed import ObservedSimulation
from netsim.envs.interfaces import AgentInterface, LatestSlots
from netsim.envs.rewards import QosTracker, Reward, Step, default_reward, peak_bps
from netsim.scenario import Scenario, check_scenario
from netsim.scenario.parts import whole_network
from netsim.scenario.population import outline
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.slot import Slot, decision_tti

RENDER_MODES = ["rgb_array"]
SHOWN_TTIS = 100


def check_one_carrier(scenario: Scenario) -> None:
    """An agent's spaces and steps are those of one grid and one TTI."""
    check_scenario(scenario)
    network = whole_network(scenario)
    if others := [tier.name for tier in network.tiers if tier.carrier not in (None, network.carrier)]:
        raise InputError(
            f"The environments and their agents work on one carrier, but the tier {others[0]!r} has another. "
            "Step a Simulation instead, whose steer method drives dual connectivity."
        )


class Episode:
    """A running drop, with what is needed to compute each step's reward.

    Attributes:
        slots: The slots to allocate next, or at the end those that a longer run would have next. They are followed
            by the last slots of the other direction.
        interfaces: One for each agent.
        history: For the picture: the first cell's last slots with their allocations.
    """

    def __init__(
        self, scenario: Scenario, seed: int, interfaces: list[AgentInterface], reward: Reward | None, rendered: bool
    ) -> None:
        """The episode works on copies of `reward` and `interfaces`. `rendered` says whether to keep `history`."""
        self.simulation = ObservedSimulation(scenario, seed)
        # The user's functions may refer to each other's objects, and to the scenario's.
        copies: Copies = self.simulation.copies
        if len(interfaces) == 1:
            self.interfaces, self._reward = fresh((interfaces, reward), copies)
        else:
            self._reward = fresh(reward, copies)
            self.interfaces = [fresh(one, dict(copies)) for one in interfaces]
        self.slots = self.simulation.slots
        if not self.slots:
            raise InputError("The scenario leaves nothing to decide. Give it UEs, and a cell that is on.")
        self._latest, self._drawn_direction = LatestSlots(), self.slots[0].direction
        self.slots = self._latest.updated(self.slots)
        self.history: deque[tuple[Slot, Allocation]] = deque(maxlen=SHOWN_TTIS if rendered else 0)
        self._qos, self._peak_bps = QosTracker(sum(outline(scenario).flows)), dict[str, float]()
        self._note_peak(self.slots[0])
        self._bits, self._now_s = self.simulation.delivered_bits, self.simulation.now_s
        self._energy_j = self.simulation.energy_j

    def advance(self, allocate: Callable[[Slot], Allocation], is_due: Callable[[Slot], bool]) -> None:
        """Simulate until the agent's next action is due, or the run ends."""
        simulation, slots, first = self.simulation, self.simulation.slots, self.slots[0]
        while slots:
            allocations = [allocate(slot) for slot in slots]
            if slots[0].direction == self._drawn_direction:
                self.history.append((slots[0], allocations[0]))
            simulation.step(allocations)
            slots = simulation.slots
            if slots:
                self.slots = self._latest.updated(slots)
                self._note_peak(slots[0])
            if slots and is_due(slots[0]):
                break
        bits, now_s = simulation.delivered_bits, simulation.now_s
        if (after := simulation.after_end) is not None:
            if decision_tti(self.slots[0]) == decision_tti(first):
                self._qos.add_due(after.unseen_due_bits)
            self.slots, now_s = self._latest.updated(after.slots), after.now_s
        self._new_bits, self._duration_s, self._bits, self._now_s = bits - self._bits, now_s - self._now_s, bits, now_s
        if self._reward is not None:
            energy_j = simulation.energy_j if after is None else after.energy_j
            self._new_j, self._energy_j = energy_j - self._energy_j, energy_j

    def reward(self, cell: int | None = None) -> float:
        """The reward for the last `advance`, of all cells or of one. It updates counters, so call it once for each."""
        slots = self.slots if cell is None else [slot for slot in self.slots if slot.cell == cell]
        bits, unmet, required = self._new_bits, 0, 0
        if cell is not None:
            bits = bits[np.concatenate([slot.flow_id for slot in slots])] if slots else bits[:0]
        for slot in slots:
            cell_unmet, cell_required = self._qos.unmet(slot)
            unmet, required = unmet + cell_unmet, required + cell_required
        cells = Counter(slot.direction for slot in slots or self.slots[:1])
        peak_bits = sum(self._peak_bps[direction] * self._duration_s * count for direction, count in cells.items())
        throughput = float(bits.sum()) / peak_bits
        step = Step(self._duration_s, bits, throughput, unmet / max(required, 1), slots)
        if self._reward is None:
            return default_reward(step)
        step.energy_j = float(self._new_j.sum() if cell is None else self._new_j[cell])
        reward = self._reward(step)
        try:
            return float(reward)
        except (TypeError, ValueError):
            raise InputError(
                f"The reward function returned {reprlib.repr(reward)}. Let it return one number."
            ) from None

    def _note_peak(self, slot: Slot) -> None:
        """The first uplink slot may be a short special one, so there the largest counts."""
        if slot.direction == "uplink" or slot.direction not in self._peak_bps:
            self._peak_bps[slot.direction] = max(self._peak_bps.get(slot.direction, 0.0), peak_bps(slot))

    def info(self) -> dict[str, float]:
        """The drop's totals, after its last step. NaNs are left out, so that equal runs give equal dicts."""
        if not self.simulation.done:
            return {}
        return {name: value for name, value in self.simulation.result().totals.items() if value == value}


def running_episode(episode: Episode | None) -> Episode:
    if episode is None or episode.simulation.done:
        raise InputError(f"The episode has {'not begun' if episode is None else 'ended'}. Call reset() first.")
    return episode


def observation_space_of(
    interface: AgentInterface, scenario: Scenario, given: spaces.Space[Any] | None
) -> spaces.Space[Any]:
    """The observation space. Without a `given` one, the user's `observe` is called once to find its shape."""
    if given is not None and not isinstance(given, spaces.Space):
        raise InputError(f"observation_space={given!r} is no space. Give one from gymnasium.spaces.")
    if interface.custom_observe is None:
        if given is not None and not isinstance(given, spaces.Box):
            raise InputError(f"The usual observation is a Box, not {given}. Give observe= too, to make your own.")
        return spaces.Box(-1, 1, interface.shape, np.float32) if given is None else given
    if given is None:
        simulation = ObservedSimulation(scenario)
        slots = simulation.slots[: 1 if getattr(interface, "by_row", False) else None]
        given = spaces.Box(-1e30, 1e30, fresh(interface, simulation.copies).observe(slots).shape, np.float32)
    interface.space = copy.deepcopy(given)
    return given


def check_reward(reward: Reward | None) -> None:
    if reward is not None and not callable(reward):
        raise InputError(f"reward={reward!r} cannot be called. Give a function of a Step.")


def check_render_mode(mode: str | None) -> None:
    if mode not in (None, *RENDER_MODES):
        raise InputError(f'render_mode={mode!r} is not offered. Use "rgb_array", which gives a picture as an array.')
