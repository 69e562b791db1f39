"""Rebuild the table and picture of docs/fleet.md: python scripts/fleet_results.py

It needs `cryptoas data download` with 2025, and about ten minutes. Delete --cache to score again.
Only June to September are run: in other months, `peak_shaving` is `pathwise`.
"""

import json
import time
from functools import cache, partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import pandas as pd
import typer
from pages import fill_blocks

from baselines import evaluate, evaluate_fleet, make_agent
from baselines.cli.main import run
from baselines.evaluation.statistics import sample_interval
from baselines.report.tables import Table, markdown_table
from cryptoas_gym import load_data
from cryptoas_gym.display.style import agent_line, figure
from cryptoas_gym.files import make_folder, write_json
from cryptoas_gym.fleet import parallel_env

ROOT = Path(__file__).resolve().parents[1]
Summer = tuple[str, int]  # a market and a year
TIGHT = [(f"simulated:{seed}", 2032) for seed in range(9000, 9032)]
REAL = [("ercot-2025", 2024), ("ercot-2025", 2025)]
SIZES, DRAWN = [1, 2, 4, 8, 16], TIGHT[:12]
SUMMER_HOURS = 122 * 24
ONE_LEAVES = ["pathwise", *["peak_shaving"] * 3]


@cache
def table_of(data: str, year: int) -> pd.DataFrame:
    """Two years are all that these agents look back on."""
    return load_data(data).loc[f"{year - 2}-01-02" : f"{year}-10-02"]


def arguments(data: str, year: int) -> dict[str, Any]:
    return {"data": table_of(data, year), "period": f"{year}-06-01:{year}-10-01"}


def scored(folder: Path, agents: list[str], summers: list[Summer]) -> pd.DataFrame:
    """A row for each summer, with the first site's profit and credit, and the grid's figures."""
    rows = []
    for data, year in summers:
        name = f"{data}-{year}-{len(agents)}-{agents[0]}-{agents[-1]}.json"
        if not (path := folder / name.replace(":", "-")).exists():
            table: Any = evaluate_fleet(agents, parallel_env(len(agents), **arguments(data, year)))
            row = table.loc["site_0"].combine_first(table.loc["fleet"])
            write_json(path, json.loads(row.to_json()))
        rows.append(json.loads(path.read_text(encoding="utf-8")))
    found = pd.DataFrame(rows)
    return found.assign(millions=found["profit_per_hour"] * SUMMER_HOURS / 1e6)


def with_interval(values: pd.Series, form: str) -> str:
    ends = sample_interval(values)
    return f"{values.mean():{form}}" + (f" ({ends[0]:{form}} to {ends[1]:{form}})" if ends else "")


def results(folder: Path) -> Table:
    rows = []
    for market, summers in {"real 2024": REAL[:1], "real 2025": REAL[1:], "tight": TIGHT}.items():
        herd, shaving, leaver = (
            scored(folder, agents, summers)
            for agents in (["pathwise"] * 4, ["peak_shaving"] * 4, ONE_LEAVES)
        )
        cases = {
            "all pathwise": (herd, None),
            "all peak_shaving": (shaving, herd),
            "the one that leaves for pathwise": (leaver, shaving),
        }
        for case, (own, above) in cases.items():
            gain = "" if above is None else with_interval(own.millions - above.millions, "+.1f")
            fall = f"{own.peak_fall_mw.mean():,.0f} of {own.peak_fall_bound_mw.mean():,.0f}"
            share = with_interval(own.credit_share, ".2f")
            rows.append([market, case, share, f"{own.millions.mean():.1f}", gain, fall])
    header = ["market", "sites", "credit share", "million $", "less the row above", "fall, MW"]
    return Table(header, rows)


def draw(folder: Path) -> None:
    origin = f"simulated data: the first {len(DRAWN)} test summers of the track tight"
    with figure(origin, ROOT / "docs" / "figures" / "fleet.png", size=(8, 3)) as drawing:
        credit, fall = drawing.subplots(1, 2, sharex=True)
        for agent, style in {"pathwise": agent_line("pathwise"), "peak_shaving": {}}.items():
            runs = [scored(folder, [agent] * size, DRAWN) for size in SIZES]
            for axes, key in ((credit, "credit_share"), (fall, "peak_fall_mw")):
                means = [own[key].mean() for own in runs]
                [line] = axes.plot(SIZES, means, marker="o", label=f"all {agent}", **style)
                low, high = np.array([sample_interval(own[key]) for own in runs]).T
                axes.fill_between(SIZES, low, high, color=line.get_color(), alpha=0.15, lw=0)
        bounds = [own.peak_fall_bound_mw.mean() for own in runs]
        fall.plot(SIZES, bounds, label="bound, with foresight", **agent_line("oracle"))
        credit.set(title="Share of the peak credit", ylim=(0, 1), xscale="log")
        fall.set(title="Fall of the grid's peak, MW", ylim=(0, None))
        for axes in (credit, fall):
            axes.set_xticks(SIZES, list(map(str, SIZES)))
            axes.set_xlabel("sites of 250 MW")
            axes.minorticks_off()
        fall.legend()


def one_site(folder: Path) -> str:
    """What a lone mine loses by moving the peak. The policy was trained on 2021 and 2022."""
    summers, unmoved = [("ercot-2025", year) for year in range(2021, 2026)], []
    for summer in summers:
        given = arguments(*summer)
        given["data"] = given["data"].assign(coincident_peak=0)
        env = gymnasium.make("CryptoASSite-v0", **given)
        credit = evaluate(make_agent("pathwise", env), env).hourly["peak_credit"].sum()
        unmoved.append(credit / (66_760 * 250))
    moved = scored(folder, ["pathwise"], summers).credit_share.mean()
    return (
        f"On real 2021 to 2025, one pathwise site earns {moved:.2f} of the credit. If it did not "
        f"move the hour of highest load, it would earn {np.mean(unmoved):.2f}."
    )


def speed_ratio(sites: int = 16) -> float:
    """A fleet's step, over a step of each of as many single sites. They take turns, for a year."""
    given: dict[str, Any] = {"period": "test", "episode_hours": None}
    fleet: Any = parallel_env(sites, **given)
    singles: list[Any] = [gymnasium.make("CryptoASSite-v0", **given) for _ in range(sites)]
    action = np.array([0, 0, 0.9, 0, 0, 0, 0.04], np.float32)  # always a little off
    for env in (fleet, *singles):
        env.reset(seed=0)
    steps = [partial(fleet.step, dict.fromkeys(fleet.agents, action))]
    sides: list[Any] = [steps, [partial(single.step, action) for single in singles]]
    seconds = np.zeros((365, 2))
    for day, side in np.ndindex(seconds.shape):
        start = time.process_time()
        for step in sides[side] * 24:
            step()
        seconds[day, side] = time.process_time() - start
    together, alone = seconds[1:].sum(axis=0)  # the first day compiles
    return float(together / alone)


def main(cache: Path = ROOT / "results" / "fleet", only_speed: bool = False) -> None:
    print(f"A step of 16 sites takes {speed_ratio():.2f} times as long as 16 single steps.")
    if not only_speed:
        make_folder(cache)
        print(one_site(cache), flush=True)
        fill_blocks(ROOT / "docs" / "fleet.md", {"fleet": markdown_table(results(cache))})
        draw(cache)


if __name__ == "__main__":
    run(lambda: typer.run(main))
