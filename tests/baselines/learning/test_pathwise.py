from dataclasses import replace

import numpy as np
import pytest

from baselines import evaluate, make_agent, rollout
from baselines.agents.policies.site_inputs import peak_value
from baselines.learning.run import Round, TrainingRun
from tests.markets import flat_table, make, small_table

SITE = "CryptoASSite-v0"
MACHINES = [{"capacity_mw": 250, "joules_per_th": 30}]


@pytest.fixture
def untrained():
    import torch

    from baselines.learning import pathwise

    env = make(SITE, small_table(30, "2028-06-01"), features={"hashprice": 1})
    months = pathwise.as_months(env, seed=0)
    torch.manual_seed(0)
    return pathwise, env, months, pathwise.new_network(months, [8])


def test_the_profit_that_is_differentiated_is_the_environments(untrained):
    pathwise, env, months, network = untrained
    steps, earned = list(rollout(pathwise.export(network, env), env)), 0
    for step in steps:
        off_mw = step.info["profile_mw"] @ abs(env.task.downward - step.info["deployment"])
        expected_credit = off_mw * peak_value(env.decode(step.observation), env.task)
        earned += step.reward - step.info["peak_credit"] + expected_credit
    assert 250 * pathwise.monthly_profit(network, months).item() == pytest.approx(earned, rel=1e-3)
    assert steps[-1].info["downtime_left_mwh"] < 4500


def test_the_chain_rule_is_torchs_own_through_the_hours(untrained, monkeypatch):
    import torch

    from baselines.agents.policies.pathwise import Outlook, outlook, shares

    pathwise, _, months, network = untrained
    monkeypatch.setattr(pathwise, "_MOST_SLOPE", np.inf)
    ahead = outlook(network(months.inputs), months.known, torch)
    left, last, profit = months.known.even_downtime[0], torch.zeros(1, 1), 0
    for t in range(720):
        action = shares(Outlook(*(field[t] for field in ahead)), left, last, torch)
        off = (months.exposures[t] * action).sum(-1, keepdim=True)
        cost = ((months.slopes[t] * action).sum(-1) + months.intercepts[t]).max()
        profit += months.peak_value[t] * off - cost - 10 * (last - off).relu()
        left, last = left - off, off
    [expected], [found] = (
        torch.autograd.grad(total.sum(), network[-1].bias)
        for total in (profit, pathwise.monthly_profit(network, months))
    )
    np.testing.assert_allclose(found, expected, atol=0.01 * abs(expected).max().item())


def test_a_few_updates_teach_it_to_ignore_false_alarms():
    from baselines.learning.pathwise import train_round

    table = flat_table(31, rrs_price=20)
    table["day_ahead_price"] = np.where(table.index.hour == 3, 1500, 30)
    run = TrainingRun("pathwise", table, "site", {"machines": MACHINES, "peak_charge": 0})
    env, usual = run.env("all"), run.settings

    def profit(learning_rate):
        settings = replace(usual, num_envs=8, learning_rate=learning_rate)
        steps, rng = 12 * settings.rollout_steps, np.random.default_rng(0)
        _, policy = train_round(b"", Round(run, settings, env, 0, 1, steps, rng))
        return evaluate(policy, env).profit_per_hour

    assert profit(0.0) < 4700 < profit(3 * usual.learning_rate)  # rrs alone pays 5,000


def test_the_shipped_policy_plans(ercot):
    env = make(SITE, "ercot", period="2023-06-01:2023-07-01")
    learned, myopic, bound = (
        evaluate(make_agent(name, env), env).profit_per_hour
        for name in ("pathwise", "greedy", "oracle")
    )
    assert learned > max(0.85 * bound, 1.1 * myopic)
