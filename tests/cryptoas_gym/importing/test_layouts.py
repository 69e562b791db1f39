"""A table, written in each layout and in each way that people save files, comes back equal."""

import csv
from datetime import date, datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.cryptoas_gym.importing import downloads as d

each_layout = pytest.mark.parametrize("layout", d.GIVES, ids=lambda layout: layout.__name__)


def european(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def dollars(number):
    return f"${number:,}" if number >= 0 else f"(${-number:,})"


def serial(cell):
    return (cell - date(1899, 12, 30)).days if isinstance(cell, date) else cell


def body_start(rows):
    return 3 if rows[1][0] == "Ticker" else 1


def untidy(rows):
    """A title, loud headers, empty rows, newest first, a total and a footnote."""
    header = [f" {name.upper()} " for name in rows[0]]
    start = body_start(rows)
    body = rows[start:][::-1]
    blank = [""] * len(header)
    total = ["Total", *blank[2:], 12.5]
    top = [["Prices – café export"], [], header, *rows[1:start]]
    return [*top, body[0], [], *body[1:], blank, total, ["Source: 2023 report"]]


def rearranged(rows):
    return [(*row[::-1], "") for row in rows]


SAVINGS = {
    "UTF-8 with a mark": {"encoding": "utf-8-sig", "quoting": csv.QUOTE_ALL, "number": dollars},
    "UTF-16 with tabs": {"encoding": "utf-16", "delimiter": "\t", "dates": "%b %d, %Y"},
    "European": {"encoding": "cp1252", "delimiter": ";", "number": european, "dates": "%d.%m.%Y"},
    "old Mac": {"lineterminator": "\r", "dates": "%m/%d/%y"},
}


@each_layout
def test_a_file_as_people_save_it_gives_the_same_table(layout, tmp_path):
    """The variants are imported together, so any that differed would be a disagreement."""
    table = d.market()
    rows = list(layout(table))
    paths = [d.save(tmp_path / f"{name}.txt", untidy(rows), **how) for name, how in SAVINGS.items()]
    paths.append(d.save(tmp_path / "reversed.csv", rearranged(rows), encoding="utf-16-be"))
    paths.append(d.save(tmp_path / "serial.csv", [list(map(serial, row)) for row in rows]))
    paths.append(d.save_workbook(tmp_path / "book.dat", Notes=[["Read me"]], Data=untidy(rows)))
    imported = d.import_with_rest(paths, table, layout)
    d.assert_same(imported, table)
    assert all(any(str(path) in line for line in imported.attrs["files"]) for path in paths)
    assert not any("Left out: it" in note for note in imported.attrs["notes"])


@each_layout
@settings(max_examples=3)
@given(
    first_day=st.sampled_from([d.AUTUMN, d.SPRING, "2024-04-20", "2019-12-31"]),
    seed=st.integers(0, 2**32),
    saving=st.sampled_from(list(SAVINGS)),
)
def test_a_random_table_comes_back_equal(layout, first_day, seed, saving, tmp_path_factory):
    table = d.market(first_day, 2, seed)
    path = d.save(tmp_path_factory.mktemp("random") / "file", layout(table), **SAVINGS[saving])
    expected = table.copy()
    if layout in (d.mirror_ancillary, d.mirror_day_ahead):  # the repeated hour is not flagged
        names = list(d.GIVES[layout])
        clock = table.index.tz_localize(None)
        expected[names] = table[names].groupby(clock).transform("mean")
    d.assert_same(d.import_with_rest([path], table, layout), expected)


@pytest.mark.parametrize(
    "layout",
    [d.gridstatus_real_time, d.gridstatus_labelled, d.gridstatus_day_ahead, d.gridstatus_wide],
)
def test_gridstatus_frames_as_parquet(layout, tmp_path):
    table = d.market(d.AUTUMN)
    header, *rows = layout(table)
    frame = pd.DataFrame(rows, columns=header).astype({"Market": "category"})
    for name in d.TIMES:
        frame[name] = pd.to_datetime(frame[name], utc=True).dt.tz_convert("US/Central")
    frame.to_parquet(tmp_path / "frame")
    frame.to_csv(tmp_path / "with_index.csv")
    imported = d.import_with_rest([tmp_path / "frame", tmp_path / "with_index.csv"], table, layout)
    d.assert_same(imported, table)
    says_mean = any("mean of the two unlabelled rows" in note for note in imported.attrs["notes"])
    assert says_mean == (layout is d.gridstatus_real_time)


def test_yfinance_with_several_tickers_gives_bitcoin(tmp_path):
    table = d.market()
    rows = [("Price", "Close", "Close"), ("Ticker", "AAPL", "BTC-USD"), ("Date", "", "")]
    rows += [(day, 150.5, price) for day, price in d.closes(table)]
    d.assert_same(d.import_with_rest([d.save(tmp_path / "y", rows)], table, d.yfinance), table)


def test_a_close_is_first_used_when_its_utc_day_ends(tmp_path):
    table = d.market("2023-01-21", 1)
    rows = [("Date", "Close"), (date(2023, 1, 20), 100.0), (datetime(2023, 1, 21), 200.0)]
    prices = d.import_with_rest([d.save(tmp_path / "y", rows)], table, d.yahoo)["btc_price"]
    assert list(prices) == [100] * 18 + [200] * 6  # midnight UTC is 18:00 in a Texas winter


def test_coingecko_prices_from_mid_day_are_no_close(tmp_path):
    table = d.market()
    rows = [*d.coingecko(table), ("2023-07-21 13:05:00 UTC", 1.0, 1.0, 1.0)]
    d.assert_same(d.import_with_rest([d.save(tmp_path / "g", rows)], table, d.coingecko), table)


def test_hashprice_per_terahash_is_converted(tmp_path):
    table = d.market()
    rows = [("date", "Hashprice ($/TH/s/day)")]
    rows += [(day, value / 1000) for day, value in d.closes(table, "hashprice")]
    d.assert_same(d.import_with_rest([d.save(tmp_path / "h", rows)], table, d.hashprice), table)
