"""Lemma 1, Theorem 2 and Theorem 5. The bounds are loose, so we also test real progress."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import ogd_step, solve_exact, solve_ssgd
from baselines.agents.ogd import gradient_bound
from cryptoas_gym.model import cost, subgradient
from cryptoas_gym.model.costs import affine_pieces

SEEDS = st.integers(0, 10**6)
SETTLEMENTS = st.sampled_from(["paper", "must_run"])
CAPACITIES_MW = np.array([150.0, 100.0])


def random_problem(rng, negative=True, hours=30):
    """Exposures, margins, capacities and prices."""
    programs, types = rng.integers(1, 5, 2)
    margins = rng.uniform(-80 if negative else 0, 60, (hours, 1)) + rng.uniform(0, 90, types)
    exposure = np.clip(rng.uniform(-0.3, 1.3, (hours, programs)), 0, 1)
    return exposure, margins, rng.uniform(20, 150, types), rng.uniform(0, 60, programs)


def random_profiles(rng, count, problem):
    return rng.dirichlet(np.full(len(problem[3]) + 1, 0.5), count)[:, None, 1:] * problem[2].sum()


def papers_g_and_d(margins, capacities_mw, prices):
    """Equation 38, with the wider G where a margin is negative."""
    programs, r, p = np.shape(prices)[-1], np.abs(margins).max(), np.max(prices)
    g = np.sqrt(programs) * (max(r, p) if np.min(margins) >= 0 else r + p)
    return g, capacities_mw.sum() * np.sqrt(min(programs, 2))


@given(SEEDS, SETTLEMENTS, st.floats(0, 1))
def test_cost_is_convex(seed, settlement, weight):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng)
    a, b = random_profiles(rng, 20, problem), random_profiles(rng, 20, problem)
    chord = weight * cost(a, *problem, settlement) + (1 - weight) * cost(b, *problem, settlement)
    assert np.all(cost(weight * a + (1 - weight) * b, *problem, settlement) <= chord + 1e-7)


@given(SEEDS, SETTLEMENTS)
def test_cost_is_the_largest_of_its_pieces(seed, settlement):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng)
    profiles_mw = random_profiles(rng, 20, problem)
    largest = affine_pieces(*problem, settlement).values(profiles_mw).max(axis=-1)
    np.testing.assert_allclose(largest, cost(profiles_mw, *problem, settlement), atol=1e-7)


@given(SEEDS, SETTLEMENTS, st.booleans())
def test_g_bounds_every_subgradient(seed, settlement, negative):
    rng = np.random.default_rng(seed)
    _, margins, capacities_mw, prices = problem = random_problem(rng, negative)
    slopes = subgradient(random_profiles(rng, 20, problem), *problem, settlement)
    g, _ = papers_g_and_d(margins, capacities_mw, prices)
    assert gradient_bound(margins, prices) == pytest.approx(g)
    assert np.linalg.norm(slopes, axis=-1).max() <= g + 1e-9


def test_the_papers_g_fails_for_a_negative_margin():
    slope = subgradient([10], [1], [-100], [250], [50])
    assert max(100, 50) < abs(slope[0]) <= gradient_bound([-100], [50])


def ssgd_gap(problem, iterations, seeds, settlement="paper"):
    """E[f(c̄)] − f(c*), with equation 16's step."""
    options = {"settlement": settlement, "gradient_bound": papers_g_and_d(*problem[1:])[0]}
    found_mw = [
        solve_ssgd(*problem, iterations=iterations, seed=s, **options) for s in range(seeds)
    ]
    best = cost(solve_exact(*problem, settlement=settlement), *problem, settlement).mean()
    return cost(np.array(found_mw)[:, None], *problem, settlement).mean() - best


@settings(max_examples=30)
@given(SEEDS, SETTLEMENTS, st.booleans(), st.sampled_from([1, 10, 100, 600]))
def test_ssgd_gap_is_inside_the_bound(seed, settlement, negative, iterations):
    problem = random_problem(np.random.default_rng(seed), negative)
    g, d = papers_g_and_d(*problem[1:])
    gap = ssgd_gap(problem, iterations, 3, settlement)
    assert -1e-6 <= gap <= 1.5 * d * g / np.sqrt(iterations)


@pytest.mark.parametrize("seed", range(4))
def test_ssgd_gap_shrinks(seed):
    rng = np.random.default_rng(seed)
    margins = rng.uniform(0, 40, (40, 1)) + np.array([0, 100])
    problem = rng.beta(0.8, 0.3, (40, 2)), margins, CAPACITIES_MW, np.array([35.0, 33.0])
    short, medium, long = (ssgd_gap(problem, iterations, 2) for iterations in (20, 200, 2000))
    assert long < medium / 2 < short / 4
    assert long < 0.03 * -cost(solve_exact(*problem), *problem).mean()


def ogd_regret(adversary, rounds, lowest_margin):
    """Equation 32 and its bound. The adversary sees each profile before it picks the hour."""
    g, d = papers_g_and_d([lowest_margin, 100], CAPACITIES_MW, [50, 50])
    profile_mw, played_mw, hours = np.zeros(2), [], []
    for t in range(1, rounds + 1):
        exposure, margin, prices = adversary(t, rounds, profile_mw, lowest_margin)
        hours.append((exposure, [margin, min(margin + 30, 100)], prices))
        played_mw.append(profile_mw)
        slope = subgradient(profile_mw, *hours[-1][:2], CAPACITIES_MW, prices)
        profile_mw = ogd_step(profile_mw, slope, d / (g * np.sqrt(t)), 250)
    exposures, margins, prices = (np.array(part, dtype=float) for part in zip(*hours, strict=True))
    problem = exposures, margins, CAPACITIES_MW, prices
    regret = cost(played_mw, *problem).sum() - cost(solve_exact(*problem), *problem).sum()
    return regret, 1.5 * g * d * np.sqrt(rounds)


def punisher(t, rounds, profile_mw, lowest):
    """Deploys the larger commitment at the highest margin, and pays only the other."""
    larger = np.arange(2) == profile_mw.argmax()
    return larger, 100, 50 * ~larger


def alternator(t, rounds, profile_mw, lowest):
    """Swings between the extremes, which defeats following the leader."""
    return ([1, 1], 100, [0, 10]) if t % 2 else ([1, 1], lowest, [50, 50])


def switcher(t, rounds, profile_mw, lowest):
    """Teaches one program, then rewards the other, when steps have become small."""
    return ([0, 1], 20, [50, 0]) if t < rounds / 4 else ([1, 0], 20, [0, 50])


def steady(t, rounds, profile_mw, lowest):
    return [1, 0.2], lowest + 10, [30, 40]


@pytest.mark.parametrize("lowest_margin", [0, -100])
@pytest.mark.parametrize("adversary", [punisher, alternator, switcher, steady])
def test_ogd_regret_is_inside_the_bound(adversary, lowest_margin):
    for rounds in (1, 10, 400):
        regret, bound = ogd_regret(adversary, rounds, lowest_margin)
        assert regret <= bound


@settings(max_examples=25)
@given(SEEDS, st.integers(1, 150), st.sampled_from([0, -100]))
def test_ogd_regret_is_inside_the_bound_on_random_hours(seed, rounds, lowest_margin):
    rng = np.random.default_rng(seed)

    def adversary(t, rounds, profile_mw, lowest):
        return rng.integers(2, size=2), rng.uniform(lowest, 100), rng.uniform(0, 50, 2)

    regret, bound = ogd_regret(adversary, rounds, lowest_margin)
    assert regret <= bound


@pytest.mark.parametrize("adversary", [punisher, alternator, steady])
def test_ogd_average_regret_shrinks(adversary):
    early, late = (ogd_regret(adversary, rounds, 0)[0] / rounds for rounds in (30, 750))
    assert early > 0
    assert late < early / 3
