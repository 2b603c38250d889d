"""A trained agent as a scheduler."""

import copy
from typing import Any

import numpy as np

from netsim.core.errors import InputError
from netsim.envs.levers import Levers, Priorities, Shares
from netsim.scenario import Scenario
from netsim.schedulers.allocation import Allocation
from netsim.schedulers.base import Central
from netsim.schedulers.slot import Slot


class Policy(Central):
    """An agent as a scheduler, for `simulate`, a `Study` or `netsim compare`. It sees and acts as in `env`.

    With more flows than `env` had, it is asked for so many at a time.

    Examples:
        >>> simulate(scenario, Policy(model, env), seed=1)

    Args:
        agent: A function from an observation to an action, or a model with Stable-Baselines3's `predict`.
        env: The environment that it was trained in. For a `CellsEnv`, every cell asks the same agent.
        name: Its name in the results.
    """

    def __init__(self, agent: Any, env: Any, name: str = "Policy") -> None:
        levers = getattr(getattr(env, "unwrapped", env), "levers", None)
        if not isinstance(levers, Levers):
            raise InputError(f"env={env!r} is not one of netsim's. Give a single environment, not a vector of them.")
        if not callable(getattr(agent, "predict", agent)):
            raise InputError(f"agent={agent!r} cannot be called. Give a function from an observation to an action.")
        _refuse_changed_spaces(env)
        # A model also holds its environment and its logs, which workers have no use for.
        agent = agent.policy if hasattr(getattr(agent, "policy", None), "predict") else agent
        self.agent, self.levers, self.name = agent, copy.deepcopy(levers), name
        self._working: dict[int | None, Levers] = {}

    def check_scenario(self, scenario: Scenario) -> None:
        if isinstance(self.levers, Shares):
            self.levers.sliced.check_scenario(scenario)

    def allocate_all(self, slots: list[Slot]) -> list[Allocation]:
        if slots[0].tti == 0:
            self._working.clear()
        if isinstance(self.levers, Priorities) and self.levers.by_row:
            return [self._turn(slot.cell, [slot]).allocate(slot) for slot in slots]
        levers = self._turn(None, slots)
        return [levers.allocate(slot) for slot in slots]

    def _turn(self, cell: int | None, slots: list[Slot]) -> Levers:
        if cell not in self._working:
            self._working[cell] = copy.deepcopy(self.levers)
        levers, size = self._working[cell], self.levers.size
        if not levers.is_due(slots[0]):
            return levers
        if isinstance(levers, Priorities) and levers.own_view is None and levers.needed(slots) > size:
            levers.resize(-(-levers.needed(slots) // size) * size)
        view = levers.observe(slots)
        views = [view] if levers.size == size else np.split(view, levers.size // size)
        actions = [self._ask(part) for part in views]
        levers.act(actions[0] if len(actions) == 1 else np.concatenate(actions), slots[0])
        if isinstance(levers, Priorities) and levers.needed(slots) > levers.size:
            raise InputError(
                f"{self.name} has weights for {size} flows, and the scenario has more. Train it on this one."
            )
        return levers

    def _ask(self, view: Any) -> Any:
        return self.agent.predict(view, deterministic=True)[0] if hasattr(self.agent, "predict") else self.agent(view)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Policy":
        """A model only answers, so all drops share it. Copying one that has been trained can fail."""
        twin = copy.copy(self)
        vars(twin).update(
            copy.deepcopy(vars(self), memo | {id(self.agent): self.agent} if hasattr(self.agent, "predict") else memo)
        )
        return twin

    def __repr__(self) -> str:
        return f"Policy({self.name})"


def _refuse_changed_spaces(env: Any) -> None:
    """A wrapper's work is not repeated here, and leaving it out would be silent."""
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
