"""Overlaps, gaps, the span, missing series, and what the table says about itself."""

import numpy as np
import pandas as pd
import pytest

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing import import_data
from tests.cryptoas_gym.importing import downloads as d


def without(table, start, hours):
    return table.drop(table.index[start : start + hours])


def stored(path, table, **attrs):
    table = table.copy()
    table.attrs = attrs
    table.to_parquet(path)
    return path


def notes(table):
    return "\n".join(table.attrs["notes"])


def test_overlapping_layouts_that_agree_are_merged_in_any_order(tmp_path):
    table = d.market(d.AUTUMN)
    layouts = [layout for layout in d.GIVES if layout is not d.own_table]
    paths = [d.save(tmp_path / f"{n}", layout(table)) for n, layout in enumerate(layouts)]
    forward, backward = import_data(paths), import_data(paths[::-1])
    d.assert_same(forward, table)
    pd.testing.assert_frame_equal(forward, backward, check_exact=True)
    assert (forward.attrs["origin"], forward.attrs["zone"]) == ("real", "LZ_WEST")


@pytest.mark.parametrize(
    ("layout", "name", "first"),
    [
        (d.real_time_report, "real_time_price", "real_time_archive"),
        (d.gridstatus_real_time, "real_time_price", "real_time_archive"),
        (d.own_table, "real_time_price", "real_time_archive"),
        (d.ancillary_report, "rrs_price", "ancillary_archive"),
        (d.coingecko, "btc_price", "coin_metrics"),
    ],
)
def test_a_disagreement_names_both_files_and_the_hour(layout, name, first, tmp_path):
    table = d.market()
    other = table.copy()
    other.loc["2023-07-20 19:00":, name] += 1
    paths = [*d.full_set(tmp_path, table), d.save(tmp_path / "other.csv", layout(other))]
    with pytest.raises(InputError) as error:
        import_data(paths)
    for part in (name, f"{first}.csv (row", "other.csv (row", "2023-07-20 19:00 CDT"):
        assert part in str(error.value)


def test_any_settlement_point_works_in_any_case(tmp_path):
    table = d.market()
    hub = import_data(d.full_set(tmp_path, table), " hb_west")
    np.testing.assert_allclose(hub[d.ENERGY], table[d.ENERGY] + 7, atol=1e-9)
    assert hub.attrs["zone"] == "HB_WEST"


def test_an_unknown_zone_gets_the_nearest_name(tmp_path):
    with pytest.raises(InputError, match=r"'LZ_WSET'.*Did you mean 'LZ_WEST'.*HB_WEST"):
        import_data(d.full_set(tmp_path, d.market()), "LZ_WSET")


@pytest.mark.parametrize(
    ("left_out", "words"),
    [(0, "real_time_price.*NP6-785"), (1, "day_ahead.*NP4-180"), (2, "NP4-181"), (3, "Coin Met")],
)
def test_a_missing_series_comes_with_its_report(left_out, words, tmp_path):
    paths = d.full_set(tmp_path, d.market())
    del paths[left_out]
    with pytest.raises(InputError, match=f"Missing: .*{words}"):
        import_data(paths)


def test_a_product_is_not_on_offer_before_it_starts_or_after_it_ends(tmp_path):
    table = d.market()
    table.loc[:"2023-07-20", "ecrs_price"] = np.nan
    table.loc["2023-07-21 12:00":, "rrs_price"] = np.nan
    imported = import_data(d.full_set(tmp_path, table), fill=True)
    d.assert_same(imported, table)
    assert "ecrs_price: not on offer in 24 hours" in notes(imported)


def test_the_table_covers_the_hours_that_all_series_share(tmp_path):
    table = d.market(days=3)
    paths = d.full_set(tmp_path, table)
    d.save(paths[0], d.real_time_archive(table[5:]))
    d.save(paths[2], d.ancillary_archive(table[:60]))
    imported = import_data(paths)
    d.assert_same(imported, table[5:60])
    assert "Left out: day_ahead_price in 17 hours" in notes(imported)
    assert "end, 2023-07-22 11:00 CDT, is set by ancillary prices" in notes(imported)
    d.save(paths[0], d.real_time_archive(table[60:]))
    with pytest.raises(InputError, match=r"(?s)no hour in common.*real_time_price: 12 hours"):
        import_data(paths)


@pytest.mark.parametrize(
    ("start", "hours", "sources", "way"),
    [
        (30, 2, [29, 29], "the last value before"),
        (30, 26, [*range(6, 30), 6, 7], "the day before"),
        (170, 24, range(2, 26), "a week earlier"),
    ],
)
def test_a_gap_is_an_error_until_it_is_filled(start, hours, sources, way, tmp_path):
    table = d.market(days=9)
    paths = [d.save(tmp_path / "a.csv", d.day_ahead_report(without(table, start, hours)))]
    named = f"{hours} hours \\({table.index[start]:%Y-%m-%d %H:%M}"
    with pytest.raises(InputError, match=f"(?s)--fill.*day_ahead_price is missing for {named}"):
        d.import_with_rest(paths, table, d.day_ahead_report)
    filled = d.import_with_rest(paths, table, d.day_ahead_report, fill=True)
    table.iloc[start : start + hours, 1] = table.iloc[list(sources), 1].to_numpy()
    d.assert_same(filled, table)
    assert f"day_ahead_price: filled {hours} hours" in notes(filled)
    assert way in notes(filled)


def test_a_long_gap_is_not_filled(tmp_path):
    table = d.market(days=9)
    paths = [d.save(tmp_path / "a.csv", d.day_ahead_report(without(table, 10, 169)))]
    with pytest.raises(InputError, match=r"(?s)no gap longer than 168 hours.*169 hours"):
        d.import_with_rest(paths, table, d.day_ahead_report, fill=True)


def test_an_hour_needs_its_four_intervals(tmp_path):
    table = d.market()
    rows = [row for row in d.real_time_report(table) if row[1:3] != (6, 3)]
    paths = [d.save(tmp_path / "a.csv", rows)]
    with pytest.raises(InputError, match=r"(?s)2023-07-20 05:00.*four 15-minute intervals"):
        d.import_with_rest(paths, table, d.real_time_report)
    filled = d.import_with_rest(paths, table, d.real_time_report, fill=True)
    table.iloc[[5, 29], 0] += (1.5 - 0.5) / 4  # the second interval stands in for the third
    d.assert_same(filled, table)


def test_a_missing_bitcoin_day_takes_the_day_before(tmp_path):
    table = d.market(days=3)
    rows = list(d.yahoo(table))
    paths = [d.save(tmp_path / "a.csv", rows[:2] + rows[3:])]
    with pytest.raises(InputError, match="btc_price is missing for 24 hours"):
        d.import_with_rest(paths, table, d.yahoo)
    filled = d.import_with_rest(paths, table, d.yahoo, fill=True)
    assert set(filled["btc_price"][:43]) == {table["btc_price"].iloc[0]}


def test_a_day_without_a_difficulty_keeps_its_own_price(tmp_path):
    table = d.market(days=3)
    table["hashprice"] = table["btc_price"] / 300  # a steady difficulty
    rows = list(d.difficulty(table))
    paths = [d.save(tmp_path / "a.csv", rows[:2] + rows[3:])]
    with pytest.raises(InputError, match="difficulty is missing for 24 hours"):
        d.import_with_rest(paths, table, d.difficulty)
    d.assert_same(d.import_with_rest(paths, table, d.difficulty, fill=True), table)


def test_difficulty_extends_a_hashprice(tmp_path):
    table = d.market(days=3)
    stated = d.save(tmp_path / "a.csv", d.hashprice(table[:24]))
    paths = [stated, d.save(tmp_path / "b.csv", d.difficulty(table))]
    d.assert_same(d.import_with_rest(paths, table, d.difficulty), table)


def test_a_bitcoin_price_alone_is_enough_and_the_import_says_for_what(tmp_path):
    table = d.market()
    paths = [*d.full_set(tmp_path, table)[:3], d.save(tmp_path / "y.csv", d.yahoo(table))]
    imported = import_data(paths)
    d.assert_same(imported, table.drop(columns="hashprice"))
    assert "mwh_per_btc" in notes(imported)
    other_year = d.save(tmp_path / "d.csv", d.difficulty(d.market("2021-01-20")))
    with pytest.raises(InputError, match=r"(?s)no hour in common.*difficulty: 72 hours"):
        import_data([*paths, other_year])


def test_a_table_is_extended_and_keeps_its_own_columns_and_its_origin(tmp_path):
    table = d.market(days=3)
    old = table[:40].assign(shift="night")
    old.loc["2023-07-20 05:00":"2023-07-20 07:00", "rrs_price"] = np.nan
    path = stored(tmp_path / "old.parquet", old, origin="simulated", zone="LZ_WEST", notes=["Hi."])
    imported = import_data([path, *d.full_set(tmp_path, table[30:])])
    table.loc["2023-07-20 05:00":"2023-07-20 07:00", "rrs_price"] = np.nan
    d.assert_same(imported.drop(columns="shift"), table)
    assert imported["shift"].count() == 40
    assert imported.attrs["origin"] == "simulated"
    assert "Hi." in imported.attrs["notes"]


def test_a_mine_s_records_add_a_deployment_column(tmp_path):
    table = d.market()
    table.loc[:"2023-07-20", "ecrs_price"] = np.nan
    path = stored(tmp_path / "north.parquet", table, origin="real", zone="LZ_NORTH")
    rows = [("Time (Central)", "ECRS Deployment")]
    rows += [(f"{time:%m/%d/%Y %H:%M}", f"{time.hour}%") for time in table.index[24:]]
    imported = import_data([d.save(tmp_path / "mine.csv", rows), path])
    rates = [np.nan] * 24 + [hour / 100 for hour in range(24)]
    d.assert_same(imported, table.assign(ecrs_deployment=rates))
    assert (imported.attrs["origin"], imported.attrs["zone"]) == ("real", "LZ_NORTH")


def test_a_table_of_unknown_origin_is_not_called_real(tmp_path):
    table = d.market()
    assert "origin" not in import_data(d.save(tmp_path / "t.csv", d.own_table(table))).attrs


def test_zones_are_not_mixed(tmp_path):
    table = d.market()
    path = stored(tmp_path / "north.parquet", table[:24], zone="LZ_NORTH")
    with pytest.raises(InputError, match=r"north\.parquet is LZ_NORTH and --zone is LZ_WEST"):
        import_data([path, *d.full_set(tmp_path, table[24:])])


def test_own_columns_must_agree_too(tmp_path):
    paths = [stored(tmp_path / crew, d.market().assign(crew=crew)) for crew in ("one", "two")]
    with pytest.raises(InputError, match=r"one and .*two disagree on 'crew'.*2023-07-20 00:00"):
        import_data(paths)
