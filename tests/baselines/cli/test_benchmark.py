import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from baselines.agents.registry import AGENTS
from tests.markets import small_table

DAY = "--period=2032-07-01:2032-07-02"
EXAMPLE = Path(__file__).parents[3] / "docs" / "example-mine.toml"


@pytest.mark.parametrize("task", ["paper", "market"])
def test_json_stands_alone_and_its_command_reproduces_it(cryptoas, task):
    first = json.loads(cryptoas("benchmark", DAY, "--task", task, "--json", "--seed", 3).stdout)
    assert (first["format"], first["hours"], list(first["agents"])) == (1, 24, list(AGENTS))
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
