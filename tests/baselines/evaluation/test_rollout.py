import gymnasium
import pytest

from baselines import evaluate, make_agent
from cryptoas_gym import InputError, ScaleReward
from tests.markets import IDS, flat_table, make


def test_a_function_is_scored_on_the_whole_period_in_dollars():
    env = ScaleReward(make(data=flat_table(10), episode_hours=24))
    result = evaluate(lambda observation: [1, 0, 0], env)
    assert (len(result.hourly), result.profit_per_hour, result.interval) == (
        240,
        1250,
        (1250, 1250),
    )


def test_stable_baselines3_both_ways():
    from stable_baselines3 import PPO
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.monitor import Monitor

    env = Monitor(make(data=flat_table(2, reg_up_deployment=0.1, reg_down_deployment=0)))
    for agent in (PPO("MlpPolicy", env, seed=0, device="cpu"), make_agent("even", env)):
        theirs = evaluate_policy(agent, env, n_eval_episodes=1)[0]
        assert evaluate(agent, env).profit_per_hour * 48 == pytest.approx(theirs, abs=1e-3)


@pytest.mark.parametrize(
    ("agent", "env", "cause"),
    [
        ("ssgd", make, "Cannot act with 'ssgd'"),
        (print, lambda: gymnasium.make("CartPole-v1"), "Expected an environment"),
        (print, lambda: gymnasium.make_vec(IDS[0], 2), "single environment"),
        (lambda _: [0, 0, 0], lambda: make(max_episode_steps=5), "after 5 of"),
        (make_agent("even", make(IDS[1])), make, "another task"),
    ],
)
def test_bad_input(agent, env, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(agent, env())
