"""What the primer and the recipe for the coming hour claim, and the manual as a site."""

import re
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest

import baselines
import cryptoas_gym
from cryptoas_gym.tasks.registry import ENV_IDS

ROOT = Path(__file__).resolve().parents[1]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_primer_s_worked_hours_are_the_market_task_s(ercot):
    rows = re.findall(
        r"^\| (\d\d):00 \| `(\w+)` \| (\S+) \|.*\| (\S+) \|$", page("primer.md"), re.M
    )
    assert len(rows) == 3
    day = {"data": "ercot", "period": "2023-08-10:2023-08-11", "episode_hours": None}
    env = gymnasium.make("CryptoASMarket-v0", **day)
    for hour, program, payment, profit in rows:
        action = [0.4 * (name == program) for name in env.unwrapped.task.program_names]
        found = baselines.evaluate(lambda _, action=action: action, env).hourly.iloc[int(hour)]
        assert (f"{found['capacity_payment']:,.0f}", f"{found['profit']:,.0f}") == (payment, profit)


@pytest.fixture(scope="module")
def recipe():
    """The names that the page's first two blocks define."""
    names = {}
    for code in re.findall(r"```python\n(.*?)```", page("coming-hour.md"), re.S)[:2]:
        exec(code, names)
    return names


def answers(recipe, task, agent):
    """With the page's placeholders, with wild ones, and from the table that holds the truth."""
    coming, outcomes, last_needed = recipe["coming"], recipe["outcomes"], recipe["known"].index[-1]
    truth = cryptoas_gym.load_data("simulated").loc["2031-01-01":"2031-07-31"]
    # Keep no more than the page says is needed.
    known = truth.loc[:last_needed].copy()
    known.loc[coming - pd.Timedelta(hours=47 * (task == "market")) :, outcomes] = np.nan
    later = known.columns.difference(outcomes)
    if task == "site":
        later = later.difference(["day_ahead_price", "load_forecast"])
    known.loc[known.index > coming, later] = 7.0
    wild = dict.fromkeys(outcomes, 1.0)
    wild |= {"real_time_price": 9000.0, "system_load": 200_000.0, "coincident_peak": 0.0}
    for arguments in [(known, coming), (known, coming, wild), (truth, coming)]:
        env = recipe["month_env"](ENV_IDS[task], *arguments)
        observation, profile_mw = recipe["decide"](baselines.make_agent(agent, env), env, coming)
        yield observation.tolist(), profile_mw.tolist()


@pytest.mark.parametrize(
    ("task", "agent"),
    [
        ("paper", "scenario"),
        ("paper", "ppo"),
        ("market", "ssgd"),
        ("paper", "ogd_adaptive"),
        ("site", "operator"),
        ("site", "planner"),
    ],
)
def test_unknown_values_do_not_change_the_coming_hour(recipe, task, agent):
    usual, wild, true = answers(recipe, task, agent)
    assert usual == wild == true
    assert sum(usual[1]) > 0


def test_they_do_change_the_answer_of_an_agent_that_looks_ahead(recipe):
    usual, wild, _ = answers(recipe, "paper", "oracle")
    assert usual[1] != wild[1]


def build_site(source, out, *options):
    """With the options of `make docs`."""
    makefile = (ROOT / "Makefile").read_text(encoding="utf-8")
    [flags] = re.findall(r"sphinx-build (.*) \. build/docs$", makefile, re.M)
    command = [sys.executable, "-m", "sphinx", *flags.split(), *options, source, out]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def test_the_site_has_every_exported_name_and_loads_nothing_from_elsewhere(tmp_path):
    done = build_site(ROOT, tmp_path)
    assert done.returncode == 0, done.stderr
    reference = (tmp_path / "docs" / "sphinx" / "api.html").read_text(encoding="utf-8")
    for package in (cryptoas_gym, cryptoas_gym.model, baselines):
        for name in package.__all__:
            assert f'id="{package.__name__}.{name}"' in reference
    assert "windfal" in (tmp_path / "searchindex.js").read_text(encoding="utf-8")  # its stem
    remote = re.compile(r'<(?:script|link|img)\b[^>]*(?:src|href)="(?:https?:)?//')
    for path in [tmp_path / "index.html", *tmp_path.rglob("*.html")]:
        assert not remote.search(path.read_text(encoding="utf-8")), path


def test_a_broken_link_fails_the_site(tmp_path):
    (tmp_path / "docs").mkdir()
    primer = "# Primer\n\n[1](#primer) [2](lost.md) [3](primer.md#nowhere) ![4](gone.png)\n"
    (tmp_path / "docs" / "primer.md").write_text(primer, encoding="utf-8")
    done = build_site(tmp_path, tmp_path / "build", "--define", "root_doc=docs/primer")
    assert done.returncode != 0
    assert len(done.stderr.splitlines()) == 3  # so nothing else failed it
    assert all(target in done.stderr for target in ("lost", "nowhere", "gone.png"))
