"""The paper's Figures 2 and 3. It gives no numbers for them, so these are made up."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation

from baselines.agents.solvers.exact import solve_exact
from baselines.agents.ssgd import solve_ssgd
from baselines.paper.figures import column_figure
from cryptoas_gym.display.style import COLOURS
from cryptoas_gym.model import cost
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.model.facility import PAPER_FACILITY

CAPACITIES_MW, CAPACITY_MW = PAPER_FACILITY.capacities_mw, PAPER_FACILITY.capacity_mw
MARGINS = np.array([20.0, 120.0])
PRICES = np.array([32.0, 24.0])
_ORIGIN = "simulated example; margins ({:g}, {:g}) $/MWh, prices ({:g}, {:g}) $/MW".format(
    *MARGINS, *PRICES
)


def draw_regions(folder: Path) -> None:
    """Lemma 1: for one deployment, the cost is affine wherever the critical type is the same."""
    deployment = np.array([0.9, 0.7])
    profiles_mw, mesh = _feasible_mesh(250)
    origin = _ORIGIN + "; deployments ({:g}, {:g})".format(*deployment)
    with column_figure(origin, folder, "cost_regions", 6.0) as drawing:
        plane, line = drawing.subplots(2, height_ratios=[2.2, 1])
        borders_mw = [0, *np.cumsum(CAPACITIES_MW)]
        colours = COLOURS[4], COLOURS[1]
        plane.tricontourf(mesh, profiles_mw @ deployment, borders_mw, colors=colours, alpha=0.35)
        dollars = cost(profiles_mw, deployment, MARGINS, CAPACITIES_MW, PRICES)
        labelled_mw = np.array([[60, 35], [125, 35], [175, 30]])
        _contours(plane, mesh, dollars, [-2000, -1000, 0, 1000, 2000, 3000], labelled_mw)
        plane.set_title("Lines of equal cost, $1,000 apart")

        total_mw = np.linspace(0, CAPACITY_MW, 251)
        cut_mw = np.outer(total_mw, [0.25, 0.75])
        dollars = cost(cut_mw, deployment, MARGINS, CAPACITIES_MW, PRICES)
        shed_mw = cut_mw @ deployment
        plane.plot(*cut_mw.T, "k:")
        for k, label in enumerate(("only the older\nmachines stop", "both types stop")):
            inside = (shed_mw >= borders_mw[k] - 1) & (shed_mw <= borders_mw[k + 1])
            line.plot(total_mw[inside], dollars[inside], color=colours[k], linewidth=3)
            plane.fill([], [], color=colours[k], alpha=0.35, label=label)
        plane.legend(loc="upper right", borderaxespad=0, handlelength=1)
        line.set(title="Along the dotted line", xlabel="c₁ + c₂ (MW)", ylabel="cost ($)")
        line.yaxis.set_major_formatter("{x:,.0f}")


def draw_ssgd_path(folder: Path) -> None:
    """Algorithm 1's iterates over the contours of the expected cost."""
    # In each scenario one program deploys deeply and the other lightly, so a mixture is best.
    depths = np.random.default_rng(0).uniform([0.8, 0.2], [1, 0.5], size=(250, 2))
    deployments = np.vstack([depths, depths[:, ::-1]])
    margins = np.tile(MARGINS, (len(deployments), 1))
    problem = deployments, margins, CAPACITIES_MW, PRICES
    profiles_mw, mesh = _feasible_mesh(50)
    path_mw = solve_ssgd(*problem, iterations=500, return_path=True)
    with column_figure(_ORIGIN, folder, "ssgd_path", 4.6) as drawing:
        axes = drawing.subplots()
        dollars = cost(profiles_mw[:, None], *problem).mean(axis=1)
        labelled_mw = np.array([[22, 52], [45, 110], [85, 90]])
        _contours(axes, mesh, dollars, [-3000, -2000, -1000, 0], labelled_mw)
        axes.plot(*path_mw.T, marker=".", ms=3, lw=0.6, color=COLOURS[0], label="SSGD's steps")
        mean_mw, best_mw = path_mw.mean(axis=0), solve_exact(*problem)
        axes.plot(*mean_mw, "o", color=COLOURS[1], ms=10, label="their mean: the result")
        axes.plot(*best_mw, "k+", ms=10, mew=1.5, label="the exact optimum")
        axes.set_title("SSGD from zero, over the expected cost in $")
        axes.legend(loc="upper right")


def _feasible_mesh(cells: int) -> tuple[Array, Triangulation]:
    steps = np.indices((cells + 1, cells + 1)).reshape(2, -1).T
    profiles_mw = steps[steps.sum(axis=1) <= cells] * CAPACITY_MW / cells
    return profiles_mw, Triangulation(profiles_mw[:, 0], profiles_mw[:, 1])


def _contours(
    axes: Axes, mesh: Triangulation, dollars: Array, levels: list[int], labelled_mw: Array
) -> None:
    """Label the lines nearest to `labelled_mw`: left to itself, Matplotlib labels at the edges."""
    lines = axes.tricontour(mesh, dollars, levels, colors="#555555", linewidths=0.7, linestyles="-")
    axes.plot([0, CAPACITY_MW, 0, 0], [0, 0, CAPACITY_MW, 0], color="#333333", linewidth=1)
    span = -5, CAPACITY_MW + 5
    axes.set(
        xlabel="program 1, c₁ (MW)",
        ylabel="program 2, c₂ (MW)",
        xlim=span,
        ylim=span,
        aspect="equal",
    )
    axes.grid(False)
    axes.clabel(
        lines, fmt="{:,.0f}".format, fontsize=9, colors="black", manual=labelled_mw.tolist()
    )
