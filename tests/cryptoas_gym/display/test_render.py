import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from tests.markets import IDS, flat_table, make, small_table


def test_ansi():
    env = make(IDS[1], flat_table(ecrs_price=np.nan, rrs_deployment=0.5), render_mode="ansi")
    with pytest.raises(ResetNeeded):
        env.unwrapped.render()
    env.reset()
    env.step([0, 0, 1, 0, 0]), env.step([0, 0, 1, 0, 0])
    words = " ".join(env.render().split())
    assert "2028-07-01 01:00 CDT: hour 2 of 48, on simulated data" in words
    assert "rrs 5.00 250.0 50%" in words
    assert "ecrs no offer" in words
    assert "profit -7,500 $, and -15,000 $ so far" in words


def test_a_picture_shows_the_actions_and_not_the_future():
    def picture(table, action):
        env = make(data=table, render_mode="rgb_array")
        env.reset(seed=0)
        for _ in range(10):
            env.step(action)
        return env.render()

    table, changed = small_table(2), small_table(2)
    changed.iloc[10:, :4] += 500
    first = picture(table, [1, 0, 0])
    assert (first.shape, first.dtype) == ((640, 960, 3), np.uint8)
    np.testing.assert_array_equal(first, picture(changed, [1, 0, 0]))
    assert not np.array_equal(first, picture(table, [0, 1, 0]))


def test_human_without_a_window_prints_and_can_be_pickled(capsys):
    env = make(render_mode="human")
    env.reset()
    twin = pickle.loads(pickle.dumps(env))
    twin.step([1, 0, 0])
    assert "hour 1 of 480" in capsys.readouterr().out
    env.close(), twin.close()


def test_record_video(tmp_path):
    env = make(episode_hours=3, render_mode="rgb_array")
    env = gymnasium.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    for _ in range(3):
        env.step([1, 0, 0])
    env.close()
    (video,) = (tmp_path / "videos").glob("*.mp4")
    assert b"ftyp" in video.read_bytes()[:12]
    assert video.stat().st_size > 5000


def test_a_site_shows_its_downtime_and_the_load_of_settled_hours_alone():
    def shown(mode, table, action):
        env = make("CryptoASSite-v0", table, render_mode=mode)
        env.reset(seed=0)
        env.step(action), env.step(action)
        return env.render()

    table, curtail = small_table(31).assign(system_load=61_000.0), np.eye(7)[6]
    assert "downtime left 8,800 MWh, grid load 61,000 MW" in shown("ansi", table, curtail)
    first = shown("rgb_array", table, curtail)
    table.loc[table.index[2:], "system_load"] = 80_000
    np.testing.assert_array_equal(first, shown("rgb_array", table, curtail))
    table.loc[table.index[1], "system_load"] = 80_000
    assert not np.array_equal(first, shown("rgb_array", table, curtail))
