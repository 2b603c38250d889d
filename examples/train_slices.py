"""Train PPO to share a cell between slices, and judge it against the best fixed shares and against Pace.

It needs `pip install stable-baselines3`, and takes a few minutes on one core.
"""

import itertools

import gymnasium
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.monitor import Monitor

from netsim import Study
from netsim.envs import Policy
from netsim.schedulers import Pace, ProportionalFair, Slice, Sliced

STEPS, TUNING_SEEDS = 50_000, range(6)


def mean_reward(env: gymnasium.Env, shares: tuple[float, ...]) -> float:
    rewards = []
    for seed in TUNING_SEEDS:
        env.reset(seed=seed)
        while not (step := env.step(shares))[3]:
            rewards.append(step[1])
    return float(np.mean(rewards))


def best_fixed(env: gymnasium.Env) -> tuple[tuple[float, ...], float]:
    """By the agent's own reward, in tenths. Offices and homes each need at least three."""
    grid = [(a / 10, b / 10, (10 - a - b) / 10) for a, b in itertools.product(range(3, 8), repeat=2) if a + b <= 10]
    return max(((shares, mean_reward(env, shares)) for shares in grid), key=lambda pair: pair[1])


def draw(env: Monitor, fixed_reward: float) -> None:
    rewards = pd.Series(
        np.divide(env.get_episode_rewards(), env.get_episode_lengths()), np.cumsum(env.get_episode_lengths())
    )
    _, ax = plt.subplots(figsize=(5, 3), layout="constrained")
    ax.plot(rewards, ".", color="lightgrey", markersize=3, label="An episode, while exploring")
    ax.plot(rewards.rolling(30).mean(), label="Mean of 30")
    ax.axhline(fixed_reward, color="black", linestyle="--", label="Best fixed shares")
    ax.set(xlabel="Steps", ylabel="Reward a step")
    ax.legend()
    plt.savefig("learning.png", dpi=130)


if __name__ == "__main__":
    torch.set_num_threads(1)
    env = gymnasium.make("netsim/Slices-v0")
    shares, fixed_reward = best_fixed(env)
    settings = {"n_steps": 1000, "batch_size": 100, "gamma": 0.5, "learning_rate": 1e-3}
    model = PPO("MlpPolicy", watched := Monitor(env), policy_kwargs={"log_std_init": -1.5}, seed=0, **settings)
    model.learn(STEPS)
    draw(watched, fixed_reward)

    scenario = env.unwrapped.scenario
    names = [service.name for service in scenario.services]
    fixed = Sliced({n: Slice([n], ProportionalFair(), min_share=s) for n, s in zip(names, shares, strict=True)})
    rivals = {"fixed": fixed, "PPO": Policy(model.policy, env), "Pace": Pace()}
    results = Study(scenario, {}, rivals, drops=30, seed=3000).run(jobs=1)
    print(f"Fixed shares: {shares}", results, sep="\n")
    print(results.paired("fixed").filter(regex="scheduler|^quota_met|^throughput").T)
