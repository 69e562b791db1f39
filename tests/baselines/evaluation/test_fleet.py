import json

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from baselines import Agent, compare, evaluate, evaluate_fleet, make_agent
from baselines.agents.peak_shaving import PeakShaving
from baselines.evaluation.fleet import fall_bound_mw
from cryptoas_gym import InputError, load_data
from cryptoas_gym.fleet import parallel_env
from cryptoas_gym.tasks.registry import make_task
from tests.cryptoas_gym.test_fleet import CURTAIL, SMALL, june, make
from tests.markets import seeds

INTERVAL = ["interval_low", "interval_high"]
JULY = "2031-07-01:2031-08-01"


class StopsOnce(Agent):
    """In hour 40 of June. `made` keeps each copy that is run."""

    made = []  # noqa: RUF012

    def fit(self, history, seed):
        super().fit(history, seed)
        self.made.append(self)

    def choose(self, hour):
        return 250 * CURTAIL * (hour.site.hours_left == 720 - 40)


@pytest.mark.parametrize(
    ("stopping", "shares", "fall_mw", "peak"),
    [(2, [1, 1, 0, 0, 0.5], 500, 40), (3, [0, 0, 0, 0, 0], 600, 41)],
)
def test_worked_case(stopping, shares, fall_mw, peak):
    fleet = make(data=june(h40=80_000, h41=79_400))
    StopsOnce.made.clear()
    agents = [StopsOnce(fleet.sites["site_0"])] * stopping + ["none", lambda _: 0 * CURTAIL]
    table = evaluate_fleet(agents[:4], fleet)
    assert table["credit_share"].tolist() == pytest.approx(shares)
    assert table.loc["fleet", ["peak_fall_mw", "peak_fall_bound_mw"]].tolist() == [fall_mw, 1000]
    assert table.loc["site_3", "profit_per_hour"] == 0
    # Each site's agent learned each hour once, with the net load and its peak.
    assert len({id(agent.past) for agent in StopsOnce.made}) == stopping
    learned = StopsOnce.made[-1].past.recent()
    assert len(learned) == 720 and np.flatnonzero(learned.peaks()).tolist() == [peak]
    assert learned.site.last_load[41] * 80_000 == pytest.approx(80_000 - 250 * stopping)
    assert len({agent.rng.random() for agent in StopsOnce.made}) == stopping


def test_without_the_peak_each_site_scores_as_it_would_alone():
    arguments = {"period": JULY, "peak_charge": 0}
    names = ["operator", "ssgd", "operator"]
    table = evaluate_fleet(names, parallel_env(3, **arguments))
    alone = gymnasium.make("CryptoASSite-v0", **arguments)
    result = evaluate(make_agent("operator", alone), alone)
    assert table["profit_per_hour"].iloc[[0, 2]].tolist() == pytest.approx(
        [result.profit_per_hour] * 2
    )
    assert table.loc["site_0", INTERVAL].tolist() == pytest.approx(result.interval)
    assert table["profit_per_hour"].nunique() == 3 and table["credit_share"].isna().all()


def test_markets_are_pooled_as_compare_pools_them():
    markets = [{"data": f"simulated:{k}", "period": "2031-05-01:2031-06-01"} for k in (0, 1)]
    table = evaluate_fleet("best_reserve", [parallel_env(1, **market) for market in markets])
    envs = [gymnasium.make("CryptoASSite-v0", **market) for market in markets]
    score = compare(["best_reserve"], envs).summary["agents"]["best_reserve"]
    assert table.loc["fleet", "profit_per_hour"] == pytest.approx(score["profit_per_hour"])
    assert table.loc["fleet", INTERVAL].tolist() == pytest.approx(score["interval"])
    assert table["peak_fall_mw"].isna().all()  # May has no peak


def test_sites_that_share_a_policy_s_calls_score_as_if_each_had_its_own():
    fleet = parallel_env(2, period=JULY)
    policy = make_agent("pathwise", fleet.sites["site_0"])
    shared, own = (evaluate_fleet(agent, fleet) for agent in ("pathwise", policy.act))
    assert shared.equals(own)


@settings(max_examples=15)
@given(seeds, st.integers(1, 16), st.sampled_from([0.9, 0.99, 0.999]))
def test_the_bound_for_alike_sites_is_the_level_that_their_downtime_can_hold(seed, sites, uptime):
    load_mw = np.random.default_rng(seed).uniform(60_000, 80_000, 720)
    budget_mwh = sites * 250 * 720 * (1 - uptime)
    level_mw = brentq(lambda level: (load_mw - level).clip(0).sum() - budget_mwh, 0, 80_000)
    found = fall_bound_mw(load_mw, [make_task("site", uptime=uptime)] * sites)
    assert found == pytest.approx(min(load_mw.max() - level_mw, 250 * sites), abs=1e-3)


def test_a_site_cannot_lend_its_downtime_to_another():
    load_mw = np.where(np.arange(720) < 10, 80_000.0, 60_000.0)
    tasks = [make_task("site", uptime=0.999), make_task("site", facility=SMALL, uptime=0.5)]
    assert fall_bound_mw(load_mw, tasks) == pytest.approx(180 / 10 + 40)
    assert np.isnan(fall_bound_mw(load_mw, [make_task("docs.examples.soft_uptime:SoftUptime")]))


def test_peak_shaving_earns_the_credit_that_the_herd_moves_away():
    """Three hot afternoons, each with five hours within the fleet's 1,000 MW of its top."""
    load_mw = np.full(61 * 24, 60_000.0)
    for day, height_mw in [(10, 80_000), (57, 80_000), (58, 79_700)]:
        load_mw[24 * day + 14 : 24 * day + 19] = height_mw - np.array([900, 600, 0, 600, 900])
    table = load_data("simulated").loc["2028-05-01":].iloc[: 61 * 24]
    quiet = dict.fromkeys(table.filter(regex="^(?!btc).*_price$"), 5)
    fleet = make(data=table.assign(system_load=load_mw, load_forecast=load_mw, **quiet))
    herd, shaving = (evaluate_fleet(a, fleet).loc["fleet"] for a in ("pathwise", "peak_shaving"))
    assert herd["credit_share"] < 0.3 and shaving["credit_share"] > 0.7
    assert shaving["profit_per_hour"] > herd["profit_per_hour"]
    assert shaving["peak_fall_mw"] > herd["peak_fall_mw"]


def test_peak_shaving_takes_the_grid_s_size_from_the_past():
    table = load_data("simulated").loc["2031-01-01":"2031-12-31"]
    changed = table.copy()
    changed.loc["2031-07-03":, ["system_load", "load_forecast"]] *= 2
    sites = [parallel_env(data=own, period=JULY).sites["site_0"] for own in (table, changed)]
    assert len({PeakShaving(site, fleet_mw=1000).fleet_share for site in sites}) == 1


def test_bad_input():
    fleet = make(2, june())
    for agents, fleets in [
        (["none"] * 3, fleet),
        ("none", []),
        ("none", [fleet, make(1, june())]),
        ("none", fleet.sites["site_0"]),
    ]:
        with pytest.raises(InputError, match="fleets of one size"):
            evaluate_fleet(agents, fleets)


def test_command(cryptoas):
    flags = ["--sites", 2, "--period", JULY, "--data", "simulated:0,simulated:1"]
    found = json.loads(cryptoas("fleet", *flags, "--agents", "operator,none", "--json").stdout)
    assert found["site_1"]["profit_per_hour"] == 0 < found["site_0"]["profit_per_hour"]
    assert 0 <= found["fleet"]["peak_fall_mw"] <= 250 < found["fleet"]["peak_fall_bound_mw"]
    assert "credit_share" in cryptoas("fleet", *flags[:4], "--agents", "none").stdout
    wrong = cryptoas("fleet", *flags[:4], "--agents", "nobody")
    assert wrong.returncode == 1 and "Unknown agent" in wrong.stderr
