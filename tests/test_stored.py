"""Files that users stored with a release must open in every later one. Never rewrite `stored/`."""

import copy
import json
import shutil
from pathlib import Path
from unittest.mock import ANY

import gymnasium
import pytest

import baselines
from cryptoas_gym import load_data
from cryptoas_gym.table import table_hash

STORED = Path(__file__).with_name("stored")
RESULTS = json.loads((STORED / "results.json").read_text())


def assert_holds(found, stored):
    """Later releases may add keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value)
    elif isinstance(stored, list):
        for one, other in zip(found, stored, strict=True):
            assert_holds(one, other)
    elif isinstance(stored, float):
        assert found == pytest.approx(stored, rel=1e-4, abs=1e-3)
    else:
        assert found == stored


@pytest.mark.parametrize("name", ["table.csv", "table.parquet"])
def test_tables(name):
    assert table_hash(load_data(STORED / name)) == RESULTS["data_hash"]


def test_a_policy_and_its_results(cryptoas, monkeypatch):
    monkeypatch.chdir(STORED)
    found = cryptoas(*RESULTS["settings"]["command"].split()[1:], "--json")
    stored = copy.deepcopy(RESULTS) | {"versions": {}}
    for score in stored["agents"].values():
        score["interval"] = [ANY, ANY]  # a corrected result: the stored ones were too narrow
    assert_holds(json.loads(found.stdout), stored)


def test_a_sweep_is_taken_as_done(cryptoas, tmp_path):
    out = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    (out / "sweep.json").unlink()
    flags = ["--data", STORED / "table.parquet", "--seeds=0", "--steps=8000", "--out", out]
    assert "already done" in cryptoas("sweep", *flags).stderr
    assert_holds(*(json.loads((f / "sweep.json").read_text()) for f in (out, STORED / "sweep")))


def test_the_site_tasks_policies_and_results(cryptoas, monkeypatch):
    """A policy's score pins the task's observations and rewards, and the inputs made from them."""
    monkeypatch.chdir(STORED / "site")
    stored = json.loads(Path("results.json").read_text(encoding="utf-8")) | {"versions": {}}
    found = cryptoas(*stored["settings"]["command"].split()[1:], "--json")
    for score in [stored["lead"], *stored["agents"].values()]:
        for own in (score, score.get("difference"), score.get("difference_from_ssgd")):
            (own or {})["interval"] = [ANY, ANY]  # corrected: they counted the credit as luck
    assert_holds(json.loads(found.stdout), stored)


def test_a_policy_that_chooses_from_menus():
    env = gymnasium.make("CryptoASSite-v0", data=STORED / "site" / "table.parquet", period="all")
    agent = baselines.make_agent(STORED / "site" / "counterfactual.npz", env)
    assert baselines.evaluate(agent, env).profit_per_hour == pytest.approx(20_302.73, rel=1e-3)


def test_results_pooled_over_markets(cryptoas):
    """Each track of a suite's results has this form too."""
    stored = json.loads((STORED / "pooled_results.json").read_text()) | {"versions": {}}
    found = cryptoas(*stored["settings"]["command"].split()[1:], "--json")
    assert_holds(json.loads(found.stdout), stored)
