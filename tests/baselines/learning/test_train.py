import json
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest

from baselines import evaluate, make_agent
from baselines.agents.learned import SHIPPED, load_policy
from baselines.learning.augment import varied_table
from baselines.learning.run import Run
from tests.markets import IDS, make, small_table


def train(*arguments, **keywords):
    from baselines.learning.train import train

    return train(*arguments, **keywords)


def weights(folder):
    return np.concatenate(
        [array.ravel() for layer in load_policy(folder).layers for array in layer]
    )


@pytest.mark.parametrize(
    ("algorithm", "task"), [("ppo", "paper"), ("sac", "market"), ("td3", "paper")]
)
def test_the_kept_policy_is_the_best_and_acts_as_its_original(algorithm, task, tmp_path):
    from baselines.learning.network import algorithm_class

    run = Run(algorithm, small_table(), task, steps=16_000)
    record = train(run, tmp_path)
    env, model = (
        run.env("validation"),
        algorithm_class(algorithm).load(tmp_path / "model.zip", device="cpu"),
    )
    best = max(point["validation_profit_per_hour"] for point in record["curve"])
    assert evaluate(make_agent(tmp_path, env), env).profit_per_hour == pytest.approx(best, abs=0.1)
    observations = env.unwrapped.market.observations
    original = model.predict(observations, deterministic=True)[0]
    np.testing.assert_allclose(load_policy(tmp_path)(observations), original, atol=1e-5)
    assert original.std(axis=0).min() > 1e-3
    assert {"torch", "stable-baselines3"} <= record["versions"].keys()


@pytest.mark.parametrize("path", sorted(SHIPPED.glob("*.npz")), ids=lambda path: path.stem)
def test_shipped_policies_act_as_stable_baselines3_does_with_their_weights(path):
    import torch

    from baselines.learning.network import actor_parts, new_model
    from baselines.learning.settings import Settings
    from tests.baselines.learning.test_vec_env import vec_env

    policy, envs = load_policy(path), vec_env(IDS[path.stem.startswith("market")], 64)
    model = new_model(policy.about["algorithm"], Settings(**policy.about["settings"]), envs, seed=0)
    extractor, layers = actor_parts(model)
    extractor.arrays = {name: torch.tensor(getattr(policy, name)) for name in extractor.arrays}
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

    run, resumed_at = Run("sac", small_table(), steps=12_000), []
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
    assert [path.name for path in tmp_path.iterdir()] == ["model.zip"]


def test_training_data_reads_nothing_after_its_period_and_stands_in_for_a_later_product():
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
