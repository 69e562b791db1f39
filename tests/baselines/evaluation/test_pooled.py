"""`compare` over many markets."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from baselines import Agent, AgentFactory, compare, evaluate, make_agent
from baselines.agents.learned import Learned
from baselines.evaluation.rollout import make_env
from cryptoas_gym import InputError
from tests.markets import flat_table, make, small_table

PRICES = [2, 3, 4, 5, 6]


def flat(price):
    """The whole 250 MW earn 250 $/h for each dollar of the price."""
    return make(data=flat_table(1, rrs_price=price), programs=["rrs"])


class Half(Agent):
    def choose(self, hour):
        return [125]


@AgentFactory
def picky(env):
    share = float(env.unwrapped.market.table["rrs_price"].iloc[0] > 4)
    return lambda observation: [share]


def test_each_market_is_one_sample(tmp_path):
    found = compare({"half": Half, "=picky": picky}, list(map(flat, PRICES)), reference="half")
    half, other = found.table.loc["half"], found.table.loc["=picky"]
    ends = stats.ttest_1samp(np.multiply(PRICES, 125), 0).confidence_interval()
    assert list(half[["profit_per_hour", "interval_low", "interval_high"]]) == pytest.approx(
        [500, *ends]
    )
    assert list(half[["capture_low", "capture", "capture_high"]]) == pytest.approx([0.5] * 3)
    assert list(other[["capture", "difference", "months_won", "months"]]) == [0.4, 50, 2, 5]
    assert other["difference_low"] < 0 < other["difference_high"]
    assert "not clear" in found.summary["conclusion"]
    assert list(found.by("market").loc["=picky"]) == [0, 0, 0, 24 * 1250, 24 * 1500]
    assert found.by("month").loc["half"].to_dict() == {"2028-07": 5 * 24 * 500}
    found.save(tmp_path)
    assert list(pd.read_csv(tmp_path / "leaderboard.csv")["agent"]) == ["'=picky", "half"]
    assert json.loads((tmp_path / "results.json").read_text())["samples"] == 5


def test_few_markets_or_repeated_ones_establish_nothing():
    found = compare({"half": Half, "none": "none"}, [flat(price) for price in (2, 4, 4, 4, 4)])
    assert (found.summary["samples"], found.table.loc["half", "profit_per_hour"]) == (2, 375)
    assert "too few" in found.summary["conclusion"]
    assert "95%" not in repr(found)
    with pytest.raises(InputError, match="list of environments is empty"):
        compare(["none"], [])


def test_seeds_have_an_interval_of_their_own():
    shares = [0.5, 0.6, 0.7, 0.8, 0.9]
    agents = {"five": [lambda _, share=share: [share] for share in shares]}
    row = compare(agents, [flat(3), flat(5)]).table.loc["five"]
    ends = stats.ttest_1samp(np.multiply(shares, 1000), 0).confidence_interval()
    assert [row["seed_low"], row["seed_high"]] == pytest.approx(list(ends))


def test_a_policy_is_scored_in_batches_as_it_is_alone(monkeypatch):
    envs = [make(data=small_table(days, f"2028-0{days + 5}-01")) for days in (1, 2, 3)]
    alone = [evaluate(make_agent("ppo", env), env, seed=3).hourly["profit"].sum() for env in envs]
    shapes, act = set(), Learned.act
    monkeypatch.setattr(Learned, "act", lambda self, x: shapes.add(x.shape[:-1]) or act(self, x))
    assert list(compare(["ppo"], envs, seed=3).by("market").loc["ppo"]) == pytest.approx(alone)
    assert shapes == {(3,)}


def test_the_command_pools_and_names_an_agent_that_fails(cryptoas, tmp_path, monkeypatch):
    (tmp_path / "faulty.py").write_text(
        "def late(observation): return 1 / 0\n"
        "class Early:\n    def __init__(self, env): raise OSError('no weights')\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    day, agents = "2032-07-01:2032-07-02", "--agents=faulty:late,even,faulty:Early"
    scores = {}
    for data in ("simulated:1", "calm:2", "simulated:1,calm:2"):
        done = cryptoas("benchmark", "--period", day, "--data", data, agents, "--json")
        assert done.returncode == 1
        assert "faulty:late failed: ZeroDivisionError" in done.stderr
        assert "faulty:Early failed: OSError: no weights" in done.stderr
        scores[data] = json.loads(done.stdout)["agents"]["even"]["profit_per_hour"]
    first, second, both = scores.values()
    assert both == pytest.approx((first + second) / 2)
    with pytest.raises(ZeroDivisionError):
        compare(["faulty:late", "even"], make_env("paper", period=day))
