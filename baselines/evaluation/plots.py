"""A benchmark's plots."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from baselines.evaluation.benchmark import Benchmark
from baselines.evaluation.tables import label
from cryptoas_gym.display.style import COLOURS, agent_line

Size = tuple[float, float]


def plots(benchmark: Benchmark) -> dict[str, tuple[Size, Callable[[Figure], None]]]:
    """Each plot's name, its size in inches, and what draws it."""
    count = len(benchmark.results)
    panels = (9, 1.4 + 1.6 * math.ceil(count / 4))
    return {
        "intervals": ((9, 1.6 + 0.28 * count), lambda f: _intervals(f, benchmark)),
        "cumulative_profit": ((9, 4.6), lambda f: _cumulative_profit(f, benchmark)),
        "commitments_by_hour": (panels, lambda f: _commitments(f, benchmark, "hour")),
        "commitments_by_month": (panels, lambda f: _commitments(f, benchmark, "month")),
    }


def _short(name: str) -> str:
    """A folder's end says more than its start."""
    return name if len(name) <= 26 else "…" + name[-25:]


def _intervals(figure: Figure, benchmark: Benchmark) -> None:
    scores = benchmark.summary["agents"]
    titles = ["Profit"] + ["Paired difference from ssgd"] * ("ssgd" in scores)
    panels = figure.subplots(1, len(titles), sharey=True, squeeze=False)[0]
    for row, (name, score) in enumerate(scores.items()):
        colour = agent_line(name)["color"]
        for axes, shown in zip(panels, (score, score["difference_from_ssgd"]), strict=False):
            axes.plot(shown["interval"], [row, row], color=colour, linewidth=2.5)
            axes.plot(shown["profit_per_hour"], row, "o", color=colour)
    for axes, title in zip(panels, titles, strict=True):
        axes.axvline(0, color="#555555", linewidth=0.8)
        axes.set(title=title, xlabel="$/h, with a 95% interval", ylim=(len(scores) - 0.5, -0.5))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        axes.locator_params("x", nbins=5)  # more would run together
    panels[0].set_yticks(range(len(scores)), [_short(label(*item)) for item in scores.items()])


def _cumulative_profit(figure: Figure, benchmark: Benchmark) -> None:
    axes, scores = figure.subplots(), benchmark.summary["agents"]
    ranked = sorted(scores, key=lambda name: -scores[name]["profit_per_hour"])
    totals = {name: benchmark.results[name].hourly["profit"].cumsum() for name in ranked}
    large = max(total.abs().max() for total in totals.values()) >= 2e6
    unit, divisor = ("million $", 1e6) if large else ("thousand $", 1e3)
    lines = [
        axes.plot(pd.DatetimeIndex(t.index).tz_localize(None), t / divisor, **agent_line(name))[0]
        for name, t in totals.items()
    ]
    axes.set(title="Cumulative profit over not taking part", ylabel=unit, xlabel="local date")
    figure.legend(lines, [_short(label(n, scores[n])) for n in ranked], loc="outside right upper")


def _commitments(figure: Figure, benchmark: Benchmark, by: str) -> None:
    summary, count = benchmark.summary, len(benchmark.results)
    programs, columns = summary["settings"]["programs"], min(count, 4)
    grid = figure.subplots(math.ceil(count / columns), columns, sharey=True, squeeze=False)
    for place, (name, result) in enumerate(benchmark.results.items()):
        axes = grid.flat[place]
        means = pd.DataFrame(result.profiles_mw).groupby(getattr(result.hourly.index, by)).mean()
        tops = np.cumsum(means.to_numpy(), axis=1)
        bars = [
            axes.bar(means.index, mw, 0.9, top - mw, color=COLOURS[i % len(COLOURS)])
            for i, (mw, top) in enumerate(zip(means.to_numpy().T, tops.T, strict=True))
        ]
        axes.set_title(_short(label(name, summary["agents"][name])), fontsize=10)
        axes.set_xticks([0, 6, 12, 18] if by == "hour" else [1, 4, 7, 10])
        if place + columns >= count:
            axes.set_xlabel("local hour of day" if by == "hour" else "month")
    for axes in grid.flat[count:]:
        axes.remove()
    for axes in grid[:, 0]:
        axes.set_ylabel("mean MW")
        axes.set_ylim(0, sum(m["capacity_mw"] for m in summary["settings"]["machines"]))
    figure.legend(bars, list(map(_short, programs)), loc="outside upper center", ncols=5)
