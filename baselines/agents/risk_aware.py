"""`risk_aware`: the paper's mean-variance program (Section 6.2, equation 29), solved exactly.

The paper states it for one machine type. For more, this uses their capacity-weighted margin.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.agents.base import Problem, RecentDays
from baselines.agents.greedy import mean_of_rows, profit_per_mw
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array, check_number
from cryptoas_gym.model.feasible import project, upper_bounds


def solve_risk_aware(
    mean_profit: ArrayLike,
    variance: ArrayLike,
    capacity_mw: float,
    *,
    risk_aversion: float = 0.0004,
    limits_mw: ArrayLike | None = None,
) -> Array:
    """The profile in MW that maximises Σ (c · mean_profit − λ c² · variance).

    Both moments are of one MW in each program. In the paper they are p − r E[ε] and r² Var[ε].
    `variance` may be a covariance matrix: then the penalty is λ cᵀ variance c (equation 28).
    """
    check_number("risk_aversion", risk_aversion, zero_allowed=True)
    gain, spread = np.asarray(mean_profit, dtype=float), np.asarray(variance, dtype=float)
    _check_moments(gain, spread)
    limits = upper_bounds(capacity_mw, limits_mw, gain.shape)
    solve = _solve_coupled if spread.ndim == 2 else _solve_independent
    return solve(gain, 2 * risk_aversion * spread, capacity_mw, limits)


def _check_moments(mean: Array, variance: Array) -> None:
    if mean.ndim != 1 or variance.shape not in ((), mean.shape, mean.shape * 2):
        raise InputError(
            "Give a mean_profit for each program, and a variance for each or their covariance "
            f"matrix. The shapes are {mean.shape} and {variance.shape}."
        )
    if not (np.isfinite(mean).all() and np.isfinite(variance).all()):
        raise InputError("The moments must be finite. To leave a program out, limit it to 0 MW.")
    rounding = 1e-9 * np.abs(variance).max()
    spreads = np.linalg.eigvalsh(variance) if variance.ndim == 2 else variance
    if spreads.min() < -rounding or np.abs(variance - variance.T).max() > rounding:
        raise InputError(
            "A variance must be 0 or more, and a covariance matrix symmetric and positive "
            "semidefinite. Compute it from samples, as numpy.cov does."
        )


def _solve_independent(
    gain: Array, curvature: Array, capacity_mw: float, limits_mw: Array
) -> Array:
    """Maximise Σ (c · gain − ½ c² · curvature), in closed form."""
    # A program's marginal gain falls from `gain` at zero to `last_gain` at its limit. All in use
    # share one marginal gain, so lower that level until the facility is full, or it reaches 0.
    last_gain = gain - curvature * limits_mw
    programs = list(zip(gain.tolist(), last_gain.tolist(), limits_mw.tolist(), strict=True))
    levels = {0.0, *(level for first, last, _ in programs for level in (first, last) if level > 0)}
    profile_mw = [0.0] * len(programs)
    for level in sorted(levels, reverse=True):
        before_mw = profile_mw.copy()
        for i, (first, last, limit_mw) in enumerate(programs):
            if last < first > level:
                profile_mw[i] = limit_mw * min((first - level) / (first - last), 1.0)
        if sum(profile_mw) > max(capacity_mw, sum(before_mw)):  # it filled up between two levels
            share = (capacity_mw - sum(before_mw)) / (sum(profile_mw) - sum(before_mw))
            return np.array(
                [a + share * (b - a) for a, b in zip(before_mw, profile_mw, strict=True)]
            )
        # A program with no variance jumps at its own level. In a tie the first goes first.
        for i, (first, last, limit_mw) in enumerate(programs):
            if last >= first == level > 0:
                profile_mw[i] = min(limit_mw, max(capacity_mw - sum(profile_mw), 0.0))
                if profile_mw[i] < limit_mw:
                    return np.array(profile_mw)
    return np.array(profile_mw)


def _solve_coupled(gain: Array, curvature: Array, capacity_mw: float, limits_mw: Array) -> Array:
    """Maximise c · gain − ½ cᵀ curvature c, by the active-set method.

    Each program is held at a bound, or free. The free ones share one marginal gain, which is a
    linear system. (SciPy's SLSQP can stop short when a spike makes one variance huge.)
    """
    # Unsold capacity is one more program, with no gain and no risk, so the total is fixed.
    gain, limits = np.append(gain * (limits_mw > 0), 0), np.append(limits_mw, np.inf)
    negligible = 1e-9 * max(gain.max(), 1e-3)  # in $/MW
    curvature = np.pad(curvature, (0, 1))
    # A trace of risk keeps the system solvable when programs are riskless, or hedge perfectly.
    curvature += np.diag(1e-12 * curvature.diagonal() + negligible / capacity_mw)
    profile_mw = np.append(np.zeros(len(limits_mw)), capacity_mw)
    free = profile_mw > 0
    for _ in range(100 * len(gain)):  # a few rounds for each program are enough
        marginal = gain - curvature @ profile_mw
        system = np.ones((free.sum() + 1,) * 2)
        system[:-1, :-1], system[-1, -1] = curvature[free][:, free], 0
        *moves, level = np.linalg.solve(system, np.append(marginal[free], 0))
        step_mw = np.zeros(len(gain))
        step_mw[free] = moves if len(moves) > 1 else 0
        target_mw = profile_mw + step_mw
        bounded_mw = np.clip(target_mw, 0, limits)
        if (outside := np.flatnonzero(bounded_mw != target_mw)).size:
            # Go as far as the first bound, and hold that program there.
            shares = (bounded_mw - profile_mw)[outside] / step_mw[outside]
            held = outside[shares.argmin()]
            profile_mw = np.clip(profile_mw + shares.min() * step_mw, 0, limits)
            profile_mw[held], free[held] = bounded_mw[held], False
            continue
        # Free the held program that gains most by leaving its bound. If none gains, it is solved.
        profile_mw = target_mw
        surplus = gain - curvature @ profile_mw - level
        incentive = np.where(profile_mw > 0, -surplus, surplus) * (~free & (limits > 0))
        if incentive.max() <= negligible:
            break
        free[incentive.argmax()] = True
    return project(profile_mw[:-1], capacity_mw, limits_mw)


def profit_moments(problem: Problem, *, full_covariance: bool) -> tuple[Array, Array]:
    """The mean and variance of one MW's profit, for `solve_risk_aware`.

    The paper takes the margin as known and deployments as independent. With `full_covariance`
    the margin moves with them, as it did in the scenarios: that changes the mean too.
    """
    profit = profit_per_mw(
        problem["exposure"],
        problem["margins"],
        problem["capacities_mw"],
        problem["prices"],
        problem["settlement"],
        known_margin=not full_covariance,
    )
    mean = mean_of_rows(profit)
    surprise = profit - mean
    covariance = surprise.T @ surprise / len(profit)
    return mean, covariance if full_covariance else covariance.diagonal()


class RiskAware(RecentDays):
    """`full_covariance` drops two of the paper's assumptions: see `profit_moments`."""

    def __init__(
        self,
        env: Any,
        *,
        risk_aversion: float = 0.0004,
        days: int = 60,
        full_covariance: bool = False,
    ) -> None:
        super().__init__(env, days=days)
        check_number("risk_aversion", risk_aversion, zero_allowed=True)
        if not isinstance(full_covariance, bool | np.bool_):
            raise InputError(f"full_covariance must be True or False, not {full_covariance!r}.")
        self.risk_aversion, self.full_covariance = risk_aversion, full_covariance

    def solve(self, problem: Problem) -> Array:
        mean, variance = profit_moments(problem, full_covariance=self.full_covariance)
        # This is `solve_risk_aware` without its checks, which moments from samples always pass.
        solve = _solve_coupled if self.full_covariance else _solve_independent
        curvature = 2 * self.risk_aversion * variance
        return solve(mean, curvature, self.capacity_mw, problem["limits_mw"])
