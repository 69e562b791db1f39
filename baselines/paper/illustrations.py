"""The paper's Figures 2 and 3. It gives no numbers for them, so these are made up."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.tri import Triangulation

from baselines.agents.exact import solve_exact
from baselines.agents.ssgd import solve_ssgd
from cryptoas_gym.display.style import COLOURS, agent_line, figure
from cryptoas_gym.model import cost
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.model.facility import PAPER_FACILITY

CAPACITIES_MW, CAPACITY_MW = PAPER_FACILITY.capacities_mw, PAPER_FACILITY.capacity_mw
MARGINS = np.array([20.0, 120.0])
PRICES = np.array([32.0, 24.0])
_ORIGIN = "simulated example: r = ({:g}, {:g}) $/MWh, p = ({:g}, {:g}) $/MW".format(
    *MARGINS, *PRICES
)


def draw_regions(folder: Path) -> None:
    """Lemma 1: for one deployment, the cost is affine wherever the critical type is the same."""
    deployment = np.array([0.9, 0.7])
    profiles_mw, mesh = _feasible_mesh(250)
    paths = [folder / f"cost_regions.{kind}" for kind in ("png", "pdf")]
    with figure(_ORIGIN, *paths, size=(9, 4.4)) as drawing:
        plane, line = drawing.subplots(1, 2)
        borders_mw = [0, *np.cumsum(CAPACITIES_MW)]
        colours = COLOURS[1], COLOURS[3]
        plane.tricontourf(mesh, profiles_mw @ deployment, borders_mw, colors=colours, alpha=0.4)
        _contours(plane, mesh, cost(profiles_mw, deployment, MARGINS, CAPACITIES_MW, PRICES))
        plane.set_title("Cost in $, for ε = ({:g}, {:g})".format(*deployment))

        total_mw = np.linspace(0, CAPACITY_MW, 251)
        cut_mw = np.outer(total_mw, [0.5, 0.5])
        dollars = cost(cut_mw, deployment, MARGINS, CAPACITIES_MW, PRICES)
        shed_mw = cut_mw @ deployment
        plane.plot(*cut_mw.T, "k:")
        for k, label in enumerate(("region 1: type 1 alone sheds", "region 2: both types shed")):
            inside = (shed_mw >= borders_mw[k] - 1) & (shed_mw <= borders_mw[k + 1])
            line.plot(total_mw[inside], dollars[inside], color=colours[k], linewidth=3, label=label)
        line.set(title="Along the dotted line", xlabel="c₁ + c₂ (MW)", ylabel="cost ($)")
        line.legend()


def draw_ssgd_path(folder: Path) -> None:
    """Algorithm 1's iterates over the contours of the expected cost."""
    # In each scenario one program deploys deeply and the other lightly, so a mixture is best.
    depths = np.random.default_rng(0).uniform([0.8, 0.2], [1, 0.5], size=(250, 2))
    deployments = np.vstack([depths, depths[:, ::-1]])
    margins = np.tile(MARGINS, (len(deployments), 1))
    problem = deployments, margins, CAPACITIES_MW, PRICES
    profiles_mw, mesh = _feasible_mesh(50)
    path_mw = solve_ssgd(*problem, iterations=500, return_path=True)
    paths = [folder / f"ssgd_path.{kind}" for kind in ("png", "pdf")]
    with figure(_ORIGIN, *paths, size=(5.6, 5.4)) as drawing:
        axes = drawing.subplots()
        _contours(axes, mesh, cost(profiles_mw[:, None], *problem).mean(axis=1))
        axes.plot(*path_mw.T, marker=".", ms=3, lw=0.6, label="iterates", **agent_line("ssgd"))
        mean_mw = path_mw.mean(axis=0)
        axes.plot(*mean_mw, "o", color=COLOURS[1], ms=8, label="their mean, the result")
        axes.plot(*solve_exact(*problem), "*", color=COLOURS[5], ms=12, label="exact optimum")
        axes.set_title("SSGD from zero, over the expected cost in $")
        axes.legend()


def _feasible_mesh(cells: int) -> tuple[Array, Triangulation]:
    steps = np.indices((cells + 1, cells + 1)).reshape(2, -1).T
    profiles_mw = steps[steps.sum(axis=1) <= cells] * CAPACITY_MW / cells
    return profiles_mw, Triangulation(profiles_mw[:, 0], profiles_mw[:, 1])


def _contours(axes: Axes, mesh: Triangulation, dollars: Array) -> None:
    lines = axes.tricontour(mesh, dollars, 10, colors="#777777", linewidths=0.7, linestyles="-")
    axes.clabel(lines, fmt="%.0f", fontsize=7)
    axes.plot([0, CAPACITY_MW, 0, 0], [0, 0, CAPACITY_MW, 0], color="#333333", linewidth=1)
    span = -5, CAPACITY_MW + 5
    axes.set(xlabel="c₁ (MW)", ylabel="c₂ (MW)", xlim=span, ylim=span, aspect="equal")
    axes.grid(False)
