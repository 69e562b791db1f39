"""A comparison's plots. Each is narrow enough to be read at the width of a paper's column."""

import math
from collections.abc import Callable
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from baselines.report import leaderboard, prose, tables
from baselines.report.prose import interval_name
from baselines.report.scores import capacity_mw, ranked
from cryptoas_gym.display.style import COLOURS, agent_line, program_colour
from cryptoas_gym.files import legible

_WIDTH = 4.6  # inches: in a column of 3.4, its text is still 7 points
_MOST_LINES = 5
_PANELS_ACROSS = 3
_GREY = "#555555"
_DIVISIONS: dict[Any, dict[str, Any]] = {
    "informed": {"color": COLOURS[0], "marker": "o"},
    "environment only": {"color": COLOURS[2], "marker": "s"},
    "yours": {"color": COLOURS[5], "marker": "D"},
}


class Plot(NamedTuple):
    origin: str  # whether the data is real or simulated
    size: tuple[float, float]  # in inches
    draw: Callable[[Figure], None]


class Scores(NamedTuple):
    summary: tables.Summary
    hourly: dict[str, pd.DataFrame]  # each label's `Result.hourly`
    market: pd.DataFrame  # each hour's `real_time_price`, `is_peak` and, if known, `system_load`

    def profiles_mw(self, name: str) -> pd.DataFrame:
        return self.hourly[name][[f"{p}_mw" for p in self.summary["settings"]["programs"]]]


def plots(found: Scores) -> dict[str, Plot]:
    count, programs = len(found.hourly), len(found.summary["settings"]["programs"])
    rows = math.ceil(len(_taking_part(found)) / _PANELS_ACROSS)
    panels_height = 0.9 + 1.1 * rows + 0.22 * math.ceil(programs / 3)
    heights: dict[str, tuple[float, Callable[..., None]]] = {
        "cumulative_profit": (3.9, _cumulative_profit),
        "commitments_by_hour": (panels_height, partial(_commitments, by="hour")),
        "commitments_by_month": (panels_height, partial(_commitments, by="month")),
    }
    if prose.has_allowance(found.summary):
        heights["profit_parts"] = (1.6 + 0.24 * count, _profit_parts)
        heights["site_month"] = (3.6 + 0.6 * len(_site_agents(found)), _site_month)
    return {
        name: Plot(
            found.summary["data"]["description"], (_WIDTH, height), partial(draw, found=found)
        )
        for name, (height, draw) in heights.items()
    }


def _name(found: Scores, name: str, longest: int = 18) -> str:
    labels = {own: prose.label(own, score) for own, score in found.summary["agents"].items()}
    return legible(tables.shortened(labels[name], longest, labels.values()))


def _taking_part(found: Scores) -> list[str]:
    names = [name for name in ranked(found.summary) if found.profiles_mw(name).any(axis=None)]
    return names or list(found.hourly)[:1]


def _unit(largest: float) -> tuple[str, float]:
    """A prefix for dollars that keeps the ticks short, and what to divide by."""
    if largest >= 2e6:
        return "million ", 1e6
    return ("thousand ", 1e3) if largest >= 2e3 else ("", 1)


def _date_axis(axes: Any) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def interval_plot(summary: tables.Summary) -> Plot:
    """A panel for each track of a suite, or else for the profit and the lead in it."""
    tracks, agents = leaderboard.tracks_of(summary), leaderboard.ranked(summary)
    first, about = next(iter(tracks.values())), summary.get("about")
    (measure, ends, _), reference = prose.measure_of(first), first["reference"]
    panels = {name: track["agents"] for name, track in tracks.items()}
    if not about:
        panels = {"Profit": first["agents"]}
        if reference is not None:
            title = f"Less {legible(tables.shortened(reference, 12, agents))}"
            panels[title] = {name: score["difference"] for name, score in first["agents"].items()}
    names = [name for name in agents if not (about and name == "oracle")]
    divisions = [(about or {}).get(name, {}).get("division", "yours") for name in names]

    def draw(figure: Figure) -> None:
        grid = figure.subplots(1, len(panels), sharey=True, sharex=bool(about), squeeze=False)[0]
        for axes, (title, scores) in zip(grid, panels.items(), strict=True):
            prefix, divisor = _unit(np.abs([score[ends] for score in scores.values()]).max())
            for row, (name, division) in enumerate(zip(names, divisions, strict=True)):
                if score := scores.get(name):
                    style = _DIVISIONS[division if about else "informed"]
                    axes.hlines(row, *np.divide(score[ends], divisor), style["color"], lw=1.8)
                    axes.plot(score[measure] / divisor, row, markersize=4.5, **style)
            line = scores[reference][measure] if about and reference in scores else 0
            axes.axvline(line, color=_GREY, linewidth=0.8, zorder=1)
            unit = "capture" if about else f"{prefix}$/h"
            axes.set(title=title, xlabel=unit, ylim=(len(names) - 0.5, -0.5))
            axes.locator_params("x", nbins=4)  # more would run together
        labels = [name if about else prose.label(name, first["agents"][name]) for name in names]
        grid[0].set_yticks(
            range(len(names)), [legible(tables.shortened(own, 18, labels)) for own in labels]
        )
        title = f"Means, with {interval_name(first)}s"
        if about:
            grid[0].set_xlim(max(lowest := grid[0].get_xlim()[0], -0.1), 1)
            title += f". Line: {legible(str(reference))}" + ". Losses are cut" * int(lowest < -0.2)
            keys = [
                Line2D([], [], label=k, **own) for k, own in _DIVISIONS.items() if k in divisions
            ]
            figure.legend(handles=keys, loc="outside upper center", ncols=3, title=title)
        else:
            figure.suptitle(title, fontsize=11)

    origin = "; ".join(f"{name}: " * bool(about) + prose.origin(t) for name, t in tracks.items())
    return Plot(origin, (max(_WIDTH, 1.2 + 1.7 * len(tracks)), 1.6 + 0.22 * len(names)), draw)


def _highlighted(found: Scores) -> list[str]:
    """The bound, the reference and the best of the rest, in the order of their profit."""
    names, summary = list(ranked(found.summary)), found.summary
    first = [n for n in names if summary["agents"][n]["is_bound"] or n == summary["reference"]]
    kept = list(dict.fromkeys(first + [n for n in names if n in _taking_part(found)]))[:_MOST_LINES]
    return [name for name in names if name in kept]


def _cumulative_profit(figure: Figure, found: Scores) -> None:
    axes, named = figure.subplots(), _highlighted(found)
    totals = {
        name: hourly["profit"].cumsum().tz_localize(None) for name, hourly in found.hourly.items()
    }
    prefix, divisor = _unit(max(total.abs().max() for total in totals.values()))
    others = [totals[name] / divisor for name in totals if name not in named]
    grey = [axes.plot(total, color="#C4C4C4", linewidth=0.7)[0] for total in others]
    # Agents' own colours cannot all be told apart, so these few go by rank, each with its dashes.
    dashes = ["-", (0, (5, 1.5)), (0, (1, 1)), (0, (4, 1, 1, 1)), (0, (2.5, 2.5))]
    styles = zip([COLOURS[i] for i in (0, 5, 2, 1, 3)], dashes, strict=True)
    lines = []
    style: dict[str, Any]
    for name in named:
        if found.summary["agents"][name]["is_bound"]:
            style = agent_line("oracle") | {"linewidth": 1.1}
        else:
            style = dict(zip(("color", "linestyle"), next(styles), strict=True))
        lines += axes.plot(totals[name] / divisor, **style)
    labels = [_name(found, name) for name in named]
    if others:
        lines, labels = [*lines, grey[0]], [*labels, f"{len(others)} more"]
    axes.set(title="Cumulative profit over not taking part", ylabel=f"{prefix}$")
    _date_axis(axes)
    _legend(figure, lines, labels)


def _legend(figure: Figure, handles: list[Any], labels: list[str]) -> None:
    across = 3 if max(map(len, labels)) <= 16 else 2
    figure.legend(handles, labels, loc="outside upper center", ncols=across, columnspacing=1)


def _commitments(figure: Figure, found: Scores, by: str) -> None:
    """A panel for each agent that commits anything."""
    names, programs = _taking_part(found), found.summary["settings"]["programs"]
    colours = [program_colour(name, among=programs) for name in programs]
    across = min(len(names), _PANELS_ACROSS)
    grid = figure.subplots(math.ceil(len(names) / across), across, sharey=True, squeeze=False)
    for place, name in enumerate(names):
        axes, profiles_mw = grid.flat[place], found.profiles_mw(name)
        means = profiles_mw.groupby(getattr(profiles_mw.index, by)).mean()
        steps = range(24) if by == "hour" else range(1, 13)
        stacked = means.reindex(steps, fill_value=0).to_numpy().repeat(2, axis=0).T
        edges = np.add.outer(steps, [-0.5, 0.5]).ravel()
        axes.stackplot(edges, stacked, colors=colours, linewidth=0)
        axes.set_title(_name(found, name, 15), fontsize=10)
        axes.set(xticks=[0, 6, 12, 18] if by == "hour" else [1, 4, 7, 10], xlim=edges[[0, -1]])
        if place + across >= len(names):
            axes.set_xlabel("local hour" if by == "hour" else "month")
        else:
            axes.tick_params(labelbottom=False)
    for axes in grid.flat[len(names) :]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set(ylabel="mean MW", ylim=(0, capacity_mw(found.summary)))
    labels = [legible(tables.shortened(name, 22, programs)) for name in programs]
    _legend(figure, [Patch(color=colour) for colour in colours], labels)


def _profit_parts(figure: Figure, found: Scores) -> None:
    """Gains stack to the right of zero, and losses to the left."""
    axes, names, scores = figure.subplots(), list(ranked(found.summary)), found.summary["agents"]
    parts = pd.DataFrame(scores[name]["site"]["profit_parts"] for name in names).fillna(0)
    prefix, divisor = _unit(parts.abs().sum(axis=1).max())
    rows, right, left, handles = range(len(names)), np.zeros(len(names)), np.zeros(len(names)), []
    for values, colour in zip(
        parts.to_numpy().T / divisor, cycle((4, 0, 1, 5, 2, 3)), strict=False
    ):
        starts = np.where(values < 0, left, right)
        handles.append(axes.barh(rows, values, 0.7, starts, color=COLOURS[colour]))
        right, left = right + np.maximum(values, 0), left + np.minimum(values, 0)
    marks = axes.plot(right + left, rows, "D", color="black", markersize=4)
    axes.axvline(0, color=_GREY, linewidth=0.8)
    axes.use_sticky_edges = False
    axes.set(xlabel=f"{prefix}$/h", ylim=(len(names) - 0.5, -0.5))
    axes.set_yticks(rows, [_name(found, name) for name in names])
    _legend(
        figure, [*handles, *marks], [*(str(part).replace("_", " ") for part in parts), "profit"]
    )


def _site_agents(found: Scores) -> list[str]:
    """The best agent, beside the operator's rule or the next best, and the bound."""
    names, scores = list(ranked(found.summary)), found.summary["agents"]
    rivals = [name for name in names if not scores[name]["is_bound"]]
    kept = list(dict.fromkeys(rivals[:1] + ["operator"] * ("operator" in rivals) + rivals))[:2]
    return kept + [name for name in names if scores[name]["is_bound"]][:1]


def _site_month(figure: Figure, found: Scores) -> None:
    """The summer month with the highest mean price, or failing one, any month with the highest."""
    names, hours = _site_agents(found), found.market
    times = pd.DatetimeIndex(hours.index).tz_localize(None)
    months, peaks = times.to_period("M"), hours["is_peak"].to_numpy()
    prices = hours["real_time_price"].groupby(months).mean()
    month = prices[months[peaks] if peaks.any() else prices.index].idxmax()
    rows = np.flatnonzero(months == month)
    panels = figure.subplots(len(names) + 3, sharex=True)
    load, price, *stops, left = panels
    if "system_load" in hours:
        load.plot(times[rows], hours["system_load"].iloc[rows] / 1000, color=_GREY, linewidth=0.8)
        load.set_title("The grid's load, GW", fontsize=10)
    else:
        load.set_title("The table has no load", fontsize=10)
    price.plot(times[rows], hours["real_time_price"].iloc[rows], color=_GREY, linewidth=0.8)
    price.set_title("Real-time price, $/MWh", fontsize=10)
    whole_mw = capacity_mw(found.summary)
    for axes, name, colour, dashes in zip(stops, names, (0, 1, 6), ("-", "--", ":"), strict=False):
        table = found.hourly[name].iloc[rows]
        axes.fill_between(times[rows], table["off_mw"], step="post", color=COLOURS[colour], lw=0.3)
        axes.set_title(f"MW off: {_name(found, name, 30)}", fontsize=10)
        axes.set(ylim=(0, 1.05 * whole_mw), yticks=[0, whole_mw])
        days = table["downtime_left_mwh"] / whole_mw
        left.plot(times[rows], days, dashes, color=COLOURS[colour], label=_name(found, name, 14))
    left.set_title("Downtime left, in hours of the whole site", fontsize=10)
    left.set(ylim=(0, None), xlim=times[rows[[0, -1]]])
    for axes in (load, price, left):
        axes.yaxis.set_major_locator(MaxNLocator(2))
    for peak in times[rows][peaks[rows]]:
        for axes in panels:
            mark = axes.axvline(peak, color=COLOURS[3], linewidth=1, zorder=0.8)
        mark.set_label("the peak")
    _date_axis(left)
    figure.legend(loc="outside upper center", ncols=4, columnspacing=0.8, handlelength=1.4)
