"""Rebuild docs/results.md and the README's leaderboard: python scripts/results.py [--parts A,B]

The parts are `suite`, which reads the stored scores and takes seconds; `year`, which takes a
minute; and `studies`, which takes five. All need `cryptoas data download`, with 2025.
"""

from pathlib import Path
from typing import Any

import gymnasium
import pandas as pd
import typer
from matplotlib.image import imsave
from pages import fill_blocks

from baselines import compare, make_agent, rollout, suite
from baselines.cli import options
from baselines.cli.main import run
from baselines.evaluation.rollout import make_env
from baselines.evaluation.suite import TASKS, stored_agents
from baselines.report import leaderboard, prose, scores
from baselines.report.plots import interval_plot
from baselines.report.tables import Summary, Table, dollars, markdown_table
from cryptoas_gym.display.style import agent_line, figure
from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.files import atomic_path, write_text
from cryptoas_gym.tasks import MarketTask

ROOT = Path(__file__).resolve().parents[1]
FIGURES, TABLES = ROOT / "docs" / "figures", ROOT / "docs" / "tables"
FIVE_PROGRAMS = {"settlement": "must_run", "programs": MarketTask().program_names}
CHANGES: dict[str, tuple[str, dict[str, Any]]] = {
    "CryptoAS-v0": ("paper", {}),
    "must_run settlement": ("paper", {"settlement": "must_run"}),
    "ERCOT's five programs": ("paper", FIVE_PROGRAMS),
    "regulation limited to 50 MW": ("paper", FIVE_PROGRAMS | {"programs": MarketTask().programs}),
    "outcomes 48 hours late: CryptoASMarket-v0": ("market", {}),
}
UPTIMES = [0.90, 0.925, 0.95, 0.97, 0.985, 0.995]
AT_EACH_UPTIME = ["oracle", "planner", "operator", "scenario"]
Blocks = dict[str, Table]


def real_2024(task: str, agents: list[str], reference: str | None = None, **rules: Any) -> Summary:
    print(f"Scoring the {task} task", flush=True)
    env = make_env(task, data="ercot", period="test", **rules)
    summary: Summary = compare(agents, env, reference=reference).summary
    return summary


def columns(table: Table, *titles: str) -> Table:
    header, *rows = ([row[table.header.index(t)] for t in titles] for row in [table[0], *table[1]])
    return Table(header, rows)


def write_csv(name: str, frame: pd.DataFrame) -> None:
    write_text(TABLES / f"{name}.csv", frame.round(4).to_csv(lineterminator="\n"))


def suite_blocks() -> Blocks:
    blocks = {}
    for task in TASKS:
        found = suite(task=task)
        for why in found.summary["left_out"].values():
            raise InputError(why)
        blocks[task] = leaderboard.leaderboard_table(found.summary)
        write_csv(
            f"suite-{task}", found.table.filter(regex="^(?!.*seed)").dropna(axis=1, how="all")
        )
        origin, size, draw = interval_plot(found.summary)
        with figure(origin, FIGURES / f"suite_{task}.png", size=size, dpi=110) as drawing:
            draw(drawing)
        if task == "site":
            blocks["leads"] = leads(found.summary)
            blocks["given"] = columns(
                leaderboard.given_table(found.summary), "agent", "what it was given"
            )
    shown = "agent", "what it is", "division", "tight", "calm", "real"
    return blocks | {"headline": columns(blocks["site"], *shown)}


def leads(summary: Summary) -> Table:
    """Each agent less the reference, and its capture without the peak credit."""
    tracks, rows = ["tight", "calm", "real"], []
    for name, own in leaderboard.ranked(summary).items():
        cells = [
            f"{lead['capture']:+z.3f} ({prose.between(lead['capture_interval'], prose.share)})"
            for lead in (own[track]["difference"] for track in tracks)
        ]
        cells.append(str(own["real"]["difference"]["months_won"]))
        rest = [f"{own[track]['without_peak_credit']['capture']:z.2f}" for track in tracks]
        is_reference = name == summary["reference"]
        rows.append([name, *(["-"] * 4 if is_reference else cells), " / ".join(rest)])
    return Table(["agent", *tracks, "real months won, of 24", "capture less peaks"], rows)


def year_blocks() -> Blocks:
    summary = real_2024("site", stored_agents("site"), "oracle")
    write_csv("site-2024", scores.as_frame(summary).dropna(axis=1, how="all"))
    parts, _, peaks = scores.site_tables(summary).values()
    shown = scores.scores_table(summary)
    rows = [
        [*part, str(sum(cell == "caught" for cell in caught)), f"{score[5]} ({score[6]})"]
        for part, caught, score in zip(parts.rows, peaks.rows, shown.rows, strict=True)
    ]
    draw_episode("episode", "CryptoAS-v0", "scenario", "2023-09-18")
    draw_episode("site_month", "CryptoASSite-v0", "planner", "2023-08-01")
    header = [*parts.header, "whole peaks", "less the oracle"]
    return {"site_2024": Table(header, [[c.replace("- (-)", "-") for c in row] for row in rows])}


def draw_episode(name: str, env_id: str, agent: str, start: str) -> None:
    env: Any = gymnasium.make(env_id, data="ercot", period="validation", render_mode="rgb_array")
    list(rollout(make_agent(agent, env), env, options={"start": start}))
    with atomic_path(FIGURES / f"{name}.png") as path:
        imsave(path, env.render())


def study_blocks() -> Blocks:
    names, rows, before = ["oracle", "scenario", "ssgd"], [], None
    for change, (task, rules) in CHANGES.items():
        summary = real_2024(task, names, **rules)
        now = [summary["agents"][name]["profit_per_hour"] for name in names]
        now.append(summary["best_fixed_in_hindsight"]["profit_per_hour"])
        effects = [f" ({round(a - b):+,})" for a, b in zip(now, before or now, strict=True)]
        cells = (dollars(a) + effect * bool(before) for a, effect in zip(now, effects, strict=True))
        rows.append([change, *cells])
        before = now
    draw_uptime([real_2024("site", AT_EACH_UPTIME, uptime=uptime) for uptime in UPTIMES])
    return {"changes": Table(["", "oracle (bound)", *names[1:], "best fixed in hindsight"], rows)}


def draw_uptime(by_uptime: list[Summary]) -> None:
    origin = f"{by_uptime[0]['data']['description']}, 2024"
    with figure(origin, FIGURES / "uptime.png", size=(4.6, 3.2), dpi=170) as drawing:
        axes = drawing.subplots()
        for name, marker in zip(AT_EACH_UPTIME, "osD^", strict=True):
            own = [summary["agents"][name] for summary in by_uptime]
            millions = [score["total_dollars"] / 1e6 for score in own]
            style: dict[str, Any] = agent_line(name) | {"marker": marker, "markersize": 4}
            axes.plot(UPTIMES, millions, label=prose.label(name, own[0]), **style)
        axes.set(xlabel="uptime promised", ylabel="profit in the year, million $", ylim=(0, None))
        axes.legend(ncols=2, loc="lower left")


PARTS = {"suite": suite_blocks, "year": year_blocks, "studies": study_blocks}


def main(parts: str = ",".join(PARTS)) -> None:
    for part in options.split(parts):
        if part not in PARTS:
            raise unknown("part", part, PARTS)
        blocks = {name: markdown_table(table) for name, table in PARTS[part]().items()}
        for page in ("docs/results.md", "README.md"):
            fill_blocks(ROOT / page, blocks)


if __name__ == "__main__":
    run(lambda: typer.run(main))
