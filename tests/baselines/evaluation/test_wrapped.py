"""A score is right under any wrapper, or is refused."""

import copy

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium import wrappers

from baselines import Agent, compare, evaluate, make_agent, rollout
from cryptoas_gym import DiscreteProfiles, InputError, ScaleReward
from tests.markets import make, small_table

TABLE = small_table(4)
LOW, HIGH = np.float32(0), np.float32(1)


def plain(**arguments):
    return make(data=TABLE, **{"period": "2028-07-03:2028-07-05"} | arguments)


class Meddling(gymnasium.Wrapper):
    """It drops the seed and the options, and spoils the info and the observation in place."""

    def reset(self, *, seed=None, options=None):
        return self.env.reset()

    def step(self, action):
        observation, reward, terminated, truncated, info = self.env.step(action)
        observation *= 0
        info["profile_mw"] *= 0
        info.clear()
        return observation, reward - np.abs(action).sum(), terminated, truncated, info


class Own(Agent):
    def choose(self, hour):
        return [250 * (hour.day_ahead_price > self.past.recent(1).real_time_price.mean()), 0, 0]


WRAPPERS = {
    "normalised": wrappers.NormalizeObservation,
    "rescaled observations": lambda env: wrappers.RescaleObservation(env, LOW, HIGH),
    "stacked": lambda env: wrappers.FrameStackObservation(env, 3),
    "delayed": lambda env: wrappers.DelayObservation(env, 2),
    "timed": wrappers.TimeAwareObservation,
    "skipping": lambda env: wrappers.MaxAndSkipObservation(env, 5),
    "rescaled actions": lambda env: wrappers.RescaleAction(env, LOW, HIGH),
    "sticky": lambda env: wrappers.StickyAction(env, 0.5),
    "menu": lambda env: ScaleReward(DiscreteProfiles(env)),
    "limited": lambda env: wrappers.TimeLimit(env, 5),
    "restarting": wrappers.Autoreset,
    "meddling": Meddling,
}


@pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)
def test_an_agent_scores_the_same_under_any_wrapper(wrap):
    bare, env = plain(), wrap(plain(episode_hours=24))
    for build in (Own, *(lambda e, n=name: make_agent(n, e) for name in ("ogd", "ppo", "oracle"))):
        expected = evaluate(build(bare), bare, seed=2).hourly
        assert expected["profit"].any()
        pd.testing.assert_frame_equal(evaluate(build(env), env, seed=2).hourly, expected)
    assert not {"step", "reset"} & vars(env.unwrapped).keys()


@pytest.mark.parametrize("features", [None, {"real_time_price": [2, 24], "btc_price": 1}])
def test_an_agent_is_shown_the_decoded_observation_and_each_outcome(features):
    env, shown, learned = plain(features=features), [], []

    class Spy(Agent):
        def choose(self, hour):
            shown.append(hour)
            return [0, 0, 0]

        def learn(self, outcome, profile_mw):
            learned.append(outcome)

    steps = list(rollout(Spy(env), env, seed=1))
    for step, hour, outcome in zip(steps, shown, learned, strict=True):
        np.testing.assert_equal(vars(hour), vars(env.unwrapped.decode(step.observation)))
        assert outcome.real_time_price == step.info["real_time_price"]


@pytest.mark.parametrize("name", ["skipping", "restarting", "meddling", "sticky"])
def test_a_functions_hours_are_all_counted(name):
    expected = evaluate(lambda _: [0, 1, 0], plain()).hourly
    found = evaluate(lambda _: [0, 1, 0], WRAPPERS[name](plain(episode_hours=24))).hourly
    pd.testing.assert_frame_equal(found, expected)


def test_a_function_sees_the_wrapped_environment():
    env = wrappers.RescaleAction(wrappers.FrameStackObservation(plain(), 2), LOW, HIGH)
    result = evaluate(lambda frames: np.float32([0.75, 0.5, 0.5]) * (len(frames) == 2), env)
    assert result.profiles_mw.tolist() == [[125, 0, 0]] * 48


def test_the_wrapped_reward_is_kept_beside_the_dollars():
    env = wrappers.MaxAndSkipObservation(wrappers.TransformReward(plain(), lambda r: r / 8), 5)
    for agent in (make_agent("even", env), lambda _: [1, 0, 0]):
        result = evaluate(agent, env)
        assert result.reward_per_hour == pytest.approx(result.profit_per_hour / 8)
        assert "wrapped reward" in repr(result)
    # This wrapper's reward reads an action that the agent never gave.
    env = Meddling(WRAPPERS["rescaled actions"](plain()))
    assert evaluate(make_agent("even", env), env).reward is None


def test_running_statistics_are_frozen_and_left_as_they_were():
    env = wrappers.NormalizeReward(normalised := wrappers.NormalizeObservation(plain()))
    list(rollout(lambda _: [1, 0, 0], env))  # this is training, so they move
    before, seen = copy.deepcopy([vars(normalised.obs_rms), vars(env.return_rms)]), []
    assert before[0]["count"] > 48
    evaluate(lambda observation: seen.append(observation) or [0, 1, 0], env)
    np.testing.assert_equal([vars(normalised.obs_rms), vars(env.return_rms)], before)
    assert normalised.update_running_mean
    raw = [step.observation for step in rollout(lambda _: [0, 1, 0], plain())]
    expected = (raw - before[0]["mean"]) / np.sqrt(before[0]["var"] + 1e-8)
    np.testing.assert_allclose(seen, expected, atol=1e-4)


def test_a_users_own_statistics_are_put_back():
    class Centred(gymnasium.ObservationWrapper):
        def __init__(self, env):
            super().__init__(env)
            self.mean, self.var = np.zeros(env.observation_space.shape), 1.0

        def observation(self, observation):
            self.mean += 0.01 * (observation - self.mean)
            return observation - self.mean

    env = wrappers.TransformReward(centred := Centred(plain()), abs)
    first, second = (evaluate(lambda seen: seen[5:8] / 4, env).profit_per_hour for _ in range(2))
    assert first == second != 0
    assert not centred.mean.any()


def test_time_limits():
    repeated = gymnasium.make(plain(episode_hours=24).spec)  # as Minari recovers one
    assert len(evaluate(lambda _: [0, 0, 0], repeated).hourly) == 48
    assert len(list(rollout(lambda _: [0, 0, 0], repeated, options={"episode_hours": 48}))) == 24
    with pytest.raises(InputError, match="counts to 24 hours"):
        evaluate(lambda _: [0, 0, 0], wrappers.TimeAwareObservation(plain(episode_hours=24)))
    with pytest.raises(InputError, match="after 5 of"):
        evaluate(lambda _: [0, 0, 0], wrappers.Autoreset(wrappers.TimeLimit(plain(), 5)))


def test_an_agent_made_for_other_features_is_refused():
    agent = make_agent("ppo", plain())
    with pytest.raises(InputError, match="another task"):
        evaluate(agent, plain(features={"btc_price": 1}))


def test_a_state_is_carried_from_hour_to_hour():
    class Counting:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            state = 0 if episode_start[0] else state + 1
            return [state / 250, 0, 0], state

    assert evaluate(Counting(), plain()).profiles_mw[:, 0] == pytest.approx(range(48))


def test_gymnasiums_checker_does_not_warn():
    """It looks at the methods on the first reset and step, and warnings are errors here."""
    evaluate(lambda _: np.float32([1, 0, 0]), plain(disable_env_checker=False))


class Idle(gymnasium.ActionWrapper):
    def action(self, action):
        return 0 * action


@pytest.mark.parametrize(
    "wrap", [Idle, WRAPPERS["sticky"], lambda env: WRAPPERS["rescaled actions"](Idle(env))]
)
def test_a_rule_in_a_wrapper_does_not_bind_an_agent_and_the_result_says_so(wrap):
    result = evaluate(make_agent("scenario", env := wrap(plain())), env)
    assert result.reward is None
    assert "A rule belongs in a task" in repr(result)


@pytest.mark.parametrize("name", [n for n in WRAPPERS if n not in ("limited", "timed")])
def test_a_running_episode_goes_on_after_scoring(name):
    def episodes(score):
        env = wrappers.RecordEpisodeStatistics(WRAPPERS[name](plain(episode_hours=24)))
        env.unwrapped.reset(seed=1)
        env.action_space.seed(0)
        action, found = env.action_space.sample(), [env.reset()[0]]
        for step in range(30):
            if score and step == 2:
                evaluate(lambda _: action, env)
                compare(["even"], env, seed=np.int64(4))
            observation, reward, _, truncated, _ = env.step(action)
            found += [observation, reward, *(env.reset()[:1] if truncated else [])]
        return found, list(env.return_queue)

    np.testing.assert_equal(episodes(score=True), episodes(score=False))


def test_a_rollout_notices_another_but_allows_scoring():
    env = plain()
    first, second = (rollout(lambda _: [1, 0, 0], env, seed=np.int64(1)) for _ in range(2))
    start = next(first).info["time"]
    evaluate(lambda _: [0, 0, 0], env)
    assert next(first).info["time"] == start + 3600
    next(second), next(second)  # now at the same hour
    with pytest.raises(InputError, match="environment for each rollout"):
        next(first)
    env.step(np.zeros(3, np.float32))
    with pytest.raises(InputError, match="reset or stepped"):
        next(second)


@pytest.mark.parametrize(("task", "flags"), [("", (False, True)), ("Site", (True, False))])
def test_a_step_says_how_the_episode_ended_and_unpacks_as_five(task, flags):
    env = make(f"CryptoAS{task}-v0", small_table(31), episode_hours="month")
    *earlier, last = rollout(make_agent("none", env), env)
    assert (len(last), (last.terminated, last.truncated)) == (5, flags)
    assert not any(step.terminated or step.truncated for step in earlier)
