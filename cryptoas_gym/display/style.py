"""One look for every plot. `style.toml` has the settings, and each agent's and program's colour."""

import os
import tomllib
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
_FILE = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
STYLE: dict[Any, Any] = _FILE["matplotlib"] | {"axes.prop_cycle": cycler(color=COLOURS)}
_AGENT_LINES: dict[str, Any] = _FILE["agents"]
_PROGRAM_COLOURS: dict[str, str] = _FILE["programs"]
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
