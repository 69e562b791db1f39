"""Figures that stay readable when printed in one column of a paper."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from baselines.paper.report import Report
from baselines.paper.setting import SAMPLES
from cryptoas_gym.display.style import COLOURS, figure

WIDTH_INCHES = 4.4  # shrunk to a column of 3.4 inches, its 9-point text is still 7 points


@contextmanager
def column_figure(origin: str, folder: Path, name: str, height: float) -> Iterator[Figure]:
    """Yield a figure to draw on, then write it as PNG and PDF. `origin` goes in the corner."""
    lines = [textwrap.fill(part, 64) for part in origin.split("; ")]
    paths = [folder / f"{name}.{kind}" for kind in ("png", "pdf")]
    with figure(";\n".join(lines), *paths, size=(WIDTH_INCHES, height), dpi=170) as drawing:
        # `figure` puts these settings back afterwards.
        matplotlib.rcParams.update({"font.size": 9, "axes.titlesize": 10})
        yield drawing


def draw_spread(
    report: Report,
    folder: Path,
    by: str,
    panels: dict[str, tuple[str, float]],
    *,
    dashed: str,
    title: str = "A dot for each zone",
) -> None:
    """A dot for each case. `by` is the x axis; `panels` gives a column's label and dashed line."""
    cases = report.cases
    groups = list(dict.fromkeys(cases[by]))
    stand_ins = list(dict.fromkeys(cases["stand_in"]))
    height = 1.9 + 1.6 * len(panels)
    with column_figure(report.origin, folder, f"{report.name}_spread", height) as drawing:
        grid = drawing.subplots(
            len(panels), len(stand_ins), sharex=True, sharey="row", squeeze=False
        )
        for row, (column, (label, reference)) in zip(grid, panels.items(), strict=True):
            for axes, stand_in in zip(row, stand_ins, strict=True):
                for i, sample in enumerate(SAMPLES):
                    dots = cases[(cases["stand_in"] == stand_in) & (cases["sample"] == sample)]
                    x = np.array([groups.index(group) for group in dots[by]]) + 0.3 * i - 0.15
                    axes.scatter(
                        x, dots[column], 14, COLOURS[i], marker="o^"[i], alpha=0.7, label=sample
                    )
                axes.axhline(reference, color="#555555", linewidth=1, linestyle="--", label=dashed)
            row[0].set_ylabel(label)
            in_dollars = column.endswith("_per_hour")
            row[0].yaxis.set_major_formatter("{x:,.0f}" if in_dollars else PercentFormatter(1))
        every = 1 + len(groups) // 9  # more labels than eight would touch
        for top, bottom, stand_in in zip(grid[0], grid[-1], stand_ins, strict=True):
            top.set_title(f"At the {stand_in} price")
            bottom.set_xticks(range(0, len(groups), every), groups[::every], rotation=90)
            bottom.set_xlabel(by.replace("_", " "))
        handles, labels = grid[0, 0].get_legend_handles_labels()
        layout = {"columnspacing": 1, "handletextpad": 0.3, "title": title}
        drawing.legend(handles, labels, loc="outside upper center", ncols=3, **layout)
