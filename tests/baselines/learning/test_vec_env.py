import gymnasium
import numpy as np
import pytest

from cryptoas_gym import InputError, ScaleRewardVector
from tests.markets import IDS, small_table


def vec_env(env_id=IDS[0], num_envs=1, wrap=lambda env: env, **arguments):
    from baselines.learning.vec_env import SB3VecEnv

    arguments = {
        "data": small_table(),
        "episode_hours": 10,
        "autoreset_mode": "SameStep",
    } | arguments
    return SB3VecEnv(wrap(gymnasium.make_vec(env_id, num_envs, **arguments)))


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("num_envs", [1, 3])
def test_it_steps_as_stable_baselines3s_own(env_id, num_envs):
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import DummyVecEnv

    # Many environments draw from one stream, so they are given a table that leaves nothing to it.
    fixed = small_table().assign(reg_up_deployment=0.1, reg_down_deployment=0.2)
    arguments = (
        {"data": fixed, "period": "2028-07-05:2028-07-06"}
        if num_envs > 1
        else {"data": small_table()}
    )
    ours = vec_env(env_id, num_envs, **arguments)
    theirs = DummyVecEnv(
        [lambda: Monitor(gymnasium.make(env_id, episode_hours=10, **arguments))] * num_envs
    )
    ours.seed(5), theirs.seed(5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    rng, ends = np.random.default_rng(0), 0
    for _ in range(25):
        actions = rng.uniform(-1, 1, (num_envs, *ours.action_space.shape)).astype(np.float32)
        *found, infos = ours.step(actions)
        *expected, expected_infos = theirs.step(actions)
        for one, other in zip(found, expected, strict=True):
            assert one.dtype == other.dtype
            np.testing.assert_allclose(one, other, rtol=1e-6)
        for info, other in zip(infos, expected_infos, strict=True):
            assert info.keys() == other.keys()
            if "episode" in other:
                ends += 1
                info["episode"], other["episode"] = (
                    [i["episode"][k] for k in "rl"] for i in (info, other)
                )
            for key in other:
                np.testing.assert_allclose(info[key], other[key], atol=1e-5)
    assert ends == 2 * num_envs


def test_episode_statistics_stay_in_dollars():
    from stable_baselines3.common.evaluation import evaluate_policy

    from baselines import make_agent

    returns = []
    for wrap in (lambda env: env, ScaleRewardVector):
        envs = vec_env(num_envs=2, wrap=wrap)
        envs.seed(0)
        returns.append(
            evaluate_policy(make_agent("even", envs.env), envs, 4, return_episode_rewards=True)
        )
    assert returns[0] == returns[1]
    assert returns[0][1] == [10] * 4


def test_next_step_mode_is_refused():
    with pytest.raises(InputError, match="SameStep"):
        vec_env(autoreset_mode="NextStep")
