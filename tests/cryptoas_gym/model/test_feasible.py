import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from cryptoas_gym.model import project
from cryptoas_gym.tasks.commitment import project_into
from tests.markets import seeds


def case(seed):
    """Points on a coarse grid give ties."""
    rng = np.random.default_rng(seed)
    programs = rng.integers(1, 9)
    points = rng.normal(30, 150, (12, programs))
    points[:6] = points[:6].round(-2) / 2
    return points, rng.choice([0, 50, 50, 100, 200, 250], programs).astype(float)


@given(seeds)
def test_projection_matches_a_general_solver(seed):
    points, limits = case(seed)
    for point in points[::4]:
        solved = minimize(
            lambda c, x=point / 250: (((c - x) ** 2).sum(), 2 * (c - x)),
            0 * point,
            jac=True,
            method="SLSQP",
            bounds=[(0, limit / 250) for limit in limits],
            constraints={"type": "ineq", "fun": lambda c: 1 - c.sum()},
            tol=1e-14,
        )
        np.testing.assert_allclose(project(point, 250, limits), 250 * solved.x, atol=1e-3)


@given(seeds)
def test_projection_is_feasible_and_keeps_a_feasible_profile(seed):
    points, limits = case(seed)
    found = project(points, 250, limits)
    assert np.all((found >= 0) & (found <= limits))
    assert np.all(found.sum(axis=-1) <= 250 + 1e-9)
    np.testing.assert_array_equal(project(0.999 * found, 250, limits), 0.999 * found)


@given(seeds, st.sampled_from([0.0, 0.3, 50.0, 100.0, 250.0]))
def test_the_compiled_form_matches_the_plain_one(seed, capacity_mw):
    points, limits = case(seed)
    plain = project(points, capacity_mw, limits)
    for point in points:
        project_into(point, capacity_mw, limits)
    np.testing.assert_allclose(points, plain, atol=1e-9)


def test_worked_projections():
    np.testing.assert_allclose(project([200, 150, -20], 250), [150, 100, 0])
    np.testing.assert_allclose(project([300, 150, 100], 250, [50, np.inf, np.inf]), [50, 125, 75])
