"""Saved states and `what_if`, against the steps of a twin that never went back."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence

from baselines import make_agent
from cryptoas_gym import InputError
from tests.markets import ALL_IDS, make, small_table

SITE = ALL_IDS[-1]
KINDS = [("single", 3), ("NextStep", 3), ("SameStep", 3), ("SameStep", [1, 2, 1])]


def begun(env_id, mode, seed):
    """Its episodes end within 48 hours."""
    arguments = {"data": small_table(62), "period": "all"}
    if mode == "single":
        env = gymnasium.make(env_id, **arguments)
    else:
        env = gymnasium.make_vec(env_id, 3, autoreset_mode=mode, **arguments)
    options = {"start": "2028-07-30"} if env_id == SITE else {"episode_hours": 48}
    env.reset(seed=seed, options=options)
    return env


def run(env, steps, seed):
    rng, seen = np.random.default_rng(seed), []
    for _ in range(steps):
        seen.append(env.step(rng.uniform(-0.1, 0.2, env.action_space.shape)))
        if seen[-1][2] is True or seen[-1][3] is True:
            seen.append(env.reset())
    return seen


@pytest.mark.parametrize(("mode", "seed"), KINDS)
@pytest.mark.parametrize("env_id", ALL_IDS)
def test_a_saved_state_replays_the_future_as_often_as_asked(env_id, mode, seed):
    env, twin, other = (begun(env_id, mode, seed) for _ in range(3))
    run(env, 30, 0), run(twin, 30, 0), other.reset(seed=99)
    saved, expected = env.get_state(), run(twin, 40, 1)
    for target, state in [(env, saved), (env, saved), (other, pickle.loads(pickle.dumps(saved)))]:
        for step in run(target, 5, 2):
            step[0][:] = step[-1]["deployment"][:] = 7  # what a user was given is theirs to change
        target.set_state(state)
        assert data_equivalence(run(target, 40, 1), expected, exact=True)


@pytest.mark.parametrize(("mode", "seed"), KINDS)
@pytest.mark.parametrize("env_id", ALL_IDS)
def test_what_if_is_what_a_step_brings_and_changes_nothing(env_id, mode, seed):
    env, twin = begun(env_id, mode, seed), begun(env_id, mode, seed)
    actions = np.random.default_rng(0).uniform(-1, 1, (4, env.action_space.shape[-1]))
    for steps in (5, 42, 1):  # in mid-episode, in its last hour, and after it
        assert data_equivalence(run(env, steps, 0), run(twin, steps, 0), exact=True)
        observations, rewards = env.what_if(actions)
        assert observations.shape == (*rewards.shape, len(env.observation_names))
        assert rewards.shape == (*env.action_space.shape[:-1], 4)
        for k in (0, 3):
            seen, reward, *_, info = copy.deepcopy(twin).step(
                np.broadcast_to(actions[k], env.action_space.shape)
            )
            seen = np.stack(info["final_obs"]) if "final_obs" in info else seen
            np.testing.assert_array_equal(observations[..., k, :], seen)
            np.testing.assert_array_equal(rewards[..., k], reward)


def test_each_environment_may_try_its_own_actions():
    env = begun(SITE, "NextStep", 0)
    actions = np.random.default_rng(0).uniform(-1, 1, (3, 2, 7))
    assert env.what_if(actions)[1][:, 1].tolist() == env.step(actions[:, 1])[1].tolist()


def test_a_state_from_before_the_first_reset():
    env = make()
    saved = env.get_state()
    env.reset(seed=0), env.set_state(saved)
    with pytest.raises(ResetNeeded):
        env.what_if([[0, 0, 0]])


def test_the_picture_and_the_oracle_go_back_too():
    env = make(SITE, small_table(31), render_mode="ansi")
    oracle = make_agent("oracle", env)
    first = env.reset(seed=0)[0]
    saved, text = env.get_state(), env.render()
    later = run(env, 200, 0)[-1][0]
    oracle.act(later), env.set_state(saved)
    assert env.render() == text
    np.testing.assert_allclose(oracle.act(first), make_agent("oracle", env).act(first))


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda env: env.set_state(make(lag_hours=2).get_state()), "same task"),
        (lambda env: env.set_state(make(data=small_table(21)).get_state()), "same task"),
        (lambda env: env.set_state({}), "what get_state returned"),
        (lambda env: env.what_if([0, 0, 0]), "a list of actions"),
        (lambda env: env.what_if([[0, 0]]), r"shape \(3,\)"),
        (lambda env: env.what_if([[0, np.nan, 0]]), "NaN"),
        (lambda env: env.reset(options={"state": {"charge": 1}}), "it has none"),
    ],
)
def test_bad_input(attempt, cause):
    env = make()
    env.reset(seed=0)
    with pytest.raises(InputError, match=cause):
        attempt(env)


@pytest.mark.parametrize("limit", [{}, {"max_episode_steps": -1}])
def test_a_vector_from_a_spec_takes_its_own_length(limit):
    spec = make(episode_hours=6).spec
    envs = gymnasium.make_vec(spec, 2, episode_hours=12, **limit)
    envs.reset(seed=0)
    assert [envs.step(np.zeros((2, 3)))[3][0] for _ in range(12)] == [False] * 11 + [True]
    assert envs.spec.max_episode_steps == 12


def test_the_environment_and_its_spec_keep_their_own_table():
    table = small_table()
    env = make(data=table)
    table["reg_up_price"] *= 3
    for again in (gymnasium.make(env.spec), type(env)(**env.arguments)):
        np.testing.assert_array_equal(again.reset(seed=0)[0], env.reset(seed=0)[0])
