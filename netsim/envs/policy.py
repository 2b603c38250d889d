"""A trained agent as a scheduler."""

from typing import Any

import numpy as np

from netsim.core.errors import InputError
from netsim.core.fresh import fresh
from netsim.envs.episode import check_one_carrier
from netsim.envs.interfaces import AgentInterface, FlowWeights, LatestSlots, SliceShares
from netsim.scenario import Scenario
from netsim.schedulers.interface.allocation import Allocation
from netsim.schedulers.interface.base import Central
from netsim.schedulers.interface.slot import Slot, decision_tti, origin_of


class Policy(Central):
    """An agent as a scheduler, for `simulate`, a `Study` or `netsim compare`. It sees and acts as in `env`.

    With more flows than `env` had, the agent is called once for each group of that many flows.

    Examples:
        >>> simulate(scenario, Policy(model, env), seed=1)

    Args:
        agent: A function from an observation to an action, or a model with Stable-Baselines3's `predict`. Each run
            starts from a copy of it, which all cells of that run share.
        env: The environment that it was trained in. For a `CellsEnv`, every cell asks the same agent.
        name: Its name in the results.
    """

    agent: Any
    interface: AgentInterface

    def __init__(self, agent: Any, env: Any, name: str = "Policy") -> None:
        interface = getattr(getattr(env, "unwrapped", env), "interface", None)
        if not isinstance(interface, AgentInterface):
            raise InputError(f"env={env!r} is not one of netsim's. Give a single environment, not a vector of them.")
        if not callable(getattr(agent, "predict", agent)):
            raise InputError(f"agent={agent!r} cannot be called. Give a function from an observation to an action.")
        _refuse_changed_spaces(env)
        if _is_stable_baselines(agent):
            # A model also holds its environment and its logs, which workers have no use for.
            agent = _SharedModel(getattr(agent, "policy", agent))
        self.agent, self.interface, self.name = agent, interface, name
        self._by_cell: dict[int | None, AgentInterface] = {}
        self._latest, self._tti = LatestSlots(), 0

    def check_scenario(self, scenario: Scenario) -> None:
        check_one_carrier(scenario)
        if isinstance(self.interface, SliceShares):
            self.interface.sliced.check_scenario(scenario)

    def allocate_all(self, slots: list[Slot]) -> list[Allocation]:
        if decision_tti(slots[0]) < self._tti or (slots[0].tti == 0 and slots[0].direction == "downlink"):
            self._by_cell, self._latest = {}, LatestSlots()
        self._tti, seen = decision_tti(slots[0]), self._latest.updated(slots)
        if isinstance(self.interface, FlowWeights) and self.interface.by_row:
            # As in the environment, the agent also acts for a cell that is off or empty, and that action stays in
            # force.
            cells = range(origin_of(slots[0]).memory.cells)
            by_cell = [self._updated(cell, [slot for slot in seen if slot.cell == cell], slots[0]) for cell in cells]
            return [by_cell[slot.cell].allocate(slot) for slot in slots]
        interface = self._updated(None, seen, slots[0])
        return [interface.allocate(slot) for slot in slots]

    def _updated(self, cell: int | None, slots: list[Slot], now: Slot) -> AgentInterface:
        """The cell's interface, after asking the agent for an action if one is due. `now` is any slot of this TTI."""
        if cell not in self._by_cell:
            self._by_cell[cell] = fresh(self.interface)
        interface, size = self._by_cell[cell], self.interface.size
        if not interface.is_due(now):
            return interface
        if isinstance(interface, FlowWeights) and interface.custom_observe is None and interface.needed(slots) > size:
            interface.resize(-(-interface.needed(slots) // size) * size)
        observation = interface.observe(slots)
        parts = [observation] if interface.size == size else np.split(observation, interface.size // size)
        actions = [self._ask(part) for part in parts]
        interface.act(actions[0] if len(actions) == 1 else np.concatenate(actions), now)
        if isinstance(interface, FlowWeights) and interface.needed(slots) > interface.size:
            raise InputError(
                f"{self.name} has weights for {size} flows, and the scenario has more. Train it on this one."
            )
        return interface

    def _ask(self, observation: Any) -> Any:
        return (
            self.agent.predict(observation, deterministic=True)[0]
            if hasattr(self.agent, "predict")
            else self.agent(observation)
        )

    def __repr__(self) -> str:
        return f"Policy({self.name})"


class _SharedModel:
    """A Stable-Baselines3 policy. It keeps no state between calls, and copying one that has been trained can fail."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def predict(self, observation: Any, deterministic: bool) -> Any:
        return self.model.predict(observation, deterministic=deterministic)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_SharedModel":
        return self


def _is_stable_baselines(agent: Any) -> bool:
    """Whether its `predict` is that library's own. One that the user wrote may keep state."""
    module = getattr(getattr(agent, "predict", None), "__module__", None) or ""
    return module.partition(".")[0] in ("stable_baselines3", "sb3_contrib")


def _refuse_changed_spaces(env: Any) -> None:
    """Refuse wrappers that change observations or actions, since a `Policy` would silently skip them."""
    import gymnasium

    while isinstance(env, gymnasium.Wrapper):
        if isinstance(env, gymnasium.ObservationWrapper | gymnasium.ActionWrapper) or (
            env.observation_space != env.env.observation_space or env.action_space != env.env.action_space
        ):
            raise InputError(
                f"{type(env).__name__} changes what the agent sees or does, which a Policy cannot repeat. "
                "Do that inside the agent's function, and pass env.unwrapped."
            )
        env = env.env
