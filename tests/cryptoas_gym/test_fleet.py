import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given, settings
from pettingzoo.test import parallel_api_test, parallel_seed_test

from cryptoas_gym import InputError
from cryptoas_gym.fleet import parallel_env
from docs.examples.battery import BatterySite
from tests.markets import seeds, small_table

RUN, CURTAIL = np.zeros(7), np.eye(7)[6]
SMALL = {"machines": [{"capacity_mw": 40, "mwh_per_btc": 110}]}
SUMMER = small_table(92, "2028-05-01")


def june(**loads):
    """A load of 60,000 MW, but for the hours given, as `h9=80_000`. Hour 300 is marked."""
    table = small_table(30, "2028-06-01").assign(system_load=6e4, load_forecast=8e4)
    for hour, load_mw in loads.items():
        table.loc[table.index[int(hour[1:])], "system_load"] = load_mw
    return table.assign(coincident_peak=1 * (np.arange(720) == 300))


def make(sites=4, data=SUMMER, **arguments):
    return parallel_env(sites, data=data, **{"period": "all"} | arguments)


def play(env, act, seed=0, **options):
    """Observations and infos, by hour and then by site's number. `act` takes those two."""
    observations, infos = [list(env.reset(seed, options)[0].values())], []
    while env.agents:
        found = env.step({name: act(len(infos), k) for k, name in enumerate(env.agents)})
        observations.append(list(found[0].values()))
        infos.append([info | {"reward": found[1][name]} for name, info in found[4].items()])
    return observations, infos


def column(infos, key):
    return np.array([[info[key] for info in hour] for hour in infos])


def at_random(seed):
    """Rare enough stops that the downtime lasts."""
    rng = np.random.default_rng(seed)
    actions = rng.random((2208, 4, 7)) * (rng.random((2208, 4, 1)) < 0.08)
    return lambda hour, site: actions[hour, site]


@pytest.mark.parametrize("sites", [4, [SMALL, SMALL | {"programs": ["rrs", "curtail"]}]])
def test_pettingzoo_s_own_tests(sites):
    parallel_api_test(make(sites), num_cycles=800)
    parallel_seed_test(lambda: make(sites))


@pytest.mark.parametrize(
    ("stopping", "net_mw", "credits"),
    [(2, 79_500, [4_172_500, 4_172_500, 0, 0]), (3, 79_250, [0, 0, 0, 0])],
)
def test_worked_case(stopping, net_mw, credits):
    env = make(data=june(h40=80_000, h41=79_400))
    observations, infos = play(env, lambda hour, k: CURTAIL * (hour == 40 and k < stopping))
    assert column(infos, "peak_credit")[-1] == pytest.approx(credits)
    assert not column(infos, "peak_credit")[:-1].any()
    hour = env.sites["site_0"].decode([observations[41][0], observations[42][0]])
    assert hour.site.last_load * 80_000 == pytest.approx([net_mw, 79_400])  # the table's unit
    assert hour.site.highest_load * 80_000 == pytest.approx([net_mw, max(net_mw, 79_400)])
    assert hour.state.off_at_highest_load_mw == pytest.approx([250, 250 * (stopping == 2)])


def test_the_first_of_two_equal_hours_is_the_peak():
    env = make(2, june(h40=80_000, h719=80_000))
    _, infos = play(env, lambda hour, k: CURTAIL * (hour == (40, 719)[k]))
    assert column(infos, "peak_credit")[-1] == pytest.approx([4_172_500, 0])


@settings(max_examples=5)
@given(seeds)
def test_each_summer_month_pays_for_its_hour_of_highest_net_load(seed):
    load_mw = np.random.default_rng(seed).uniform(70_000, 70_100, len(SUMMER))
    env = make([None, SMALL, None], SUMMER.assign(system_load=load_mw), episode_hours=None)
    often = np.random.default_rng(seed).random((2208, 3)) * 0.09  # so that the peak has some off
    observations, infos = play(env, lambda hour, k: CURTAIL * often[hour, k], seed)
    off_mw, expected = column(infos, "off_mw"), np.zeros((2208, 3))
    for first, end in [(744, 1464), (1464, 2208)]:
        peak = first + (load_mw - off_mw.sum(axis=1))[first:end].argmax()
        expected[end - 1] = 16_690 * off_mw[peak]
    assert expected.any()
    assert column(infos, "peak_credit") == pytest.approx(expected)
    assert np.ptp(column(infos, "deployment"), axis=1).max() == 0
    shown = [env.sites[f"site_{k}"].decode([o[k] for o in observations]).site for k in (0, 1)]
    assert (shown[0].last_load == shown[1].last_load).all()
    assert shown[1].highest_load[[0, 744, 1464]].tolist() == [0, 0, 0]


@pytest.mark.parametrize("options", [{"episode_hours": None}, {"start": "2028-07-14"}])
def test_one_tiny_site_is_the_site_task_on_an_unmarked_table(options):
    tiny, act = {"machines": [{"capacity_mw": 1e-4, "mwh_per_btc": 110}]}, at_random(1)
    always = 0.02 * CURTAIL
    observations, infos = play(make([tiny]), lambda t, k: act(t, k) / 9 + always, 3, **options)
    unmarked = SUMMER.assign(coincident_peak=0)
    site = gymnasium.make("CryptoASSite-v0", data=unmarked, period="all", facility=tiny)
    assert site.reset(seed=3, options=options)[0] == pytest.approx(observations[0][0])
    for hour, [own] in enumerate(infos):
        observation, reward, _, _, info = site.step(act(hour, 0) / 9 + always)
        assert np.allclose(observation, observations[hour + 1][0], rtol=1e-6, atol=0)
        assert all(np.array_equal(own[k], v) for k, v in (info | {"reward": reward}).items())
        assert own.keys() == info.keys() | {"reward"}
    assert "start" in options or column(infos, "peak_credit").any()


def test_a_peak_before_the_start_pays_nothing():
    for earlier_mw, credit in [(80_000, 0), (69_000, 4_172_500)]:
        env = make(1, june(h40=earlier_mw, h250=70_000))
        _, infos = play(env, lambda hour, _: CURTAIL * (hour == 10), start="2028-06-11")
        assert infos[-1][0]["peak_credit"] == pytest.approx(credit)


def test_no_site_sees_the_future():
    changed, outcomes = SUMMER.copy(), ["system_load", "real_time_price", "rrs_deployment"]
    changed.loc[changed.index[744 + 400 :], outcomes] = [99_000, 5_000, 1]
    usual, other = (
        np.array(play(make(data=table), at_random(0), start="2028-06-01")[0])
        for table in (SUMMER, changed)
    )
    assert (usual[:401] == other[:401]).all()
    assert (usual[401] != other[401]).any()


def test_a_site_sees_only_the_sum_of_what_the_others_do():
    act, swap = at_random(0), [0, 2, 3, 1]
    usual, other = (
        np.array(play(make(), own, start="2028-06-01")[0])
        for own in (act, lambda hour, k: act(hour, swap[k]))
    )
    assert usual[:101, 0] == pytest.approx(other[:101, 0], rel=1e-6)
    assert (usual[100, 1] != other[100, 1]).any()


def test_state_is_all_observations_and_a_copy_carries_on_alike():
    env = make([None, SMALL])
    env.reset()  # with no seed, the sites still meet the same hours
    for _ in range(40):
        observations, _, _, _, infos = env.step({"site_0": CURTAIL / 2, "site_1": RUN})
    assert infos["site_0"]["time"] == infos["site_1"]["time"]
    assert (env.state() == np.concatenate(list(observations.values()))).all()
    assert env.state() in env.state_space
    copy = pickle.loads(pickle.dumps(env))
    for own in (env, copy):
        while own.agents:
            own.step(dict.fromkeys(own.agents, CURTAIL / 50))
    assert (copy.state() == env.state()).all()


def test_a_subclass_is_paid_once_for_the_peak():
    env = make(2, june(h30=70_000, h40=80_000), task=BatterySite)
    battery = {0: -1, 1: -1, 2: -1, 30: 1, 40: 1}
    _, infos = play(env, lambda hour, k: np.append(RUN, k * battery.get(hour, 0)))
    assert column(infos, "peak_credit").sum(axis=0) == pytest.approx([0, 50 * 16_690])


def test_bad_actions_and_options_change_nothing():
    env = make([None, SMALL])
    with pytest.raises(ResetNeeded):
        env.step({})
    env.reset(0)
    before = env.state()
    for actions in ({"site_0": RUN}, [RUN, RUN], {"site_0": CURTAIL, "site_1": RUN * np.nan}):
        with pytest.raises(InputError):
            env.step(actions)
    for options in ({"strat": 1}, {"state": {"last_off_mw": 100}}):  # too much for the small site
        with pytest.raises(InputError):
            env.reset(1, options)
    assert (env.state() == before).all()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"sites": 0}, "whole number"),
        ({"sites": "mine.toml"}, "list of facilities"),
        ({"sites": []}, "one or more"),
        ({"sites": [SMALL], "facility": SMALL}, "a number and a facility"),
        ({"sites": 400}, "100,000 MW are part of"),
        ({"data": SUMMER.drop(columns="system_load"), "peak_charge": 0}, "needs a system_load"),
        ({"task": "market"}, "needs the site task"),
        ({"pay_when_earned": True}, "without pay_when_earned"),
        ({"render_mode": "asni"}, "Did you mean 'ansi'"),
    ],
)
def test_bad_arguments(arguments, said):
    with pytest.raises(InputError, match=said):
        make(**arguments)


def test_rendering_shows_the_net_load_and_who_stopped():
    shown = {}
    for mode, stopping in [("ansi", 1), ("rgb_array", 1), ("rgb_array", 0)]:
        env = make(2, june(h0=80_000), render_mode=mode)
        env.reset(0)
        assert len(env.render())
        env.step({f"site_{k}": CURTAIL * (k == stopping) for k in range(2)})
        shown[mode, stopping] = env.render()
        env.close()
    assert shown["ansi", 1].splitlines()[1:] == [
        "load 80,000 MW, net load 79,750 MW",
        "site_0: 0 MW off",
        "site_1: 250 MW off",
    ]
    assert shown["rgb_array", 1].shape == (864, 960, 3)
    assert (shown["rgb_array", 1] != shown["rgb_array", 0]).any()
