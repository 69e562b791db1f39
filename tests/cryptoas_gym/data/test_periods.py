from pathlib import Path

import pandas as pd
import pytest

from cryptoas_gym import InputError, load_data
from cryptoas_gym.data.periods import period_table, year_hours

PERIODS = {"train": "2020-01-01:2021-01-01", "test": "2021-01-01:2023-01-01"}


def years(table, period):
    return period_table(table, period).index.year.value_counts(sort=False).to_dict()


def test_a_slice_keeps_its_share_of_the_tables_own_periods():
    table = pd.DataFrame({"price": 1}, year_hours(2020, 3))
    table.attrs["periods"] = PERIODS
    assert years(table, "test") == {2021: 8760, 2022: 8760}
    assert years(table["2020-12-31":"2021"], "train") == {2020: 24}
    assert years(table["2020-12-31":"2021"], "test") == {2021: 8760}
    assert years(table["2022":], "all") == {2022: 8760}
    with pytest.raises(InputError, match="'train' period is 2020-01-01:2021-01-01"):
        period_table(table["2021":], "train")


def test_a_users_own_attribute_of_that_name_changes_nothing():
    table = pd.DataFrame({"price": 1}, year_hours(2020, 5))
    table.attrs["periods"] = "test and train"
    assert years(table, "test") == {2024: 8784}


def test_a_stored_table_keeps_its_periods():
    table = load_data(Path(__file__).parents[2] / "stored" / "table_with_periods.parquet")
    days = [len(period_table(table, name)) / 24 for name in ("train", "validation", "test")]
    assert days == [1, 1, 2]
