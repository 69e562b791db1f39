"""PPO on the site task: the shaped reward, the staggered start, and a short run."""

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import evaluate, make_agent
from baselines.agents.policies.policy import load_policy
from baselines.agents.policies.site_inputs import peak_value
from baselines.learning import shaping
from baselines.learning.run import Round, TrainingRun
from baselines.learning.shaping import ShapeSiteReward, ShapeSiteRewardVector, downtime_value
from cryptoas_gym import InputError, load_data
from tests.markets import IDS, make, small_table

SITE = "CryptoASSite-v0"


def months(count, period="2028-07-01:2028-08-01", env_id=SITE):
    arguments = {"data": small_table(62), "period": period, "autoreset_mode": "SameStep"}
    return gymnasium.make_vec(env_id, count, **arguments)


@given(hours_left=st.integers(1, 744), capacity_mw=st.floats(1, 1000))
def test_downtime_has_its_price_at_the_usual_pace_and_more_when_scarce(hours_left, capacity_mw):
    def price(pace):
        left_mwh = pace * capacity_mw * hours_left * np.array([0.999, 1.001])
        return (np.diff(downtime_value(left_mwh, hours_left, capacity_mw)) / np.diff(left_mwh))[0]

    assert price(0.05) == pytest.approx(1, rel=1e-4)
    assert 1.8 < price(0.025) < 2
    assert downtime_value(100.0, 0, capacity_mw) == 0


def test_a_shaped_month_differs_by_the_expected_credit_and_a_constant(monkeypatch):
    monkeypatch.setattr(shaping, "_scale", lambda hour, credit: 1 / 250)
    envs, rng = ShapeSiteRewardVector(months(3)), np.random.default_rng(0)
    observations, _ = envs.reset(seed=0)
    inner, rest, credited = envs.unwrapped, np.zeros(3), np.zeros(3)
    for _ in range(744):
        credit = peak_value(inner.decode(observations), inner.task)
        actions = rng.random((3, 7)) * [[0], [0.02], [1]]  # idle, thrifty, and soon out of downtime
        observations, shaped, terminated, _, info = envs.step(actions)
        hour = info.get("final_info", info)
        exposure = np.where(inner.task.downward, 1 - hour["deployment"], hour["deployment"])
        credited += credit * (exposure * hour["profile_mw"]).sum(axis=1)
        rest += shaped - (hour["capacity_payment"] - hour["lost_mining"] - hour["restart_cost"])
    assert terminated.all()
    assert hour["peak_credit"][1] > 0 and credited[1] > 0
    at_the_start = 500 * downtime_value(9300, 744, 250)
    np.testing.assert_allclose(rest - credited, -at_the_start, rtol=1e-5)


def test_one_environment_is_shaped_as_a_vector_is():
    one = ShapeSiteReward(make(SITE, small_table(62), period="2028-07-01:2028-08-01"))
    many, rng = ShapeSiteRewardVector(months(1)), np.random.default_rng(0)
    one.reset(seed=3), many.reset(seed=[3])
    for action in 0.1 * rng.random((744, 7)):
        assert one.step(action)[1] == pytest.approx(many.step(action[None])[1][0], rel=1e-5)


def test_what_cannot_be_shaped_is_refused():
    with pytest.raises(InputError, match="site task"):
        ShapeSiteRewardVector(months(1, env_id=IDS[1]))
    with pytest.raises(InputError, match="SameStep"):
        ShapeSiteRewardVector(gymnasium.make_vec(SITE, 1, data=small_table(62), period="all"))
    with pytest.raises(InputError, match="this wrapper first"):
        ShapeSiteReward(gymnasium.wrappers.NormalizeObservation(make(SITE, small_table(62))))


def test_the_copies_start_all_over_the_month():
    from baselines.learning.sb3 import _training_env

    run = TrainingRun("ppo", small_table(92, "2028-05-01"), "site")
    this = Round(run, run.settings, run.env("train"), 0, 1, 8000, np.random.default_rng(0))
    envs = _training_env(this)
    hours_left = envs.env.unwrapped.decode(envs.reset()).site.hours_left
    assert np.histogram(hours_left, 4, (0, 745))[0].min() >= 40


def test_ppo_learns_a_site_with_a_feature_and_its_files_agree(tmp_path):
    from stable_baselines3 import PPO

    from baselines.learning.network import export, new_model
    from baselines.learning.train import train
    from baselines.learning.vec_env import SB3VecEnv

    table, features = load_data("simulated")["2028-01":"2028-10"], {"load_forecast": 0}
    run = TrainingRun("ppo", table, "site", steps=32_000, features=features, discount=0.5)
    record, env = train(run, tmp_path), run.env("validation")
    model, policy = PPO.load(tmp_path / "model.zip", device="cpu"), load_policy(tmp_path)
    assert model.gamma == 0.5
    observations = env.unwrapped.market.observations
    actions = model.predict(observations, deterministic=True)[0]
    np.testing.assert_allclose(policy(observations), actions, atol=1e-5)
    earned = evaluate(make_agent(tmp_path, env), env).profit_per_hour
    assert earned == pytest.approx(record["best"]["validation_profit_per_hour"])

    envs = gymnasium.make_vec(SITE, 64, data=table, features=features, autoreset_mode="SameStep")
    untrained = export(new_model("ppo", run.settings, SB3VecEnv(envs), seed=0))
    untrained.about["task"] = policy.about["task"]
    before = evaluate(untrained, env).profit_per_hour
    assert earned > 1.1 * before > 0
    # Even before training, it stops in the hours that are likely to be the peak, and only then.
    credit = peak_value(env.unwrapped.decode(observations), env.unwrapped.task)
    stopped = untrained(observations)[:, -1]
    assert stopped[credit > 1000].min() > 0.9 and stopped[credit < 100].max() < 0

    with pytest.raises(InputError, match=r"uptime': 0\.95.*uptime': 0\.9,"):
        make_agent(tmp_path, make(SITE, table, features=features, uptime=0.9))
