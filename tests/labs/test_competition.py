"""An entry scores as under `compare`, learns nothing early, and fails alone."""

import csv
import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import baselines
import cryptoas_gym
from baselines.evaluation.rollout import make_env
from labs.competition import leaderboard
from labs.competition.scoring import EntryError, Rules, score
from scripts import run_competition
from tests.labs.notebooks import LABS

SEED = 271828182845904523536028747135266249775
KIT = LABS / "competition"
LEARNER = """
import numpy as np, baselines

class Learner(baselines.Agent):
    def fit(self, history, seed):
        super().fit(history, seed)
        self.level = history.real_time_price[-50:].mean()
    def learn(self, outcome, profile_mw):
        super().learn(outcome, profile_mw)
        self.level += outcome.deployment.sum() + (0 if profile_mw is None else profile_mw[0])
    def choose(self, hour):
        print("noise")
        seen = self.past.recent(1).real_time_price.sum() + hour.features["hashprice"]
        return 50 * self.rng.random(len(hour.prices)) * np.sin(self.level + seen) ** 2

MyAgent, FEATURES = baselines.AgentFactory(Learner), {"hashprice": 24}
"""
# It writes down all that its process holds, in its last hour of a market.
RECORDER = """
import gc, json, os, sys, numpy as np, pandas as pd, baselines

class MyAgent(baselines.Agent):
    def choose(self, hour):
        if hour.day_of_year == 366 and hour.hour_of_day == 0:
            held = [x for thing in gc.get_objects() for x in gc.get_referents(thing)]
            arrays = [x.base if isinstance(x.base, np.ndarray) else x
                      for x in held if type(x) is np.ndarray]
            prices = [x.ravel() for x in arrays if x.dtype == float and x.size > 1000]
            np.save(NOTES + ".npy", np.unique(np.concatenate(prices)))
            texts = [x for x in held if type(x) is str] + sys.orig_argv + list(os.environ.values())
            numbers = [hex(x) for x in held if type(x) is int and x > 2**64]
            json.dump([texts + numbers, os.listdir()], open(NOTES + ".json", "w"))
        return 0 * hour.prices
"""


def entry(folder, code):
    folder.mkdir(parents=True)
    (folder / "agent.py").write_text(code, encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def short():
    """Its test period is December, with a day before."""
    return cryptoas_gym.load_data("simulated:5")["2032-07-25":]


@pytest.fixture
def command(monkeypatch, tmp_path, short):
    """The script, in this process, on markets of five months."""
    whole = leaderboard.load_data
    monkeypatch.setattr(leaderboard, "load_data", lambda name: whole(name)[short.index[0] :].copy())
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["run_competition.py", *arguments])
        run_competition.main()

    return run


def test_a_class_is_ranked_as_compare_would(command, tmp_path, capsys):
    shutil.copytree(KIT / "starter", tmp_path / "in" / "=<b>starter")
    shutil.copy(Path(baselines.__file__).parent / "agents/policies/site-ppo.npz", "in/ppo.npz")
    entry(tmp_path / "in" / "nan", "def MyAgent(observation):\n    return [float('nan')] * 7")
    (tmp_path / "in" / "broken.zip").write_text("PK")
    (tmp_path / "seed").write_text(str(SEED))
    command("in", "--markets", "2", "--out", "out", "--seed-file", "seed")

    with (tmp_path / "out" / "leaderboard.csv").open(encoding="utf-8", newline="") as file:
        rows = {row["entry"]: row for row in csv.DictReader(file)}
    assert list(rows)[2:] == ["broken.zip", "nan"]
    assert "NaN" in rows["nan"]["reason"]
    assert rows["nan"]["capture"] == rows["broken.zip"]["capture"] == ""
    tables = leaderboard.secret_markets(SEED, 2, Rules())
    agents = {"'=<b>starter": runpy.run_path(KIT / "starter/agent.py")["MyAgent"], "ppo.npz": "ppo"}
    envs = [make_env("site", data=table, period="test") for table in tables]
    found = baselines.compare(agents, envs, reference=next(iter(rows))).summary["agents"]
    assert list(rows)[:2] == sorted(found, key=lambda name: -found[name]["capture"])
    for name, own in found.items():
        for column, right in (("capture", own), ("difference", own["difference"])):
            shown = [float(rows[name][column + end]) for end in ("", "_low", "_high")]
            assert shown == pytest.approx([right["capture"], *right["capture_interval"]], abs=1e-5)

    page = (tmp_path / "out" / "leaderboard.html").read_text(encoding="utf-8")
    assert "=&lt;b&gt;starter" in page
    assert "no sandbox" in page
    public = [path.read_text(encoding="utf-8") for path in (tmp_path / "out").iterdir()]
    assert str(SEED)[:12] not in "".join([*public, *capsys.readouterr()])


def test_an_agent_that_learns_scores_to_the_bit_as_under_evaluate(short, tmp_path):
    """In the market task, whose outcomes come two days late. The entry is a zipped folder."""
    folder = entry(tmp_path / "ada" / "inner", LEARNER)
    archive = Path(shutil.make_archive(tmp_path / "ada", "zip", tmp_path / "ada"))
    [result] = score(archive, [short], Rules("market"), quiet=True)
    env = make_env("market", data=short, period="test", features={"hashprice": 24})
    own = baselines.evaluate(runpy.run_path(folder / "agent.py")["Learner"](env), env)
    assert result.hourly.equals(own.hourly)
    assert own.hourly["rrs_mw"].nunique() > 100


def test_an_entry_s_process_holds_no_later_hour_and_no_seed(command, tmp_path, monkeypatch):
    asked, load = [], leaderboard.load_data

    def marked(name):
        """Prices that no other market has, so that they can be found."""
        asked.append(name)
        table = load(name)
        return table.assign(real_time_price=20.000123 + np.arange(len(table)) / 1024)

    monkeypatch.setattr(leaderboard, "load_data", marked)
    entry(tmp_path / "in" / "a", f"NOTES = {str(tmp_path / 'notes')!r}\n{RECORDER}")
    command("in", "--markets", "1", "--out", "out", "--seed-file", "seed")
    seeds = [int((tmp_path / "seed").read_text()), int(asked[0].partition(":")[2])]
    assert min(seeds) > 2**100
    held = np.isin(marked(asked[0])["real_time_price"], np.load("notes.npy"))
    assert held[:-24].all()
    assert not held[-24:].any()
    texts, files = json.loads((tmp_path / "notes.json").read_text())
    assert not any(form(seed) in "".join(texts) for seed in seeds for form in (str, hex))
    assert set(files) <= {"agent.py", "__pycache__"}


def test_regulation_does_not_follow_from_the_seed_that_agents_are_told():
    def draws(data):
        env = make_env("paper", data=data, period="test")
        env.reset(seed=0)
        return env.unwrapped.outcomes_ahead().deployment[:, 1]

    secret, public = draws(*leaderboard.secret_markets(SEED, 1, Rules("paper"))), draws("simulated")
    assert secret.mean() == pytest.approx(public.mean(), rel=0.1)
    assert ((secret > 0) == (public > 0)).mean() < 0.6


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("import time\ndef MyAgent(observation):\n    time.sleep(60)", "timed out, after 1.5"),
        ("import os\nos._exit(0)", "crashed Python"),
        ("def MyAgent(env):\n    return bytearray(2**30)", r"memory. \(agent.py, line 2\)"),
    ],
)
def test_an_entry_that_fails_gets_its_reason(code, reason, short, tmp_path):
    if "memory" in reason and sys.platform != "linux":
        pytest.skip("memory is limited on Linux alone")
    rules = Rules("paper", timeout_s=1.5 if "timed" in reason else 60, memory_gb=0.5)
    with pytest.raises(EntryError, match=reason):
        score(entry(tmp_path / "a", code), [short], rules, quiet=True)


def test_the_brief_s_check_works_with_the_kit_alone(tmp_path):
    shutil.copytree(KIT, tmp_path / "competition")
    shutil.copytree(KIT / "starter", tmp_path / "ada")
    assert not any("labs." in path.read_text(encoding="utf-8") for path in KIT.glob("*.py"))
    check = [sys.executable, "-m", "competition.check", "ada", "--task", "paper"]
    done = subprocess.run(check, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert 0 < float(done.stdout.split()[-1].rstrip(".")) < 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent"], "No entry in absent"),
        (["in/a"], "is one entry"),
        (["in", "--markets", "0"], "from 1"),
        (["in", "--timeout", "nan"], "above 0"),
        (["in", "--task", "sight"], "site"),
        (["in", "--seed-file", "out/seed"], "could see"),
        (["in", "--seed-file", "short"], "can be guessed"),
    ],
)
def test_a_teacher_s_slip_is_named(arguments, message, command, tmp_path):
    entry(tmp_path / "in" / "a", "")
    (tmp_path / "short").write_text("42")
    with pytest.raises(cryptoas_gym.InputError, match=message):
        command(*arguments, "--out", "out")
    assert not (tmp_path / "out").exists()
