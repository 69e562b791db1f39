import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cryptoas_gym import InputError, load_data
from cryptoas_gym.data.table_file import read_table, write_table
from tests.cryptoas_gym.importing import downloads as d

HEADER = "time,real_time_price,day_ahead_price\n"
ROW = "2023-01-01T00:00-06:00,1.5,2.5\n"


@settings(max_examples=25)
@given(
    prices=st.lists(st.floats(-1e6, 1e6), min_size=4, max_size=4),
    text=st.text(st.sampled_from("=+-@' \t\r\n\",;#aé"), min_size=1, max_size=5),
    suffix=st.sampled_from([".csv", ".parquet"]),
)
def test_a_written_table_comes_back_exactly(prices, text, suffix, tmp_path_factory):
    table = d.market(d.AUTUMN)[24:28].assign(
        real_time_price=prices,
        ecrs_price=[np.nan, 1.125, np.nan, 2.125],
        MyProgram_deployment=[0, 1 / 3, 1e-9, 1],
        Remark=[text, "007", None, "Total"],
        crew=[1, 2, 3, 4],
        wind=[1e-5, np.nan, -2.125, 1e22],
        staffed=[True, False, True, True],
    )
    path = tmp_path_factory.mktemp("table") / f"table{suffix}"
    write_table(table, path)
    pd.testing.assert_frame_equal(read_table(path), table, check_exact=True, check_freq=False)


def test_users_text_cannot_run_in_a_spreadsheet(tmp_path):
    table = d.market()[:2].assign(real_time_price=-5.0, **{"=name": ["=1+1", "@SUM(A1)"]})
    write_table(table, tmp_path / "t.csv")
    header, first, second = csv.reader((tmp_path / "t.csv").read_text().splitlines())
    assert (header[-1], first[-1], second[-1]) == ("'=name", "'=1+1", "'@SUM(A1)")
    assert first[:2] == ["2023-07-20T00:00:00-05:00", "-5.0"]
    d.assert_same(read_table(tmp_path / "t.csv"), table)


def test_parquet_keeps_what_the_table_says_of_itself(tmp_path):
    table = d.market().tz_convert("UTC").assign(mixed=["a", 1] * 24)
    table.attrs = {"origin": "simulated", "notes": ["Filled."]}
    write_table(table, tmp_path / "t.parquet")
    loaded = read_table(tmp_path / "t.parquet")
    assert (loaded.attrs, str(loaded.index.tz)) == (table.attrs, "UTC")
    assert list(loaded["mixed"][:2]) == ["a", "1"]


def test_a_bad_table_or_name_leaves_the_old_file(tmp_path):
    (path := tmp_path / "t.csv").write_text("old")
    with pytest.raises(InputError, match="gap"):
        write_table(d.market()[::2], path)
    with pytest.raises(InputError, match=r"\.csv or \.parquet"):
        write_table(d.market(), tmp_path / "t.xlsx")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("t.csv", "old")]


@pytest.mark.parametrize(
    "saving",
    [
        {"encoding": "utf-8-sig", "number": lambda value: f"${value:,.2f}"},
        {"encoding": "utf-16", "delimiter": "\t"},
        {"encoding": "cp1252", "delimiter": ";", "number": lambda v: str(v).replace(".", ",")},
    ],
)
def test_a_table_as_people_save_it(saving, tmp_path):
    table = d.market(d.AUTUMN).assign(Café="été")
    header, *rows = d.own_table(table)
    header = [f" {name.replace('_', ' ').title()} " for name in header]
    path = d.save(tmp_path / "t.csv", [["Our mine"], [], header, [], *rows[::-1], []], **saving)
    d.assert_same(load_data(path), table)


@pytest.mark.parametrize(("name", "zone"), [("Central", "America/Chicago"), ("UTC", "UTC")])
@pytest.mark.parametrize("order", [1, -1])
def test_times_retyped_by_excel_take_their_zone_from_the_header(name, zone, order, tmp_path):
    table = d.market(d.AUTUMN)
    rows = table.tz_convert(zone).tz_localize(None)[::order].itertuples()
    path = d.save_workbook(tmp_path / "t.xlsx", Table=[(f"time ({name})", *table.columns), *rows])
    d.assert_same(load_data(path), table)


def test_frames_as_pandas_saves_them(tmp_path):
    table = d.market()
    table.rename_axis(None).to_csv(tmp_path / "nameless.csv")
    table.rename(columns=str.upper).to_parquet(tmp_path / "upper.parquet")
    table.reset_index().astype({"time": str}).to_parquet(tmp_path / "text.parquet")
    for path in tmp_path.iterdir():
        d.assert_same(load_data(path), table)


def test_ambiguous_dates_need_the_keyword(tmp_path):
    (path := tmp_path / "t.csv").write_text(HEADER + "01/02/2023 00:00 -06:00,1,2\n")
    with pytest.raises(InputError, match="day_first=True"):
        load_data(path)
    assert [load_data(path, day_first=first).index[0].month for first in (True, False)] == [2, 1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (HEADER, "has a header but no rows"),
        ("<html><body>Not found</body></html>", "HTML"),
        ("a,b\n1,2\n", "unknown kind of file.*'real_time_price'"),
        ("PAR1 and no more", "cut off"),
        (HEADER + ROW + ROW[:-6], "row 3: the file is cut off"),
        (HEADER + ROW.replace("-06:00", ""), "row 2: .* has no time zone"),
        (HEADER + ROW.replace("1.5", "high"), "row 2: 'high' under 'real_time_price'"),
        (HEADER + ROW + ROW, "duplicate hour"),
        (HEADER + ROW + ROW.replace("T00", "T02"), "has a gap"),
        (HEADER.replace("day_ahead", "other") + ROW, "no 'day_ahead_price' column"),
        (HEADER.replace("day_ahead", "REAL_TIME") + ROW, "two columns named 'real_time_price'"),
        (
            "Delivery Date,Hour Ending,RRS\n01/01/2023,1,2\n",
            "ERCOT ancillary.*cryptoas data import",
        ),
    ],
)
def test_a_bad_table_is_named_with_its_cause(content, cause, tmp_path):
    (tmp_path / "bad.csv").write_text(content)
    with pytest.raises(InputError, match=f"bad.csv.*{cause}"):
        load_data(tmp_path / "bad.csv")
