import gymnasium
import numpy as np
import pytest

from baselines.learning.augment import Hurdle, training_table
from baselines.learning.run import Round, TrainingRun
from cryptoas_gym import resample_market
from tests.markets import IDS, flat_table, make, small_table


@pytest.mark.parametrize("task", ["paper", "market", "site"])
def test_a_training_table_is_what_train_learns_from_and_reads_only_its_period(task):
    table = small_table(92, "2028-05-01")
    changed = table.copy()
    changed.loc["2028-07-01":, ["real_time_price", "rrs_price", "hashprice", "system_load"]] *= 7
    run, seed = TrainingRun("ppo", changed, task), int(np.random.default_rng(0).integers(2**31))
    env = run.env("train")
    learned_from = Round(run, run.settings, env, 0, 1, 8000, np.random.default_rng(0)).new_table()
    assert learned_from.equals(training_table(env, seed, years=10))
    assert learned_from.equals(resample_market(table, 10, seed))
    assert not learned_from.equals(training_table(env, seed + 1, years=10))


def test_features_show_the_prices_that_training_pays():
    features = {"reg_up_price": [0, 2], "non_spin_price": 0, "real_time_price": 1}
    real = make(features=features).unwrapped
    varied = make(data=training_table(real, years=1), features=features).unwrapped
    hours = varied.decode(varied.market.observations[:-1])
    np.testing.assert_array_equal(hours.features["non_spin_price"], hours.prices[:, 0])
    np.testing.assert_array_equal(hours.features["reg_up_price"][:, 0], hours.prices[:, 1])
    np.testing.assert_array_equal(hours.features["reg_up_price"][2:, 1], hours.prices[:-2, 1])
    np.testing.assert_array_equal(hours.features["real_time_price"], hours.last_real_time_price)


def test_the_hurdle_charges_a_dollar_for_each_mw_committed_also_as_an_episode_ends():
    arguments = {"data": flat_table(), "period": "all", "autoreset_mode": "SameStep"}
    envs = Hurdle(gymnasium.make_vec(IDS[1], 2, episode_hours=3, **arguments))
    envs.reset(seed=0)
    envs.reset(options={"episode_hours": 2, "reset_mask": np.array([False, True])})
    # 100 MW of rrs, and 500 MW of two programs, which is cut to 250. Each MW is paid 5 $.
    actions = np.array([[0, 0, 0.4, 0, 0], [0, 0, 0, 1, 1]])
    for ending in ([False, False], [False, True], [True, False]):
        _, rewards, _, truncated, _ = envs.step(actions)
        assert (truncated.tolist(), rewards) == (ending, pytest.approx([400, 1000]))
