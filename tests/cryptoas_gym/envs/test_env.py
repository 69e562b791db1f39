import copy
import json
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given, settings

from cryptoas_gym import Facility, InputError, Machine, Program, load_data
from cryptoas_gym.model import cost, exposure, project
from tests.markets import ALL_IDS, IDS, flat_table, make, seeds, settlements, small_table

every_id = pytest.mark.parametrize("env_id", IDS)


def play(env, steps, seed=0, action_seed=0, **options):
    env.action_space.seed(action_seed)
    first = env.reset(seed=seed, options=options)
    return first, [env.step(env.action_space.sample()) for _ in range(steps)]


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_gymnasium_checker(env_id):
    check_env(gymnasium.make(f"cryptoas_gym:{env_id}").unwrapped)


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_stable_baselines3_checker_and_ppo(env_id):
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_checker import check_env

    env = gymnasium.make(env_id)
    check_env(env)
    assert PPO("MlpPolicy", env, n_epochs=1, device="cpu").learn(2048).num_timesteps == 2048


@pytest.mark.parametrize("env_id", ALL_IDS)
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_mid_episode(env_id, clone):
    env = make(env_id, small_table(62), episode_hours="month")
    play(env, 10)
    twin, action = clone(env), env.action_space.sample()
    for _ in range(20):
        assert data_equivalence(env.step(action), twin.step(action), exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


@settings(max_examples=20)
@given(seeds, settlements)
def test_reward_is_minus_the_plain_cost(seed, settlement):
    """Machines in mixed units swap ranks, and a product comes and goes."""
    rng = np.random.default_rng(seed)
    table = small_table(2)
    table["real_time_price"] = rng.normal(80, 60, len(table))
    table["btc_price"] = rng.uniform(5000, 15_000, len(table))
    table["ecrs_price"] = table["ecrs_price"].where(rng.random(len(table)) < 0.5)
    machines = [Machine(70, 25), Machine(33.3, mwh_per_btc=110), Machine(120, 40)]
    env = make(IDS[1], table, facility=Facility(machines), settlement=settlement)
    env.reset(seed=seed)
    for _, row in table.iterrows():
        action = rng.uniform(-1, 1, 5).astype(np.float32)
        _, reward, _, _, info = env.step(action)
        prices = row[[f"{name}_price" for name in env.unwrapped.task.program_names]].to_numpy()
        limits = np.array([50, 50, 223.3, 223.3, 223.3]) * ~np.isnan(prices)
        profile = project(action.astype(float) * 223.3, 223.3, limits)
        revenues = [row.hashprice / 0.6, row.btc_price / 110, row.hashprice / 0.96]
        hour = (
            exposure(info["deployment"], [0, 1, 0, 0, 0]),
            np.array(revenues) - row.real_time_price,
            [70, 33.3, 120],
            np.nan_to_num(prices),
        )
        np.testing.assert_allclose(info["profile_mw"], profile, atol=1e-9)
        assert reward == pytest.approx(-cost(profile, *hour, settlement), abs=1e-6)
        assert reward == info["capacity_payment"] - info["lost_mining"]
        assert reward - info["windfall"] == pytest.approx(
            -cost(profile, *hour, "must_run"), abs=1e-6
        )


@pytest.mark.parametrize(
    ("settlement", "reward", "windfall"), [("paper", 5500, 1500), ("must_run", 4000, 0)]
)
def test_worked_case(settlement, reward, windfall):
    table = flat_table(reg_up_price=20, reg_up_deployment=0.2, real_time_price=90, btc_price=8000)
    facility = Facility([Machine(150, mwh_per_btc=100), Machine(100, mwh_per_btc=80)])
    env = make(data=table, facility=facility, settlement=settlement)
    env.reset()
    _, found, _, _, info = env.step([0, 1, 0])
    assert (found, info["windfall"]) == pytest.approx((reward, windfall))


@every_id
def test_contract(env_id):
    env = make(env_id, episode_hours=24)
    (observation, first), steps = play(env, 24)
    assert [step[3] for step in steps] == [False] * 23 + [True]
    assert pd.Timestamp(first["time"], unit="s", tz="America/Chicago").hour == 0
    assert [step[4]["time"] for step in steps] == [first["time"] + 3600 * i for i in range(24)]
    assert not any(np.any(value) for key, value in first.items() if key != "time")
    for observation, reward, terminated, truncated, info in steps:
        assert (type(reward), terminated, type(truncated)) == (float, False, bool)
        assert info.keys() == first.keys()
        assert observation in env.observation_space
    assert len(env.unwrapped.observation_names) == len(observation)
    assert json.loads(gymnasium.make(env_id).spec.to_json())["id"] == env_id


@every_id
def test_observation_decodes_to_the_table(env_id):
    table = small_table(6)
    env = make(env_id, table).unwrapped
    (first, _), steps = play(env, len(table))
    hours, lag = env.decode([first] + [step[0] for step in steps]), env.task.lag_hours
    np.testing.assert_array_equal(hours.hour_of_day[:-1], table.index.hour)
    np.testing.assert_array_equal(hours.day_of_year[:-1], table.index.day_of_year)
    np.testing.assert_array_equal(hours.weekend[:-1], table.index.day_of_week >= 5)
    np.testing.assert_allclose(hours.day_ahead_price[:-1], table["day_ahead_price"], rtol=1e-6)
    np.testing.assert_allclose(hours.revenues[:-1, 0], table["hashprice"] / 0.792, rtol=1e-6)
    reg_up = env.task.program_names.index("reg_up")
    np.testing.assert_allclose(hours.prices[:-1, reg_up], table["reg_up_price"], rtol=1e-6)
    late = len(table) + 1 - lag
    np.testing.assert_allclose(
        hours.last_real_time_price[lag:], table.real_time_price[:late], rtol=1e-6
    )
    deployed = [step[4]["deployment"] for step in steps]
    np.testing.assert_allclose(hours.last_deployment[lag:], deployed[:late], rtol=1e-6)
    # Neutral before the table's first hour, and the last prices again after its last.
    assert not hours.last_real_time_price[:lag].any()
    assert not hours.last_deployment[:lag].any()
    np.testing.assert_array_equal(hours.prices[-1], hours.prices[-2])


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_draws_follow_the_seed_and_not_the_actions(env_id):
    env = make(env_id, small_table(31))

    def met(seed, action_seed):
        _, steps = play(env, 48, seed, action_seed, start="2028-07-01")
        return np.array(
            [
                [*step[0][: env.layout.slots["on_offer"].stop], *step[4]["deployment"]]
                for step in steps
            ]
        )

    np.testing.assert_array_equal(met(1, 0), met(1, 5))
    assert not np.array_equal(met(1, 0), met(2, 0))


@every_id
def test_bounds_hold_for_any_data(env_id):
    extreme = flat_table(real_time_price=-1e6, day_ahead_price=1e6, reg_up_price=1e6, hashprice=1e6)
    env = make(env_id, extreme, lag_hours=1)
    assert env.observation_space == make(env_id).observation_space
    assert play(env, 2)[1][-1][0] in env.observation_space


@every_id
@pytest.mark.parametrize(("day", "end", "hours"), [("03-12", "03-13", 23), ("11-05", "11-06", 25)])
def test_clock_change_days(env_id, day, end, hours):
    env = make(env_id, "simulated", period=f"2028-{day}:2028-{end}")
    (first, _), steps = play(env, hours)
    assert steps[-1][3]
    clock = env.unwrapped.decode([first] + [step[0] for step in steps[:-1]]).hour_of_day
    assert clock.tolist() == ([0, 1, *range(3, 24)] if hours == 23 else [0, 1, *range(1, 24)])


@pytest.mark.parametrize(
    ("period", "first", "last"),
    [("train", "2028", "2030"), ("validation", "2031", "2031"), ("test", "2032", "2032")],
)
def test_named_periods(period, first, last):
    market = make(data="simulated", period=period).unwrapped.market
    assert f"{market.times[market.first_row]:%F %H}" == f"{first}-01-01 00"
    assert f"{market.times[market.end_row - 1]:%F %H}" == f"{last}-12-31 23"


def test_episodes_start_at_every_midnight_that_fits():
    env = make(data=small_table(6).iloc[5:-3], episode_hours=48)
    starts = {env.reset(seed=seed)[1]["time"] for seed in range(40)}
    days = pd.date_range("2028-07-02", "2028-07-04", tz="America/Chicago")
    assert starts == {day.timestamp() for day in days}


def test_timezone_moves_the_midnights():
    _, info = make(timezone="Europe/Berlin").reset()
    assert info["time"] == pd.Timestamp("2028-07-02", tz="Europe/Berlin").timestamp()


@every_id
def test_storm_of_february_2021(ercot, env_id):
    env = make(env_id, "ercot", period="2021-02-13:2021-02-21")
    _, steps = play(env, 192)
    assert all(step[0] in env.observation_space and np.isfinite(step[1]) for step in steps)
    prices = env.unwrapped.decode([step[0] for step in steps]).prices
    column = "rrs_price" if env_id == IDS[1] else "reg_up_price"
    assert prices.max() == pytest.approx(load_data("ercot")[column].max(), rel=1e-6)


def test_a_product_not_on_offer_gets_nothing_and_takes_no_room(ercot):
    env = make(IDS[1], "ercot", period="2023-06-09:2023-06-11")
    observation, _ = env.reset()
    slot = env.unwrapped.observation_names.index("ecrs_on_offer")
    for hour in range(48):
        assert observation[slot] == (hour >= 24)
        observation, *_, info = env.step([0, 0, 1, 0, 1])
        assert info["profile_mw"].tolist() == (
            [0, 0, 125, 0, 125] if hour >= 24 else [0, 0, 250, 0, 0]
        )


def test_own_program_and_the_columns_that_override_it():
    evening = Program("evening", "up", "rrs_price", lambda table: table.index.hour < 1, limit_mw=40)
    for columns, expected in [
        ({}, 40 * (5 - 70)),
        ({"evening_price": 9, "evening_deployment": 0}, 360),
    ]:
        env = make(data=flat_table(**columns), programs=[evening])
        env.reset()
        assert env.step([1])[1] == pytest.approx(expected)


def test_price_responsive_deploys_above_60():
    env = make(data=flat_table(1, real_time_price=[60, 60.01] * 12))
    assert [step[4]["deployment"][0] for step in play(env, 2)[1]] == [0, 1]


def test_reserves_without_records_warn_once():
    with pytest.warns(UserWarning, match="rrs, ecrs: never deployed") as caught:
        env = make(IDS[1], small_table().drop(columns=["rrs_deployment", "ecrs_deployment"]))
    assert len(caught) == 1
    assert not any(step[4]["deployment"][[2, 4]].any() for step in play(env, 480)[1])


def test_an_action_in_mw_warns_once():
    env = make()
    env.reset()
    with pytest.warns(UserWarning, match="looks like MW"):
        env.step(np.array([100.0, 0, 0]))
    assert env.step(np.array([1e30, 1e30, 0]))[4]["profile_mw"].tolist() == [125, 125, 0]


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (np.array([np.nan, 0, 0]), "NaN"),
        (np.array([0, -np.inf, 0]), "infinity"),
        (np.zeros(2), r"shape \(3,\)"),
        (np.zeros((1, 3)), r"Got shape \(1, 3\)"),
        (np.zeros((3, 1)), r"Got shape \(3, 1\)"),
        (np.float32(0), r"Got shape \(\)"),
        ("all", "must be numbers"),
    ],
)
def test_bad_action_loses_no_hour(action, cause):
    env = make()
    _, first = env.reset()
    with pytest.raises(InputError, match=cause):
        env.step(action)
    assert env.step([0, 0, 0])[4]["time"] == first["time"]


@every_id
def test_step_before_reset_and_after_the_end(env_id):
    env = make(env_id, episode_hours=2).unwrapped
    with pytest.raises(ResetNeeded, match="No episode has started"):
        env.step(env.action_space.sample())
    play(env, 2)
    with pytest.raises(ResetNeeded, match="has ended"):
        env.step(env.action_space.sample())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"programs": ["regup"]}, "Did you mean 'reg_up'.*price_responsive, reg_up, reg_down, rrs"),
        ({"programs": "reg_up"}, "must be a list"),
        ({"programs": []}, "one or more"),
        ({"programs": ["rrs", "rrs"]}, "each once"),
        ({"programs": [Program("ffr")]}, "no 'ffr_price' column"),
        ({"programs": [Program("rrs2", "up", "rrs_price", lambda table: 2)]}, "rate from 0 to 1"),
        ({"settlement": "real"}, "paper, must_run"),
        ({"lag_hours": 0}, "lag_hours.*at least 1"),
        ({"period": "2019-01-01:2019-02-01"}, "outside the data.*2028-07-01:2028-07-21"),
        ({"period": "2028-07-05:2028-07-05"}, "empty"),
        ({"period": "dev"}, "train, validation, test, all"),
        ({"period": "test", "episode_hours": 168}, "96 hours, shorter than an episode"),
        ({"episode_hours": 1.5}, "whole number"),
        ({"timezone": "Texas"}, "Unknown timezone"),
        ({"timezone": "Asia/Kolkata"}, "not on the hour"),
        ({"data": small_table(1).iloc[1:]}, "no whole local day"),
        ({"data": small_table(1), "period": "train"}, "too short"),
        ({"data": small_table().drop(columns="hashprice")}, "no 'hashprice'.*mwh_per_btc"),
        ({"data": "ercot"}, "cryptoas data download"),
        ({"data": "ercot", "zone": "WEST"}, "LZ_AEN.*LZ_WEST"),
        ({"data": "simulated", "zone": "LZ_NORTH"}, "use the 'ercot' data"),
        ({"data": "nowhere.csv"}, "No market table at"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(InputError, match=cause):
        make(**arguments)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "2028-07-20"}, "Start from 2028-07-01 to 2028-07-19"),
        ({"start": "July"}, "must be a date"),
        ({"begin": "2028-07-02"}, "Unknown reset option"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(InputError, match=cause):
        make(episode_hours=48).reset(options=options)


def test_import_stays_light():
    heavy = "{'torch', 'matplotlib', 'typer', 'requests', 'baselines', 'cryptoas_gym.importing'}"
    code = "import sys, gymnasium; gymnasium.make('cryptoas_gym:CryptoAS-v0').reset()"
    code += f"; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("env_id", ALL_IDS)
def test_time_aware_observation_knows_the_episodes_length(env_id):
    env = gymnasium.wrappers.TimeAwareObservation(gymnasium.make(env_id), normalize_time=True)
    observation, done = env.reset(seed=0)[0], False
    while not done:
        observation, _, terminated, truncated, _ = env.step(env.action_space.sample())
        done = terminated or truncated
    assert 0.9 < observation[-1] <= 1


def test_an_environment_made_from_a_spec_can_run_longer_episodes():
    env = gymnasium.make(make(episode_hours=24).spec, max_episode_steps=-1)
    assert not any(step[3] for step in play(env, 47, episode_hours=48)[1])
