"""The `offline` experiment (Section 8.2.3, Figure 6): a profile for each hour of the day."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from baselines.agents.solvers.exact import best_fixed_profile
from baselines.agents.ssgd import solve_ssgd
from baselines.evaluation.rollout import profit
from baselines.paper import setting
from baselines.paper.claims import ratio
from baselines.paper.figures import column_figure, draw_spread
from baselines.paper.illustrations import draw_regions, draw_ssgd_path
from baselines.paper.report import Measured, Report
from baselines.paper.setting import IN_SAMPLE, SAMPLES, SEED, Dates, Hours, RunConfig, windfall
from cryptoas_gym.display.style import COLOURS
from cryptoas_gym.envs.observation import Outcome
from cryptoas_gym.model import exposure
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.tasks import Task

SEASON = Dates(date(2020, 4, 1), date(2020, 4, 29))  # the four whole weeks of April
NEEDS = SEASON.with_week_before()
ITERATIONS = 1000  # the paper gives no J. The exact optimum, beside it, shows what more would add
POLICIES = {
    "ssgd": "SSGD by hour",
    "exact": "exact optimum by hour",
    "fixed": "best fixed profile",
    "even": "50–50",
}
LINES: dict[str, dict[str, Any]] = {
    "ssgd": {"color": COLOURS[0]},
    "exact": {"color": "black", "linestyle": "none", "marker": "."},  # a line would hide SSGD's
    "fixed": {"color": COLOURS[5], "linestyle": ":"},
    "even": {"color": "#777777", "linestyle": "--"},
}
SETUP = f"price_responsive and reg_up; each week from {SEASON.in_words()}."
SETTINGS = {"season": str(SEASON), "iterations": ITERATIONS}
make_runs = setting.price_responsive_runs


def measure(run: RunConfig, is_plotted: bool) -> Measured:
    hours, cases, curves = Hours(run, NEEDS), [], []
    fits = {week: fit(hours.task, hours.within(week)) for week in NEEDS.weeks()}
    for week in SEASON.weeks():
        for sample in SAMPLES:
            policies = fits[week if sample == IN_SAMPLE else week.week_before()]
            case, by_hour = score(hours.task, policies, hours.within(week))
            cases.append({"week_from": str(week.start), "sample": sample} | case)
            curves.append(by_hour.assign(sample=sample))
    return cases, {"by_hour": pd.concat(curves[: len(SAMPLES)])} if is_plotted else {}


def fit(task: Task, week: Outcome) -> dict[str, Array]:
    """Each policy's profiles in MW, as (hour of the day, programs)."""
    by_hour = [week[week.hour_of_day == hour] for hour in range(24)]
    ssgd = [
        solve_ssgd(
            exposure(hours.deployment, task.downward),
            hours.margins,
            task.facility.capacities_mw,
            hours.prices,
            iterations=ITERATIONS,
            seed=SEED,
        )
        for hours in by_hour
    ]
    return {
        "ssgd": np.array(ssgd),
        "exact": np.array([best_fixed_profile(task, hours) for hours in by_hour]),
        "fixed": np.tile(best_fixed_profile(task, week), (24, 1)),
        "even": np.full((24, 2), task.facility.capacity_mw / 2),
    }


def score(
    task: Task, policies: dict[str, Array], week: Outcome
) -> tuple[dict[str, Any], pd.DataFrame]:
    """One case's figures, and each policy's mean profit by hour of the day."""
    played = {name: profiles_mw[week.hour_of_day] for name, profiles_mw in policies.items()}
    hourly = pd.DataFrame({name: profit(task, mw, week) for name, mw in played.items()})
    by_hour = hourly.groupby(week.hour_of_day).mean().rename_axis("hour_of_day")
    case = {f"{name}_profit_per_hour": float(hourly[name].mean()) for name in policies}
    case |= {f"{name}_windfall_per_hour": windfall(task, mw, week) for name, mw in played.items()}
    for name in ("ssgd", "exact"):
        case[f"{name}_gain"] = ratio(hourly[name].mean(), hourly["even"].mean()) - 1
    case["even_wins_share"] = float((by_hour["even"] > by_hour["fixed"] + 1e-6).mean())
    return case, by_hour


def notes(report: Report) -> list[str]:
    found = []
    for sample in SAMPLES:
        mean = report.default_cases(sample).mean(numeric_only=True)
        each = (
            f"{label} {mean[f'{name}_profit_per_hour']:,.0f}" for name, label in POLICIES.items()
        )
        found.append(
            f"Profit {sample}, as means of the cases in $/h: {'; '.join(each)}. Of SSGD's, "
            f"{mean['ssgd_windfall_per_hour']:,.0f} is windfall."
        )
    return found


def draw(report: Report, folder: Path) -> None:
    curves = report.series["by_hour"]
    with column_figure(report.runs[0].origin, folder, report.name, 5.2) as drawing:
        panels = drawing.subplots(2, sharex=True, sharey=True)
        for axes, sample in zip(panels, SAMPLES, strict=True):
            by_hour = curves[curves["sample"] == sample]
            for name, label in POLICIES.items():
                axes.plot(by_hour[name], label=label, **LINES[name])
            axes.set_title(f"{SEASON.weeks()[0].in_words()}, {sample}")
            axes.set(ylabel="mean profit ($/h)", xticks=range(0, 24, 3))
            axes.yaxis.set_major_formatter("{x:,.0f}")
        panels[-1].set_xlabel("hour of the day (local)")
        drawing.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    spreads = {
        "ssgd_gain": ("SSGD's gain\nover 50–50", 0.2),
        "even_wins_share": ("hours in which 50–50\nbeats the fixed profile", 0.5),
    }
    draw_spread(report, folder, "week_from", spreads, dashed="the claim")
    draw_regions(folder)
    draw_ssgd_path(folder)
