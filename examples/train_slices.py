"""Train PPO to share a cell between slices, and judge it against the best fixed shares and against Pace.

It needs `pip install stable-baselines3`, and takes about ten minutes on one core.
"""

from collections.abc import Callable

import gymnasium
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch
from scipy import stats
from stable_baselines3 import PPO
from stable_baselines3.common.monitor import Monitor

from netsim import Study
from netsim.envs import Policy
from netsim.schedulers import Pace, ProportionalFair, Slice, Sliced

STEPS, NEW_SEEDS = 40_000, range(3000, 3030)


def rewards(env: gymnasium.Env, agent: Callable, seeds: range) -> np.ndarray:
    """The mean of each episode."""
    means = []
    for seed in seeds:
        (view, _), steps, done = env.reset(seed=seed), [], False
        while not done:
            view, reward, _, done, _ = env.step(agent(view))
            steps.append(reward)
        means.append(np.mean(steps))
    return np.array(means)


def best_fixed(env: gymnasium.Env) -> tuple[float, ...]:
    """With hindsight: by the agent's own reward, on the seeds that judge it. Downloads get what others leave."""
    grid = [(offices / 100, 1 - offices / 100, 0.0) for offices in range(40, 61, 5)]
    return max(grid, key=lambda shares: rewards(env, lambda _: shares, NEW_SEEDS).mean())


def draw(env: Monitor, fixed_reward: float) -> None:
    curve = pd.Series(
        np.divide(env.get_episode_rewards(), env.get_episode_lengths()), np.cumsum(env.get_episode_lengths())
    )
    _, ax = plt.subplots(figsize=(5, 3), layout="constrained")
    ax.plot(curve, ".", color="lightgrey", markersize=3, label="An episode, while exploring")
    ax.plot(curve.rolling(30).mean(), label="Mean of 30")
    ax.axhline(fixed_reward, color="black", linestyle="--", label="Best fixed shares")
    ax.set(xlabel="Steps", ylabel="Reward a step")
    ax.legend()
    plt.savefig("learning.png", dpi=130)


if __name__ == "__main__":
    torch.set_num_threads(1)
    env = gymnasium.make("netsim/Slices-v0")
    shares = best_fixed(env)
    settings = {"n_steps": 1000, "batch_size": 100, "gamma": 0.5, "learning_rate": 1e-3}
    model = PPO("MlpPolicy", watched := Monitor(env), policy_kwargs={"log_std_init": -1.5}, seed=0, **settings)
    model.learn(STEPS)
    model.save("slices.zip")
    steady = rewards(env, lambda _: shares, NEW_SEEDS)
    learnt = rewards(env, lambda view: model.predict(view, deterministic=True)[0], NEW_SEEDS)
    print(
        f"Reward: {learnt.mean():.3f} against {steady.mean():.3f},",
        stats.ttest_rel(learnt, steady).confidence_interval(),
    )
    draw(watched, steady.mean())

    scenario = env.unwrapped.scenario
    names = [service.name for service in scenario.services]
    fixed = Sliced({n: Slice([n], ProportionalFair(), min_share=s) for n, s in zip(names, shares, strict=True)})
    rivals = {"fixed": fixed, "PPO": Policy(model, env), "Pace": Pace()}
    results = Study(scenario, {}, rivals, drops=30, seed=3000).run()
    print(f"Fixed shares: {shares}", results, sep="\n")
    print(results.paired("fixed").filter(regex="scheduler|^quota_met|^throughput").T)
