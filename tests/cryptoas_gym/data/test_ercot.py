import shutil

import gymnasium
import numpy as np
import pandas as pd
import pytest

from baselines import evaluate
from cryptoas_gym import InputError, load_data
from cryptoas_gym.data import ercot as history
from cryptoas_gym.data.download import cache_dir, download
from cryptoas_gym.data.periods import period_table
from cryptoas_gym.table import SITE_COLUMNS, site_columns, table_hash

COLUMNS = ["real_time_price", "day_ahead_price", "hashprice"]
COLUMNS += [f"{name}_price" for name in ("reg_up", "reg_down", "rrs", "non_spin", "ecrs")]


@pytest.fixture
def table(ercot):
    return load_data("ercot")


def test_yearly_means(table):
    assert len(table) == 43_848
    expected = [
        [30.80, 30.31, 114.47, 10.32, 7.19, 11.60, 4.37, np.nan],
        [147.98, 144.83, 315.29, 244.37, 95.57, 312.24, 134.00, np.nan],
        [62.35, 63.83, 124.12, 21.67, 8.46, 20.30, 22.49, np.nan],
        [59.44, 64.68, 74.89, 26.79, 13.63, 21.26, 19.04, 58.15],
        [35.72, 36.92, 64.74, 6.01, 3.44, 5.67, 6.23, 8.23],
    ]
    np.testing.assert_allclose(
        table[COLUMNS].groupby(table.index.year).mean(), expected, atol=0.0051
    )


def test_one_hour_and_the_record_price(table):
    hour = table.loc["2022-07-13 15:00", [*COLUMNS[:4], "btc_price"]]
    np.testing.assert_allclose(hour, [5097.02, 897.00, 84.92, 796.42, 19_339.15], atol=0.0051)
    assert table["rrs_price"].max() == 25_674.30


def test_quirks(table):
    assert str(table["ecrs_price"].first_valid_index()) == "2023-06-10 00:00:00-05:00"
    assert table["reg_down_price"].loc["2023-11-05"].iloc[1:3].tolist() == pytest.approx(
        [3.235] * 2
    )
    day_ahead = table["day_ahead_price"]
    assert (
        day_ahead["2020-05-14":"2020-05-18"].tolist()
        == day_ahead["2020-05-07":"2020-05-11"].tolist()
    )
    changes = table.index[table["btc_price"].diff().fillna(0) != 0]
    assert set(changes.tz_convert("UTC").hour) == {0}


def test_other_zones_share_all_but_energy_prices(table):
    north = load_data("ercot", "LZ_NORTH")
    differing = [column for column in table if not table[column].equals(north[column])]
    assert differing == COLUMNS[:2]


def test_later_loads_use_the_cache_and_a_damaged_one_is_rebuilt(table, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(history, "_build")
        cached = load_data("ercot")
    pd.testing.assert_frame_equal(cached, table)
    assert cached.attrs == table.attrs
    (path,) = cache_dir().glob("tables/LZ_WEST*")
    path.write_bytes(path.read_bytes()[:1000])
    pd.testing.assert_frame_equal(load_data("ercot"), table)


def test_data_show(ercot, cryptoas):
    shown = cryptoas("data", "show", "ercot").stdout
    for fact in (
        "real data",
        "43,848 hours",
        "147.98",
        "120 missing hours",
        "CC BY-NC 4.0",
        "Amina1991",
    ):
        assert fact in shown


def test_load_and_summer_peaks(table):
    load = table["system_load"]
    assert [load["2023"].mean(), load["2024"].mean()] == pytest.approx(
        [51_007.2, 52_798.4], abs=0.051
    )
    assert table.loc["2023-08-10 17:00", list(SITE_COLUMNS)].tolist() == [85_432, 86_049, 0]
    assert table.loc["2023-08-10 16:00", "coincident_peak"] == 1
    assert table[list(SITE_COLUMNS)].notna().all(axis=None)
    highest = load.groupby([table.index.year, table.index.month]).idxmax()
    assert (table["coincident_peak"].sum(), table["coincident_peak"][highest].sum()) == (20, 14)


def test_the_hash_that_stored_runs_name(table):
    assert table_hash(table).startswith("9941fd7f56563644")


@pytest.mark.parametrize("kept", ["ercot", "tables"])
def test_a_cache_from_before_the_load_was_listed(table, kept, mirror, tmp_path, monkeypatch):
    shutil.copytree(cache_dir() / kept, tmp_path / kept, ignore=shutil.ignore_patterns("load*"))
    monkeypatch.setenv("CRYPTOAS_DATA_DIR", str(tmp_path))
    old = load_data("ercot")
    pd.testing.assert_frame_equal(old, table.drop(columns=list(SITE_COLUMNS)))
    with pytest.raises(InputError, match="cryptoas data download"):
        site_columns(old)
    download(str(mirror))
    pd.testing.assert_frame_equal(load_data("ercot"), table)


@pytest.fixture
def longer(ercot):
    return load_data("ercot-2025")


def test_2025_follows_the_same_five_years(table, longer):
    pd.testing.assert_frame_equal(longer[:"2024"], table, check_exact=True)
    year = longer.loc["2025"]
    assert len(year) == 8760
    assert year.notna().all(axis=None)
    expected = [42.18, 42.72, 50.73, 2.98, 1.62, 2.76, 3.05, 2.46]
    np.testing.assert_allclose(year[COLUMNS].mean(), expected, atol=0.0051)
    repeated = year.loc["2025-11-02", ["real_time_price", "reg_up_price"]].iloc[1:3]
    np.testing.assert_allclose(repeated, [[71.45, 1.32], [49.16, 1.25]], atol=0.0051)
    assert year.index[year["coincident_peak"] == 1].day.tolist() == [19, 30, 18, 4]
    assert year.loc["2025-03-02 18:00", "non_spin_deployment"] == 1
    load = year["system_load"]
    assert load["2025-12-05":"2025-12-06"].tolist() == load["2025-11-28":"2025-11-29"].tolist()
    assert "last 6 hours of 2025" in " ".join(longer.attrs["notes"])


def test_the_day_ahead_prices_of_2025_lie_at_their_own_stamps(longer, mirror):
    rows = pd.read_excel(mirror / "day_ahead_archive_2025.xlsx", "Nov", engine="calamine")
    rows = rows[rows["Settlement Point"] == "LZ_WEST"]
    hours = pd.to_timedelta(rows["Hour Ending"].str[:2].astype(int) - 1, unit="h")
    times = pd.DatetimeIndex(pd.to_datetime(rows["Delivery Date"]) + hours)
    times = times.tz_localize("America/Chicago", ambiguous=rows["Repeated Hour Flag"] == "N")
    assert longer["day_ahead_price"][times].tolist() == rows["Settlement Point Price"].tolist()


@pytest.mark.parametrize("given", ["name", "frame", "parquet"])
def test_2025_is_a_second_test_year_however_the_table_is_given(longer, given, tmp_path):
    longer.to_parquet(tmp_path / "table.parquet")
    data = {"name": "ercot-2025", "frame": longer, "parquet": tmp_path / "table.parquet"}[given]
    periods = {"train": [2020, 2021, 2022], "validation": [2023], "test": [2024, 2025]}
    for period, years in periods.items():
        rows = period_table(load_data(data), period)
        assert rows.index.equals(longer.index[longer.index.year.isin(years)])
    env = gymnasium.make("CryptoAS-v0", data=data, period="test")
    assert evaluate(lambda observation: [0, 0, 0], env).hourly.index.equals(rows.index)


def test_a_cache_without_2025_serves_the_five_years_and_names_the_fix(table, tmp_path, monkeypatch):
    later = shutil.ignore_patterns("*2025_*", "*2025.parquet", "*.xlsx")
    shutil.copytree(cache_dir() / "ercot", tmp_path / "ercot", ignore=later)
    monkeypatch.setenv("CRYPTOAS_DATA_DIR", str(tmp_path))
    pd.testing.assert_frame_equal(load_data("ercot"), table)
    with pytest.raises(
        InputError, match=r"2025 is not downloaded yet\. Run: cryptoas data download"
    ):
        load_data("ercot-2025")
