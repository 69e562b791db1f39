"""Real downloads against their known values. These tests skip where the files are absent."""

import pandas as pd
import pytest

from cryptoas_gym.importing import import_data
from tests.cryptoas_gym.importing import downloads as d


def with_rest(tmp_path, paths, layout, first_day, days, **options):
    rest = d.the_rest(tmp_path, d.market(first_day, days), layout)
    return import_data([*paths, *rest], **options)


def test_yearly_archives(samples, tmp_path):
    table = d.market("2023-01-01", 365)[["real_time_price"]].assign(btc_price=1.0)
    table.to_parquet(tmp_path / "rest")
    table = import_data([tmp_path / "rest", *samples.glob("DAM*")])
    assert (len(table), table["ecrs_price"].count()) == (8760, 4921)
    assert table["reg_up_price"].mean() == pytest.approx(26.7923, abs=5e-5)
    assert table["day_ahead_price"].mean() == pytest.approx(64.6766, abs=5e-5)
    repeated = table.loc["2023-11-05"][1:3]
    assert list(repeated["reg_down_price"]) == [1.49, 4.98]
    assert list(repeated["day_ahead_price"]) == [30.43, 32.93]


@pytest.mark.parametrize(
    ("name", "layout", "first_day", "hours", "mean"),
    [
        ("RTMLZHBSPP_2025_march.xlsx", d.real_time_archive, "2025-03-01", 359, 32.9240),
        ("real_time_interval.csv", d.real_time_report, "2025-04-01", 1, 35.60),
        ("day_ahead_daily.csv", d.day_ahead_report, "2025-04-01", 24, 39.3929),
    ],
)
def test_energy_prices(name, layout, first_day, hours, mean, samples, tmp_path):
    table = with_rest(tmp_path, [samples / name], layout, first_day, 16, fill=hours == 1)
    assert len(table) == hours
    assert table[d.GIVES[layout][0]].mean() == pytest.approx(mean, abs=5e-5)


@pytest.mark.parametrize("site", ["yahoo", "yfinance", "coinmarketcap", "investing", "coingecko"])
def test_each_site_s_close_is_used_the_next_day(site, samples, tmp_path):
    table = with_rest(tmp_path, [samples / f"bitcoin_{site}.csv"], d.yahoo, "2023-01-01", 3)
    next_day = table["btc_price"].tz_convert("UTC").loc["2023-01-02"]
    assert list(next_day) == pytest.approx([16_620] * 24, abs=6)


def test_difficulty(samples, tmp_path):
    path = samples / "bitcoin_blockchain_difficulty.csv"
    table = with_rest(tmp_path, [path], d.difficulty, "2021-01-02", 2)
    btc_per_day = 6.25 * 86400 * 1e15 / (18_599_593_048_299 * 2**32)
    assert list(table["hashprice"]) == pytest.approx(list(table["btc_price"] * btc_per_day))


def test_ercot_s_yearly_load(samples, tmp_path):
    d.market("2026-01-01", 200).to_parquet(tmp_path / "prices")
    load = import_data([tmp_path / "prices", samples / "Native_Load_2026.xlsx"])["system_load"]
    assert (len(load), load.mean()) == (4343, pytest.approx(54_785.75, abs=0.005))
    assert (str(load.idxmax()), round(load.max(), 2)) == ("2026-06-18 16:00:00-05:00", 82_772.01)


def test_the_history_s_load_without_its_placeholders(mirror, tmp_path):
    d.market("2023-01-01", 1200).to_parquet(tmp_path / "prices")
    table = import_data([tmp_path / "prices", mirror / "load.csv"], fill=True)
    means = [table.loc[year, "system_load"].mean() for year in ("2023", "2024")]
    assert means == pytest.approx([51_007.2, 52_798.4], abs=0.05)
    hour = table.loc["2023-08-10 17:00", ["system_load", "load_forecast"]]
    assert (list(hour), str(table.index[-1])) == ([85_432, 86_049], "2026-03-09 23:00:00-05:00")


def test_a_year_of_the_history_s_files(mirror):
    names = ["real_time_2022.parquet", "ancillary_2022.csv", "day_ahead_2022.csv", "bitcoin.csv"]
    table = import_data([mirror / name for name in [*names, "manifest.csv"]])
    hour = table.loc[pd.Timestamp("2022-07-13 15:00", tz="America/Chicago")]
    wanted = [*d.ENERGY, "btc_price", "hashprice", "reg_up_price"]
    assert list(hour[wanted]) == pytest.approx([5097.02, 897, 19339.15, 84.92, 796.42], abs=0.006)
