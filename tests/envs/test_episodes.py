"""An episode's last step, the user's objects in it, and observations of other spaces."""

import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env
from helpers import flat

from netsim import InputError, Scenario, Service, Weighted, presets, simulate
from netsim.envs import CellsEnv, Policy, PrioritiesEnv, SlicesEnv
from netsim.radio import A3, Carrier, PracticalLink, RandomDirection
from netsim.schedulers import MaxRate
from netsim.traffic import XR, Poisson

pytestmark = pytest.mark.filterwarnings(
    "error", "ignore:BLER is", "ignore:.*Showing that share", "ignore:.*900 km/h", "ignore:.*are absent"
)
SITE = presets.urban_macro(1).replace(carrier=Carrier(rbs=12))


def by_lead(view):
    return np.exp(-3 * view[:, 6]) * (1 + view[:, 1] + 3 * view[:, 2]) / 200


def steps(env, agent=by_lead, seed=1):
    """Each step's observation and reward. Those of a `CellsEnv` are stacked."""
    (view, _), found = env.reset(seed=seed), []
    while not env.simulation.done:
        if isinstance(env, CellsEnv):
            view, reward, *_ = env.step({name: agent(one) for name, one in view.items()})
            found.append((list(view.values()), list(reward.values())))
        else:
            view, reward, *_ = env.step(agent(view))
            found.append((view, reward))
    return found


@pytest.mark.parametrize("kind", [PrioritiesEnv, SlicesEnv, CellsEnv])
@pytest.mark.parametrize(
    ("network", "period_s", "duration_s"),
    [
        (SITE, 0.001, 0.02),
        (SITE.replace(link=PracticalLink(), handover=A3(offset_db=0, trigger_s=0, period_s=0.01)), 0.01, 0.04),
        (SITE.replace(carrier=Carrier(rbs=12, tdd="DDDUU")), 0.001, 0.023),
        (SITE.replace(carrier=Carrier(rbs=12, tdd="DDDUU")), 0.005, 0.024),
    ],
)
def test_the_last_step_is_that_step_of_a_longer_episode(kind, network, period_s, duration_s):
    services = [
        Service("data", 3, target_bps=2e6, start_s=(0, 0, duration_s), stop_s=(duration_s, 1, 1)),
        Service("web", 2, target_bps=1e6, traffic=Poisson(2e6, 100), mobility=RandomDirection(900)),
        Service("video", 1, traffic=XR(1e6), delay_budget_s=0.01),
    ]
    for reward in (None, lambda step: step.energy_j + step.duration_s):
        short, longer = (
            steps(kind(Scenario(network, services, lasts_s), period_s=period_s, reward=reward))
            for lasts_s in (duration_s, duration_s + 0.01)
        )
        np.testing.assert_allclose(short[-1][0], longer[len(short) - 1][0], atol=1e-6)
        assert short[-1][1] == pytest.approx(longer[len(short) - 1][1])


def test_looking_past_the_end_leaves_the_result_alone():
    def counting(flow):
        flow.report["made"] = 0
        while True:
            flow.report["made"] += 1
            yield 0.0003, 50

    scenario = Scenario(SITE.replace(carrier=Carrier(rbs=12, tdd="DU")), [Service("s", 2, traffic=counting)], 0.021)
    steps(env := PrioritiesEnv(scenario), lambda _: np.ones(6))
    expected = simulate(scenario, MaxRate(), 1)
    assert env.simulation.result().ues.equals(expected.ues)
    assert env.simulation.energy_j.sum() == pytest.approx(0.021 * expected.totals["power_w"])


def test_an_episode_ends_although_its_fading_does():
    def fading(links, rng):
        yield from np.ones((5, *links.shape))

    assert len(steps(PrioritiesEnv(Scenario(SITE.replace(fading=fading), [Service("s", 1)], 0.005)))) == 5


class Counter:
    """Favours each row in turn."""

    calls = 0

    def __call__(self, view):
        self.calls += 1
        return 0.01 + 0.9 * (np.arange(len(view)) == self.calls % len(view))


class Model(Counter):
    def predict(self, view, deterministic):
        return self(view), None


@pytest.mark.parametrize("make", [Counter, Model, lambda: Counter().__call__])
def test_each_run_starts_from_the_agent_as_it_was_given(make):
    env = PrioritiesEnv(scenario := flat([0, 10, 20], 10, 0.01))
    policy = Policy(make(), env)
    steps(env, make())
    for _ in range(2):
        assert simulate(scenario, policy, 1).ues.equals(env.simulation.result().ues)


def test_a_stable_baselines_model_is_not_copied():
    class Trained:
        def predict(self, view, deterministic):
            return np.ones(2), None

        predict.__module__ = "stable_baselines3.common.policies"

        def __deepcopy__(self, memo):
            raise RuntimeError("Only leaf tensors can be copied")

    scenario = flat([0, 10], 10, 0.01)
    assert simulate(scenario, Policy(Trained(), PrioritiesEnv(scenario))).ues.equals(simulate(scenario, MaxRate()).ues)


@pytest.mark.parametrize("kind", [PrioritiesEnv, CellsEnv])
def test_each_episode_starts_from_the_users_objects_as_they_were_given(kind):
    class Tally:
        calls = 0

        def __call__(self, _):
            self.calls += 1
            return self.calls

    class Rotating(Weighted):
        def __init__(self):
            self.turn = Counter()

        def weights(self, slot):
            return self.turn(slot.flow_id)

    rng = np.random.default_rng(0)
    scenario = Scenario(SITE, [Service("s", 2)], 0.005)
    for reward in (Tally(), lambda step: rng.random() + step.throughput):
        env = kind(scenario, reward=reward, observe=Tally(), on_top_of=Rotating())
        first, second = (steps(env, lambda _: np.ones(6)) for _ in range(2))
        assert first == second and np.ravel(first[0][0])[0] == 2


def test_a_reward_sees_the_runs_copy_of_a_process():
    class Clock:
        ticks = 0

        def __call__(self, sim):
            while True:
                self.ticks += 1
                yield sim.wait(0.001)

    clock = Clock()
    env = PrioritiesEnv(flat([0], 10, 0.004).replace(processes=[clock]), reward=lambda _: clock.ticks)
    assert [[reward for _, reward in steps(env)][:3] for _ in range(2)] == [[2, 3, 4]] * 2


@pytest.mark.parametrize("make", [lambda: by_lead, Counter])
@pytest.mark.parametrize("off_s", [0, 0.013])
def test_a_policy_is_its_cells_env_when_a_cell_goes_off_and_on(make, off_s):
    def outage(sim):
        yield sim.wait(off_s)
        sim.switch_off(0)
        yield sim.wait(0.027)
        sim.switch_on(0)
        sim.switch_off(2)
        yield sim.wait(0.021)
        sim.switch_on(2)

    scenario = Scenario(SITE, [Service("s", 4, target_bps=1e6)], 0.09, processes=[outage])
    steps(env := CellsEnv(scenario, period_s=0.02), make())
    assert simulate(scenario, Policy(make(), env), 1).ues.equals(env.simulation.result().ues)


SPACES = [
    (spaces.Discrete(3, start=1), lambda slots: 1 + slots[0].tti % 3),
    (spaces.MultiDiscrete([2, 100]), lambda slots: [1, slots[0].tti]),
    (spaces.MultiBinary(2), lambda slots: slots[0].present[:2]),
    (spaces.Box(1, 1e9, (1,), np.float64), lambda slots: [123456789.5]),
    (
        spaces.Dict({"tti": spaces.Discrete(100), "more": spaces.Tuple([spaces.Box(0, 255, (2,), np.uint8)])}),
        lambda slots: {"tti": slots[0].tti, "more": [[1, 2]]},
    ),
]


@pytest.mark.parametrize(("space", "observe"), SPACES)
def test_an_observation_keeps_to_its_space(space, observe):
    def off(sim):
        sim.switch_off(1)
        yield sim.wait(0)

    def agent(view):
        assert view in space
        return np.ones(6)

    scenario = Scenario(SITE, [Service("s", 2)], 0.004, processes=[off])
    for kind in (PrioritiesEnv, CellsEnv):
        steps(env := kind(scenario, observe=observe, observation_space=space), agent)
        simulate(scenario, Policy(agent, env))
    check_env(env := PrioritiesEnv(scenario, observe=observe, observation_space=space), skip_render_check=True)
    view, slots = env.reset()[0], env.simulation.slots
    assert spaces.flatten(space, view).tolist() == spaces.flatten(space, observe(slots)).tolist()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reward": lambda step: None}, "reward function returned None"),
        ({"reward": lambda step: step.delivered_bits}, "return one number"),
        ({"reward": 1.0}, "reward=1.0 cannot be called"),
        ({"observe": lambda slots: None}, "observation is None"),
        ({"observe": lambda slots: {"a": 1}}, "give an observation_space"),
        ({"observe": lambda slots: 1.5, "observation_space": spaces.Discrete(3)}, "whole numbers"),
        ({"observe": lambda slots: 3, "observation_space": spaces.Discrete(3)}, r"lie in Discrete\(3\)"),
        ({"observe": lambda slots: {"b": 1}, "observation_space": spaces.Dict(a=spaces.Discrete(3))}, r"keys \['a'\]"),
        ({"observation_space": spaces.Discrete(3)}, "Give observe= too"),
    ],
)
@pytest.mark.parametrize("kind", [PrioritiesEnv, CellsEnv])
def test_mistakes_in_rewards_and_observations(kind, settings, message):
    with pytest.raises(InputError, match=message):
        steps(kind(flat([0, 0], 10, 0.002), **settings))
