"""What an environment adds to a TTI."""

import gymnasium
import numpy as np
from common import best_of, seconds, show

from netsim import Scenario, Service, presets, simulate
from netsim.envs import ready
from netsim.schedulers import ProportionalFair

CASES = {
    "the default, 40 UEs": ready.busy_cell(),
    "21 cells": Scenario(presets.urban_macro(7), [Service("data", 10, target_bps=1e6)], 0.3),
}

for name, scenario in CASES.items():
    env, ttis = gymnasium.make("netsim/Priorities-v0", scenario=scenario), round(scenario.duration_s * 1000)
    action = np.random.default_rng(0).uniform(0.5, 1, env.action_space.shape).astype(np.float32)

    def episode(env: gymnasium.Env = env, action: np.ndarray = action) -> None:
        env.reset(seed=0)
        while not env.step(action)[3]:
            pass

    jobs = {
        "simulate": lambda s=scenario: seconds(lambda: simulate(s, ProportionalFair())),
        "episode": lambda: seconds(episode),
        "reset": lambda e=env: seconds(lambda: e.reset(seed=0)),
    }
    times = best_of(jobs, rounds=9)
    step_s = (times["episode"] - times["reset"]) / ttis
    show(
        f"{name}: a step of {step_s * 1e6:.0f} µs / a TTI",
        step_s * ttis / (times["simulate"] - times["reset"]),
        "<= 1.5",
    )
    show(f"{name}: a reset / a step", times["reset"] / step_s, "< 100")
