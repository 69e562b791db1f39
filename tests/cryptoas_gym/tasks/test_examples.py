"""The manual's two tasks, against cases worked by hand and against plain NumPy."""

from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings

from baselines import evaluate, make_agent
from baselines.agents.base import UnfitAgentError
from baselines.agents.registry import default_agents
from cryptoas_gym import DiscreteProfiles
from docs.examples.battery import BatterySite
from docs.examples.soft_uptime import SoftUptime
from tests.cryptoas_gym.tasks.test_site import CURTAIL, RRS, SITE, at, june, make, play
from tests.markets import seeds, small_table

DISCHARGE = np.eye(8)[7]


def test_they_are_short():
    lines = {p.stem: p.read_text().count("\n") for p in Path("docs/examples").glob("*.py")}
    assert lines["soft_uptime"] <= 40
    assert lines["battery"] <= 80


def test_the_penalty_falls_in_the_hour_that_overspends():
    """June allows 36 hours of the whole site, and an hour off loses 12,000 $ of mining."""
    env = june(task=SoftUptime(penalty=100), rrs_price=5)
    _, steps = play(env, lambda t: CURTAIL * (t < 38) * (0.6 if t == 0 else 1) + RRS * (t == 39))
    assert steps.downtime_penalty[35:39].tolist() == pytest.approx([0, 15_000, 25_000, 0])
    assert steps.reward[37] == pytest.approx(-12_000 - 25_000)
    assert steps.reward[39] == pytest.approx(1250)  # with no downtime left, it still sells


def test_a_worked_battery():
    env = june(task=BatterySite(), real_time_price=at(3, 500, 20), coincident_peak=at(3))
    observations, steps = play(env, lambda t: DISCHARGE * {0: -1, 1: -3, 2: -1, 3: 1}.get(t, 0))
    assert steps.discharge_mw[:5].tolist() == pytest.approx([-50, -50, -10 / 0.9, 50, 0])
    assert steps.reward[:4].tolist() == pytest.approx([-1000, -1000, -200 / 0.9, 25_000])
    assert env.decode(observations[:5]).state.charge_mwh == pytest.approx([0, 45, 90, 100, 50])
    assert steps.reward[719] == pytest.approx(50 * 66_760 / 4)
    assert env.observation_names[-1] == "charge"


@settings(max_examples=4)
@given(seeds)
def test_the_battery_adds_to_the_site_in_both_environments(seed):
    table, rng = small_table(31, "2028-10-01"), np.random.default_rng(seed)
    actions = rng.uniform(-1, 1, (744, 8)) * ([0.05] * 7 + [1])
    site = play(make(table), lambda t: actions[t, :7], seed)[1]
    observations, both = play(make(table, task=BatterySite()), actions.__getitem__, seed)
    charge_mwh, income = 0.0, []
    for asked, price in zip(50 * actions[:, 7], table.real_time_price, strict=True):
        mw = np.clip(asked, (charge_mwh - 100) / 0.9, charge_mwh)
        charge_mwh -= mw if mw > 0 else 0.9 * mw
        income.append(mw * price)
    np.testing.assert_allclose(both.reward - site.reward, income, atol=1e-6)

    envs = gymnasium.make_vec(SITE, 1, data=table, period="all", task=BatterySite())
    envs.reset(seed=[seed])
    for t, action in enumerate(actions[:60]):
        seen, rewards, _, _, info = envs.step(action[None])
        np.testing.assert_allclose(seen[0], observations[t + 1], atol=1e-6)
        assert (rewards[0], info["battery_income"][0]) == pytest.approx((both.reward[t], income[t]))


@pytest.mark.parametrize("task", ["docs.examples.battery:BatterySite(battery_mw=20)", SoftUptime])
def test_gymnasium_accepts_them(task):
    env = make(task=task, uptime=0.9)
    check_env(env, skip_render_check=True)
    assert (env.task.uptime, getattr(env.task, "battery_mw", 20)) == (0.9, 20)
    menu = DiscreteProfiles(env)
    menu.reset(seed=0)
    assert menu.step(10)[4]["profile_mw"][2] == 250


def test_our_agents_leave_the_battery_idle_and_there_is_no_oracle():
    table = small_table(62, "2028-10-01")
    site, battery = (
        make(table, period="2028-11-01:2028-12-01", task=task) for task in ("site", BatterySite())
    )
    for name in ("operator", "best_reserve", "pathwise(transfer=True)"):
        plain, idle = (evaluate(make_agent(name, env), env) for env in (site, battery))
        assert idle.profit_per_hour == pytest.approx(plain.profit_per_hour)
    assert "oracle" in set(default_agents(site)) - set(default_agents(battery))
    with pytest.raises(UnfitAgentError, match="changes the rule"):
        make_agent("oracle", battery)
    with pytest.raises(UnfitAgentError, match=r"BatterySite.*transfer=True"):
        make_agent("pathwise", battery)
