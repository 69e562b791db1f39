"""The `risk` experiment (Section 8.2.1, Figure 4): what risk aversion costs, and what it buys."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from baselines.agents.risk_aware import RiskAware, profit_moments, solve_risk_aware
from baselines.evaluation.rollout import profit
from baselines.paper import setting
from baselines.paper.claims import ratio
from baselines.paper.figures import column_figure, draw_spread
from baselines.paper.report import Measured, Report
from baselines.paper.setting import IN_SAMPLE, SAMPLES, Dates, Hours, RunConfig, windfall
from cryptoas_gym.display.style import COLOURS
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.model.facility import Facility, Machine

SEASON = Dates(date(2022, 6, 1), date(2022, 8, 31))  # the 13 whole weeks of June to August
NEEDS = SEASON.with_week_before()
# One type that earns what the paper's two do together.
FACILITY = Facility([Machine(250, mwh_per_btc=250 / (150 / 130 + 100 / 110))])
RISK_AVERSION = 0.0004
FRONTIER = [0.0, *(RISK_AVERSION * 10 ** (np.arange(-9, 10) / 3)).tolist()]
FORMS = {"paper": False, "full": True}  # `full_covariance`, by the prefix of its columns
LINES: dict[str, dict[str, Any]] = {
    "paper": {"label": "the paper's form", "color": COLOURS[0]},
    "full": {"label": "full covariance", "color": COLOURS[5], "linestyle": "--"},
}
SETUP = f"One machine type; price_responsive and reg_up; each week from {SEASON.in_words()}."
SETTINGS = {"season": str(SEASON), "risk_aversion": RISK_AVERSION}
make_runs = setting.price_responsive_runs


def measure(run: RunConfig, is_plotted: bool) -> Measured:
    hours = Hours(run, NEEDS, FACILITY)
    cases = [_case(hours, week, sample) for week in SEASON.weeks() for sample in SAMPLES]
    return cases, _first_week(hours) if is_plotted else {}


def profiles(
    hours: Hours, week: Dates, sample: str, aversions: Sequence[float], *, full_covariance: bool
) -> Array:
    """What `risk_aware` commits, given one week's moments for each hour of the day.

    The result is (risk aversions, hours, programs), in MW.
    """
    agent = RiskAware(hours.env)
    scored = hours.within(week)
    fitted = scored if sample == IN_SAMPLE else hours.within(week.week_before())
    scenarios = [fitted[fitted.hour_of_day == hour] for hour in range(24)]
    profiles_mw = np.zeros((len(aversions), *scored.prices.shape))
    for t, hour_of_day in enumerate(scored.hour_of_day):
        problem = agent.problem(scored[t], scenarios[hour_of_day])
        moments = profit_moments(problem, full_covariance=full_covariance)
        for i, aversion in enumerate(aversions):
            profiles_mw[i, t] = solve_risk_aware(
                *moments, agent.capacity_mw, risk_aversion=aversion
            )
    return profiles_mw


def _case(hours: Hours, week: Dates, sample: str) -> dict[str, Any]:
    scored = hours.within(week)
    neutral, averse = profiles(hours, week, sample, [0, RISK_AVERSION], full_covariance=False)
    (full,) = profiles(hours, week, sample, [RISK_AVERSION], full_covariance=True)
    case: dict[str, Any] = {"week_from": str(week.start), "sample": sample}
    for name, profiles_mw in {"neutral": neutral, "averse": averse, "full": full}.items():
        dollars = profit(hours.task, profiles_mw, scored)
        case[f"{name}_profit_per_hour"] = float(dollars.mean())
        case[f"{name}_variance"] = float(dollars.var())
        case[f"{name}_windfall_per_hour"] = windfall(hours.task, profiles_mw, scored)
    base, base_variance = case["neutral_profit_per_hour"], case["neutral_variance"]
    for prefix, name in (("", "averse"), ("full_", "full")):
        case[f"{prefix}profit_change_per_hour"] = case[f"{name}_profit_per_hour"] - base
        case[f"{prefix}variance_change"] = ratio(case[f"{name}_variance"], base_variance) - 1
    return case


def _first_week(hours: Hours) -> dict[str, pd.DataFrame]:
    week = SEASON.weeks()[0]
    scored = hours.within(week)
    hourly = pd.DataFrame(index=hours.times[hours.times.date >= week.start][: len(scored)])
    frontier = []
    for sample in SAMPLES:
        for form, full in FORMS.items():
            profiles_mw = profiles(hours, week, sample, FRONTIER, full_covariance=full)
            for aversion, dollars in zip(
                FRONTIER, profit(hours.task, profiles_mw, scored), strict=True
            ):
                frontier.append([aversion, sample, form, dollars.mean(), dollars.var()])
                if sample == IN_SAMPLE and aversion in (0, RISK_AVERSION):
                    hourly[f"{form}_profit_at_{aversion:g}"] = dollars
    columns = ["risk_aversion", "sample", "form", "profit_per_hour", "variance"]
    return {
        "hourly": hourly,
        "frontier": pd.DataFrame(frontier, columns=columns).set_index("risk_aversion"),
    }


def notes(report: Report) -> list[str]:
    return [_covariance_note(report.default_cases(sample), sample) for sample in SAMPLES]


def _covariance_note(cases: pd.DataFrame, sample: str) -> str:
    def figures(name: str) -> str:
        mean, deviation = cases[f"{name}_profit_per_hour"], cases[f"{name}_variance"] ** 0.5
        return f"{mean.mean():,.0f} ± {deviation.mean():,.0f}"

    return (
        f"Hourly profit ± its standard deviation, {sample}, as means of the cases in $/h: "
        f"{figures('neutral')} at λ = 0, of which {cases['neutral_windfall_per_hour'].mean():,.0f} "
        f"is windfall; {figures('averse')} at λ = {RISK_AVERSION}; {figures('full')} with the full "
        "covariance."
    )


def draw(report: Report, folder: Path) -> None:
    hourly, frontier = report.series["hourly"], report.series["frontier"]
    with column_figure(report.runs[0].origin, folder, report.name, 5.8) as drawing:
        halves = drawing.add_gridspec(2, height_ratios=[1, 1.15])
        upper, lower = drawing.add_subfigure(halves[0]), drawing.add_subfigure(halves[1])
        week = upper.subplots()
        for aversion, colour, width in ((0, COLOURS[1], 2.0), (RISK_AVERSION, "black", 0.9)):
            dollars = hourly[f"paper_profit_at_{aversion:g}"]
            label = f"λ = {aversion}: mean {dollars.mean():,.0f} $/h"
            week.plot(np.arange(len(dollars)) / 24, dollars, label=label, color=colour, lw=width)
        week.set(xlabel=f"days from {SEASON.start}", ylabel="profit ($/h), in-sample")
        week.yaxis.set_major_formatter("{x:,.0f}")
        upper.legend(loc="outside upper center", ncols=2, columnspacing=1, handlelength=1.2)

        frontiers = lower.subplots(1, 2)
        for axes, sample in zip(frontiers, SAMPLES, strict=True):
            for form, style in LINES.items():
                curve = frontier[(frontier["sample"] == sample) & (frontier["form"] == form)]
                x, y = curve["variance"] / 1e6, curve["profit_per_hour"]
                axes.plot(x, y, **style)
                for aversion, marker in ((0, "s"), (RISK_AVERSION, "o")):
                    key = f"λ = {aversion}" if form == "full" else None
                    axes.plot(x[aversion], y[aversion], f"k{marker}", fillstyle="none", label=key)
            axes.set(title=f"As λ varies,\n{sample}", xlabel="variance (million $²)")
            axes.yaxis.set_major_formatter("{x:,.0f}")
        frontiers[0].set_ylabel("mean profit ($/h)")
        lower.legend(*frontiers[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    panels = {
        "variance_change": (f"change in variance,\nλ = 0 to {RISK_AVERSION}", 0.0),
        "profit_change_per_hour": ("change in mean\nprofit ($/h)", 0.0),
    }
    draw_spread(report, folder, "week_from", panels, dashed="no change")
