import numpy as np
import pytest

from baselines import evaluate, make_agent
from baselines.agents.ogd import gradient_bound, ogd_step
from cryptoas_gym.model import project
from tests.markets import flat_table, make


def daily_mw(name, lag_hours):
    """One program that pays 5 $/MW and is never deployed. The best margin is 87.86 $/MWh."""
    env = make(
        data=flat_table(8), programs=["rrs"], lag_hours=lag_hours, period="2028-07-04:2028-07-09"
    )
    by_hour = evaluate(make_agent(name, env), env).hourly["rrs_mw"].to_numpy().reshape(5, 24)
    np.testing.assert_allclose(by_hour, by_hour[:, :1].repeat(24, axis=1))
    return by_hour[:, 0]


@pytest.mark.parametrize(("lag_hours", "waits"), [(1, 1), (24, 1), (25, 2), (48, 2)])
def test_worked_rounds(lag_hours, waits):
    moves = 5 * 250 / (79.2 / 0.672 - 30) / np.sqrt(np.arange(1, 6 - waits))
    np.testing.assert_allclose(
        daily_mw("ogd", lag_hours), [0] * waits + [*moves.cumsum()], rtol=1e-6
    )


def test_the_adaptive_step_crosses_the_set_at_once():
    assert daily_mw("ogd_adaptive", 1).tolist() == [0, 250, 250, 250, 250]


def test_adaptive_steps_shrink_with_the_squared_gradients():
    table = flat_table(3, rrs_price=4, rrs_deployment=[0] * 24 + [0.1] * 48, real_time_price=30)
    env = make(data=table, programs=["rrs"])
    committed = evaluate(make_agent("ogd_adaptive", env), env).hourly["rrs_mw"]
    # The gradients are −4, then 0.1 × 70 − 4 = 3.
    assert committed.iloc[::24].tolist() == pytest.approx([0, 250, 250 - 250 / 5 * 3])


def test_gradient_bound():
    assert gradient_bound([40, 60], [10, 20, 5, 0]) == 2 * 60
    assert gradient_bound([-100, 60], [10, 20, 5, 0]) == 2 * (100 + 20)


def test_a_step_is_the_models_projection_for_any_batch_and_changes_no_argument():
    profiles, gradients = np.random.default_rng(0).normal(60, 90, (2, 3, 4, 5)).swapaxes(1, 3)
    kept, limits = profiles.copy(), [50, np.inf, 0]
    expected = project(profiles + 0.5 * gradients, 250, limits)
    np.testing.assert_allclose(ogd_step(profiles, -gradients, 0.5, 250, limits), expected)
    np.testing.assert_array_equal(profiles, kept)
    assert ogd_step([200, 0], [0, -100], 1, 250).tolist() == [175, 75]
