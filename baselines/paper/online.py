"""The `online` experiment (Section 8.3, Figure 7): OGD's regret over a winter."""

import textwrap
from collections.abc import Iterable
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from baselines.agents.ogd import OGD, gradient_bound
from baselines.agents.ogd_adaptive import AdaptiveOGD
from baselines.agents.solvers.exact import best_fixed_profile
from baselines.evaluation.rollout import evaluate, profit
from baselines.paper import setting
from baselines.paper.claims import ratio
from baselines.paper.figures import column_figure, draw_spread
from baselines.paper.report import Measured, Report
from baselines.paper.setting import IN_SAMPLE, OUT_OF_SAMPLE, SEED, Dates, Hours, RunConfig
from cryptoas_gym.display.style import COLOURS
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.model.feasible import diameter_mw

SEASON = NEEDS = Dates(date(2021, 12, 1), date(2022, 4, 1))
DAYS = (SEASON.end - SEASON.start).days
CLAIMED_DAY = 70
NEAR_ZERO = 0.1  # the limit of `claims.csv`, for the dashed lines
# Theorem 5's G needs the whole winter's prices, so its learner counts as in-sample.
LEARNERS = {IN_SAMPLE: "theorem", OUT_OF_SAMPLE: "ogd"}
LINES: dict[str, dict[str, Any]] = {
    "theorem": {"label": "OGD, in-sample", "color": COLOURS[0]},
    "ogd": {"label": "OGD, out-of-sample", "color": COLOURS[1], "linestyle": "--"},
    "ogd_adaptive": {"label": "ogd_adaptive (ours)", "color": COLOURS[2], "linestyle": "-."},
}
# Equation 32 compares with one profile. With 24 learners, each has its own best profile too.
COMPARATORS = {"fixed": "the best fixed profile", "by_hour": "the best profile for each hour"}
SETUP = (
    f"price_responsive and reg_up, from {SEASON.in_words()}. In-sample, G comes from the whole "
    "period, as in Theorem 5; out-of-sample, from the last 60 days."
)
SETTINGS = {"season": str(SEASON), "claimed_day": CLAIMED_DAY}
make_runs = setting.price_responsive_runs


class TheoremOGD(OGD):
    """OGD as Theorem 5 has it: one G, which bounds every gradient of the period."""

    def __init__(self, env: Any, bound: float) -> None:
        super().__init__(env)
        self.bound = bound

    def step_divisor(self, learner: int, gradient: Array) -> float:
        return self.bound * float(np.sqrt(self.rounds[learner]))


def measure(run: RunConfig, is_plotted: bool) -> Measured:
    # Each day has its own best profiles in hindsight, so only the plotted run finds them all.
    daily = totals(run, range(1, DAYS + 1) if is_plotted else [CLAIMED_DAY, DAYS])
    cases = [{"sample": sample, **_case(daily, learner)} for sample, learner in LEARNERS.items()]
    return cases, {"daily": daily} if is_plotted else {}


def totals(run: RunConfig, days: Iterable[int]) -> pd.DataFrame:
    """Up to the end of each of these days: what each policy earned, regrets and the bound, in $."""
    hours = Hours(run, SEASON)
    env, task = hours.env, hours.task
    bound = gradient_bound(hours.all.margins, hours.all.prices)
    agents = {"theorem": TheoremOGD(env, bound), "ogd": OGD(env), "ogd_adaptive": AdaptiveOGD(env)}
    earned = {name: evaluate(agent, env, seed=SEED).hourly for name, agent in agents.items()}
    diameter = diameter_mw(task.facility.capacity_mw, len(task.programs))
    rows = []
    for day in days:
        past = hours.within(Dates(SEASON.start, SEASON.start + timedelta(days=day)))
        by_hour = [best_fixed_profile(task, past[past.hour_of_day == h]) for h in range(24)]
        rounds = np.bincount(past.hour_of_day)
        row = {
            "day": day,
            "hours": len(past),
            "bound": 1.5 * bound * diameter * np.sqrt(rounds).sum(),  # equation 37, 24 times
            "fixed_profit": profit(task, best_fixed_profile(task, past), past).sum(),
            "by_hour_profit": profit(task, np.array(by_hour)[past.hour_of_day], past).sum(),
        }
        for name, hourly in earned.items():
            row[f"{name}_profit"] = hourly["profit"].iloc[: len(past)].sum()
            row[f"{name}_windfall"] = hourly["windfall"].iloc[: len(past)].sum()
            for comparator in COMPARATORS:
                regret = row[f"{comparator}_profit"] - row[f"{name}_profit"]
                row[f"{name}_{comparator}_regret"] = regret
        rows.append(row)
    return pd.DataFrame(rows).set_index("day")


def _case(daily: pd.DataFrame, learner: str) -> dict[str, float]:
    claimed, last = (daily.to_dict("index")[day] for day in (CLAIMED_DAY, DAYS))
    case = {
        "profit_per_hour": last[f"{learner}_profit"] / last["hours"],
        "windfall_per_hour": last[f"{learner}_windfall"] / last["hours"],
        "fixed_profit_per_hour": claimed["fixed_profit"] / claimed["hours"],
        "by_hour_profit_per_hour": claimed["by_hour_profit"] / claimed["hours"],
        "own_regret_share": ratio(claimed[f"{learner}_fixed_regret"], claimed["fixed_profit"]),
        "bound_share": ratio(last[f"{learner}_by_hour_regret"], last["bound"]),
    }
    for name in COMPARATORS:
        for prefix, day, agent in (
            ("", claimed, learner),
            ("last_", last, learner),
            ("adaptive_", claimed, "ogd_adaptive"),
        ):
            regret = day[f"{agent}_{name}_regret"]
            case[f"{prefix}{name}_regret_per_hour"] = regret / day["hours"]
            case[f"{prefix}{name}_regret_share"] = ratio(regret, day["by_hour_profit"])
    return case


def notes(report: Report) -> list[str]:
    cases = report.default_cases(IN_SAMPLE)
    mean = cases.mean(numeric_only=True)
    idle = int((cases["fixed_profit_per_hour"] <= 0).sum())
    return [
        f"Up to day {CLAIMED_DAY}, the best fixed profile earns nothing in {idle} of {len(cases)} "
        f"cases. As means of the cases it earns {mean['fixed_profit_per_hour']:,.0f} $/h, and the "
        f"best profile for each hour {mean['by_hour_profit_per_hour']:,.0f}.",
        f"Average regret against the best fixed profile, in-sample, is "
        f"{mean['fixed_regret_per_hour']:,.0f} $/h on day {CLAIMED_DAY}, and "
        f"{mean['last_fixed_regret_per_hour']:,.0f} on day {DAYS}. For ogd_adaptive it is "
        f"{mean['adaptive_fixed_regret_per_hour']:,.0f} on day {CLAIMED_DAY}.",
        f"Over the whole period OGD earns {mean['profit_per_hour']:,.0f} $/h in-sample, of which "
        f"{mean['windfall_per_hour']:,.0f} is windfall.",
    ]


def draw(report: Report, folder: Path) -> None:
    daily = report.series["daily"]
    with column_figure(report.runs[0].origin, folder, report.name, 6.4) as drawing:
        grid = drawing.subplots(3, 2, sharex=True, sharey="row")
        for (total, average, bounded), (comparator, title) in zip(
            grid.T, COMPARATORS.items(), strict=True
        ):
            for name, style in LINES.items():
                regret = daily[f"{name}_{comparator}_regret"]
                total.plot(regret / 1e6, **style)
                average.plot(regret / daily["hours"], **style)
                bounded.plot(regret / daily["bound"], **style)
            total.set(
                title=textwrap.fill(f"Against {title}", 21), ylabel="total regret ($ million)"
            )
            average.set(ylabel="average regret ($/h)")
            average.yaxis.set_major_formatter("{x:,.0f}")
            bounded.set(
                xlabel=f"days from {SEASON.start}",
                ylabel="regret, as a share of\nTheorem 5's bound",
            )
            bounded.yaxis.set_major_formatter(PercentFormatter(1))
        claimed = f"day {CLAIMED_DAY}, of the claim"
        for axes in grid.flat:
            axes.axvline(CLAIMED_DAY, color="#555555", linewidth=1, linestyle=":", label=claimed)
            axes.label_outer()
        drawing.align_ylabels()
        drawing.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    panels = {
        "fixed_regret_share": (
            f"regret against the best\nfixed profile, day {CLAIMED_DAY}",
            NEAR_ZERO,
        ),
        "last_fixed_regret_share": (f"the same, day {DAYS}", NEAR_ZERO),
        "by_hour_regret_share": (f"against the best for\neach hour, day {CLAIMED_DAY}", NEAR_ZERO),
    }
    title = "As shares of what the best profile for each hour earned"
    draw_spread(report, folder, "zone", panels, dashed="near zero", title=title)
