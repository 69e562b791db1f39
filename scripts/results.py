"""Rebuild the tables and pictures of docs/results.md and the README: python scripts/results.py

It needs the ERCOT history, and about five minutes. Delete --cache to score the agents again.
"""

import json
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import pandas as pd
import typer
from matplotlib.image import imsave

from baselines import compare, evaluate, make_agent, rollout
from baselines.cli.main import run
from baselines.evaluation.benchmark import Summary
from baselines.evaluation.rollout import make_env
from baselines.report import tables
from baselines.report.pages import fill_blocks
from baselines.report.prose import label
from baselines.report.tables import Table, between, dollars, markdown_table
from cryptoas_gym.files import atomic_path, write_json
from cryptoas_gym.tasks.registry import TASKS

ROOT = Path(__file__).resolve().parents[1]
OTHER_ZONES = ["LZ_NORTH", "LZ_HOUSTON", "LZ_SOUTH"]
PROGRAMS = TASKS["market"].program_names
CHANGES: dict[str, dict[str, Any]] = {
    "must_run settlement": {"settlement": "must_run"},
    "ERCOT's five programs": {"settlement": "must_run", "programs": PROGRAMS},
    "regulation limited to 50 MW": {"settlement": "must_run", "programs": TASKS["market"].programs},
}
HOURLY_TASKS = ["paper", "market"]  # the site has a page and a script of its own
YEARS = "2021-01-01:2025-01-01"
UNTRAINED = ["even", "fixed", "ssgd", "ogd", "ogd_adaptive", "risk_aware", "greedy", "regulation"]
UNTRAINED += ["scenario", "oracle"]
HEADLINE = {
    "even": "equal shares of all programs",
    "ogd": "the paper's online gradient descent",
    "ogd_adaptive": "the same, with an adaptive step",
    "ssgd": "the paper's stochastic subgradient descent",
    "scenario": "the best choice for similar past hours",
    "ppo": "a network trained by reinforcement learning; for the market task, on simulated data",
    "sac": "the same, by another algorithm",
    "oracle": "knows each hour's outcome",
}


def scored(
    cache: Path, name: str, task: str, agents: list[str] | None = None, **arguments: Any
) -> Summary:
    path = cache / f"{name}.json"
    if not path.exists():
        print(f"Scoring {name}", flush=True)
        env = make_env(task, data="ercot", **{"period": "test"} | arguments)
        write_json(path, compare(agents, env, by="year").summary)
    summary: Summary = json.loads(path.read_text(encoding="utf-8"))
    return summary


def with_interval(score: dict[str, Any]) -> str:
    return f"{dollars(score['profit_per_hour'])} ({between(score['interval'])})"


def side_by_side(summaries: dict[str, Summary], cells: Any, titles: list[str], names: Any) -> Table:
    header = [f"{column}{title}" for column in summaries for title in titles]
    rows = [
        [name + " (bound)" * (name == "oracle")]
        + [cell for summary in summaries.values() for cell in cells(summary["agents"][name])]
        for name in names
    ]
    return Table(["agent", *header], rows)


def profit_and_capture(score: dict[str, Any]) -> list[str]:
    return [
        dollars(score["profit_per_hour"]),
        f"{score['capture']:z.3f}" + " *" * bool(score["overlaps"]),
    ]


def headline(test: dict[str, Summary]) -> Table:
    titles = [" task, $/h", " task, capture"]
    table = side_by_side(
        test, lambda s: [with_interval(s), f"{s['capture']:z.2f}"], titles, HEADLINE
    )
    for row, what in zip(
        [table.header, *table.rows], ["what it is", *HEADLINE.values()], strict=True
    ):
        row.insert(1, what)
    return table


def leads(summary: Summary) -> Table:
    rows = []
    for name, score in summary["agents"].items():
        lead = score["difference_from_ssgd"]
        if lead["profit_per_hour"] > 0:
            total, windfall = lead["profit_per_hour"], lead["windfall_per_hour"]
            own = score["profit_per_hour"] - score["windfall_per_hour"]
            rows.append(
                [label(name, score), *map(dollars, (total, windfall, total - windfall, own))]
            )
    header = ["agent", "lead over ssgd", "of which windfall", "the rest", "profit less windfall"]
    return Table(header, rows)


def by_year(summary: Summary) -> Table:
    years = list(summary["agents"]["oracle"]["by"])
    rows = [
        [label(name, score)]
        + [f"{dollars(y['profit_per_hour'])} ({y['capture']:z.2f})" for y in score["by"].values()]
        + [f"{score['total_dollars'] / 1e6:,.0f}"]
        for name, score in summary["agents"].items()
    ]
    return Table(["agent", *years, "total, million $"], rows)


def one_change_at_a_time(steps: dict[str, Summary]) -> Table:
    names = ["oracle", "scenario", "ssgd"]
    profits = pd.DataFrame(
        [s["agents"][name]["profit_per_hour"] for name in names]
        + [s["best_fixed_in_hindsight"]["profit_per_hour"]]
        for s in steps.values()
    )
    rows = [
        [step]
        + [
            dollars(now) + f" ({round(change):+,})" * (i > 0)
            for now, change in zip(row, changes, strict=True)
        ]
        for i, (step, row, changes) in enumerate(
            zip(steps, profits.to_numpy(), profits.diff().fillna(0).to_numpy(), strict=True)
        )
    ]
    return Table(["", "oracle (bound)", *names[1:], "best fixed in hindsight"], rows)


def quarters() -> Table:
    env = make_env("market", data="ercot", period="test")
    rows = []
    for name in ("scenario", "ppo", "sac"):
        result = evaluate(make_agent(name, env), env)
        hourly = result.hourly.assign(mw=result.profiles_mw.sum(axis=1))
        means = hourly.groupby(pd.DatetimeIndex(hourly.index).quarter).mean()
        rows.append(
            [
                name,
                *(f"{dollars(p)} on {mw:.0f} MW" for p, mw in means[["profit", "mw"]].to_numpy()),
            ]
        )
    return Table(["agent", "Jan–Mar", "Apr–Jun", "Jul–Sep", "Oct–Dec"], rows)


def draw_episode() -> None:
    env: Any = gymnasium.make(
        "CryptoAS-v0", data="ercot", period="validation", render_mode="rgb_array"
    )
    list(rollout(make_agent("scenario", env), env, options={"start": "2023-09-18"}))
    with atomic_path(ROOT / "docs" / "figures" / "episode.png") as path:
        imsave(path, env.render())


def main(cache: Path = ROOT / "results" / "docs") -> None:
    score = partial(scored, cache)
    test = {task: score(f"{task}-test", task) for task in HOURLY_TASKS}
    validation = {
        task: score(f"{task}-validation", task, period="validation") for task in HOURLY_TASKS
    }
    years = {task: score(f"{task}-years", task, UNTRAINED, period=YEARS) for task in HOURLY_TASKS}
    zones = {zone: score(f"paper-test-{zone}", "paper", zone=zone) for zone in OTHER_ZONES}
    steps = {"CryptoAS-v0": test["paper"]}
    for number, (change, arguments) in enumerate(CHANGES.items()):
        steps[change] = score(
            f"change-{number}", "paper", ["oracle", "scenario", "ssgd"], **arguments
        )
    steps["outcomes 48 hours late: CryptoASMarket-v0"] = test["market"]

    def paired(score: dict[str, Any]) -> list[str]:
        return [with_interval(score), with_interval(score["difference_from_ssgd"])]

    everyone, both = test["paper"]["agents"], [" task, $/h", " task, capture"]
    found = {
        "paper": tables.scores_table(test["paper"]),
        "leads": leads(test["paper"]),
        "zones": side_by_side(zones, paired, [", $/h", ", vs ssgd"], everyone),
        "market": tables.scores_table(test["market"]),
        "mine": tables.mine_table(test["market"]),
        "quarters": quarters(),
        "changes": one_change_at_a_time(steps),
        "paper_years": by_year(years["paper"]),
        "market_years": by_year(years["market"]),
        "validation": side_by_side(validation, profit_and_capture, both, everyone),
        "headline": headline(test),
    }
    for page in ("docs/results.md", "README.md"):
        fill_blocks(ROOT / page, {name: markdown_table(table) for name, table in found.items()})
    draw_episode()


if __name__ == "__main__":
    run(lambda: typer.run(main))
