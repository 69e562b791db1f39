import gymnasium
import numpy as np
import pytest

from baselines.learning.augment import Hurdle, training_table, varied_table
from tests.markets import IDS, flat_table, make, small_table


def test_training_data_reads_nothing_after_its_period_and_stands_in_for_a_later_program():
    table = small_table()
    table.loc[:"2028-07-12", "ecrs_price"] = np.nan
    changed = table.copy()
    changed.loc["2028-07-13":, [c for c in table if c.endswith("price")]] *= 7
    one, other = (
        varied_table(make(IDS[1], data, period="train").unwrapped.market, np.random.default_rng(0))
        for data in (table, changed)
    )
    assert one.equals(other)
    assert one["real_time_price"].equals(table["real_time_price"][:"2028-07-12"])
    assert 0.5 < one["ecrs_price"].notna().mean() < 0.9


def test_a_training_table_is_its_period_and_follows_its_seed():
    env = make(period="2028-07-03:2028-07-09")
    table = training_table(env, seed=1)
    assert table.index.equals(small_table()["2028-07-03":"2028-07-08"].index)
    assert table.equals(training_table(env, seed=1))
    assert not table.equals(training_table(env, seed=2))


def test_features_show_the_prices_that_training_pays():
    features = {"reg_up_price": [0, 2], "non_spin_price": 0, "real_time_price": 1}
    real = make(features=features).unwrapped
    varied = make(data=training_table(real), features=features).unwrapped
    hours, before = (env.decode(env.market.observations[:-1]) for env in (varied, real))
    assert not np.allclose(hours.prices, before.prices)
    np.testing.assert_array_equal(hours.features["non_spin_price"], hours.prices[:, 0])
    np.testing.assert_array_equal(hours.features["reg_up_price"][:, 0], hours.prices[:, 1])
    np.testing.assert_array_equal(hours.features["reg_up_price"][2:, 1], hours.prices[:-2, 1])
    np.testing.assert_array_equal(hours.features["real_time_price"], before.last_real_time_price)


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
