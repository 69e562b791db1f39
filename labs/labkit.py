"""Helpers for the checks and plots. The build copies them into every notebook."""

import matplotlib.pyplot as plt
import numpy as np

from cryptoas_gym.display.style import STYLE


class NotYet(AssertionError):
    """An exercise needs more work."""

    def _render_traceback_(self):  # Jupyter shows the advice alone, not the check's code
        return [f"Not yet. {self}"]


def check(exercise):
    """Run the decorated function now, and say so if it finds nothing wrong."""

    def run(function):
        try:
            function()
        except NotImplementedError:
            raise NotYet(f"{exercise} is blank. Fill it in, run its cell, then this one.") from None
        print(f"{exercise}: passed.")

    return run


def require(condition, advice):
    if not condition:
        raise NotYet(advice)


def expect(got, right, case, mistakes=None, *, tolerance=1e-6, secret=False):
    """Compare an answer with the right one. `mistakes` maps advice to the answer that earns it."""

    def matches(other):
        return np.shape(other) == got.shape and np.allclose(got, other, tolerance, tolerance)

    def text(numbers):
        return np.array2string(np.asarray(numbers), precision=4, suppress_small=True, threshold=12)

    require(got is not None, f"{case}: your function returned None. Is `return` missing?")
    try:
        got = np.asarray(got, dtype=float)
    except (TypeError, ValueError):
        raise NotYet(f"{case}: expected numbers, and got {got!r}.") from None
    if matches(right):
        return
    advice = [advice for advice, wrong in (mistakes or {}).items() if matches(wrong)]
    if got.shape != np.shape(right):
        advice.append(f"Its shape is {got.shape}, and should be {np.shape(right)}.")
    elif not np.isfinite(got).all():
        advice.append("Look for a division by zero, or the mean of nothing.")
    wanted = "" if secret else f", and it should be {text(right)}"
    advice.append("Work this case on paper, then print each step of your code.")
    raise NotYet(f"{case}: you have {text(got)}{wanted}. {advice[0]}")


def call(function, *arguments):
    """Call an answer with lists made into arrays. Later cells need it to leave those unchanged."""
    given = [np.array(value) if isinstance(value, list) else value for value in arguments]
    before = [np.copy(value) for value in given]
    got = function(*given)
    unchanged = all(map(np.array_equal, given, before))
    require(unchanged, "You changed the caller's array. Work on a copy.")
    return got


def parts(got, count, advice):
    """The parts of an answer that has several, whether they come as a tuple, list or array."""
    require(np.iterable(got) and len(got := list(got)) == count, advice)
    return got


def plot(rows=1, columns=1, **options):
    """The axes of a new figure, in the project's style."""
    plt.rcParams.update(STYLE)
    return plt.subplots(rows, columns, figsize=(9, 1.2 + 2.4 * rows), **options)[1]


def show(table=None, beside=""):
    """Show the figure, and say on it whether its market table is real or simulated."""
    origin = "Made-up numbers, not market data"
    if table is not None:
        origin = f"{table.attrs.get('origin', 'your own').capitalize()} market data"
    if beside:
        origin += f", beside {beside}"
    for axes in plt.gcf().axes:
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() != "linear":  # the style draws no mathematics, so no powers of ten
                axis.set_major_formatter("{x:,g}")
                axis.set_minor_formatter("")
    plt.gcf().supxlabel(origin, x=0.995, ha="right", fontsize=8, color="#555555")
    plt.show()
