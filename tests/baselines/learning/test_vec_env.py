import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium import wrappers
from gymnasium.wrappers import vector as vector_wrappers

from cryptoas_gym import InputError, ScaleReward, ScaleRewardVector
from tests.markets import IDS, small_table


def vec_env(env_id=IDS[0], num_envs=1, wrap=lambda env: env, **arguments):
    from baselines.learning.vec_env import SB3VecEnv

    arguments = {
        "data": small_table(),
        "episode_hours": 10,
        "autoreset_mode": "SameStep",
    } | arguments
    if arguments.get("vectorization_mode") == "sync":
        arguments["vector_kwargs"] = {"autoreset_mode": arguments.pop("autoreset_mode")}
    return SB3VecEnv(wrap(gymnasium.make_vec(env_id, num_envs, **arguments)))


def stable_baselines3s_own(env_id, num_envs, wrap=lambda env: env, **arguments):
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import DummyVecEnv

    arguments = {"data": small_table(), "episode_hours": 10} | arguments
    return DummyVecEnv([lambda: wrap(Monitor(gymnasium.make(env_id, **arguments)))] * num_envs)


def step_alike(ours, theirs, steps, options=None):
    """Checks each step of the two, and returns the infos of the hours that ended an episode."""
    ours.seed(theirs.seed(5))
    ours.set_options(options), theirs.set_options(options)
    np.testing.assert_allclose(ours.reset(), theirs.reset(), rtol=1e-6)
    rng, ends = np.random.default_rng(0), []
    for _ in range(steps):
        actions = rng.uniform(-1, 1, (ours.num_envs, *ours.action_space.shape)).astype(np.float32)
        *found, infos = ours.step(actions)
        *expected, expected_infos = theirs.step(actions)
        for one, other in zip(found, expected, strict=True):
            assert one.dtype == other.dtype
            np.testing.assert_allclose(one, other, rtol=1e-6)
        for info, other in zip(infos, expected_infos, strict=True):
            assert info.keys() == other.keys()
            if "episode" in other:
                ends.append(info)
                info["episode"], other["episode"] = (
                    [i["episode"][k] for k in "rl"] for i in (info, other)
                )
            assert flat(info) == pytest.approx(flat(other), abs=1e-5, rel=1e-9)
        assert [i["time"] for i in ours.reset_infos] == [i["time"] for i in theirs.reset_infos]
    return ends


def flat(info):
    return np.concatenate([np.ravel(info[key]) for key in sorted(info)])


def doubled(kind):
    return lambda env: kind(env, lambda observation: 2 * observation, None)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize(
    ("arguments", "single_wrapper"),
    [
        ({}, lambda env: env),
        ({"vectorization_mode": "sync"}, lambda env: env),
        ({"wrap": vector_wrappers.RecordEpisodeStatistics}, lambda env: env),
        ({"wrap": ScaleRewardVector}, ScaleReward),
        (
            {"wrap": doubled(vector_wrappers.TransformObservation), "autoreset_mode": "Disabled"},
            doubled(wrappers.TransformObservation),
        ),
    ],
    ids=["plain", "sync", "statistics", "scaled", "observations"],
)
def test_it_steps_as_stable_baselines3s_own(env_id, arguments, single_wrapper):
    options = [{"episode_hours": 3}, {}, {"start": "2028-07-05", "episode_hours": 7}, {}]
    theirs = stable_baselines3s_own(env_id, 4, single_wrapper)
    ends = step_alike(vec_env(env_id, 4, **arguments), theirs, 14, options)
    assert [info["episode"][1] for info in ends] == [3, 7, 10, 10, 10]
    assert all(info["TimeLimit.truncated"] for info in ends)


def test_a_sites_month_terminates():
    months = {"data": small_table(59, "2029-02-01"), "period": "all", "episode_hours": "month"}
    both = (make("CryptoASSite-v0", 2, **months) for make in (vec_env, stable_baselines3s_own))
    ends = step_alike(*both, 743, [{"start": "2029-02-01"}, {"start": "2029-03-01"}])
    assert [info["episode"][1] for info in ends] == [672, 743]
    assert not any(info["TimeLimit.truncated"] for info in ends)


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


def test_what_is_not_a_vector_environment_of_dicts_is_refused():
    from baselines.learning.vec_env import SB3VecEnv

    with pytest.raises(InputError, match="make_vec"):
        SB3VecEnv(gymnasium.make(IDS[0], data=small_table()))
    with pytest.raises(InputError, match="Leave out DictInfoToList"):
        vec_env(wrap=vector_wrappers.DictInfoToList).reset()


def test_one_seed_gives_the_vector_environments_own_draws():
    envs = vec_env(num_envs=3)
    assert envs.seed(5) == [5, 6, 7]
    first = envs.reset()
    np.testing.assert_array_equal(first, vec_env(num_envs=3).env.reset(seed=5)[0])
    assert not np.array_equal(first, envs.reset())


def test_options_hold_for_one_reset():
    envs = vec_env(num_envs=3)
    envs.seed(0)
    envs.set_options({"start": "2028-07-05"})
    envs.reset()
    midnight = pd.Timestamp("2028-07-05", tz="America/Chicago").timestamp()
    assert [info["time"] for info in envs.reset_infos] == [midnight] * 3
    envs.reset()
    assert [info["time"] for info in envs.reset_infos] != [midnight] * 3
    envs.set_options([{}])
    with pytest.raises(InputError, match="a list of 3"):
        envs.reset()


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_attributes_and_methods(mode):
    envs = vec_env(
        num_envs=3, wrap=vector_wrappers.RecordEpisodeStatistics, vectorization_mode=mode
    )
    observations, inner = envs.reset(), envs.env.unwrapped
    envs.set_attr("note", [1, 2])
    assert envs.get_attr("note", [0, 2]) == [[1, 2], [1, 2]]
    assert (inner.envs[1].get_wrapper_attr("note") if mode == "sync" else inner.note) == [1, 2]
    envs.set_attr("episode_count", 7)  # the wrapper's own
    assert (envs.env.episode_count, envs.get_attr("episode_count", 1)) == (7, [7])
    assert not envs.has_attr("no_such_thing")
    with pytest.raises(InputError, match="all the environments"):
        envs.set_attr("note", 0, indices=[0])
    if mode != "sync":
        hours = envs.env_method("decode", observations[0], indices=[0, 1])
        assert [int(hour.hour_of_day) for hour in hours] == [0, 0]
    else:
        assert envs.env_method("get_wrapper_attr", "note") == [[1, 2]] * 3
