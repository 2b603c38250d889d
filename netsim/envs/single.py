"""The Gymnasium environments."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from netsim.core.arrays import Array
from netsim.core.checks.arguments import spellchecked
from netsim.core.errors import InputError
from netsim.core.values import NonNegative, Positive, checked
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
from netsim.envs.interfaces import AgentInterface, FlowWeights, Observe, SliceShares
from netsim.envs.rewards import Reward
from netsim.scenario import Scenario
from netsim.scenario.population import outline
from netsim.schedulers import ProportionalFair, Slice
from netsim.schedulers.interface.base import as_scheduler, check_on_all_tiers
from netsim.schedulers.interface.priority import Weighted

LARGEST_SEED = 2**62


class _Env(gymnasium.Env[Any, Any]):
    metadata = {"render_modes": RENDER_MODES, "render_fps": 10}  # noqa: RUF012

    def __init__(
        self,
        scenario: Scenario,
        interface: AgentInterface,
        reward: Reward | None,
        observation_space: spaces.Space[Any] | None,
        render_mode: str | None,
    ) -> None:
        check_render_mode(render_mode)
        check_reward(reward)
        self.scenario, self.interface, self.render_mode, self._reward = scenario, interface, render_mode, reward
        self.observation_space = observation_space_of(interface, scenario, observation_space)
        self.action_space = spaces.Box(0, 1, (interface.size,), np.float32)
        self._episode: Episode | None = None

    @property
    def simulation(self) -> Simulation:
        """This episode's drop: its `slots`, and at the end its `result()`."""
        return (self._episode or running_episode(None)).simulation

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start the drop that `simulate` has for this `seed`, or without one a new drop. No `options` are read."""
        super().reset(seed=seed)
        seed = int(self.np_random.integers(LARGEST_SEED)) if seed is None else seed
        self._episode = Episode(self.scenario, seed, [self.interface], self._reward, self.render_mode is not None)
        return self._episode.interfaces[0].observe(self._episode.slots), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Apply `action` until the next is due. The run's end is a truncation, and its `info` holds the totals."""
        episode = running_episode(self._episode)
        [interface] = episode.interfaces
        interface.act(action, episode.slots[0])
        episode.advance(interface.allocate, interface.is_due)
        return interface.observe(episode.slots), episode.reward(), False, episode.simulation.done, episode.info()

    def render(self) -> Any:
        """With `render_mode="rgb_array"`: the first cell's last RBs, and how far each of its flows is behind."""
        from netsim.envs.picture import draw

        image: Array | None = draw(self._episode or running_episode(None)) if self.render_mode else None
        return image


class PrioritiesEnv(_Env):
    """`netsim/Priorities-v0`: the action has a weight for each flow, and each RB goes to the highest weight × rate.

    Args:
        scenario: By default 40 UEs in one sector, each wanting 1.5 Mbit/s.
        period_s: The time between actions. 0 is every TTI.
        on_top_of: A `Weighted` scheduler, such as PF, whose weights the action multiplies.
        reward: A function of a `Step`. By default its throughput minus twice its shortfall.
        observe: A function of the list of slots, in place of the usual flow × feature array.
        observation_space: The Gymnasium space of what `observe` returns. By default a `Box` of float32.
        render_mode: "rgb_array" or None.
    """

    @spellchecked
    def __init__(
        self,
        scenario: Scenario | None = None,
        *,
        period_s: float = 0.0,
        on_top_of: Weighted | None = None,
        reward: Reward | None = None,
        observe: Observe | None = None,
        observation_space: spaces.Space[Any] | None = None,
        render_mode: str | None = None,
    ) -> None:
        check_one_carrier(scenario := ready.busy_cell() if scenario is None else scenario)
        flows = max(sum(outline(scenario).flows), 1)
        interface = FlowWeights(flows, checked("period_s", period_s, NonNegative), observe, weighted(on_top_of))
        super().__init__(scenario, interface, reward, observation_space, render_mode)


class SlicesEnv(_Env):
    """`netsim/Slices-v0`: the action has a number for each slice, and their ratios set the minimum shares.

    They split what the dedicated shares leave, so any action is valid. Maximum shares stay as they are.

    Args:
        scenario: By default one in which the load shifts between two services, beside downloads.
        slices: As for `Sliced`. By default each service is a slice under PF.
        period_s: The time between actions; usually 0.01 to 0.1.
        reward: As in `PrioritiesEnv`.
        observe: A function of the list of slots, in place of the usual slice × feature array.
        observation_space: The Gymnasium space of what `observe` returns. By default a `Box` of float32.
        render_mode: "rgb_array" or None.
    """

    @spellchecked
    def __init__(
        self,
        scenario: Scenario | None = None,
        *,
        slices: Mapping[str, Slice] | None = None,
        period_s: float = 0.02,
        reward: Reward | None = None,
        observe: Observe | None = None,
        observation_space: spaces.Space[Any] | None = None,
        render_mode: str | None = None,
    ) -> None:
        check_one_carrier(scenario := ready.shifting_load() if scenario is None else scenario)
        if slices is None:
            slices = {service.name: Slice([service.name], ProportionalFair()) for service in scenario.services}
        interface = SliceShares(slices, checked("period_s", period_s, Positive), observe)
        check_on_all_tiers(interface.sliced, scenario)
        super().__init__(scenario, interface, reward, observation_space, render_mode)


def weighted(rule: Any) -> Weighted | None:
    if rule is None or isinstance(rule := as_scheduler(rule), Weighted):
        return rule
    raise InputError(f"on_top_of={rule!r} has no weights. Give one such as ProportionalFair() or MLWDF().")
