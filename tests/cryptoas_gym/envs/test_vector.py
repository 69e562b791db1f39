import pickle
import tracemalloc

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.wrappers import vector as wrappers

from cryptoas_gym import Facility, InputError, Machine
from tests.markets import ALL_IDS, IDS, make, small_table

every_id = pytest.mark.parametrize("env_id", IDS)
every_mode = pytest.mark.parametrize("mode", ["NextStep", "SameStep"])


def patchy_table():
    table = small_table(8)
    rng = np.random.default_rng(0)
    table["btc_price"] = rng.uniform(5000, 15_000, len(table))
    for column in ("ecrs_price", "reg_down_price"):
        table[column] = table[column].where(rng.random(len(table)) < 0.7)
    return table


def make_vec(env_id="CryptoAS-v0", num_envs=3, **arguments):
    defaults = {"data": patchy_table(), "period": "all", "episode_hours": 60}
    return gymnasium.make_vec(env_id, num_envs, **defaults | arguments)


def assert_same(found, expected):
    if expected is None:
        assert found is None
        return
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        found, expected = [found[key] for key in expected], list(expected.values())
    if isinstance(expected, tuple | list) or np.asarray(expected).dtype == object:
        for one, other in zip(found, expected, strict=True):
            assert_same(one, other)
    else:
        assert np.asarray(found).dtype == np.asarray(expected).dtype
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-7)


@every_id
@every_mode
@pytest.mark.parametrize("facility", [None, Facility([Machine(90, 30), Machine(60, None, 110)])])
def test_one_environment_is_gymnasiums_own_vector_of_it(env_id, mode, facility):
    ours = make_vec(env_id, 1, autoreset_mode=mode, facility=facility)
    how = {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": mode}}
    theirs = make_vec(env_id, 1, facility=facility, **how)
    assert type(ours).__name__ == "CryptoASVectorEnv"
    assert ours.metadata["autoreset_mode"] == theirs.metadata["autoreset_mode"]
    assert (ours.observation_space, ours.action_space) == (
        theirs.observation_space,
        theirs.action_space,
    )
    assert_same(ours.reset(seed=4), theirs.reset(seed=4))
    ours.action_space.seed(0)
    for _ in range(200):
        actions = ours.action_space.sample()
        assert_same(ours.step(actions), theirs.step(actions))


@every_id
@every_mode
def test_each_of_many_is_a_single_environment(env_id, mode):
    """A single environment replays each episode, from a table that records the vector's draws."""
    envs = make_vec(env_id, 5, autoreset_mode=mode)
    envs.action_space.seed(0)
    names, lag = envs.task.program_names, envs.task.lag_hours
    info = envs.reset(seed=1)[1]
    for _ in range(3):
        starts, steps = info["time"], []
        for _ in range(60):
            actions = envs.action_space.sample()
            observations, rewards, _, truncated, info = envs.step(actions)
            final = (
                info.get("final_obs", observations),
                rewards,
                truncated,
                info.get("final_info", info),
            )
            steps.append((actions, *final))
        if mode == "NextStep":
            _, rewards, _, truncated, info = envs.step(actions)
            assert not rewards.any()
            assert not truncated.any()
        drawn = np.array([step[4]["deployment"] for step in steps])
        assert len(np.unique(drawn[:, :, names.index("reg_up")].sum(axis=0))) == 5
        for i, start in enumerate(pd.to_datetime(starts, unit="s", utc=True)):
            table = patchy_table().assign(reg_up_deployment=0.0, reg_down_deployment=0.0)
            hours = pd.date_range(start, periods=60, freq="h")
            for name in ("reg_up", "reg_down"):
                table.loc[hours, f"{name}_deployment"] = drawn[:, i, names.index(name)]
            single = make(env_id, table, episode_hours=60)
            single.reset(options={"start": start.date()})
            for hour, (actions, observations, rewards, truncated, settled) in enumerate(steps):
                observation, reward, _, ended, own = single.step(actions[i])
                assert_same([rewards[i], truncated[i]], [reward, ended])
                assert_same({key: settled[key][i] for key in own}, own)
                if hour + 1 >= lag:  # before that, it shows draws from before the episode
                    assert_same(observations[i], observation)


@every_id
def test_returned_arrays_are_the_users(env_id):
    """Neither do later steps change them, nor does changing them alter later steps."""
    envs, twin = make_vec(env_id), make_vec(env_id)
    envs.reset(seed=0), twin.reset(seed=0)
    actions, kept = envs.action_space.sample(), []
    for _ in range(70):
        spoilt, clean = envs.step(actions), twin.step(actions)
        assert_same(spoilt, clean)
        kept.append((clean, pickle.dumps(clean)))
        for array in [*spoilt[:4], *spoilt[4].values()]:
            array[...] = 0
    for step, stored in kept:
        assert_same(step, pickle.loads(stored))


def test_a_pickled_copy_goes_on():
    envs = make_vec()
    envs.reset(seed=0)
    actions = envs.action_space.sample()
    envs.step(actions)
    twin = pickle.loads(pickle.dumps(envs))
    for _ in range(70):
        assert_same(twin.step(2 * actions), envs.step(2 * actions))


def with_gymnasiums_own(env_id, mode, **arguments):
    arguments |= {"data": small_table(90, "2029-02-01"), "episode_hours": "month"}
    how = {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": mode}}
    return make_vec(env_id, autoreset_mode=mode, **arguments), make_vec(env_id, **how, **arguments)


@pytest.mark.parametrize("env_id", ALL_IDS)
@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("limit", [None, 700])
def test_with_a_list_of_seeds_it_is_gymnasiums_own_vector(env_id, mode, limit):
    """Months end at different times, and April's with the table."""
    ours, theirs = with_gymnasiums_own(env_id, mode, max_episode_steps=limit)
    assert_same(ours.reset(seed=[0, 1, 11]), theirs.reset(seed=[0, 1, 11]))
    rng, ends = np.random.default_rng(0), set()
    for step in range(760):
        actions = rng.uniform(-1, 0.3, ours.action_space.shape)
        found, expected = ours.step(actions), theirs.step(actions)
        ended = found[2] | found[3]
        if ended.any() or step % 50 == 0 or step - 1 in ends:
            assert_same(found, expected)
        ends |= {step} if ended.any() else set()
        if step == 20 or (mode == "Disabled" and ended.any()):
            mask, seed = (np.array([False, True, False]), 4) if step == 20 else (ended, None)
            assert_same(*(e.reset(seed=seed, options={"reset_mask": mask}) for e in (ours, theirs)))
    assert len(ends) > 1


@every_id
def test_a_reset_mask_leaves_the_others_alone(env_id):
    envs, twin, mask = make_vec(env_id), make_vec(env_id), np.array([True, False, False])
    envs.reset(seed=0), twin.reset(seed=0)
    actions = np.full(envs.action_space.shape, 0.2)
    for step in range(61):
        found, expected = envs.step(actions), twin.step(actions)
        if step < 60:
            assert_same([part[1:] for part in found[:4]], [part[1:] for part in expected[:4]])
            assert found[3].tolist() == [False, step == 59, step == 59] or step < 5
        if step == 4:
            observations, info = envs.reset(options={"reset_mask": mask, "start": "2028-07-02"})
            assert_same([observations[1:], info["_time"]], [found[0][1:], mask])
    assert found[1].astype(bool).tolist() == [True, False, False]  # those two were reset


def test_gymnasiums_vector_wrappers():
    envs = wrappers.NormalizeObservation(
        wrappers.NormalizeReward(wrappers.RecordEpisodeStatistics(make_vec()))
    )
    envs = wrappers.DictInfoToList(envs)
    envs.reset(seed=0)
    total = 0
    for _ in range(60):
        infos = envs.step(envs.action_space.sample())[4]
        total += infos[2]["capacity_payment"] - infos[2]["lost_mining"]
    assert (infos[2]["episode"]["r"], infos[2]["episode"]["l"]) == (pytest.approx(total), 60)


def test_65536_environments_share_the_market():
    tracemalloc.start()
    try:
        envs = gymnasium.make_vec(IDS[1], 65_536)
        envs.reset(seed=0)
        envs.step(np.ones(envs.action_space.shape, np.float32))
        assert tracemalloc.get_traced_memory()[1] < 500e6
    finally:
        tracemalloc.stop()


def test_bad_input():
    envs = make_vec()
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((3, 3)))
    envs.reset()
    with pytest.raises(InputError, match="NaN"):
        envs.step(np.full((3, 3), np.nan))
    with pytest.raises(InputError, match=r"shape \(3, 3\)"):
        envs.step(np.zeros(3))
    with pytest.warns(UserWarning, match="looks like MW"):
        envs.step(np.full((3, 3), 100))
    with pytest.raises(InputError, match="NextStep, SameStep, Disabled"):
        make_vec(autoreset_mode="Never")
    with pytest.raises(InputError, match="a list of 3 seeds"):
        envs.reset(seed=[1, 2])
    with pytest.raises(InputError, match="3 booleans"):
        envs.reset(options={"reset_mask": [0, 1, 0]})
    with pytest.raises(ResetNeeded, match="first reset"):
        make_vec().reset(options={"reset_mask": [True, False, True]})
    ended = make_vec(autoreset_mode="Disabled", max_episode_steps=1)
    ended.reset(), ended.step(np.zeros((3, 3)))
    with pytest.raises(ResetNeeded, match="reset_mask"):
        ended.step(np.zeros((3, 3)))
    with pytest.raises(InputError, match="does not render"):
        make_vec(render_mode="ansi")
