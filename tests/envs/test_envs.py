import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import CLEAR_DB, flat
from pettingzoo.test import parallel_api_test, parallel_seed_test

from netsim import Scenario, Service, Study, load, presets, simulate
from netsim.core.errors import InputError
from netsim.envs import CellsEnv, Policy, PrioritiesEnv, SlicesEnv
from netsim.radio import Carrier
from netsim.schedulers import MaxRate, ProportionalFair
from netsim.traffic import XR

pytestmark = pytest.mark.filterwarnings("error", "ignore:BLER is", "ignore:.*Showing that share")
IDS = ["netsim.envs:netsim/Priorities-v0", "netsim.envs:netsim/Slices-v0"]
SERVICES = [
    Service("data", 3, target_bps=5e5, start_s=(0, 0, 0.02), stop_s=(0.04, 1, 1)),
    Service("video", 2, traffic=XR(1e6), delay_budget_s=0.02),
]
BUSY = Scenario(presets.urban_macro(1).replace(carrier=Carrier(rbs=12, tdd="DDDSU")), SERVICES, 0.06, warmup_s=0.01)


def play(env, agent, seed):
    """The rewards of an episode."""
    (view, _), rewards, done = env.reset(seed=seed), [], False
    while not done:
        view, reward, _, done, _ = env.step(agent(view))
        assert view in env.observation_space
        rewards.append(reward)
    return rewards


def by_lead(view):
    return np.exp(-3 * view[:, 6]) * (1 + view[:, 1]) / 50


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("scenario", [None, BUSY])
def test_gymnasiums_checks(name, scenario):
    check_env(gymnasium.make(name, scenario=scenario).unwrapped)


def test_pettingzoos_checks():
    parallel_api_test(CellsEnv(BUSY), 100)
    parallel_seed_test(lambda: CellsEnv(BUSY), 100)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vectors_of_environments(mode):
    options = {"context": "spawn"} if mode == "async" else {}
    envs = gymnasium.make_vec(IDS[1], 2, mode, options, scenario=BUSY, period_s=0.01)
    envs.reset(seed=3)
    rewards = np.array([envs.step(np.ones((2, 2)))[1] for _ in range(9)])
    envs.close()
    assert rewards[:7, 1].tolist() == play(SlicesEnv(BUSY, period_s=0.01), lambda _: [1, 1], 4)


def test_pfs_weights_give_pfs_result():
    expected, env = simulate(BUSY, ProportionalFair(), 7), PrioritiesEnv(BUSY)

    def fair(_):
        weights = np.zeros(15)
        for slot in env.simulation.slots:
            with np.errstate(divide="ignore"):
                weights[slot.flow_id] = 1 / slot.avg_rate_bps
        return weights

    play(env, fair, 7)
    assert env.simulation.result().ues.equals(expected.ues)
    play(env := PrioritiesEnv(BUSY, on_top_of=ProportionalFair(), period_s=0.01), lambda _: np.ones(15), 7)
    assert env.simulation.result().ues.equals(expected.ues)


@pytest.mark.usefixtures("no_report")
@pytest.mark.parametrize(
    ("env", "jobs"),
    [(PrioritiesEnv(BUSY, period_s=0.004), 2), (SlicesEnv(BUSY), 1), (CellsEnv(BUSY, period_s=0.002), 1)],
)
def test_a_policy_in_a_study_is_the_agent_in_its_environment(env, jobs):
    def agent(view):
        return np.exp(-3 * view[:, 6]) * (1 + view[:, 1]) / 50

    results = Study(BUSY, {}, [Policy(agent, env)], drops=2).run(jobs=jobs)
    seed = int(results.drops.seed[1])
    if isinstance(env, CellsEnv):
        views, _ = env.reset(seed=seed)
        while env.agents:
            views, *_ = env.step({name: agent(view) for name, view in views.items()})
    else:
        play(env, agent, seed)
    assert results.ues.delivered_bits[15:].tolist() == env.simulation.result().ues.delivered_bits.tolist()


def test_a_policy_serves_more_flows_than_it_was_trained_on():
    scenario, shapes = flat([5, 10, 15, 20, 25], 10, target_bps=5e5), set()
    policy = Policy(lambda view: shapes.add(view.shape) or by_lead(view), PrioritiesEnv(flat([0, 0])))
    assert simulate(scenario, policy).ues.equals(simulate(scenario, Policy(by_lead, PrioritiesEnv(scenario))).ues)
    assert shapes == {(2, 9)}


@pytest.mark.usefixtures("no_report")
def test_a_policy_enters_netsim_compare(cli):
    Path("agent.py").write_text(
        "from netsim.envs import Policy, PrioritiesEnv\nmine = Policy(lambda view: 1 - view[:, 6], PrioritiesEnv())"
    )
    status, _, error = cli("compare", "agent.py", "--cases=light", "--rivals=PF", "--drops=1", "--jobs=1", "--out=o")
    assert status == 0, error
    assert set(load("o").drops.scheduler) == {"mine", "PF"}


def test_the_observation_and_the_reward_by_hand():
    env = PrioritiesEnv(flat([CLEAR_DB, CLEAR_DB, CLEAR_DB], 10, target_bps=1e6, start_s=(0, 0, 0.05)))
    view, _ = env.reset(seed=0)
    assert view[0] == pytest.approx([1, 1, 1, 1, 0, 0.6, -0.01 / 1.01, 0, 90 / 127], abs=1e-6)
    assert not view[2].any()
    assert env.step([1, 0, 0])[1] == pytest.approx(1 - 2 * 0.5)
    assert env.step([1, 1, 0])[1] == pytest.approx(1)


def test_a_reward_and_an_observation_of_ones_own():
    scenario = flat([CLEAR_DB, 0], 10)
    env = PrioritiesEnv(
        scenario, reward=lambda step: step.energy_j, observe=lambda slots: slots[0].snr_db, period_s=0.03
    )
    assert env.observation_space.shape == (2, 10)
    rewards = play(env, lambda _: [1, 1], 0)
    assert len(rewards) == 4 and sum(rewards) == pytest.approx(0.1 * simulate(scenario, MaxRate()).totals["power_w"])


def test_the_actions_ratios_are_the_shares():
    scenario = Scenario(flat([CLEAR_DB] * 2, 10).network, [Service("a", 1), Service("b", 1)], 0.2)
    play(env := SlicesEnv(scenario), lambda _: [0.9, 0.3], 0)
    assert env.simulation.result().services.rb_share.tolist() == pytest.approx([0.75, 0.25], abs=0.002)


def test_the_picture():
    env = gymnasium.make(IDS[1], render_mode="rgb_array")
    env.reset(seed=0)
    empty = env.render()
    env.step([1, 1, 1])
    assert empty.shape == (400, 900, 3) and (env.render() != empty).any(axis=2).mean() > 0.05


def test_mistakes():
    env = PrioritiesEnv(flat([0, 0], duration_s=0.002))
    with pytest.raises(InputError, match="not begun"):
        env.step([1, 1])
    env.reset()
    for action, message in (([1, np.nan], r"action\[1\] is nan"), ([1], r"give \(2,\)"), ([-1, 1], "0 or more")):
        with pytest.raises(InputError, match=message):
            env.step(action)
    assert [env.step([1, 1])[3] for _ in range(2)] == [False, True]
    with pytest.raises(InputError, match="has ended"):
        env.step([1, 1])
    with pytest.raises(InputError, match="FlattenObservation changes"):
        Policy(by_lead, gymnasium.wrappers.FlattenObservation(env))


def test_without_the_extra():
    code = "import sys; sys.modules['gymnasium'] = None; import netsim.envs"
    assert "pip install '.[rl]'" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
