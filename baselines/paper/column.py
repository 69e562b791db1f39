"""Figures that stay readable when printed in one column of a paper."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from cryptoas_gym.display.style import figure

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
