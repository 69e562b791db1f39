from dataclasses import replace

import numpy as np
import pytest

from baselines import evaluate, make_agent
from baselines.agents.base import UnfitAgentError
from cryptoas_gym import InputError
from tests.markets import flat_table, make

SITE = "CryptoASSite-v0"
EVEN_MWH = 12.5 * 400  # the downtime for 400 hours


@pytest.fixture(scope="module")
def env():
    prices = {"reg_up_price": 50, "non_spin_price": 8}
    return make(SITE, flat_table(31, system_load=5e4, load_forecast=5e4, **prices))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {"non_spin": 250}),  # reg_up pays more, but is no reserve
        ({"today": 0.961}, {"curtail": 250}),
        ({"today": 0.959}, {"non_spin": 250}),
        ({"today": 1, "hour_of_day": 14}, {"non_spin": 250}),
        ({"today": 1, "hour_of_day": 17}, {"curtail": 250}),
        ({"today": 1, "hour_of_day": 18}, {"non_spin": 250}),
        ({"today": 1, "summer": False}, {"non_spin": 250}),
        # At a pace of 0.9, the day must reach 0.96 + 0.3 × 0.1.
        ({"today": 0.989, "left": 0.9 * EVEN_MWH}, {"non_spin": 250}),
        ({"today": 0.991, "left": 0.9 * EVEN_MWH}, {"curtail": 250}),
        # Mining earns 107.14 $/MWh and the reserve 8, so a stop needs 515.14, or at twice the
        # pace 215.14.
        ({"price": 515}, {"non_spin": 250}),
        ({"price": 516}, {"price_stop": 250}),
        ({"price": 216, "left": 2 * EVEN_MWH}, {"price_stop": 250}),
        # The last 250 MWh are kept for selling reserves, until the last hour.
        ({"price": 5000, "left": 300, "hours_left": 2}, {"price_stop": 50}),
        ({"price": 5000, "left": 200, "hours_left": 2}, {"non_spin": 200}),
        ({"price": 5000, "left": 200, "hours_left": 1}, {"price_stop": 200}),
    ],
    ids=str,
)
def test_worked_hours(env, changes, expected):
    given = {"today": 0.5, "hour_of_day": 15, "summer": True, "price": 30, "left": EVEN_MWH}
    given |= {"hours_left": 400} | changes
    hour = env.unwrapped.decode(env.reset(seed=0)[0])
    site = {"highest_load": 1.0, "highest_forecast_today": given["today"]}
    hour = replace(
        hour,
        hour_of_day=given["hour_of_day"],
        last_real_time_price=given["price"] + 10,
        day_ahead_price=given["price"] - 10,
        site=replace(
            hour.site, has_peak_charge=given["summer"], hours_left=given["hours_left"], **site
        ),
        state=replace(hour.state, downtime_left_mwh=given["left"]),
    )
    chosen = zip(
        env.unwrapped.task.program_names, make_agent("operator", env).choose(hour), strict=True
    )
    assert {name: mw for name, mw in chosen if mw} == expected


def test_pacing_pays_in_a_real_august(ercot):
    env = make(SITE, "ercot", period="2023-08-01:2023-09-01")
    paced, unpaced = (
        evaluate(make_agent("operator", env, **settings), env).profit_per_hour
        for settings in ({}, {"tightening": 0, "hurdle": 0})
    )
    assert paced > 2 * unpaced > 0


def test_a_site_that_may_never_stop_commits_nothing():
    env = make(SITE, flat_table(31), uptime=1, peak_charge=0)
    assert not np.any(make_agent("operator", env).act(env.reset(seed=0)[0]))


def test_it_says_why_it_cannot_run(env):
    with pytest.raises(UnfitAgentError, match="needs the site task"):
        make_agent("operator", make())
    lacking = make(SITE, flat_table(31), peak_charge=0, programs=["rrs", "curtail"])
    with pytest.raises(UnfitAgentError, match="site task, with its programs price_stop"):
        make_agent("operator", lacking)
    with pytest.raises(InputError, match="hurdle"):
        make_agent("operator", env, hurdle=-1)
