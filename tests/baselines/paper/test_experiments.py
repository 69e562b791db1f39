"""The experiments on small markets whose answers can be worked out, and on the real one."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from baselines.paper import offline, online, regulation, risk
from baselines.paper.report import Report
from baselines.paper.setting import (
    IN_SAMPLE,
    OUT_OF_SAMPLE,
    Dates,
    Hours,
    check,
    price_responsive_runs,
    regulation_runs,
)
from cryptoas_gym import InputError, load_data


def market(dates, **columns):
    """Revenues of 110 and 130 $/MWh, at a real-time price of 10."""
    times = pd.date_range(*dates, freq="h", tz="America/Chicago", inclusive="left")
    steady = {"real_time_price": 10.0, "day_ahead_price": 10.0, "btc_price": 14_300.0}
    table = pd.DataFrame(steady | {"non_spin_price": 0.0, "reg_up_price": 0.0}, times)
    return table.assign(**columns)


def pair(table):
    return price_responsive_runs({"zone": table})[0]


def test_seasons_are_whole_weeks():
    assert [week.start.day for week in offline.SEASON.weeks()] == [1, 8, 15, 22]
    assert len(risk.SEASON.weeks()) == 13
    assert risk.SEASON.weeks()[-1] == Dates(date(2022, 8, 24), date(2022, 8, 31))


def test_each_stand_in_prices_its_own_runs():
    table = market(offline.NEEDS, non_spin_price=3.0, rrs_price=7.0)
    runs = price_responsive_runs({"a": table, "b": table})
    found = [(run.zone, run.stand_in, run.programs[0].prices(table)[0]) for run in runs]
    assert found == [("a", "non_spin", 3), ("b", "non_spin", 3), ("a", "rrs", 7), ("b", "rrs", 7)]
    (own,) = price_responsive_runs({"a": table.assign(price_responsive_price=1.0)})
    assert own.programs[0].prices(own.table)[0] == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda table: table.iloc[1:], "2020-03-25 to 2020-04-28.*runs from 2020-03-26"),
        (lambda table: table.iloc[:-1], "runs from 2020-03-25 to 2020-04-27"),
        (lambda table: table.drop(columns="btc_price"), "btc_price"),
        (lambda table: table.drop(columns="non_spin_price"), "non_spin_price"),
        (lambda table: table.assign(reg_up_price=np.nan), "reg_up_price in every hour"),
        (lambda table: table.assign(non_spin_price=np.nan), "non_spin_price in every hour"),
    ],
)
def test_a_table_that_lacks_something_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        check("offline", [pair(change(market(offline.NEEDS)))], offline.NEEDS)


def test_offline_fits_on_the_week_it_says(monkeypatch):
    """The better program swaps at noon, and each week. Neither is ever deployed."""
    monkeypatch.setattr(offline, "ITERATIONS", 300)
    table = market(offline.NEEDS, reg_up_deployment=0.0)
    first = (table.index.hour < 12) ^ (np.arange(len(table)) // 168 % 2 == 0)
    table["non_spin_price"], table["reg_up_price"] = np.where(first, [[40], [0]], [[0], [20]])
    report = Report(offline, [pair(table)])
    cases = report.cases.set_index("sample")
    for column, expected in {"exact": 7500, "fixed": 5000, "even": 3750}.items():
        assert cases.loc[IN_SAMPLE, f"{column}_profit_per_hour"].tolist() == [expected] * 4
    assert cases.loc[IN_SAMPLE, "ssgd_gain"].to_numpy() == pytest.approx(1, abs=0.06)
    assert cases.loc[IN_SAMPLE, "even_wins_share"].tolist() == [0.5] * 4
    assert cases.loc[OUT_OF_SAMPLE, "ssgd_profit_per_hour"].tolist() == [0] * 4
    assert [finding.verdict for finding in report.findings[:2]] == ["holds", "does not hold"]


def test_risk_takes_its_moments_from_the_week_it_says():
    week = risk.SEASON.weeks()[0]
    table = market(week.with_week_before(), reg_up_price=30.0, reg_up_deployment=0.0)
    table.loc["2022-06-03", "reg_up_deployment"] = 1.0
    hours = Hours(pair(table), week.with_week_before(), risk.FACILITY)
    margin = (150 * 110 + 100 * 130) / 250 - 10
    expected_mw = (30 - margin / 7) / (2 * 0.0004 * margin**2 * 6 / 49)
    inside, outside = (
        risk.profiles(hours, week, sample, [0, 0.0004], full_covariance=False)[:, :, 1]
        for sample in (IN_SAMPLE, OUT_OF_SAMPLE)
    )
    np.testing.assert_allclose(inside.T, [[250, expected_mw]] * 168)
    np.testing.assert_allclose(outside, 250)  # the week before showed no risk


def test_regulation_finds_the_papers_pattern_where_it_is_planted():
    table = market(regulation.NEEDS, reg_up_price=20.0, reg_down_price=0.0)
    table.loc["2020-05-06 22:00":"2020-05-06 23:00", "reg_up_price"] = 1.0
    for hour in ("16:00", "18:00", "19:00"):  # hours 17, 19 and 20
        table.loc[f"2020-05-05 {hour}", "reg_down_price"] = 102.0
    report = Report(regulation, regulation_runs({"zone": table}))
    assert {finding.verdict for finding in report.findings} == {"holds"}
    hourly = report.series["hourly"].iloc[:72]
    assert hourly.index[hourly["choice"] == "mixture"].tolist() == [17, 19, 20]
    first = hourly.loc[1, ["reg_up_marginal_profit", "reg_down_marginal_profit", "expected_profit"]]
    assert first.tolist() == pytest.approx([20 - 9, -86.5, 250 * 11], rel=0.01)


def test_regulation_out_of_sample_does_not_see_the_real_time_price():
    table = market(regulation.NEEDS, reg_up_price=20.0, reg_down_price=0.0)
    table.loc["2020-05-05":, "real_time_price"] = 500.0
    hours = Hours(regulation_runs({"zone": table})[0], regulation.NEEDS)
    assert set(regulation.solve_hours(hours, IN_SAMPLE)["choice"]) == {"reg_down"}
    assert set(regulation.solve_hours(hours, OUT_OF_SAMPLE)["choice"]) == {"reg_up"}


def test_online_regret_and_the_sum_of_24_bounds(monkeypatch):
    """A free 10 $/MW. Each learner steps by 10 D / (G √t) until it is full."""
    season = Dates(date(2021, 12, 1), date(2021, 12, 13))
    monkeypatch.setattr(online, "SEASON", season)
    table = market(season, non_spin_price=10.0)
    daily = online.totals(pair(table), range(1, 13))
    g, d, days = np.sqrt(2) * 120, np.sqrt(2) * 250, np.arange(1, 13)
    played_mw = np.cumsum([0, *(10 * d / (g * np.sqrt(days[:-1])))])
    expected = 24 * 10 * np.cumsum(250 - played_mw)
    for comparator in ("fixed", "by_hour"):
        assert daily[f"theorem_{comparator}_regret"].to_numpy() == pytest.approx(expected)
    assert daily["bound"].to_numpy() == pytest.approx(24 * 1.5 * g * d * np.sqrt(days))


def test_real_data_agrees_with_a_separate_implementation(ercot):
    """Its figures for LZ_WEST. It had other draws of regulation, hence the tolerance."""
    table = load_data("ercot")
    week = offline.SEASON.weeks()[1]
    hours = Hours(pair(table), offline.NEEDS)
    scored = hours.within(week)
    case, _ = offline.score(hours.task, offline.fit(hours.task, scored), scored)
    profits = [case[f"{name}_profit_per_hour"] for name in ("ssgd", "fixed", "even")]
    assert profits == pytest.approx([3434, 3195, 2929], rel=0.03)

    run = regulation_runs({"zone": table})[0]
    choice = regulation.solve_hours(Hours(run, regulation.NEEDS), IN_SAMPLE)["choice"]
    assert choice.loc[[17, 19, 20, 47, 48]].tolist() == ["reg_up"] * 3 + ["neither"] * 2
