import json
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from baselines import evaluate, make_agent
from baselines.agents.policies.policy import SHIPPED, load_policy
from baselines.learning.run import TrainingRun
from baselines.learning.settings import SETTINGS
from cryptoas_gym import InputError
from tests.markets import IDS, flat_table, make, small_table


def train(*arguments, **keywords):
    from baselines.learning.train import train

    return train(*arguments, **keywords)


def weights(folder):
    return np.concatenate(
        [array.ravel() for layer in load_policy(folder).layers for array in layer]
    )


def warned_table():
    """`price_responsive` gains 5,000 $ in half the hours and loses 8,900 $ in the others.

    Only the column `warning` tells them apart, so a policy without it gains nothing. Both
    prices lie far from the program's threshold, since resampling moves their level.
    """
    warning = np.random.default_rng(0).permutation(np.arange(480) % 2)
    prices = {"non_spin_price": 20, "reg_up_price": 0, "reg_down_price": 0}
    prices |= {"real_time_price": 30 + 70 * warning, "hashprice": 115}
    return flat_table(20, warning=warning, **prices)


def share_of_the_gain(run, folder):
    env = run.env("test")
    calm = 1 - env.unwrapped.market.table["warning"]
    profit = evaluate(make_agent(folder, env), env).hourly["profit"]
    return profit.sum() / (5000 * calm[profit.index].sum())


STEPS = {"ppo": 24_000, "sac": 24_000, "td3": 120_000}


@pytest.mark.parametrize("algorithm", STEPS)
def test_it_learns_from_a_feature_and_keeps_the_best_policy(algorithm, tmp_path):
    from baselines.learning.network import algorithm_class

    run = TrainingRun(algorithm, warned_table(), steps=STEPS[algorithm], features={"warning": 0})
    record = train(run, tmp_path)
    assert share_of_the_gain(run, tmp_path) > 0.5
    env, model = (
        run.env("validation"),
        algorithm_class(algorithm).load(tmp_path / "model.zip", device="cpu"),
    )
    best = max(point["validation_profit_per_hour"] for point in record["curve"])
    assert evaluate(make_agent(tmp_path, env), env).profit_per_hour == pytest.approx(best, abs=0.1)
    observations = env.unwrapped.market.observations
    original = model.predict(observations, deterministic=True)[0]
    np.testing.assert_allclose(load_policy(tmp_path)(observations), original, atol=1e-5)
    assert {"torch", "stable-baselines3"} <= record["versions"].keys()


def test_a_learning_rate_of_zero_fails_that_test(tmp_path, monkeypatch):
    monkeypatch.setitem(SETTINGS, "ppo", replace(SETTINGS["ppo"], learning_rate=0.0))
    run = TrainingRun("ppo", warned_table(), steps=STEPS["ppo"], features={"warning": 0})
    train(run, tmp_path)
    assert share_of_the_gain(run, tmp_path) < 0.05


def test_a_policy_finds_its_features_by_name_or_says_how_to_get_them(cryptoas, tmp_path):
    warned_table().to_parquet(table := tmp_path / "table.parquet")
    out, flags = tmp_path / "run", ["--features=warning=0", "--features=real_time_price=2,24"]
    command = ["train", "ppo", "--data", table, "--steps=8000", "--out", out]
    assert " ".join(flags) in " ".join(cryptoas(*command, *flags).stdout.split())
    assert "its features is" in cryptoas(*command).stderr

    def profiles_mw(**features):
        env = make(data=warned_table(), period="test", features=features)
        return evaluate(make_agent(out, env), env).profiles_mw

    as_trained = profiles_mw(warning=0, real_time_price=[2, 24])
    assert as_trained.std() > 0
    shuffled = profiles_mw(real_time_price=[24, 3, 2], hashprice=0, warning=[1, 0])
    np.testing.assert_array_equal(shuffled, as_trained)
    fix = "real_time_price_24h_ago, which.*--features warning=0 --features real_time_price=2,24"
    with pytest.raises(InputError, match=fix):
        profiles_mw(warning=0, real_time_price=2)


@pytest.mark.parametrize("path", sorted(SHIPPED.glob("[pm]*.npz")), ids=lambda path: path.stem)
def test_shipped_policies_act_as_stable_baselines3_does_with_their_weights(path):
    import torch

    from baselines.learning.network import actor_parts, new_model
    from baselines.learning.settings import Settings
    from tests.baselines.learning.test_vec_env import vec_env

    policy, envs = load_policy(path), vec_env(IDS[path.stem.startswith("market")], 64)
    model = new_model(policy.about["algorithm"], Settings(**policy.about["settings"]), envs, seed=0)
    extractor, layers = actor_parts(model)
    extractor.policy = policy
    for layer, (matrix, biases) in zip(layers, policy.layers, strict=True):
        layer.load_state_dict({"weight": torch.tensor(matrix.T), "bias": torch.tensor(biases)})
    observations = envs.env.market.observations
    np.testing.assert_allclose(
        policy(observations), model.predict(observations, deterministic=True)[0], atol=1e-4
    )


def test_an_interrupted_run_ends_as_if_it_never_stopped(tmp_path):
    def interrupt(done):
        if done > 0.5:
            raise KeyboardInterrupt

    run, resumed_at = TrainingRun("sac", small_table(), steps=12_000), []
    with pytest.raises(KeyboardInterrupt):
        train(run, tmp_path / "a", interrupt)
    assert (
        train(run, tmp_path / "a", resumed_at.append)["curve"]
        == train(run, tmp_path / "b")["curve"]
    )
    assert resumed_at[0] > 0.5
    np.testing.assert_array_equal(weights(tmp_path / "a"), weights(tmp_path / "b"))
    train(replace(run, seed=1), tmp_path / "c")
    assert not np.array_equal(weights(tmp_path / "a"), weights(tmp_path / "c"))


def test_the_command_survives_a_kill_and_refuses_another_run(cryptoas, tmp_path):
    small_table().to_parquet(table := tmp_path / "table.parquet")
    out = tmp_path / "run"
    command = ["train", "ppo", "--data", str(table), "--steps", "60000", "--out", str(out)]
    start = [sys.executable, "-c", "from baselines.cli.main import main; main()"]
    with subprocess.Popen([*start, *command], stderr=subprocess.DEVNULL) as process:
        while not (out / "checkpoint.zip").exists() and process.poll() is None:
            time.sleep(0.02)
        process.kill()
    assert process.returncode == -signal.SIGKILL

    resumed = cryptoas(*command)
    assert (resumed.returncode, "Resuming" in resumed.stderr) == (0, True)
    files = {path.name: path.read_bytes() for path in out.iterdir()}
    assert files.keys() == {"run.json", "policy.npz", "model.zip", "learning_curve.png"}
    assert json.loads(files["run.json"])["baselines"].keys() == {"oracle", "scenario", "ssgd"}
    assert "finished" in cryptoas(*command).stderr
    assert "different run: its seed is 0, not 1" in cryptoas(*command, "--seed", 1).stderr
    assert {path.name: path.read_bytes() for path in out.iterdir()} == files

    scored = cryptoas("benchmark", "--data", table, "--agents", f"none,{out}", "--json")
    assert list(json.loads(scored.stdout)["agents"]) == ["none", str(out)]
    assert "trained for programs" in cryptoas("benchmark", "--task=market", "--agents", out).stderr


def test_bad_input_leaves_no_trace(cryptoas, tmp_path):
    assert "ppo, sac, td3" in cryptoas("train", "dqn", "--out", tmp_path / "run").stderr
    (tmp_path / "model.zip").write_text("someone's own")
    assert "different run" in cryptoas("train", "ppo", "--out", tmp_path).stderr
    for flag, cause in {
        "--discount=1.5": "from 0 to 1",
        "--discount=nan": "from 0 to 1",
        "--features=real_time_price=0": "look ahead",
        "--task=sight": "Did you mean 'site'",
    }.items():
        assert cause in cryptoas("train", "sac", flag, "--out", tmp_path / "run").stderr
    pathwise = ["train", "pathwise", "--out", tmp_path / "run"]
    assert "no settings for the paper task" in cryptoas(*pathwise).stderr
    assert "has no discount" in cryptoas(*pathwise, "--task=site", "--discount=0").stderr
    assert [path.name for path in tmp_path.iterdir()] == ["model.zip"]
