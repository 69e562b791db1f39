import pytest

from baselines.evaluation.benchmark import run_benchmark
from baselines.evaluation.rollout import make_env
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
