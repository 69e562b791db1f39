"""The picture of an episode so far."""

from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cryptoas_gym.data.table import describe_origin
from cryptoas_gym.display.style import STYLE
from cryptoas_gym.envs.market import Market
from cryptoas_gym.model.arrays import Array

_WINDOW_HOURS = 168
_LABELS = ["energy\n$/MWh", "programs\n$/MW", "committed\nMW", "deployed\nMW", "profit\nthousand $"]
_ENERGY = {"real-time price": "#000000", "mining revenue": "#999999"}


def draw_episode(
    figure: Figure,
    market: Market,
    first_row: int,
    episode_hours: int,
    profile_mw: Array,
    deployment: Array,
    profit: Array,
) -> None:
    """Draw the last week of the hours settled so far. Axes are kept, as they are slow to make."""
    first, done = max(0, len(profit) - _WINDOW_HOURS), len(profit)
    rows, edges = slice(first_row + first, first_row + done), np.arange(first, done + 1)
    with rc_context(STYLE):
        if not figure.axes:
            _make_panels(figure, market)
        energy, offers, committed, deployed, total = figure.axes
        for axes in figure.axes:
            for artist in [*axes.lines, *axes.collections]:
                artist.remove()
            axes.relim()

        line: dict[str, Any] = {"drawstyle": "steps-post", "linewidth": 1.3}
        dollars = market.real_time_price[rows], market.revenues[rows].min(axis=1)
        for series, colour in zip(dollars, _ENERGY.values(), strict=True):
            energy.plot(edges, _held(series), color=colour, **line)
        prices = np.where(market.on_offer[rows], market.prices[rows], np.nan)
        colours = [f"C{i}" for i in range(prices.shape[1])]
        for series, colour in zip(prices.T, colours, strict=True):
            offers.plot(edges, _held(series), color=colour, **line)
        for axes, mw in ((committed, profile_mw), (deployed, profile_mw * deployment)):
            axes.stackplot(edges, _held(mw[first:]).T, colors=colours, step="post", linewidth=0)
        so_far = np.cumsum(np.append(0, profit))
        total.plot(edges, so_far[edges] / 1000, color="#000000")

        total.set_xlim(first, first + min(episode_hours, _WINDOW_HOURS))
        total.set_xlabel(f"hours from {market.times[first_row]:%Y-%m-%d %H:%M}")
        title = f"Profit so far: {so_far[-1]:,.0f} $, on {describe_origin(market.table)}"
        energy.set_title(title, y=1)
        figure.canvas.draw()


def _make_panels(figure: Figure, market: Market) -> None:
    figure.set_layout_engine("none")  # frames of a video must not shift about
    margins = {"left": 0.1, "right": 0.81, "top": 0.94, "bottom": 0.08, "hspace": 0.16}
    panels = figure.subplots(5, sharex=True, gridspec_kw=margins)
    for axes, label in zip(panels, _LABELS, strict=True):
        axes.set_ylabel(label)
        axes.yaxis.set_label_coords(-0.075, 0.5)
    for axes in panels[2:4]:
        axes.set_ylim(0, 1.05 * market.task.facility.capacity_mw)
    beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    lines = [Line2D([], [], color=colour) for colour in _ENERGY.values()]
    panels[0].legend(lines, list(_ENERGY), **beside)
    names = market.task.program_names
    panels[1].legend([Patch(color=f"C{i}") for i in range(len(names))], names, **beside)


def _held(hourly: Array) -> Array:
    """Repeat the last hour, so that its step is drawn to its end."""
    last = hourly[-1:] if len(hourly) else np.zeros((1, *hourly.shape[1:]))
    return np.concatenate([hourly, last])
