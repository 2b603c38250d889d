"""The PettingZoo environment."""

import copy
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from netsim.core.checks.arguments import spellchecked
from netsim.core.errors import InputError
from netsim.core.values import NonNegative, PositiveCount, checked
from netsim.engine.simulation import Simulation
from netsim.envs import ready
from netsim.envs.episode import (
    RENDER_MODES,
    Episode,
    check_one_carrier,
    check_render_mode,
    check_reward,
    observation_space_of,
    running_episode,
)
from netsim.envs.interfaces import AgentInterface, FlowWeights, Observe
from netsim.envs.rewards import Reward
from netsim.envs.single import LARGEST_SEED, weighted
from netsim.radio.network import all_cells
from netsim.scenario import Scenario
from netsim.scenario.population import outline
from netsim.schedulers.interface.priority import Weighted


class CellsEnv(ParallelEnv):
    """`PrioritiesEnv` with an agent for each cell, "cell_0" and so on, in PettingZoo's parallel form.

    An agent's rows are its cell's flows, the downlink's first, and then zeros. Its reward is its own cell's.

    Args:
        scenario: By default the three cells of one site, with 10 UEs each.
        flows: The rows of each agent. By default all the drop's flows, up to 64 or four times a cell's mean.
        period_s: As in `PrioritiesEnv`.
        on_top_of: As in `PrioritiesEnv`.
        reward: As in `PrioritiesEnv`.
        observe: A function of a list with the cell's slot of each direction.
        observation_space: As in `PrioritiesEnv`.
        render_mode: "rgb_array" or None.
    """

    metadata = {"name": "netsim_cells_v0", "render_modes": RENDER_MODES}  # noqa: RUF012

    @spellchecked
    def __init__(
        self,
        scenario: Scenario | None = None,
        *,
        flows: int | None = None,
        period_s: float = 0.0,
        on_top_of: Weighted | None = None,
        reward: Reward | None = None,
        observe: Observe | None = None,
        observation_space: spaces.Space[Any] | None = None,
        render_mode: str | None = None,
    ) -> None:
        check_one_carrier(scenario := ready.three_cells() if scenario is None else scenario)
        check_render_mode(render_mode)
        check_reward(reward)
        total, cells = max(sum(outline(scenario).flows), 1), all_cells(scenario.network)
        flows = checked("flows", flows, PositiveCount | None) or min(total, max(64, 4 * total // cells))
        self.interface = FlowWeights(
            flows, checked("period_s", period_s, NonNegative), observe, weighted(on_top_of), True
        )
        self.scenario, self.render_mode, self._reward = scenario, render_mode, reward
        self.possible_agents, self.agents = [f"cell_{cell}" for cell in range(cells)], list[str]()
        space = observation_space_of(self.interface, scenario, observation_space)
        self.observation_spaces = {agent: copy.deepcopy(space) for agent in self.possible_agents}
        self.action_spaces = {agent: spaces.Box(0, 1, (flows,), np.float32) for agent in self.possible_agents}
        self._rng, self._episode = np.random.default_rng(), None

    _episode: Episode | None

    @property
    def simulation(self) -> Simulation:
        """This episode's drop: its `slots`, and at the end its `result()`."""
        return (self._episode or running_episode(None)).simulation

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: Any = None) -> tuple[dict[str, Any], dict[str, Any]]:
        """Start the drop that `simulate` has for this `seed`, or without one a new drop. No `options` are read."""
        self._rng = self._rng if seed is None else np.random.default_rng(seed)
        seed = int(self._rng.integers(LARGEST_SEED)) if seed is None else seed
        interfaces: list[AgentInterface] = [self.interface] * len(self.possible_agents)
        self._episode = Episode(self.scenario, seed, interfaces, self._reward, self.render_mode is not None)
        self.agents = list(self.possible_agents)
        return self._observations(self._episode), {agent: {} for agent in self.agents}

    def step(self, actions: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        """Apply an action for each agent."""
        episode, agents = running_episode(self._episode), self.agents
        if not isinstance(actions, dict) or actions.keys() != set(agents):
            raise InputError(f"step needs a dict with an action for each of {', '.join(agents)}.")
        for agent, interface in zip(agents, episode.interfaces, strict=True):
            interface.act(actions[agent], episode.slots[0])
        episode.advance(lambda slot: episode.interfaces[slot.cell].allocate(slot), episode.interfaces[0].is_due)
        done = episode.simulation.done
        self.agents = [] if done else agents
        rewards, infos = {a: episode.reward(cell) for cell, a in enumerate(agents)}, {a: episode.info() for a in agents}
        return self._observations(episode), rewards, dict.fromkeys(agents, False), dict.fromkeys(agents, done), infos

    def render(self) -> Any:
        """As in `PrioritiesEnv`."""
        from netsim.envs.picture import draw

        return draw(self._episode or running_episode(None)) if self.render_mode else None

    def _observations(self, episode: Episode) -> dict[str, Any]:
        """A cell that is off or empty sees zeros."""
        return {
            f"cell_{cell}": interface.observe([slot for slot in episode.slots if slot.cell == cell])
            for cell, interface in enumerate(episode.interfaces)
        }
