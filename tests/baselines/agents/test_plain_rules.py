import numpy as np
import pytest

from baselines import evaluate, make_agent
from baselines.agents.forecasts.peak import peak_chance
from baselines.evaluation.rollout import period_outcomes
from cryptoas_gym import InputError
from tests.markets import flat_table, make, small_table

SITE = "CryptoASSite-v0"


def test_best_reserve_passes_over_regulation_and_spills_past_a_limit():
    table = flat_table(reg_up_price=90, rrs_price=7, ecrs_price=8, non_spin_price=6)
    programs = ["reg_up", "rrs", "non_spin", {"name": "ecrs", "limit_mw": 100}]
    env = make("CryptoASMarket-v0", table, programs=programs)
    result = evaluate(make_agent("best_reserve", env), env)
    np.testing.assert_allclose(result.profiles_mw, [[0, 150, 0, 100]] * 48, atol=1e-4)


def test_peak_rule_stops_in_just_the_hours_above_its_threshold():
    env = make(SITE, small_table(61, "2028-06-01"), period="2028-07-01:2028-08-01", uptime=0.5)
    likely = peak_chance(period_outcomes(env, seed=0)) > 0.02
    stops, sells = (
        evaluate(make_agent(name, env), env).profiles_mw
        for name in ("peak_rule(threshold=0.02)", "best_reserve")
    )
    assert 0 < likely.sum() < 100
    assert (stops[likely] == [0, 0, 0, 0, 0, 0, 250]).all()
    assert (stops[~likely] == sells[~likely]).all()


@pytest.mark.parametrize("name", ["peak_rule(threshold=2)", "planner(recent_share=5)"])
def test_a_chance_above_one_is_refused(name):
    with pytest.raises(InputError, match="at most 1"):
        make_agent(name, make(SITE, small_table(31)))
