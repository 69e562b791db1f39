"""The picture of an episode so far."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

from cryptoas_gym.display.style import STYLE, program_colour
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.model.months import LONGEST_MONTH_HOURS
from cryptoas_gym.table import describe_origin

_WEEK_HOURS = 168
_PANELS = {
    "energy": "energy\n$/MWh",
    "offers": "programs\n$/MW",
    "committed": "committed\nMW",
    "deployed": "deployed\nMW",
    "load": "grid load\nGW",
    "downtime": "downtime\nleft, GWh",
    "profit": "profit",
}
_ENERGY = {"real-time price": "#000000", "mining revenue": "#999999"}
_PEAK = "#D55E00"
_LINE: dict[str, Any] = {"drawstyle": "steps-post", "linewidth": 1}
_TEXT: dict[Any, Any] = {"font.size": 8.5, "axes.titlesize": 9.5, "legend.fontsize": 8.5}


def draw_episode(
    figure: Figure, market: Any, first_row: int, episode_hours: int, infos: Mapping[str, Array]
) -> None:
    """Draw the last week of the hours settled so far, or a monthly task's last month.

    `infos` has a row for each of those hours. Axes are kept, as they are slow to make.
    """
    task, done = market.task, len(infos["time"])
    window = LONGEST_MONTH_HOURS if task.monthly else _WEEK_HOURS
    first = max(0, done - window)
    rows, edges = slice(first_row + first, first_row + done), np.arange(first, done + 1)
    programs = market.task.program_names
    colours = [program_colour(name, programs) for name in programs]
    wanted = {"load": task.reads_load, "downtime": "downtime_left_mwh" in task.amounts}
    names = [name for name in _PANELS if wanted.get(name, True)]
    with rc_context(STYLE | _TEXT):
        if not figure.axes:
            _make_panels(figure, market, names, colours)
        panels = dict(zip(names, figure.axes, strict=True))
        for axes in figure.axes:
            for artist in [*axes.lines, *axes.collections, *axes.texts]:
                artist.remove()
            axes.relim()

        revenue = market.arrays["revenues"][rows].min(axis=1)
        energy = np.column_stack([market.real_time_price[rows], revenue])
        _draw_prices(panels["energy"], edges, energy, list(_ENERGY.values()))
        offered = market.on_offer[rows] & [program.paid for program in market.task.programs]
        _draw_prices(
            panels["offers"], edges, np.where(offered, market.prices[rows], np.nan), colours
        )
        committed_mw = infos["profile_mw"][first:]
        deployed_mw = committed_mw * infos["deployment"][first:]
        for name, mw in (("committed", committed_mw), ("deployed", deployed_mw)):
            panels[name].stackplot(edges, _held(mw).T, colors=colours, step="post", linewidth=0)
        if wanted["downtime"]:
            left_gwh = infos["downtime_left_mwh"][first:] / 1000
            panels["downtime"].plot(edges, _held(left_gwh), color="#000000", **_LINE)
        if wanted["load"] and "system_load" in market.table:
            _draw_load(panels["load"], market, rows, edges)
        so_far = np.cumsum(np.append(0, task.profit(infos)))
        unit, dollars = ("million", 1e6) if abs(so_far).max() >= 1e6 else ("thousand", 1e3)
        panels["profit"].plot(edges, so_far[edges] / dollars, color="#000000")
        panels["profit"].set_ylabel(f"profit\n{unit} $")

        panels["profit"].set_xlim(first, first + min(episode_hours, window))
        panels["profit"].set_xlabel(f"hours from {market.times[first_row]:%Y-%m-%d %H:%M}")
        title = f"Profit so far: {so_far[-1]:,.0f} $, on {describe_origin(market.table)}"
        panels["energy"].set_title(title, y=1)
        figure.canvas.draw()


def _draw_load(axes: Axes, market: Any, rows: slice, edges: Any) -> None:
    load_gw = market.table["system_load"].iloc[rows].to_numpy(float) / 1000
    axes.plot(edges, _held(load_gw), color="#000000", **_LINE)
    # Which hour was the peak is known once its month has ended.
    hours_ago = market.arrays.get("peak_hours_ago", np.full(len(market.table), -1))[rows]
    for at in (np.arange(len(hours_ago)) - hours_ago)[hours_ago >= 0]:
        if at >= 0:
            peak = edges[at] + 0.5, load_gw[at]
            axes.plot(*peak, "o", color=_PEAK, markersize=5, clip_on=False)
            axes.annotate(
                "peak", peak, (-6, 0), textcoords="offset points", ha="right", color=_PEAK
            )


def _draw_prices(axes: Axes, edges: Any, prices: Array, colours: list[str]) -> None:
    for series, colour in zip(prices.T, colours, strict=True):
        axes.plot(edges, _held(series), color=colour, **_LINE)
    low, high = float(np.nanmin(prices, initial=0)), float(np.nanmax(prices, initial=10))
    # The scale is logarithmic beyond 10, so that one spike does not flatten all other hours.
    ticks = [0, 10, 100] if high < 300 else [0, 100, 1000] if high < 3000 else [0, 100, 10_000]
    axes.set_yticks(ticks)
    axes.set_ylim(1.3 * low - 1, max(1.3 * high, ticks[-1] * (high >= 3000)))


def _make_panels(figure: Figure, market: Any, names: list[str], colours: list[str]) -> None:
    figure.set_layout_engine("none")  # frames of a video must not shift about
    inch = 1 / figure.get_figheight()
    margins = {"left": 0.155, "right": 0.77, "top": 1 - 0.27 * inch, "bottom": 0.45 * inch}
    grid = figure.subplots(len(names), sharex=True, gridspec_kw=margins | {"hspace": 0.22})
    panels = dict(zip(names, grid, strict=True))
    for name, axes in panels.items():
        axes.set_ylabel(_PANELS[name])
        axes.yaxis.set_label_coords(-0.155, 0.5)
        axes.yaxis.set_major_locator(MaxNLocator(2, steps=[1, 2, 5, 10]))
        if name in ("energy", "offers"):
            axes.set_yscale("asinh", linear_width=10)
            axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    capacity_mw = market.task.facility.capacity_mw
    for name in ("committed", "deployed"):
        panels[name].set(ylim=(0, 1.05 * capacity_mw), yticks=[0, capacity_mw])
    if "downtime" in panels:
        most_mwh = market.arrays.get("next_allowance_mwh", np.zeros(1)).max()
        panels["downtime"].set_ylim(0, 1.05 * max(float(most_mwh), 1) / 1000)
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "handlelength": 1}
    lines = [Line2D([], [], color=colour) for colour in _ENERGY.values()]
    panels["energy"].legend(lines, list(_ENERGY), **beside)
    panels["offers"].legend([Patch(color=c) for c in colours], market.task.program_names, **beside)


def _held(hourly: Array) -> Array:
    """Repeat the last hour, so that its step is drawn to its end."""
    last = hourly[-1:] if len(hourly) else np.full((1, *hourly.shape[1:]), np.nan)
    return np.concatenate([hourly, last])
