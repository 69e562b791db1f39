"""The docs' code runs as a reader would run it: in a new process, in an empty folder."""

import json
import os
import re
import shutil
import subprocess
import sys
import textwrap
import zipfile
from pathlib import Path
from urllib.parse import unquote

import pytest
import typer

from baselines.cli.main import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RECIPES = ROOT / "docs" / "recipes.md"
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^ *```$", re.M | re.S)

# Each block becomes a script, and takes its turn as `__main__`, which a spawned process imports.
RUNNER = """
import runpy, sys
names = {}
for script in sys.argv[1:]:
    names = runpy.run_path(script, names, "__main__")
"""
FULL_TRAINING = re.compile(r"\.learn\([\d_]+_000\)")  # other tests run two recipes for longer

# What the recipes must have achieved, beyond running. It sees their names.
RECIPES_WORKED = """
assert model.num_timesteps == 1024 and profits[0] != profits[1]
assert np.isclose(kept.profit_per_hour, max(profits))  # the same hours, and the saved statistics
assert site_model.observation_space == held_out.observation_space and rule.profit_per_hour > 0
assert truncated.all() and observations.shape == (2, 3 * july.observation_space.shape[0])
assert dqn.action_space.n == len(menu_mw) and dqn.num_timesteps == 1000
assert tabular.interval[0] > 0
assert priced.price > 5  # a random policy is off for far more than 1% of the time
assert 11 <= best_hour <= 19 and day_profit(best_hour) == day_profit(best_hour) > day_profit(0)
assert episode.terminations.sum() == episode.terminations[-1] == 1 and not episode.truncations.any()
assert episode.rewards.any() and np.allclose(replayed, episode.rewards)
assert 0 < with_peak.hourly["peak_mw"].max() <= 100
assert not with_peak.hourly["peak_mw"].between_time("20:00", "13:00").any()
assert 0 < own_mine.profiles_mw.sum(axis=1).max() <= 100.001
"""
TUTORIAL_WORKED = """
from pathlib import Path
assert info["profile_mw"].round().tolist() == [0, 0, 100, 0, 0]
assert result.profit_per_hour < 0 < min(profits.values()) and len(set(profits.values())) == 3
assert 0.5 < found.table.loc["Cautious", "capture"] < 1 and found.table["interval_is_95"].all()
for written in ("table.tex", "report.html", "results.json"):
    assert "Cautious" in Path("results/tutorial", written).read_text(encoding="utf-8")
"""
COMING_HOUR_WORKED = """
assert env.unwrapped.market.times[env.unwrapped.row] == coming  # the last block stops there too
assert np.isclose(env.unwrapped.state.downtime_left_mwh, 0.05 * 250 * 744 - 3 * 250)
"""
TASKS_WORKED = """
import inspect, pathlib
example = pathlib.Path("docs/examples/soft_uptime.py").read_text(encoding="utf-8")
assert inspect.getsource(SoftUptime.settle) in example and env.unwrapped.task.penalty == 50
"""
FLEET_WORKED = """
trained = PPO.load("shared")
assert (trained.n_envs, trained.num_timesteps) == (4, 3072)
assert trained.policy.log_std.abs().min() > 0  # it starts at 0
"""
WORKED = {
    "tasks": TASKS_WORKED,
    "recipes": RECIPES_WORKED,
    "tutorial": TUTORIAL_WORKED,
    "coming-hour": COMING_HOUR_WORKED,
}
WORKED["fleet"] = FLEET_WORKED


def blocks(page, language):
    """Each block of that language, by the number of its first line."""
    text = page.read_text(encoding="utf-8")
    return {
        text.count("\n", 0, found.start(3)) + 1: textwrap.dedent(found[3])
        for found in FENCE.finditer(text)
        if found[2] == language
    }


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTHONWARNINGS": "error", "COLUMNS": "200"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # or each process compiles torch anew
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def run_python(page, folder, afterwards=""):
    scripts = []
    for line, code in blocks(page, "python").items():
        scripts.append(folder / f"line_{line}.py")
        code = FULL_TRAINING.sub(".learn(2048)", code)
        scripts[-1].write_text("\n" * (line - 1) + code, encoding="utf-8")  # the page's numbers
    scripts.append(folder / "afterwards.py")
    scripts[-1].write_text(afterwards, encoding="utf-8")
    shutil.copytree(ROOT / "docs" / "examples", folder / "empty" / "docs" / "examples")
    return run([sys.executable, "-c", RUNNER, *scripts], folder / "empty")


def run_command(words, folder):
    """The one shell block of the recipes that holds these words, beside the clone's docs."""
    [command] = [code for code in blocks(RECIPES, "sh").values() if words in code]
    shutil.copytree(ROOT / "docs", folder / "docs")
    done = run(["bash", "-ec", command], folder)
    assert done.returncode == 0, done.stderr
    return done.stdout


def anchors(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.*)$", prose, re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    broken = []
    for link in re.findall(r"\]\((?![a-z]+:)([^)\s]+)", prose):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    return broken


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
def test_python_blocks_run(page, tmp_path, request):
    if re.search(r'^[^#\n]*"ercot"', "".join(blocks(page, "python").values()), re.M):
        request.getfixturevalue("ercot")
    done = run_python(page, tmp_path, WORKED.get(page.stem, ""))
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr  # one raised in a finaliser is only printed


def test_blocks_share_names_and_a_failure_gives_the_page_s_line(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\nzero = 0\n```\n\n- Then:\n  ```python\n  1 / zero\n  ```\n")
    done = run_python(page, tmp_path)
    assert done.returncode != 0
    assert "line 7" in done.stderr
    assert "ZeroDivisionError" in done.stderr


@pytest.mark.parametrize("page", [*PAGES, ROOT / "labs" / "README.md"], ids=name)
def test_relative_links_resolve(page):
    """As a Markdown host follows them. The site also accepts links that such a host would not."""
    assert broken_links(page) == []


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_commands_and_their_flags_exist(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    for line in re.findall(r"(?:^|`)cryptoas ([^`#\n]+)", text, re.M):
        command, words = typer.main.get_command(app), line.split()
        while hasattr(command, "commands") and words and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        flags = {flag for option in command.params for flag in option.opts + option.secondary_opts}
        assert set(re.findall(r"--[a-z-]+", line)) <= flags | {"--help"}, line


def test_a_broken_link_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `b`, c\n[1](#a-b-c) [2](page.md#d) ![3](gone.png) [4](https://example.org)"
    )
    assert broken_links(page) == ["page.md#d", "gone.png"]


def on_real_data(words, steps="", fewer=""):
    [code] = [code for code in blocks(RECIPES, "python").values() if words in code]
    exec(code.replace(steps, fewer).replace('= "simulated"', '= "ercot"'), names := {})
    return names


def test_the_site_recipe_is_short_and_nears_the_best_reserve_in_a_tenth_of_its_steps(ercot):
    [code] = [code for code in blocks(RECIPES, "python").values() if "site_model" in code]
    assert len(code.splitlines()) <= 30
    names = on_real_data("site_model", "2_500_000", "250_000")
    assert names["learned"].profit_per_hour > 0.7 * names["rule"].profit_per_hour > 0


def test_the_ppo_recipe_beats_the_best_constant_on_real_validation(ercot):
    names = on_real_data("ScaleRewardVector(envs)")
    best_constant = names["baselines"].evaluate(lambda _: [1, 0, 0], names["validation"])
    assert best_constant.profit_per_hour == pytest.approx(10_692, abs=1)
    assert names["learned"].profit_per_hour > best_constant.profit_per_hour


def test_every_command_of_the_recipes_has_a_test_below():
    assert len(blocks(RECIPES, "sh")) == 3


def test_rl_zoo_trains_with_the_settings_file(tmp_path):
    printed = run_command("rl_zoo3", tmp_path)
    assert "baselines.ShapeSiteReward" in printed
    assert "'period': 'validation'" in printed
    with zipfile.ZipFile(tmp_path / "runs/zoo/ppo/CryptoASSite-v0_1/best_model.zip") as model:
        saved = json.loads(model.read("data"))
    assert (saved["gamma"], saved["n_envs"], saved["num_timesteps"]) == (0, 16, 4096)
    assert "SiteFeatures" in saved["policy_kwargs"]["features_extractor_class"]


def test_own_agent_is_benchmarked(tmp_path):
    [module] = [code for code in blocks(RECIPES, "python").values() if "# my_module.py" in code]
    (tmp_path / "my_module.py").write_text(module)
    printed = run_command("my_module:MyAgent", tmp_path)
    assert re.search(r"^\W*my_module:MyAgent\s+[-−]?[1-9]", printed, re.M)
    assert re.search(r"^\W*ssgd\s", printed, re.M)


def test_own_machines_are_benchmarked(tmp_path):
    printed = run_command("example-mine.toml", tmp_path)
    tables, _, left_out = printed.partition("Left out")
    assert "non_spin" in tables
    assert "reg_down" not in tables  # the file leaves that product out
    assert "ppo" in left_out  # it was trained for another mine
