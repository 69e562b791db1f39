"""Rebuild the tables and pictures of docs/site.md and the README: python scripts/site_results.py

It needs the ERCOT history, the three sweeps that docs/site.md lists, and about ten minutes.
Delete --cache to score the agents again.
"""

import json
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import typer
from matplotlib.image import imsave
from results import ROOT, profit_and_capture, side_by_side, with_interval

from baselines import compare, make_agent, rollout
from baselines.cli.main import run
from baselines.evaluation.rollout import make_env
from baselines.report import tables
from baselines.report.pages import fill_blocks
from baselines.report.tables import Summary, Table, between, dollars, markdown_table
from cryptoas_gym.display.style import agent_line, figure
from cryptoas_gym.files import atomic_path, write_json

FIGURES = ROOT / "docs" / "figures"
YEARS = {"validation": "2023", "test": "2024"}
HEADLINE = {
    "ssgd": "the paper's stochastic subgradient descent, an hour at a time",
    "scenario": "the best choice for similar past hours, an hour at a time",
    "operator": "a site operator's rule of thumb",
    "ppo": "reinforcement learning (PPO), on real 2020–2022",
    "pathwise": "a network trained through a model of the rules, on real 2020–2022",
    "planner": "prices its downtime by dynamic programming",
    "oracle": "knows the whole year",
}
AGENTS = ["ogd", "risk_aware", *HEADLINE]
SWEEPS = {"pathwise": "pathwise", "ppo, discount 0": "ppo-0", "ppo, discount 0.99": "ppo-0.99"}
UPTIMES = [0.90, 0.925, 0.95, 0.97, 0.985, 0.995]
AT_EACH_UPTIME = ["oracle", "planner", "operator", "scenario"]


def scored(path: Path, agents: Any, reference: str, **arguments: Any) -> Summary:
    if not path.exists():
        print(f"Scoring {path.stem}", flush=True)
        env = make_env("site", data="ercot", **arguments)
        write_json(path, compare(agents, env, reference=reference).summary)
    summary: Summary = json.loads(path.read_text(encoding="utf-8"))
    return summary


def headline(test: Summary) -> Table:
    rows = [
        [tables.label(name, score), what, with_interval(score), f"{score['capture']:z.2f}"]
        for name, what in HEADLINE.items()
        for score in [test["agents"][name]]
    ]
    return Table(["agent", "what it is", "site task, $/h", "site task, capture"], rows)


def seeds(summaries: dict[str, Summary]) -> Table:
    rows = []
    for name in SWEEPS:
        rows.append([name])
        for summary in summaries.values():
            score = summary["agents"][name]
            captures = (
                np.array(score["seeds"]["runs"]) / score["profit_per_hour"] * score["capture"]
            )
            rows[-1].append(f"{captures.mean():.3f} ({captures.min():.3f} to {captures.max():.3f})")
        lead = score["difference"]
        rows[-1].append(f"{dollars(lead['profit_per_hour'])} ({between(lead['interval'])})")
    return Table(
        ["method", *(f"capture, {year}" for year in summaries), "$/h vs planner, 2024"], rows
    )


def draw_uptime(by_uptime: list[Summary]) -> None:
    origin = f"{by_uptime[0]['data']['description']}, 2024"
    with figure(origin, FIGURES / "uptime.png", size=(4.6, 3.2), dpi=170) as drawing:
        axes = drawing.subplots()
        for name, marker in zip(AT_EACH_UPTIME, "osD^", strict=True):
            scores = [summary["agents"][name] for summary in by_uptime]
            millions = [score["total_dollars"] / 1e6 for score in scores]
            style: dict[str, Any] = agent_line(name) | {"marker": marker, "markersize": 4}
            axes.plot(UPTIMES, millions, label=tables.label(name, scores[0]), **style)
        axes.set(xlabel="uptime promised", ylabel="profit in the year, million $", ylim=(0, None))
        axes.legend(ncols=2, loc="lower left")


def draw_month() -> None:
    env: Any = gymnasium.make(
        "CryptoASSite-v0", data="ercot", period="validation", render_mode="rgb_array"
    )
    list(rollout(make_agent("planner", env), env, options={"start": "2023-08-01"}))
    with atomic_path(FIGURES / "site_month.png") as path:
        imsave(path, env.render())


def main(runs: Path = ROOT / "runs", cache: Path = ROOT / "results" / "site") -> None:
    methods: dict[str, Any] = {
        name: sorted(str(path.parent) for path in (runs / folder).glob("*/policy.npz"))
        for name, folder in SWEEPS.items()
    }
    methods["planner"] = "planner"
    years, trained = (
        {
            year: scored(cache / f"{kind}-{year}.json", agents, "planner", period=period)
            for period, year in YEARS.items()
        }
        for kind, agents in (("agents", AGENTS), ("seeds", methods))
    )
    by_uptime = [
        scored(cache / f"uptime-{u}.json", AT_EACH_UPTIME, "planner", period="test", uptime=u)
        for u in UPTIMES
    ]
    parts, _, peaks = tables.site_tables(years["2024"]).values()
    found = {
        "site_headline": headline(years["2024"]),
        "site_test": tables.scores_table(years["2024"]),
        "site_validation": side_by_side(
            {"2023": years["2023"]}, profit_and_capture, [", $/h", ", capture"], AGENTS
        ),
        "site_parts": parts,
        "site_peaks": peaks,
        "site_seeds": seeds(trained),
    }
    for page in ("docs/site.md", "README.md"):
        fill_blocks(ROOT / page, {name: markdown_table(table) for name, table in found.items()})
    draw_uptime(by_uptime)
    draw_month()


if __name__ == "__main__":
    run(lambda: typer.run(main))
