import numpy as np
import pandas as pd
import pytest

from cryptoas_gym import InputError, load_data
from cryptoas_gym.data.table import table_hash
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
