import gymnasium
import numpy as np
import pytest

from baselines import Agent, evaluate, make_agent
from cryptoas_gym import InputError
from tests.markets import ALL_IDS, make, small_table

FEATURES = {"temperature": 1, "load_forecast": 0, "real_time_price": [48, 72]}


def table(**columns):
    month = small_table(31)
    return month.assign(**{"temperature": 30 * np.sin(np.arange(744.0))} | columns)


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_features_come_last_and_decode_to_the_table(env_id):
    data, action = table(), np.full(make(env_id, table()).action_space.shape, 0.01)
    plain, env = make(env_id, data), make(env_id, data, features=FEATURES)
    vector = gymnasium.make_vec(
        env_id, data=data, period="all", episode_hours=None, features=FEATURES
    )
    usual, seen, batched = (
        np.vstack([e.reset(seed=0)[0]] + [e.step(a)[0] for _ in range(744)])
        for e, a in ((plain, action), (env, action), (vector, action[None]))
    )
    np.testing.assert_array_equal(seen[:, :-4], usual)
    np.testing.assert_allclose(batched, seen, atol=1e-6)
    assert all(observation in env.observation_space for observation in seen)
    assert env.observation_names[-3:-1] == ["load_forecast_0h_ago", "real_time_price_48h_ago"]

    shown = env.decode(seen[:-1]).features
    for column, ages in FEATURES.items():
        expected = np.column_stack([data[column].shift(a, fill_value=0) for a in np.ravel(ages)])
        np.testing.assert_allclose(shown[column], expected.squeeze(), rtol=1e-6)
    assert [np.shape(v) for v in env.decode(seen[9]).features.values()] == [(), (), (2,)]


def test_an_agents_past_has_them_and_baselines_ignore_them():
    class Spy(Agent):
        def choose(self, hour):
            seen.append((hour.features["temperature"], self.past.recent().features["temperature"]))
            return [0, 0, 0]

    data, seen, period = table(), [], "2028-07-03:2028-07-05"
    env, plain = make(data=data, period=period, features=FEATURES), make(data=data, period=period)
    evaluate(Spy(env), env)
    assert seen[-1][0] == pytest.approx(data.temperature.iloc[94], rel=1e-6)
    np.testing.assert_allclose(seen[-1][1][1:], data.temperature[:94])
    for name in ("scenario", "ppo"):
        with_them, without = (
            evaluate(make_agent(name, e), e).profit_per_hour for e in (env, plain)
        )
        assert with_them == without


def test_a_gap_counts_only_where_it_would_be_shown():
    data = table(temperature=[np.nan] * 24 + [1e14] * 720, ecrs_price=np.nan)
    features = {"temperature": 0, "ecrs_price": 0}
    env = make(data=data, period="2028-07-02:2028-07-03", features=features)
    assert env.decode(env.reset()[0]).features == pytest.approx(
        {"temperature": 1e14, "ecrs_price": 0}, rel=1e-5
    )
    with pytest.raises(InputError, match="'temperature' is nan at 2028-07-01 23:00"):
        make(data=data, period="2028-07-02:2028-07-03", features={"temperature": 1})


@pytest.mark.parametrize(
    ("features", "cause"),
    [
        ({"real_time_price": [47, 48]}, "would look ahead. Ask for 48"),
        ({"system_load": 1}, "would look ahead"),
        ({"rrs_deployment": 0}, "would look ahead"),
        ({"coincident_peak": 9000}, "only after its month"),
        ({"temperature": -1}, "at least 0"),
        ({"temperature": 1.5}, "whole number"),
        ({"temperature": []}, "one or more ages"),
        ({"temperature": [1, 1]}, "each once"),
        ({"temprature": 1}, "Did you mean 'temperature'"),
        ({"sky": 1}, "a column of numbers"),
        (["temperature"], "age in hours"),
    ],
)
def test_bad_features(features, cause):
    with pytest.raises(InputError, match=cause):
        make("CryptoASMarket-v0", table(sky="clear"), features=features)
