import gymnasium
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cryptoas_gym import InputError, load_data, resample_market
from cryptoas_gym.data.periods import year_hours


@pytest.fixture(scope="module")
def source():
    """Like the real history: no `ecrs` in the training years, and one storm."""
    table = load_data("simulated")
    table.loc[:"2030", "ecrs_price"] = np.nan
    table.loc["2029-02-14":"2029-02-19", "real_time_price"] = 9000.0
    return table.assign(row=np.arange(len(table)))


@pytest.fixture(scope="module")
def resampled(source):
    return resample_market(source, years=8)


def test_it_reads_only_the_training_period(source):
    changed = source.copy()
    changed.loc["2031":] = changed.loc["2031":].to_numpy()[::-1]
    found, expected = (resample_market(table, years=3) for table in (changed, source))
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert found.attrs == expected.attrs
    assert found.attrs["resampled_from"]["last_hour"] == "2030-12-31T23:00:00-06:00"
    assert not resample_market(source, years=3, seed=1)["row"].equals(found["row"])


def test_runs_of_days_keep_their_season_weekday_and_clock_time(source, resampled):
    assert resampled.index.equals(year_hours(2030, 8))
    new, old = resampled.index, source.index[resampled["row"]]
    assert (new.day_of_week == old.day_of_week).all()
    assert (new.hour != old.hour).sum() < 24  # only where the copied day skipped an hour
    assert np.abs((new.day_of_year - old.day_of_year + 183) % 366 - 183).max() <= 25
    cuts = np.abs(np.diff(resampled["row"])) > 2
    assert 5 < len(new) / 24 / cuts.sum() < 8
    assert not resampled["row"].isin(source.loc["2029-02-14":"2029-02-19", "row"]).any()


def test_months_differ_in_what_mining_and_programs_pay(source, resampled):
    copied = source.iloc[resampled["row"]].set_axis(resampled.index)
    for column in ("real_time_price", "rrs_price", "reg_up_price", "hashprice"):
        by_month = (resampled[column] / copied[column]).resample("MS").median()
        assert np.log(by_month).std() > 0.2, column
        assert resampled[column].max() <= 5000.001
    assert resampled["rrs_deployment"].equals(copied["rrs_deployment"])


def test_a_reserve_that_began_later_is_offered_in_most_months(resampled):
    offered = resampled["ecrs_price"].notna()
    assert set(offered.resample("MS").mean()) == {0, 1}
    assert offered.mean() == pytest.approx(0.7, abs=0.15)
    assert (
        resampled["ecrs_deployment"][offered & (resampled["real_time_price"] > 4000)].mean() > 0.9
    )


def test_the_peak_is_near_the_highest_hour_and_often_not_in_it(resampled):
    load = resampled["system_load"]
    share = (load / load.resample("MS").transform("max"))[resampled["coincident_peak"] == 1]
    assert share.index.month.tolist() == [6, 7, 8, 9] * 8
    assert share.min() > 0.95
    assert 0.05 < (share == 1).mean() < 0.6


def test_the_loads_growth_is_taken_out(source, resampled):
    growth = resampled["system_load"].to_numpy() / source["system_load"].iloc[resampled["row"]]
    peaks_mw = source["system_load"].resample("YS").max()
    assert growth.loc[growth.index.year == 2028].median() == pytest.approx(
        peaks_mw.iloc[2] / peaks_mw.iloc[0]
    )
    assert growth.loc[growth.index.year == 2030].median() == 1


@pytest.mark.parametrize("env_id", ["CryptoAS-v0", "CryptoASMarket-v0", "CryptoASSite-v0"])
def test_every_task_runs_on_it(env_id):
    env = gymnasium.make(env_id, data=resample_market("calm", years=1), period="all")
    env.reset(seed=0)
    assert np.isfinite([env.step(env.action_space.high / 8)[1] for _ in range(48)]).all()


@settings(max_examples=15)
@given(
    timezone=st.sampled_from(["Europe/Berlin", "America/Santiago", "Asia/Kolkata", "UTC"]),
    first_day=st.integers(0, 360),
    days=st.integers(2, 200),
)
def test_a_users_short_table_in_any_time_zone(timezone, first_day, days):
    hours = year_hours(2023, 2, timezone)[24 * first_day :][: 24 * (days + 1)]
    own = {
        "weather": "fair",
        7: True,
        "hour": hours.hour,
        "system_load": "high",
        "fcr_price": np.nan,
    }
    table = pd.DataFrame({"real_time_price": 30, "day_ahead_price": 30, **own}, hours)
    found = resample_market(table.tz_convert("UTC"), years=1, timezone=timezone)
    assert found.index.equals(year_hours(2030, 1, timezone))
    assert list(found) == list(table)
    assert (found["hour"] == found.index.hour).mean() > 0.95
    assert found[["weather", 7, "system_load"]].drop_duplicates().values.tolist() == [
        ["fair", True, "high"]
    ]
    assert found["fcr_price"].isna().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"years": 0}, "years"),
        ({"years": 2.5}, "years"),
        ({"years": 500}, "at most 200"),
        ({"seed": -1}, "seed"),
        ({"period": "training"}, "Unknown period"),
        ({"timezone": "Texas"}, "Unknown timezone"),
    ],
)
def test_bad_arguments(source, arguments, message):
    with pytest.raises(InputError, match=message):
        resample_market(source, **arguments)


def test_the_real_history_with_2025_has_the_same_training_years(ercot):
    found = resample_market("ercot-2025", years=2)
    pd.testing.assert_frame_equal(found, resample_market("ercot", years=2))
    assert "periods" not in found.attrs
