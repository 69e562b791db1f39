"""The `regulation` experiment (Section 8.2.2, Figure 5): Theorem 3's profile for each hour."""

from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Patch

from baselines.agents.regulation import PROGRAMS, expected_regulation_cost, solve_regulation
from baselines.paper import setting
from baselines.paper.figures import column_figure
from baselines.paper.report import Measured, Report
from baselines.paper.setting import IN_SAMPLE, OUT_OF_SAMPLE, SAMPLES, Dates, Hours, RunConfig
from cryptoas_gym.display.style import program_colour
from cryptoas_gym.model.regulation import RegulationLaw

DAYS = Dates(date(2020, 5, 5), date(2020, 5, 8))
NEEDS = DAYS.with_week_before()
# We count hours from 1, as ERCOT does: hour 1 ends at 01:00 on the first day.
MIXTURE_HOURS, NEITHER_HOURS = [17, 19, 20], [47, 48]
CHOICES = ["neither", *PROGRAMS, "mixture"]
LEAST_MW = 1.0  # less than this is no commitment
SETUP = f"reg_up and reg_down, from {DAYS.in_words()}. Hours count from 1."
SETTINGS = {"days": str(DAYS), **vars(RegulationLaw())}
make_runs = setting.regulation_runs


def measure(run: RunConfig, is_plotted: bool) -> Measured:
    hours = Hours(run, NEEDS)
    frames = [solve_hours(hours, sample).assign(zone=run.zone, sample=sample) for sample in SAMPLES]
    cases = [{"sample": s} | _case(hourly) for s, hourly in zip(SAMPLES, frames, strict=True)]
    return cases, {"hourly": pd.concat(frames)}


def notes(report: Report) -> list[str]:
    choice = _plotted(report)["choice"]
    mixtures, neither = (
        ", ".join(map(str, choice.index[choice == name])) or "none"
        for name in ("mixture", "neither")
    )
    means = report.cases.groupby("sample")["expected_profit_per_hour"].mean()
    return [
        f"In the plotted case, the hours with a mixture are: {mixtures}. Those with neither are: "
        f"{neither}.",
        f"Expected profit, as a mean of the cases: {means[IN_SAMPLE]:,.0f} $/h in-sample, and "
        f"{means[OUT_OF_SAMPLE]:,.0f} $/h out-of-sample.",
    ]


def _plotted(report: Report) -> pd.DataFrame:
    every = report.series["hourly"]
    return every.iloc[: every.index.max()]  # the first run's in-sample hours, which count from 1


def solve_hours(hours: Hours, sample: str) -> pd.DataFrame:
    """Each hour's profile. In-sample its margin is known, as the paper assumes."""
    scored, before = hours.within(DAYS), hours.within(DAYS.week_before())
    capacities_mw = hours.task.facility.capacities_mw
    margins = scored.margins
    if sample == OUT_OF_SAMPLE:
        usual = pd.Series(before.real_time_price).groupby(before.hour_of_day).mean()
        margins = scored.revenues - usual.to_numpy(float)[scored.hour_of_day, None]
    profiles_mw = np.array(
        [solve_regulation(r, capacities_mw, p) for r, p in zip(margins, scored.prices, strict=True)]
    )
    hourly = pd.DataFrame(index=pd.RangeIndex(1, len(scored) + 1, name="hour"))
    hourly["time"] = hours.times[-len(scored) :]
    for i, (name, one_mw) in enumerate(zip(PROGRAMS, np.eye(2), strict=True)):
        hourly[f"{name}_mw"] = profiles_mw[:, i]
        first_mw_cost = expected_regulation_cost(one_mw, margins, capacities_mw, scored.prices)
        hourly[f"{name}_marginal_profit"] = -first_mw_cost
    hourly["choice"] = np.array(CHOICES)[(profiles_mw >= LEAST_MW) @ [1, 2]]
    # Either way it is scored at the margin that came.
    cost = expected_regulation_cost(profiles_mw, scored.margins, capacities_mw, scored.prices)
    hourly["expected_profit"] = -cost
    return hourly


def _case(hourly: pd.DataFrame) -> dict[str, Any]:
    choice = hourly["choice"]
    return {f"{name}_share": float((choice == name).mean()) for name in CHOICES} | {
        "named_mixtures": int((choice.loc[MIXTURE_HOURS] == "mixture").sum()),
        "named_neither": int((choice.loc[NEITHER_HOURS] == "neither").sum()),
        "expected_profit_per_hour": float(hourly["expected_profit"].mean()),
    }


def draw(report: Report, folder: Path) -> None:
    hourly = _plotted(report)
    with column_figure(report.runs[0].origin, folder, report.name, 4.8) as drawing:
        top, bottom = drawing.subplots(2, sharex=True)
        below_mw = np.zeros(len(hourly))
        for name, hatch, dashes in zip(PROGRAMS, ("", "////"), ("-", "--"), strict=True):
            style: dict[str, Any] = {"color": program_colour(name), "label": name}
            top.bar(hourly.index, hourly[f"{name}_mw"], 1, below_mw, hatch=hatch, **style)
            below_mw = below_mw + hourly[f"{name}_mw"].to_numpy()
            bottom.plot(hourly[f"{name}_marginal_profit"], dashes, **style)
        for named, marker, label in ((MIXTURE_HOURS, "v", "both"), (NEITHER_HOURS, "x", "neither")):
            top.plot(
                named, [268] * len(named), f"k{marker}", ms=4, label=f"the paper takes {label}"
            )
        top.set(title="The best profile, in-sample", ylabel="commitment (MW)", ylim=(0, 290))
        drawing.legend(*top.get_legend_handles_labels(), loc="outside upper center", ncols=2)
        bottom.axhline(0, color="#555555", linewidth=1)
        bottom.set(title="Expected profit of the first MW", ylabel="profit ($/MW)")
        bottom.set(xlabel=f"hour, from {DAYS.start}", xticks=[1, *range(12, len(hourly) + 1, 12)])
        bottom.margins(y=0.25)
        bottom.legend(loc="lower center", ncols=2, borderaxespad=0)
    _draw_zones(report, folder)


def _draw_zones(report: Report, folder: Path) -> None:
    every, zones = report.series["hourly"], [run.zone for run in report.runs]
    colours = ["#EEEEEE", *map(program_colour, PROGRAMS), "black"]
    with column_figure(report.origin, folder, f"{report.name}_spread", 4.6) as drawing:
        panels = drawing.subplots(2, sharex=True)
        for axes, sample in zip(panels, SAMPLES, strict=True):
            for choice, colour, height in zip(CHOICES, colours, (0.8, 0.8, 0.4, 0.8), strict=True):
                chosen = every[(every["sample"] == sample) & (every["choice"] == choice)]
                rows = [zones.index(zone) for zone in chosen["zone"]]
                axes.barh(rows, 1, height, chosen.index - 0.5, color=colour)
            axes.set_yticks(range(len(zones)), zones)
            axes.set(title=f"Each hour's choice, {sample}", ylim=(len(zones) - 0.5, -0.5))
            axes.grid(False)
        panels[-1].set(xlabel=f"hour, from {DAYS.start}")
        panels[-1].set_xticks([1, *range(12, every.index.max() + 1, 12)])
        keys = [Patch(color=colour) for colour in colours]
        drawing.legend(keys, CHOICES, loc="outside upper center", ncols=4, handlelength=1)
