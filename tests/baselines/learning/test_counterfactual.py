import json
from dataclasses import replace

import numpy as np
import pytest

from baselines import evaluate, make_agent
from baselines.agents.policies.policy import load_policy
from baselines.learning.run import Round, TrainingRun
from baselines.learning.settings import SETTINGS
from cryptoas_gym import InputError
from cryptoas_gym.tasks import Site
from tests.baselines.learning.own_task import Deposit
from tests.baselines.learning.test_train import share_of_the_gain, train, warned_table, weights
from tests.markets import flat_table, make, small_table

OWN_TASK = "tests.baselines.learning.own_task:Deposit"


@pytest.fixture
def quick(monkeypatch):
    """Two rounds, each of four plays of 16 short episodes."""
    usual = SETTINGS["counterfactual"]
    arguments = usual.arguments | {"n_steps": 48, "batch_size": 128, "exploration": 0.3}
    arguments |= {"critic_passes": 1, "plays_per_table": 4, "actor_updates": 32}
    small = {"steps": 6144, "num_envs": 16, "rounds": 2, "validation_years": 1}
    settings = replace(usual, learning_rate=0.01, arguments=arguments, **small)
    monkeypatch.setitem(SETTINGS, "counterfactual", settings)
    return settings


@pytest.mark.parametrize(("payback", "best"), [(3, 1), (0.3, 0)])
def test_it_pays_now_only_for_a_greater_gain_later(quick, tmp_path, payback, best):
    run = TrainingRun("counterfactual", flat_table(20), Deposit(payback=payback))
    record, env = train(run, tmp_path), run.env("validation")
    result = evaluate(make_agent(tmp_path, env), env)
    interest = result.hourly["interest"][1:]
    assert interest.mean() == pytest.approx(10_000 * (payback - 1) * best, abs=500)
    assert record["best"]["validation_profit_per_hour"] == pytest.approx(result.profit_per_hour)
    assert record["best"] == max(record["curve"], key=lambda p: p["resampled_profit_per_hour"])


def test_it_learns_from_a_feature_where_hours_stand_alone(quick, tmp_path, monkeypatch):
    monkeypatch.setattr(Round, "new_table", lambda this: this.run.table)  # with a known answer
    run = TrainingRun("counterfactual", warned_table(), features={"warning": 0})
    train(run, tmp_path)
    assert share_of_the_gain(run, tmp_path) > 0.8


def test_a_stopped_run_says_so_and_resumes_to_the_same_policy(quick, tmp_path):
    def interrupt(done):
        if done:
            raise KeyboardInterrupt

    run = TrainingRun("counterfactual", small_table(), Deposit())
    with pytest.raises(KeyboardInterrupt):
        train(run, tmp_path / "a", interrupt)
    assert load_policy(tmp_path / "a" / "policy.npz").about["finished"] is False
    assert train(run, tmp_path / "a")["curve"] == train(run, tmp_path / "b")["curve"]
    np.testing.assert_array_equal(weights(tmp_path / "a"), weights(tmp_path / "b"))
    assert load_policy(tmp_path / "a" / "policy.npz").about["finished"] is True
    with pytest.raises(InputError, match=r"its arguments is \{'payback': 3"):
        train(replace(run, task=Deposit(payback=2)), tmp_path / "a")


def test_both_plays_meet_the_same_hours_and_each_option_is_paid_as_a_step_would_be():
    from baselines.learning import counterfactual as learner

    envs = TrainingRun("counterfactual", None, "site").vector_env(4, small_table(62))
    slots = [envs.layout.slots[name].start for name in Site.state[:3]]
    policy, is_market = learner.untrained_policy(envs, slots)
    actor = learner.perceptron(len(is_market), 10)
    actor[0].weight.data *= 0
    actor[0].bias.data = learner.torch.eye(10)[5]  # curtail, and no regulation
    explored, twin = (learner.play(envs, actor, policy, slots, 0, 20, e) for e in (0.3, 0))

    is_shared = (explored.inputs == twin.inputs).flatten(0, 1).all(0)
    assert is_shared[is_market.bool()].all() and not is_shared.all()
    hours_spent = [24 * (p.states[0, :, 0] - p.states[-1, :, 0]).numpy() for p in (explored, twin)]
    assert hours_spent[0].mean() < 19 and hours_spent[1] == pytest.approx(20, abs=1e-3)
    assert explored.of_the_policy(explored.rewards)[0].equal(twin.rewards[0, :, 0])
    # To commit nothing costs the restart, of 10 $/MW, and nothing else.
    restarts = -10 * explored.states[:-1, :, 1].numpy()
    assert 100 * explored.rewards[..., 0].numpy() == pytest.approx(restarts, abs=1e-4)


def test_the_menus_cover_every_program_and_added_action():
    from baselines.learning.counterfactual import menus_of

    assert [len(menu) for menu in menus_of(Site())] == [6, 2, 2]
    assert menus_of(Deposit()) == [
        [[0, 0, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]],
        [[0, 0, 0, 0], [0, 0, 0, 1], [0, 0, 0, -1]],
    ]


def test_the_command_trains_a_users_task_on_its_own_calendar(cryptoas, tmp_path):
    table = flat_table(20)
    table.attrs = {}
    table.to_parquet(data := tmp_path / "table.parquet")
    command = ["train", "ppo", "--task", OWN_TASK, "--data", data, "--steps=8000"]
    command += ["--out", tmp_path / "run"]
    done = cryptoas(*command, "--timezone=Europe/Helsinki")
    assert (done.returncode, "No --timezone" in done.stderr) == (0, False)
    assert "--timezone=Europe/Helsinki" in done.stdout and "oracle" not in done.stdout
    record = json.loads((tmp_path / "run" / "run.json").read_text())
    assert record["definition"]["discount"] == 0.99  # its hours do not stand alone
    env = make(data=table, task=Deposit(), period="validation", timezone="Europe/Helsinki")
    earned = evaluate(make_agent(tmp_path / "run", env), env).hourly
    assert earned["interest"].any()
    assert record["best"]["validation_profit_per_hour"] == pytest.approx(earned["profit"].mean())

    refused = " ".join(cryptoas(*command).stderr.split())
    assert "calendar of America/Chicago" in refused and "its timezone is Europe/Helsinki" in refused
    command[1] = "pathwise"
    assert "counterfactual" in cryptoas(*command).stderr
