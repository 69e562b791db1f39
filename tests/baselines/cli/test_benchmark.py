import json
import shlex
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from baselines import evaluate
from baselines.agents.policies.policy import Policy
from baselines.agents.registry import AGENTS
from baselines.evaluation.rollout import make_env
from tests.markets import small_table

DAY = "--period=2032-07-01:2032-07-02"
EXAMPLE = Path(__file__).parents[3] / "docs" / "example-mine.toml"


@pytest.mark.parametrize("task", ["paper", "market"])
def test_json_stands_alone_and_its_command_reproduces_it(cryptoas, task):
    first = json.loads(cryptoas("benchmark", DAY, "--task", task, "--json", "--seed", 3).stdout)
    assert (first["format"], first["hours"], first["left_out"]) == (1, 24, {})
    assert AGENTS.keys() - first["agents"].keys() >= {"operator", "planner", "pathwise"}
    assert first["agents"]["oracle"]["capture"] == 1
    command = shlex.split(first["settings"]["command"])[1:]
    assert json.loads(cryptoas(*command, "--json").stdout) == first
    other = json.loads(cryptoas(*command, "--json", "--seed", 4).stdout)
    assert other["agents"]["even"] != first["agents"]["even"]


def test_a_users_mine(cryptoas, tmp_path):
    printed = cryptoas("benchmark", DAY, "--facility", EXAMPLE, "--out", tmp_path / "out").stdout
    for part in ("simulated data", "oracle (bound)", "mining alone", "programs add"):
        assert part in printed
    for name in ("regulation", "ppo", "sac"):
        assert f"Left out {name}: " in printed
    assert (tmp_path / "out" / "report.html").exists()


def test_a_users_agents_in_the_working_folder(cryptoas, tmp_path, monkeypatch):
    (tmp_path / "own_agents.py").write_text(
        "import baselines\n"
        "class Ours(baselines.Agent):\n"
        "    def choose(self, hour): print('chatter'); return [250, 0, 0]\n"
        "class Plain:\n"
        "    def predict(self, observation, deterministic): return [1, 0, 0], None\n"
        "def function(observation): return [1, 0, 0]\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    names = "own_agents:Ours, own_agents:Plain,own_agents:function"
    scores = json.loads(cryptoas("benchmark", DAY, "--json", "--agents", names).stdout)["agents"]
    profits = [score["profit_per_hour"] for score in scores.values()]
    assert profits == [profits[0]] * 3
    assert profits[0] != 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--agents sgd", "ssgd, ogd"),
        ("--agents ,", "No agent is named"),
        ("--task real", "paper, market"),
        ("--data ercot", "cryptoas data download"),
        ("--data ercot --zone WEST", "LZ_HOUSTON"),
        ("--data gap.csv", "gap"),
        ("--data naive.csv", "time zone"),
        ("--period 2020-01-01:2020-02-01", "outside the data"),
        ("--facility gap.csv", "not valid TOML"),
        ("--out gap.csv", "it is a file"),
    ],
)
def test_bad_input(cryptoas, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    table = small_table(5)
    table.drop(table.index[7]).to_csv("gap.csv")
    table.tz_localize(None).to_csv("naive.csv")
    failed = cryptoas("benchmark", *arguments.split())
    assert (failed.returncode, failed.stdout) == (1, "")
    assert cause in failed.stderr


def test_help_loads_nothing_heavy():
    code = "import sys, baselines.cli.main; print({'numpy', 'pandas', 'torch'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_labels_settings_seeds_and_a_reference(cryptoas):
    agents = "few=ssgd(iterations=5, days=7), ssgd, pair=none, pair=even"
    flags = [DAY, "--agents", agents, "--reference=even", "--by=year", "--json"]
    found = json.loads(cryptoas("benchmark", *flags).stdout)
    few, ssgd, pair, even = found["agents"].values()
    assert list(found["agents"]) == ["few", "ssgd", "pair", "even"]
    assert few["difference_from_ssgd"]["profit_per_hour"] != 0
    lead = ssgd["profit_per_hour"] - even["profit_per_hour"]
    assert ssgd["difference"]["profit_per_hour"] == pytest.approx(lead)
    assert pair["seeds"]["runs"] == [0, even["profit_per_hour"]]
    assert even["by"]["2032"]["total_dollars"] == pytest.approx(24 * even["profit_per_hour"])
    again = cryptoas(*shlex.split(found["settings"]["command"])[1:], "--json")
    assert json.loads(again.stdout) == found


def test_what_was_assumed_is_said(cryptoas, tmp_path):
    small_table(10).to_csv(tmp_path / "own.csv")
    flags = ["benchmark", "--agents=none", "--data", tmp_path / "own.csv", "--facility", EXAMPLE]
    assumed = cryptoas(*flags).stdout
    assert all(words in assumed for words in ("--task market", "2 of its 10 days", "--period all"))
    chosen = cryptoas(*flags, "--task=paper", "--period=all").stdout
    assert not any(flag in chosen for flag in ("--task", "--period"))


def test_a_policy_gets_the_features_that_it_needs(cryptoas, tmp_path):
    features = {"real_time_price": [2]}
    env = make_env("paper", period=DAY.partition("=")[2], features=features)
    count = len(env.unwrapped.observation_names)
    weights = np.zeros((2 * count, 3), np.float32)
    weights[count - 1, 0] = 0.2  # it reads the feature alone
    about = {"squash": False, "task": env.unwrapped.describe(), "seen": [], "features": features}
    ones = np.ones(2 * count, np.float32)
    policy = Policy(ones[:count], 0 * ones, ones, [(weights, np.zeros(3, np.float32))], about)
    policy.save(tmp_path / "lr=0.1" / "policy.npz")
    right = evaluate(policy, env).profit_per_hour
    for more in ([], ["--features=btc_price=1"], ["--features=real_time_price=2"]):
        agents = f"{tmp_path / 'lr=0.1'},ppo"
        found = json.loads(cryptoas("benchmark", DAY, "--json", "--agents", agents, *more).stdout)
        assert next(iter(found["agents"].values()))["profit_per_hour"] == right != 0
    assert found["settings"]["features"] == features


def test_version(cryptoas):
    assert cryptoas("--version").stdout == f"cryptoas-gym {version('cryptoas-gym')}\n"


def test_a_table_from_elsewhere_gets_its_calendar_or_a_note(cryptoas, tmp_path):
    hours = pd.date_range("2028-07-01", periods=72, freq="h", tz="Europe/Helsinki", name="time")
    small_table(3).set_axis(hours).to_csv(tmp_path / "helsinki.csv")
    flags = ["benchmark", "--agents=none", "--data", tmp_path / "helsinki.csv", "--period=all"]
    assert "calendar of America/Chicago" in " ".join(cryptoas(*flags).stdout.split())
    found = json.loads(cryptoas(*flags, "--timezone=Europe/Helsinki", "--json").stdout)
    assert (found["data"]["first_hour"], found["assumed"]) == ("2028-07-01T00:00:00+03:00", [])
    assert "Europe/Helsinki" in found["settings"]["command"]
