import numpy as np
import pandas as pd
import pytest

from cryptoas_gym import InputError, load_data
from cryptoas_gym.table import SITE_COLUMNS, has_hash, site_columns, table_hash
from tests.markets import small_table


def with_value(column, value):
    def change(table):
        table[column] = table[column].astype(object)
        table.loc[table.index[5], column] = value
        return table

    return change


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t: t.drop(columns="real_time_price"), "no 'real_time_price' column"),
        (lambda t: t.drop(t.index[5:7]), "gap.*04:00.*07:00"),
        (lambda t: pd.concat([t, t.iloc[[5]]]), "duplicate hour, 2028-07-01 05:00"),
        (lambda t: t.resample("15min").ffill(), "not hourly"),
        (lambda t: t.tz_localize(None), "without a time zone"),
        (lambda t: t.reset_index(drop=True), "needs a time in every row"),
        (lambda t: t.iloc[:0], "no rows"),
        (lambda t: pd.concat([t, t[["hashprice"]]], axis=1), "two columns named 'hashprice'"),
        (with_value("real_time_price", np.nan), "NaN.*'real_time_price' at 2028-07-01 05:00"),
        (with_value("rrs_price", np.inf), "'inf' in 'rrs_price'"),
        (with_value("rrs_price", "n/a"), "'n/a' in 'rrs_price'.*Give a number"),
        (with_value("hashprice", 0), "positive"),
        (with_value("rrs_deployment", 40), "from 0 to 1"),
        (with_value("rrs_deployment", np.nan), "NaN.*'rrs_deployment'"),
    ],
)
def test_faults_are_named(change, cause):
    with pytest.raises(InputError, match=cause):
        load_data(change(small_table(2)))


def test_a_table_is_copied_sorted_and_keeps_the_users_columns():
    table = small_table(2).assign(shift="night")
    loaded = load_data(table.iloc[::-1].reset_index())
    pd.testing.assert_frame_equal(loaded, table)
    loaded.iloc[0, 0] = 1e5
    assert table.iloc[0, 0] != 1e5


def test_hash_follows_the_numbers_and_hours_alone():
    table = small_table(2)
    assert table_hash(table) == table_hash(table.iloc[:, ::-1].tz_convert("UTC"))
    assert table_hash(table) != table_hash(table.assign(rrs_price=table["rrs_price"] + 0.01))
    assert table_hash(table) != table_hash(table.shift(1, freq="h"))


def without_load():
    return small_table(2).drop(columns=list(SITE_COLUMNS))


def with_load(**changes):
    columns = {"system_load": 5e4, "load_forecast": 5.1e4, "coincident_peak": 0}
    return small_table(2).assign(**columns | changes)


def test_load_counts_in_the_hash_only_where_it_is_read():
    bare, table, other = without_load(), with_load(), with_load(system_load=6e4)
    assert table_hash(bare) == table_hash(table) == table_hash(other)
    assert table_hash(table, reads_load=True) != table_hash(other, reads_load=True)
    assert has_hash(table, table_hash(bare))
    assert not has_hash(table, table_hash(bare), reads_load=True)
    assert not has_hash(table.assign(rrs_price=1234.0), table_hash(bare))


def test_a_stored_hash_of_a_users_own_load_columns_still_matches():
    """The first release hashed every column of numbers. These two values are its own."""
    with_one = "e6a1b81a9c1140cf4db9fc0c9dcc6b6b816e4002842ad31098000a22d4516805"
    with_all = "e15b71e096409d5c09ac4c3f168f004b9ca10d75231f9bec39b4debc60289ae2"
    assert table_hash(without_load().assign(system_load=-1.0)) == with_one
    assert has_hash(with_load(), with_all)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"system_load": "high"}, "'high' in 'system_load'.*Give a number"),
        ({"load_forecast": -1}, "'load_forecast'.*positive number of MW"),
        ({"system_load": np.inf}, "positive number of MW"),
        ({"coincident_peak": 0.5}, "'coincident_peak'.*Give 1"),
    ],
)
def test_bad_load_opens_but_is_refused_where_it_is_read(change, cause):
    table = load_data(with_load(**change))
    pd.testing.assert_frame_equal(table, with_load(**change))
    with pytest.raises(InputError, match=cause):
        site_columns(table)


def test_peak_marks_are_optional_and_load_is_not():
    assert not site_columns(with_load().drop(columns="coincident_peak"))["coincident_peak"].any()
    assert site_columns(with_load(coincident_peak=True))["coincident_peak"].eq(1).all()
    with pytest.raises(InputError, match=r"no 'load_forecast' column.*data fetch.*peak_charge=0"):
        site_columns(with_load().drop(columns="load_forecast"))
