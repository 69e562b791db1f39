"""The figure that shows every week and zone of an experiment, a dot each."""

from pathlib import Path

import numpy as np
from matplotlib.ticker import PercentFormatter

from baselines.paper.report import Report
from baselines.paper.setting import SAMPLES
from cryptoas_gym.display.style import COLOURS, figure


def draw_spread(
    report: Report, folder: Path, by: str, panels: dict[str, tuple[str, float]], *, title: str
) -> None:
    """`by` is the column along the x axis. `panels` gives a column's label and reference line."""
    cases = report.cases
    groups = list(dict.fromkeys(cases[by]))
    stand_ins = list(dict.fromkeys(cases["stand_in"]))
    paths = report.paths(folder, "_spread")
    with figure(report.origin, *paths, size=(9, 1.5 + 2.4 * len(panels))) as drawing:
        drawing.suptitle(title, x=0.01, ha="left")
        grid = drawing.subplots(
            len(panels), len(stand_ins), sharex=True, sharey="row", squeeze=False
        )
        for row, (column, (label, reference)) in zip(grid, panels.items(), strict=True):
            for axes, stand_in in zip(row, stand_ins, strict=True):
                axes.axhline(reference, color="#555555", linewidth=1, linestyle="--")
                for i, sample in enumerate(SAMPLES):
                    dots = cases[(cases["stand_in"] == stand_in) & (cases["sample"] == sample)]
                    x = np.array([groups.index(group) for group in dots[by]]) + 0.3 * i - 0.15
                    axes.scatter(
                        x, dots[column], 18, COLOURS[i], marker="o^"[i], alpha=0.7, label=sample
                    )
            row[0].set_ylabel(label)
            if not column.endswith("_per_hour"):
                row[0].yaxis.set_major_formatter(PercentFormatter(1))
        for top, bottom, stand_in in zip(grid[0], grid[-1], stand_ins, strict=True):
            top.set_title(f"price_responsive at the {stand_in} price")
            bottom.set_xticks(range(len(groups)), groups, rotation=45, ha="right", fontsize=8)
            bottom.set_xlabel(by.replace("_", " "))
        handles, labels = grid[0, 0].get_legend_handles_labels()
        drawing.legend(handles, labels, loc="outside upper right", ncols=2)
