"""`regulation`: Theorem 3's expected cost of `reg_up` and `reg_down`, minimised (Section 5).

The cost of shedding S MW is r₁S + (r₂ − r₁) max(S − c₁ᴹ, 0), with one such term for each further
machine type (equation 42). In either direction S is linear in ε, so each term's mean is an
integral of the exponential law. Their sum is the paper's Q₁, Q₂ or Q₃ (equations 22 and 23).
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from baselines.agents.base import Problem, RecentDays, UnfitAgentError
from baselines.agents.greedy import mean_of_rows
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.model.costs import by_margin, check_settlement
from cryptoas_gym.model.feasible import upper_bounds
from cryptoas_gym.model.regulation import RegulationLaw, exponential_rate

PROGRAMS = ("reg_up", "reg_down")
# The cost has corners where c₁ or c₂ is 0, so the search reads its slopes this far inside.
_EDGE_MW = 1e-5


def expected_regulation_cost(
    profile_mw: ArrayLike,
    margins: ArrayLike,
    capacities_mw: ArrayLike,
    prices: ArrayLike,
    *,
    theta: float = 0.5,
    mean_up: float = 0.18,
    mean_down: float = 0.27,
) -> Array:
    """Theorem 3: the paper's cost of a feasible profile, in dollars, averaged over equation 20.

    The last axis of `profile_mw` and `prices` is (`reg_up`, `reg_down`), and that of `margins`
    runs over any number of machine types. Leading axes are a batch.
    """
    law = RegulationLaw(theta, mean_up, mean_down)
    profile, price = _pair("profile_mw", profile_mw), _pair("prices", prices)
    margin, capacities = _machines(margins, capacities_mw)
    if (profile < 0).any() or (profile.sum(axis=-1) > capacities.sum() * (1 + 1e-6)).any():
        raise InputError(
            f"profile_mw must be feasible: no part below 0, and {capacities.sum():g} MW at most in "
            "all. cryptoas_gym.model.project finds the nearest such profile."
        )

    def one(profile: Array, margin: Array, price: Array) -> float:
        return _ExpectedCost(margin, capacities, price, law, "paper").at(*profile.tolist())[0]

    costs: Array = np.vectorize(one, [float], signature="(2),(k),(2)->()")(profile, margin, price)
    return costs[()]  # a number, for one profile


def solve_regulation(
    margins: ArrayLike,
    capacities_mw: ArrayLike,
    prices: ArrayLike,
    *,
    theta: float = 0.5,
    mean_up: float = 0.18,
    mean_down: float = 0.27,
    limits_mw: ArrayLike | None = None,
    settlement: str = "paper",
) -> Array:
    """Equation 21: the MW of (`reg_up`, `reg_down`) with the least expected cost in one hour.

    Rows of `margins`, if it has several, are scenarios. The cost is convex, so each search for
    the point where a slope turns positive finds a minimum.
    """
    check_settlement(settlement)
    law = RegulationLaw(theta, mean_up, mean_down)
    margin, capacities = _machines(margins, capacities_mw)
    price = _pair("prices", prices)
    if price.ndim > 1 or margin.ndim > 2:
        raise InputError("solve_regulation solves one hour. Call it once for each.")
    expected = _ExpectedCost(margin, capacities, price, law, settlement)
    capacity_mw = float(capacities.sum())
    return _search(expected, capacity_mw, upper_bounds(capacity_mw, limits_mw, (2,)))


def _search(expected: "_ExpectedCost", capacity_mw: float, limits_mw: Array) -> Array:
    """The best MW of `reg_down`, given that `reg_up` then takes its own best."""
    up_limit_mw, down_limit_mw = limits_mw.tolist()

    def best_up_mw(down_mw: float) -> float:
        room_mw = min(up_limit_mw, capacity_mw - down_mw)
        return _minimum(lambda up_mw: expected.at(up_mw, down_mw)[1], room_mw)

    def slope_of_down(down_mw: float) -> float:
        _, up_slope, down_slope = expected.at(best_up_mw(down_mw), down_mw)
        # In a full facility, one more MW of reg_down displaces one of reg_up.
        full = capacity_mw - down_mw < up_limit_mw
        return down_slope - min(up_slope, 0) if full else down_slope

    down_mw = _minimum(slope_of_down, down_limit_mw)
    return np.array([best_up_mw(down_mw), down_mw])


class Regulation(RecentDays):
    """Uses `reg_up` and `reg_down` alone. Margins come from the same hour of recent days."""

    def __init__(self, env: Any, *, days: int = 60) -> None:
        super().__init__(env, days=days)
        names = self.task.program_names
        if not set(PROGRAMS) <= set(names):
            raise UnfitAgentError(
                f"regulation needs the programs reg_up and reg_down, and this task has "
                f"{', '.join(names)}. Add them, or choose another agent."
            )
        self.slots = np.array([names.index(name) for name in PROGRAMS])
        up, down = (self.task.programs[slot] for slot in self.slots)
        has_law = isinstance(up.deployment, RegulationLaw) and up.deployment == down.deployment
        if (up.direction, down.direction) != ("up", "down") or not has_law:
            raise UnfitAgentError(
                "regulation needs reg_up to have the direction 'up' and reg_down 'down', and both "
                "to deploy by one RegulationLaw. Change them, or choose another agent."
            )
        self.law = up.deployment

    def solve(self, problem: Problem) -> Array:
        prices, limits_mw = problem["prices"][self.slots], problem["limits_mw"][self.slots]
        expected = _ExpectedCost(
            problem["margins"], self.capacities_mw, prices, self.law, self.task.settlement
        )
        profile_mw = np.zeros(len(self.task.programs))
        profile_mw[self.slots] = _search(expected, self.capacity_mw, limits_mw)
        return profile_mw


class _ExpectedCost:
    """One hour's expected cost. It works on plain floats, since a search calls it often."""

    def __init__(
        self,
        margins: Array,
        capacities_mw: Array,
        prices: Array,
        law: RegulationLaw,
        settlement: str,
    ) -> None:
        margin, capacity = by_margin(np.atleast_2d(margins), capacities_mw)
        self.up_price, self.down_price = prices.tolist()
        up = 1 - law.theta, exponential_rate(law.mean_up)
        down = law.theta, exponential_rate(law.mean_down)
        # The MW are c₁(a₁ + b₁ε) + c₂(a₂ + b₂ε). Each case ends with a₁, b₁, a₂ and b₂.
        shed = [(*up, 0, 1, 1, 0), (*down, 0, 0, 1, -1)]  # εc₁ + c₂, or (1 − ε)c₂
        forced = [(*up, 1, -1, 0, 0), (*down, 1, 0, 0, 1)]  # (1 − ε)c₁, or c₁ + εc₂
        if settlement == "paper":
            self.terms = _terms(margin, capacity, shed)
        else:
            self.terms = _terms(np.maximum(margin, 0), capacity, shed)
            self.terms += _terms(np.maximum(-margin, 0)[:, ::-1], capacity[:, ::-1], forced)

    def at(self, up_mw: float, down_mw: float) -> tuple[float, float, float]:
        """The cost in $, and its slopes in $/MW along `reg_up` and `reg_down`."""
        cost, up_slope, down_slope = 0.0, -self.up_price, -self.down_price
        for weight, start_mw, rate, a1, b1, a2, b2 in self.terms:
            excess_mw, growth_mw = up_mw * a1 + down_mw * a2 - start_mw, up_mw * b1 + down_mw * b2
            chance, mean = _where_positive(excess_mw, growth_mw, rate)
            cost -= weight * chance * start_mw
            up_slope += weight * (a1 * chance + b1 * mean)
            down_slope += weight * (a2 * chance + b2 * mean)
        return cost + up_slope * up_mw + down_slope * down_mw, up_slope, down_slope


def _terms(
    losses: Array, capacities_mw: Array, cases: Sequence[tuple[float, ...]]
) -> list[tuple[float, ...]]:
    """A term `weight` × max(MW − `start_mw`, 0) for each direction and machine type.

    Rows are scenarios, and columns are machine types in the order they fill, with their `losses`
    in $/MWh. Each type's weight is what it loses beyond the type before it.
    """
    weights: dict[float, float] = {}
    if (capacities_mw == capacities_mw[0]).all():  # one order: the cost is linear in the losses
        losses, capacities_mw = mean_of_rows(losses)[None], capacities_mw[:1]
    for row, sizes_mw in zip(losses.tolist(), capacities_mw.tolist(), strict=True):
        start_mw = previous = 0.0
        for loss, size_mw in zip(row, sizes_mw, strict=True):
            weights[start_mw] = weights.get(start_mw, 0.0) + (loss - previous) / len(losses)
            start_mw, previous = start_mw + size_mw, loss
    return [
        (chance * weight, start_mw, *rest)
        for start_mw, weight in weights.items()
        for chance, *rest in cases
        if chance * weight
    ]


def _where_positive(a: float, b: float, rate: float) -> tuple[float, float]:
    """The integrals of f(ε) and ε f(ε) over the ε with a + bε ≥ 0. f is equation 39's density."""
    if b == 0:
        low, high = 0.0, float(a >= 0)
    else:
        root = min(max(-a / b, 0.0), 1.0)
        low, high = (root, 1.0) if b > 0 else (0.0, root)
    if low == high:
        return 0.0, 0.0
    # Written with expm1, these stay accurate as the law flattens and λ nears 0.
    scale, width = math.exp(-rate * low) / math.expm1(-rate), high - low
    fall = math.expm1(-rate * width)
    return scale * fall, scale * (fall * (high + 1 / rate) + width)


def _minimum(slope: Callable[[float], float], most_mw: float) -> float:
    """Where a convex function with this slope is lowest, from 0 to `most_mw`."""
    if most_mw <= _EDGE_MW or slope(_EDGE_MW) >= 0:
        return 0.0
    if slope(most_mw) <= 0:
        return most_mw
    return float(brentq(slope, _EDGE_MW, most_mw, xtol=1e-10, maxiter=500))


def _pair(name: str, values: ArrayLike) -> Array:
    pair = np.asarray(values, dtype=float)
    if pair.shape[-1:] != (2,) or not np.isfinite(pair).all():
        raise InputError(f"{name} must be two finite numbers, for reg_up and reg_down: {values!r}.")
    return pair


def _machines(margins: ArrayLike, capacities_mw: ArrayLike) -> tuple[Array, Array]:
    margin, capacities = (np.array(x, dtype=float, ndmin=1) for x in (margins, capacities_mw))
    if margin.shape[-1:] != capacities.shape or margin.size == 0:
        raise InputError(
            "margins and capacities_mw must each have a number for every machine type, and their "
            f"shapes are {margin.shape} and {capacities.shape}."
        )
    if not (np.isfinite(margin).all() and 0 < capacities.min() <= capacities.max() < np.inf):
        raise InputError("margins must be finite numbers, and capacities_mw positive ones.")
    return margin, capacities
