"""Measure how often intervals hold the true mean: python scripts/interval_coverage.py

Each simulated market gives five years, and a policy's true mean is its mean over all of them.
Most policies here are simple rules, settled as arrays, so that 400 years take minutes.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer
from scipy import stats

from baselines import evaluate, make_agent
from baselines.cli.main import run
from baselines.evaluation import statistics
from baselines.evaluation.rollout import make_env, period_outcomes, profit
from baselines.evaluation.statistics import Interval
from baselines.report.pages import fill_blocks
from baselines.report.tables import Table, markdown_table, text_table
from cryptoas_gym import simulate_market
from cryptoas_gym.model.arrays import Array

PAGE = Path(__file__).resolve().parents[1] / "docs" / "scoring.md"
FIRST_MARKET = 1000  # the method was chosen on markets 1 to 80
SITE_SHARE = 4  # the site is stepped, which is slower, so it gets one market in four
RESAMPLES, TRIALS = 1000, 2000


def rules(table: pd.DataFrame, task: str, seed: int) -> dict[str, Array]:
    """The hourly profit of some rules, and some paired differences."""
    env = make_env(task, data=table, period="all")
    hours, own = period_outcomes(env, seed), env.unwrapped.task
    alone = {
        name: profit(own, profile_mw * hours.on_offer, hours)
        for name, profile_mw in zip(own.program_names, np.diag(own.limits_mw), strict=True)
    }
    even_mw = np.minimum(own.facility.capacity_mw / len(alone), own.limits_mw)
    even = profit(own, even_mw * hours.on_offer, hours)
    if task == "paper":
        best = "price_responsive"
        taken = np.maximum(hours.last_real_time_price, hours.day_ahead_price) > 60
    else:
        best, taken = "ecrs", hours.prices[:, own.program_names.index("ecrs")] > 5
    fixed, hindsight = alone[best], np.max([0 * even, *alone.values()], axis=0)
    return {
        f"all in {best}": fixed,
        "that, only at high prices": fixed * taken,
        "even shares": even,
        "the best program in hindsight": hindsight,
        **{f"only {name}": alone[name] for name in ("reg_up", "reg_down", "rrs") if name in alone},
        "at high prices, less always": fixed * taken - fixed,
        f"{best}, less even shares": fixed - even,
        "hindsight, less at high prices": hindsight - fixed * taken,
    }


def site_agents(table: pd.DataFrame, seed: int) -> dict[str, Array]:
    env = make_env("site", data=table, period="all")
    operator, even = (
        evaluate(make_agent(name, env), env, seed=seed).hourly["profit"].to_numpy(float)
        for name in ("operator", "even")
    )
    return {"operator": operator, "operator, less even": operator - even}


def block_means(hourly: pd.Series, count: int) -> Array:
    block = statistics.blocks(hourly.index, count)[1]
    return np.bincount(block, hourly.to_numpy(float)) / np.bincount(block)


def resampled_weeks(hourly: pd.Series) -> Interval:
    """The usual percentile bootstrap."""
    weeks = block_means(hourly, 52)
    means = np.random.default_rng(0).choice(weeks, (RESAMPLES, len(weeks))).mean(axis=1)
    low, high = np.percentile(means, [2.5, 97.5])
    return float(low), float(high)


def student(count: int) -> Callable[[pd.Series], Interval]:
    def method(hourly: pd.Series) -> Interval:
        below, above = statistics.reach(block_means(hourly, count), stretch=0)
        return float(hourly.mean() - below), float(hourly.mean() + above)

    return method


METHODS: dict[str, Callable[[pd.Series], Interval]] = {
    "resampled weeks": resampled_weeks,
    "t, 13 blocks": student(13),
    "t, 6 blocks": student(6),
    "ours": statistics.interval,
}


def share_held(intervals: object, truth: float) -> str:
    low, high = np.asarray(intervals, dtype=float).T
    return f"{np.mean((low <= truth) & (truth <= high)):.1%}"


def over_hours(markets: int) -> Table:
    found: dict[str, list[list[Interval]]] = {}
    means: dict[str, list[float]] = {}
    rng = np.random.default_rng(0)
    for seed in range(FIRST_MARKET, FIRST_MARKET + markets):
        table = simulate_market(seed)
        tasks = {task: rules(table, task, seed) for task in ("paper", "market")}
        tasks |= {"site": site_agents(table, seed)} if seed % SITE_SHARE == 0 else {}
        years = pd.DatetimeIndex(table.index).year
        for task, series in tasks.items():
            for name, values in series.items():
                for _, year in pd.Series(values, table.index).groupby(years):
                    first = 24 * rng.integers(365 - 28)
                    short = statistics.interval(year.iloc[first : first + 24 * 28])
                    intervals = [method(year) for method in METHODS.values()]
                    found.setdefault(f"{task}: {name}", []).append([*intervals, short])
                    means.setdefault(f"{task}: {name}", []).append(float(year.mean()))
    rows = []
    for name, own in found.items():
        ends, truth = np.swapaxes(own, 0, 1), float(np.mean(means[name]))
        widths = np.median(ends[..., 1] - ends[..., 0], axis=1)
        held = [share_held(column, truth) for column in ends]
        rows.append([name, str(len(own)), *held, f"{widths[-2] / widths[0]:.1f}"])
    return Table(["policy", "years", *METHODS, "ours, on 4 weeks", "our width"], rows)


def over_seeds() -> Table:
    """Scores of training runs are drawn from two laws. The second has a tail of poor runs."""
    rng, rows = np.random.default_rng(0), []
    laws: dict[str, Callable[..., Any]] = {
        "normal": rng.normal,
        "skewed": lambda size: -rng.exponential(size=size),
    }
    for law, draw in laws.items():
        many = draw(size=1_000_000)
        for count in (statistics.LEAST_SEEDS, 8, 10, 20):
            trials = draw(size=(TRIALS, count))
            mean = [statistics.seed_interval(scores) for scores in trials]
            middle = [statistics.interquartile_mean(scores)[1] for scores in trials]
            held = share_held(mean, many.mean()), share_held(middle, stats.trim_mean(many, 0.25))
            rows.append([law, str(count), *held])
    return Table(["law of the scores", "seeds", "mean", "interquartile mean"], rows)


def main(
    markets: Annotated[int, typer.Option(min=1)] = 80,
    write: Annotated[bool, typer.Option(help="Put the tables in docs/scoring.md.")] = False,
) -> None:
    found = {"seeds": over_seeds(), "hours": over_hours(markets)}
    print("On simulated data:", *map(text_table, found.values()), sep="\n\n")
    if write:
        fill_blocks(PAGE, {name: markdown_table(table) for name, table in found.items()})


if __name__ == "__main__":
    run(lambda: typer.run(main))
