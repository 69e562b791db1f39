import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from baselines import compare
from baselines.agents.policies.policy import SHIPPED
from baselines.evaluation.benchmark import run_benchmark
from baselines.evaluation.rollout import make_env
from cryptoas_gym import InputError
from tests.markets import IDS, flat_table, make


def test_worked_summary():
    # Margins are −10 and 7.86. 125 MW in each: 62.5 MW shed, and 187.5 MW forced to run.
    table = flat_table(2, real_time_price=110, rrs_price=8, non_spin_deployment=0.5)
    best = 79.2 / 0.672 - 110
    found = {
        settlement: run_benchmark(
            make(IDS[1], table, programs=["rrs", "non_spin"], settlement=settlement),
            ["even", "ssgd"],
        ).summary
        for settlement in ("paper", "must_run")
    }
    paper, must_run = (summary["agents"]["even"] for summary in found.values())
    assert paper["profit_by_program"] == pytest.approx({"rrs": 1000, "non_spin": 625 + 625})
    assert must_run["profit_by_program"] == pytest.approx(
        {"rrs": 1000 - 875 * 2 / 3, "non_spin": 625 - 875 / 3}
    )
    assert (paper["windfall_per_hour"], must_run["windfall_per_hour"]) == pytest.approx((1500, 0))
    assert paper["capture"] == pytest.approx(2250 / 2500)
    assert paper["regret_per_hour"] == pytest.approx(250)
    assert paper["worst_days_profit_per_day"] == pytest.approx(24 * 2250)
    lead = 2250 - found["paper"]["agents"]["ssgd"]["profit_per_hour"]
    assert paper["difference_from_ssgd"]["profit_per_hour"] == pytest.approx(lead)
    assert found["must_run"]["mining_profit_per_hour"] == pytest.approx(100 * best)
    assert found["paper"]["mining_profit_per_hour"] == pytest.approx(100 * best - 1500)


def test_no_capture_where_nothing_can_be_earned():
    env = make(data=flat_table(1, rrs_price=0), programs=["rrs"])
    assert run_benchmark(env, ["even"]).summary["agents"]["even"]["capture"] is None


@pytest.mark.parametrize(
    ("task", "data", "period", "expected"),
    [
        ("paper", "ercot", "2022-12-31:2023-01-02", ["trained on 2020", "chosen on 2023"]),
        ("paper", "ercot", "2024-01-01:2024-01-02", []),
        ("paper", "simulated", "2028-01-01:2028-01-02", []),
        ("market", "ercot", "2023-12-31:2024-01-01", ["trained on a simulator fitted to 2022"]),
        ("market", "simulated", "2028-01-01:2028-01-02", ["trained on 2028"]),
        ("market", "simulated:1", "2028-01-01:2028-01-02", []),
    ],
)
def test_overlap_with_a_policys_data_is_reported(request, task, data, period, expected):
    if data == "ercot":
        request.getfixturevalue("ercot")
    score = run_benchmark(make_env(task, data=data, period=period), ["ppo"]).summary["agents"][
        "ppo"
    ]
    assert [overlap.partition("-")[0] for overlap in score["overlaps"]] == expected


def test_the_real_validation_year_matches_a_separate_implementation(ercot):
    env = make_env("paper", data="ercot", period="validation")
    summary = run_benchmark(env, ["ogd_adaptive", "even", "scenario", "oracle"]).summary
    found = {name: score["profit_per_hour"] for name, score in summary["agents"].items()}
    assert found["oracle"] == pytest.approx(13_016, rel=0.02)
    assert found["ogd_adaptive"] == pytest.approx(10_361, rel=0.02)
    assert found["even"] == pytest.approx(4265, rel=0.06)
    assert summary["best_fixed_in_hindsight"]["profit_per_hour"] == pytest.approx(10_692, abs=1)
    assert summary["agents"]["scenario"]["capture"] >= 0.91


def constant(share):
    return lambda observation: [share]


def flat_env(days=2):
    """A share of the 250 MW earns 1,000 $/h times that share."""
    table = flat_table(1, rrs_price=4)
    hours = pd.date_range(table.index[0], periods=24 * days, freq="h", name="time")
    return make(data=table.reindex(hours, method="ffill"), programs=["rrs"])


def test_labels_a_reference_and_seeds():
    shares = [0.5, 0.6, 0.7, 0.8, 0.9]
    agents = {"five": list(map(constant, shares)), "two": [constant(0), constant(0.2)]}
    found = compare(agents | {"base": constant(0.25), "idle": "none"}, flat_env(), reference="base")
    table = found.table
    assert list(table.index) == ["five", "two", "base", "idle"]
    assert list(table["profit_per_hour"]) == pytest.approx([700, 100, 250, 0])
    assert list(table["difference"]) == pytest.approx([450, -150, 0, -250])
    assert list(table["capture"]) == pytest.approx([0.7, 0.1, 0.25, 0])
    assert list(table["seeds"]) == [5, 2, 1, 1]
    low, high = stats.ttest_1samp(np.multiply(shares, 1000), 0).confidence_interval()
    ends = ["seed_low", "seed_high", "difference_seed_low", "difference_seed_high"]
    assert list(table.loc["five", ends]) == pytest.approx([low, high, low - 250, high - 250])
    assert table.loc["two", ends].isna().all()
    assert "Fewer than 5 seeds" in " ".join(repr(found).split())
    assert "<table>" in found._repr_html_()
    json.dumps(found.summary, allow_nan=False)


def test_totals_add_up():
    found = compare({"half": constant(0.5)}, flat_env(33), by="month")
    assert found.by("month").loc["half"].to_dict() == {"2028-07": 744 * 500, "2028-08": 48 * 500}
    assert found.by("year").loc["half", "2028"] == found.table.loc["half", "total_dollars"]
    assert found.summary["agents"]["half"]["by"]["2028-08"]["capture"] == 0.5


def test_the_conclusion_follows_the_intervals():
    def first_half(observation):
        return [0.75 * (observation[2] > 0)]  # of the year

    agents = {"steady": constant(0.5), "moody": first_half, "low": constant(0.25)}
    said = compare(agents, flat_env(365), reference="low").summary["conclusion"]
    leads, over_second, over_reference = said.split(". ")
    assert leads.startswith("steady leads, with 500 $/h")
    assert re.search(r"over moody, .* not clear: the 95% interval, .* includes zero", over_second)
    assert re.search(
        r"250 \$/h over low, the reference, is clear: .* excludes zero", over_reference
    )
    short = repr(compare(agents, flat_env()))
    assert "too short" in " ".join(short.split())
    assert "95%" not in short


@pytest.mark.parametrize(
    ("agents", "options", "cause"),
    [
        ({}, {}, "No agent"),
        ([print], {}, "as a dict"),
        ({"a": []}, {}, "is empty"),
        ({"a": 3}, {}, "Cannot act"),
        ({"mine": "none"}, {"reference": "mime"}, "Did you mean 'mine'"),
        ({"a": "none"}, {"by": "week"}, "year, month"),
        ({"a": "ssgd(days"}, {}, "Write settings"),
        ({"a": "ssgd(dais=3)"}, {}, "Did you mean 'days'"),
        ({"wide": lambda _: [0, 0]}, {}, "wide: An action"),
    ],
)
def test_bad_input(agents, options, cause):
    with pytest.raises(InputError, match=cause):
        compare(agents, flat_env(), **options)


def test_a_sites_worked_month(tmp_path):
    """June: all off in the first hour, and 100 MW of deployed reserve in the second, the peak."""
    hours = pd.date_range("2028-06-01", periods=720, freq="h", tz="America/Chicago", name="time")
    table = pd.DataFrame(flat_table(1).iloc[0].to_dict(), hours)
    table = table.assign(system_load=50_000.0, load_forecast=50_000.0)
    table.loc[hours[1], ["system_load", "rrs_deployment"]] = 60_000, 0.5
    actions = iter([[0, 1], [0.8, 0]] + [[0, 0]] * 718)
    env = make("CryptoASSite-v0", table, programs=["rrs", "curtail"])
    found = compare({"worked": lambda _: next(actions), "none": "none"}, env, by="month")
    score, stopped = found.summary["agents"]["worked"], 150 * 70 + 100 * (79.2 / 0.672 - 30)
    parts = {"reserves": 1000 - 7000, "avoided_prices": -stopped}
    parts |= {"peak_credit": 1_669_000, "restarts": -2500}
    assert score["site"]["profit_parts"] == pytest.approx({k: v / 720 for k, v in parts.items()})
    assert score["by"]["2028-06"]["total_dollars"] == pytest.approx(sum(parts.values()))
    assert score["site"]["months"]["2028-06"] == {
        "downtime_used_mwh": pytest.approx(350),
        "downtime_allowed_mwh": pytest.approx(9000),
        "peak_hour": hours[1].isoformat(),
        "off_at_peak_mw": pytest.approx(100),
    }
    assert score["regret_per_hour"] is found.summary["best_fixed_in_hindsight"] is None
    assert 0 < score["capture"] < 1
    found.save(tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("For an operator", "40% off", "missed", "site month"))
    assert "regret" not in page


def test_the_interval_across_seeds_counts_the_references_spread():
    agents = {"steady": [constant(0.5)] * 5, "spread": [constant(s / 10) for s in range(1, 6)]}
    row = compare(agents, flat_env(), reference="spread").table.loc["steady"]
    ends = stats.ttest_1samp([400, 300, 200, 100, 0], 0).confidence_interval()
    assert [row["difference_seed_low"], row["difference_seed_high"]] == pytest.approx(list(ends))


def test_a_run_that_was_stopped_is_marked(tmp_path):
    shutil.copy(SHIPPED / "paper-ppo.npz", tmp_path / "policy.npz")
    env = make(data=flat_table(1))
    for finished in (True, False):
        (tmp_path / "run.json").write_text(json.dumps({"finished": finished}))
        found = compare({"folder": tmp_path, "file": str(tmp_path / "policy.npz")}, env)
        assert list(found.table["unfinished"]) == [not finished] * 2
    assert "! file is unfinished" in repr(found)
