from pathlib import Path

import numpy as np
import pytest

from baselines import evaluate, make_agent
from baselines.agents import learned
from cryptoas_gym import Facility, InputError, Machine, load_data
from cryptoas_gym.tasks.registry import TASKS
from tests.markets import IDS, flat_table, make, small_table


@pytest.mark.parametrize(
    ("difference", "cause"),
    [
        (
            {"programs": ["reg_up", "price_responsive", "reg_down"]},
            r"programs \['price_responsive'",
        ),
        ({"lag_hours": 24}, "lag_hours 1, and this task has 24"),
        ({"settlement": "must_run"}, "settlement paper, and this task has must_run"),
        ({"facility": Facility([Machine(150, 20), Machine(100, 28)])}, "machines.*33.0.*20.0"),
    ],
)
def test_a_policy_for_another_task_is_refused(difference, cause):
    with pytest.raises(InputError, match=cause):
        make_agent("ppo", make(**difference))


@pytest.mark.parametrize("env_id", IDS)
def test_a_shipped_policy_ignores_features(env_id):
    envs = [make(env_id, period="test", features=f) for f in (None, {"hashprice": [0, 24]})]
    plain, with_features = (evaluate(make_agent("ppo", env), env).hourly for env in envs)
    assert plain.equals(with_features)


def test_a_folder_named_like_our_agent(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    learned.load_policy(learned.SHIPPED / "paper-sac.npz").save(Path("ppo", "policy.npz"))
    with pytest.warns(UserWarning, match=r"write \./ppo"):
        assert make_agent("ppo", make()).policy.about["algorithm"] == "ppo"
    for folder in ("./ppo", Path("ppo")):
        assert make_agent(folder, make()).policy.about["algorithm"] == "sac"


def test_bad_files(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"holds no policy\.npz"):
        make_agent(tmp_path, make())
    policy = learned.load_policy(learned.SHIPPED / "paper-ppo.npz")
    with monkeypatch.context() as patch:
        patch.setattr("baselines.agents.policies.policy.FORMAT", 99)
        policy.save(tmp_path / "policy.npz")
    with pytest.raises(InputError, match="later release"):
        make_agent(tmp_path, make())
    for content in (b"", b"text", (tmp_path / "policy.npz").read_bytes()[:5000]):
        (tmp_path / "policy.npz").write_bytes(content)
        with pytest.raises(InputError, match="damaged"):
            make_agent(tmp_path, make())


@pytest.mark.parametrize(
    ("env_id", "least", "bound"), [(IDS[0], 0.88, 12_958), (IDS[1], 0.70, 7692)]
)
def test_shipped_ppo_on_the_real_validation_year(ercot, env_id, least, bound):
    env = make(env_id, "ercot", period="validation")
    assert evaluate(make_agent("oracle", env), env).profit_per_hour == pytest.approx(bound, abs=1)
    assert evaluate(make_agent("ppo", env), env).profit_per_hour >= least * bound


@pytest.mark.parametrize("name", ["ppo", "sac"])
def test_shipped_policies_take_a_plainly_good_offer(name):
    env = make(IDS[1], flat_table(4, ecrs_price=60), period="test")
    assert evaluate(make_agent(name, env), env).hourly["ecrs_mw"].mean() > 180


@pytest.mark.parametrize("name", ["scenario", "ppo"])
def test_a_calm_season_gets_little_and_loses_nothing(ercot, name):
    table = load_data("ercot")["2023-07":"2023-12"]
    table[[f"{product}_price" for product in TASKS["market"].program_names]] *= 0.3
    env = make(IDS[1], table, period="2023-11-15:2024-01-01")
    result = evaluate(make_agent(name, env), env)
    assert result.profit_per_hour >= 0
    assert result.profiles_mw.sum(axis=1).mean() < 60


@pytest.mark.parametrize("name", ["ppo", "pathwise"])
def test_a_transferred_policy_acts_on_a_tenth_of_the_mine_as_on_the_whole(name):
    def shares(size, **settings):
        machines = [{"capacity_mw": 150 * size, "joules_per_th": 33}]
        machines += [{"capacity_mw": 100 * size, "joules_per_th": 28}]
        facility = {"machines": machines, "limits_mw": {"reg_up": 50 * size, "reg_down": 50 * size}}
        env = make("CryptoASSite-v0", small_table(31), facility=facility)
        agent = make_agent(name, env, **settings)
        return agent.transferred, evaluate(agent, env).profiles_mw / size

    with pytest.raises(InputError, match=r"trained for machines.*transfer=True"):
        shares(0.1)
    (none, whole), (marked, tenth) = shares(1), shares(0.1, transfer=True)
    assert (none, marked) == ([], ["machines", "limits_mw"])
    np.testing.assert_allclose(tenth, whole, atol=0.5)


def test_a_transferred_policy_is_told_the_new_rules():
    table, one_type = small_table(31), {"machines": [{"capacity_mw": 250, "joules_per_th": 30}]}

    def off_mwh(**rules):
        env = make("CryptoASSite-v0", table, facility=one_type, **rules)
        return evaluate(make_agent("pathwise(transfer=True)", env), env).hourly["curtail_mw"].sum()

    assert off_mwh(restart_cost=1e6) < 0.1 * off_mwh(restart_cost=11)
    with pytest.raises(InputError, match="trained for programs"):
        make_agent("pathwise", make("CryptoASSite-v0", table, programs=["rrs"]), transfer=True)
