"""Tracks are cut to a market or two here: a year takes a second or more."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from baselines import compare, make_agent, suite
from baselines.agents.policies.policy import SHIPPED, load_policy
from baselines.evaluation import suite as suites
from baselines.evaluation.provenance import hours_seen
from baselines.evaluation.rollout import make_env
from baselines.evaluation.suite_jobs import Case, Setup, checksum
from cryptoas_gym import InputError, load_data

ENDS = ["capture", "capture_low", "capture_high", "difference", "difference_low", "difference_high"]


@pytest.fixture
def cut(monkeypatch):
    def keep(**places):
        tracks = {name: [suites.TRACKS[name][i] for i in own] for name, own in places.items()}
        monkeypatch.setattr(suites, "TRACKS", tracks)

    return keep


@pytest.mark.parametrize("task", suites.TASKS)
def test_the_stored_leaderboard_needs_no_run_and_no_download(task):
    found = suite(task=task)
    tracks = ["tight", "calm"] + ["shift"] * (task == "site")
    assert list(found.table.index.unique("track")) == tracks
    assert "cryptoas data download" in found.summary["left_out"]["the real track"]
    calm = found.table.loc["calm"]
    assert calm["capture"].is_monotonic_decreasing
    assert list(calm.loc["oracle", ENDS[:3]]) == pytest.approx([1, 1, 1])
    assert (calm["capture_low"] < calm["capture_high"]).iloc[1:].all()
    assert [own["samples"] for own in found.summary["tracks"].values()] == [32, 32, 8][
        : len(tracks)
    ]


@pytest.mark.parametrize(
    ("task", "name", "places"),
    [
        ("paper", "oracle", {"tight": [3]}),
        ("market", "ppo", {"tight": [0], "calm": [31]}),
        ("site", "peak_rule", {"calm": [5]}),
        ("site", "pathwise", {"shift": [9]}),
    ],
)
def test_stored_scores_are_what_the_agents_earn(cut, task, name, places):
    """If this fails after a change to an agent, run scripts/suite_scores.py."""
    cut(**places)
    found = suite({"again": name}, task, reference=name, workers=1)
    assert found.summary["assumed"] == []  # the markets are the stored ones
    for track in places:
        assert found.table.loc[(track, "again"), "difference"] == pytest.approx(0, abs=1e-4)
        assert found.table.loc[(track, "again"), "transferred"] == (track == "shift")


def test_the_real_track_is_compare_on_two_years(ercot):
    row = suite(tracks=["real"], reference="best_reserve").table.loc[("real", "oracle")]
    env = make_env("site", data="ercot-2025", period="test")
    found = compare(["best_reserve", "oracle"], env, reference="best_reserve").summary
    score = found["agents"]["oracle"]
    lead = score["difference"]
    right = [1, *score["capture_interval"], lead["capture"], *lead["capture_interval"]]
    assert list(row[ENDS]) == pytest.approx(right, abs=1e-4)
    assert (row["months_won"], row["months"]) == (lead["months_won"], 24)


def test_rounding_leaves_a_market_the_same_and_one_other_hour_does_not():
    table, rng = load_data("calm:9100"), np.random.default_rng(0)
    rounded, swapped = table.copy(), table.copy()
    rounded["real_time_price"] *= 1 + 1e-9 * rng.normal(size=len(table))
    swapped.loc[table["real_time_price"].idxmax(), "real_time_price"] = 30
    own, *others = (checksum(Setup("paper").env(Case(""), t)) for t in (table, rounded, swapped))
    assert [abs(other - own) > suites.CHECKSUM_TOLERANCE for other in others] == [False, True]


def test_ours_are_scored_again_on_a_market_that_differs(cut, tmp_path, monkeypatch):
    for name in ("agents.csv", "paper.json", "paper-oracle.json", "paper-even.json"):
        shutil.copy(suites.STORED / name, tmp_path)
    markets = json.loads((tmp_path / "paper.json").read_text())
    markets["calm:9100"]["checksum"] += 1e-3
    (tmp_path / "paper.json").write_text(json.dumps(markets))
    shutil.copy(tmp_path / "paper-oracle.json", tmp_path / "paper-even.json")  # wrong for here
    monkeypatch.setattr(suites, "STORED", tmp_path)
    cut(calm=[0])
    found = suite({"mine": "even"}, "paper", "even", workers=1)
    assert found.table.loc[("calm", "mine"), "difference"] == pytest.approx(0)
    assert "calm:9100" in found.summary["assumed"][0]


@pytest.mark.parametrize(("data", "marked"), [("calm:9100", "calm real"), ("calm:3", "real")])
def test_a_policy_that_saw_the_suite_is_marked(cut, ercot, tmp_path, data, marked):
    policy, trained_on = load_policy(SHIPPED / "paper-ppo.npz"), make_env("paper", data=data)
    seen = hours_seen(trained_on.unwrapped.market)
    replace(policy, about=policy.about | {"seen": seen}).save(tmp_path / "policy.npz")
    cut(calm=[0], real=[0])
    marks = suite({"mine": tmp_path}, "paper", workers=1).table["overlaps"]
    assert list(marks[marks].index) == [(track, "mine") for track in marked.split()]


def test_ctrl_c_keeps_the_finished_markets(cut, tmp_path):
    def stop(label, done):
        raise KeyboardInterrupt

    cut(calm=[0, 1])
    options = {"task": "paper", "reference": "even", "workers": 1, "folder": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        suite({"mine": "even"}, progress=stop, **options)
    shares = []
    found = suite({"mine": "even"}, progress=lambda label, done: shares.append(done), **options)
    assert shares == [1]
    assert found.table.loc[("calm", "mine"), "difference"] == pytest.approx(0, abs=1e-5)
    assert suite({"mine": "none"}, **options).table.loc[("calm", "mine"), "capture"] == 0


def test_the_command_survives_agents_that_fail(cut, cryptoas, tmp_path, monkeypatch):
    (tmp_path / "failing.py").write_text(
        "import os\ndef raises(seen): print('chatter'); 1 / 0\ndef dies(seen): os._exit(9)\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    cut(calm=[0])
    agents = "--agents=failing:raises,failing:dies,idle=none"
    done = cryptoas("suite", "--task=paper", agents, "--workers=2", "--json", "--out=out")
    found = json.loads(done.stdout)
    assert (done.returncode, found["tracks"]["calm"]["agents"]["idle"]["capture"]) == (1, 0)
    assert "failing:raises failed: ZeroDivisionError" in done.stderr
    assert "failing:dies failed: ChildProcessError" in done.stderr
    assert json.loads((tmp_path / "out" / "results.json").read_text()) == found
    assert "What each agent was given" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_an_agent_that_is_already_built_stays_off_the_shift_track(cut):
    cut(shift=[0])
    found = suite({"mine": make_agent("none", make_env("site"))})
    assert "its class" in found.summary["left_out"]["mine, from the shift track"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"task": "my_module:MyTask"}, "use compare"),
        ({"task": "paper", "tracks": ["shift"]}, "tight, calm, real"),
        ({"tracks": ["real"]}, "cryptoas data download"),
        ({"agents": {"planner": print}}, "another label"),
        ({"agents": {"mine": "sac"}}, "trained for"),
        ({"reference": "planer"}, "planner"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(InputError, match=cause):
        suite(**arguments)
