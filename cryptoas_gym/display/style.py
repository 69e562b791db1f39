"""One look for every plot, in Paul Tol's and Okabe and Ito's colour-blind-safe colours."""

import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from cryptoas_gym.files import atomic_path, legible

# For series that are neither programs nor agents, in order.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000"]
STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "date.converter": "concise",
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "grid.color": "#E8E8E8",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "savefig.dpi": 130,
    "text.parse_math": False,  # $ is money, and names stay text. Log axes need their own formatter
}
_AGENT_LINES = {
    "oracle": ("#000000", "--"),
    "none": ("#BBBBBB", ":"),
    "even": ("#999999", "-."),
    "fixed": ("#555555", ":"),
    "ssgd": ("#332288", "-"),
    "ogd": ("#88CCEE", "-"),
    "ogd_adaptive": ("#44AA99", "-"),
    "risk_aware": ("#DDCC77", "-"),
    "greedy": ("#999933", "-"),
    "regulation": ("#882255", "-"),
    "scenario": ("#117733", "-"),
    "ppo": ("#CC6677", "-"),
    "sac": ("#AA4499", "-"),
    "best_reserve": ("#663300", ":"),
    "peak_rule": ("#663300", "-."),
    "operator": ("#E69F00", "-."),
    "planner": ("#0072B2", "-"),
    "pathwise": ("#D55E00", "-"),
    "counterfactual": ("#009E73", "-"),
    "plain_ppo": ("#CC6677", ":"),
}
_PROGRAM_COLOURS = {
    "price_responsive": "#0072B2",
    "reg_up": "#E69F00",
    "reg_down": "#009E73",
    "rrs": "#CC79A7",
    "non_spin": "#56B4E9",
    "ecrs": "#D55E00",
    "price_stop": "#332288",
    "curtail": "#333333",
}
_OTHER_PROGRAM_COLOURS = ["#F0E442", "#882255", "#999999", "#117733", "#AAE0D0", "#663300"]
_OTHER_COLOURS = ["#EE7733", "#0077BB", "#CC3311", "#33BBEE", "#EE3377", "#009988"]
_OTHER_DASHES = [(0, (5, 1)), (0, (3, 1, 1, 1)), (0, (1, 1)), (0, (6, 1, 1, 1, 1, 1))]


def agent_line(name: str) -> dict[str, Any]:
    """An agent's `color` and `linestyle`, the same in every plot."""
    pick = zlib.crc32(name.encode(errors="replace"))
    other = _OTHER_COLOURS[pick % 6], _OTHER_DASHES[pick // 6 % 4]
    colour, dashes = _AGENT_LINES.get(name, other)
    return {"color": colour, "linestyle": dashes}


def program_colour(name: str, among: Sequence[str] = ()) -> str:
    """A program's colour, the same in every task and plot.

    Give the task's programs as `among`, so that two of a user's own do not share a colour.
    """
    if name in _PROGRAM_COLOURS:
        return _PROGRAM_COLOURS[name]
    own = [other for other in (*among, name) if other not in _PROGRAM_COLOURS]
    return _OTHER_PROGRAM_COLOURS[own.index(name) % len(_OTHER_PROGRAM_COLOURS)]


@contextmanager
def figure(
    origin: str,
    *paths: str | os.PathLike[str],
    size: tuple[float, float] = (8, 4.5),
    dpi: int | None = None,
) -> Iterator[Figure]:
    """Yield a figure to draw on, then write it to each path.

    `origin` says whether the data is real or simulated, and goes in the corner.
    """
    with matplotlib.rc_context(STYLE):
        drawing = Figure(figsize=size)
        drawing.supxlabel(legible(origin), x=0.995, ha="right", fontsize=8, color="#555555")
        yield drawing
        for path in paths:
            undated = {"CreationDate": None} if Path(path).suffix == ".pdf" else None
            with atomic_path(path) as scratch:
                drawing.savefig(scratch, dpi=dpi, metadata=undated)
