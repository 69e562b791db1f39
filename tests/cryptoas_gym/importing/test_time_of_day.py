"""No hour is shifted: by our own advice, by a day and an hour apart, or at a clock change."""

import shlex
from itertools import pairwise

import pandas as pd
import pytest

from cryptoas_gym import InputError, import_data, load_data
from tests.cryptoas_gym.importing import downloads as d

CHICAGO, PRICE, HOUR = "America/Chicago", "real_time_price", d.HOUR
QUARTER = HOUR / 4
SEASONS = pytest.mark.parametrize("first_day", [d.SPRING, d.AUTUMN])


def files(folder, table, rows, lacks=(PRICE,), name="rt.csv"):
    table.drop(columns=list(lacks), errors="ignore").to_parquet(folder / "rest.parquet")
    return [d.save(folder / name, rows), folder / "rest.parquet"]


def rows_of(table, header, times, series=PRICE):
    pairs = table[series].items()
    return [header, *((*own, value) for start, value in pairs for own in times(start))]


def follow_advice(paths, **options):
    """Run the command that the refusal prints."""
    with pytest.raises(InputError) as error:
        import_data(paths, **options)
    assert "time_end= or hour_ending= for ends" in str(error.value)
    words = shlex.split(str(error.value).splitlines()[-1])
    columns = {}
    for word, text in pairwise(words):
        if word == "--column":
            columns.setdefault(text.split("=")[0], []).append(text.split("=")[1])
    return import_data(paths, columns=columns, timezone=CHICAGO if "--timezone" in words else None)


def naive(time):
    return time.tz_localize(None)


ONE_COLUMN = {
    "starts": lambda t: [[naive(t)]],
    "ends, by the clock": lambda t: [[naive(t + HOUR)]],
    "ends, as ERCOT counts": lambda t: [[naive(t) + HOUR]],
    "ends with offsets": lambda t: [[(t + HOUR).isoformat()]],
    "ends in UTC": lambda t: [[(t + HOUR).tz_convert("UTC").isoformat()]],
    "ends up to 24:00": lambda t: [[f"{t:%F} {t.hour + 1:02}:00"]],
    "ends of quarters": lambda t: [[naive(t + n * QUARTER)] for n in (1, 2, 3, 4)],
}


@SEASONS
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("style", ONE_COLUMN)
def test_the_suggested_command_knows_starts_from_ends(style, order, first_day, tmp_path):
    table = d.market(first_day)
    # The stored table beside it has a column of the same name, which must not move.
    header, *rows = rows_of(table, ("time", "LMP"), ONE_COLUMN[style])
    rows = [header, *((str(time), value) for time, value in rows[::order])]
    d.assert_same(follow_advice(files(tmp_path, table, rows)), table)


TWO_COLUMNS = {
    "clock": ("Time", lambda t: [(t.date(), f"{t:%H:%M}")]),
    "twelve-hour clock": ("Time", lambda t: [(t.date(), f"{t:%I:%M %p}")]),
    "0 to 23": ("Hour", lambda t: [(t.date(), t.hour)]),
    "1 to 24": ("Hour", lambda t: [(t.date(), t.hour + 1)]),
    "100 to 2400": ("Time", lambda t: [(t.date(), 100 * t.hour + 100)]),
    "ranges": ("Period", lambda t: [(t.date(), f"{t.hour:02}:00-{t.hour + 1:02}:00")]),
    "00:00 last": ("Time", lambda t: [(t.date(), f"{(t.hour + 1) % 24}:00")]),
    "a split end": ("Time", lambda t: [((t + HOUR).date(), f"{t + HOUR:%H:%M}")]),
    "quarters": ("Time", lambda t: [(t.date(), f"{t.hour}:{n:02}") for n in (0, 15, 30, 45)]),
}


@SEASONS
@pytest.mark.parametrize("style", TWO_COLUMNS)
def test_a_day_and_an_hour_in_two_columns(style, first_day, tmp_path):
    table, (name, times) = d.market(first_day), TWO_COLUMNS[style]
    paths = files(tmp_path, table, rows_of(table, ("Date", name, "West Price"), times))
    d.assert_same(follow_advice(paths), table)


@pytest.mark.parametrize(
    ("header", "times", "columns"),
    [
        (("Date", "Time", PRICE), TWO_COLUMNS["clock"][1], {}),
        (("Date", "Hour", PRICE), TWO_COLUMNS["1 to 24"][1], {}),
        (("Date", "Hour", "LMP"), TWO_COLUMNS["0 to 23"][1], {PRICE: "LMP"}),
        (("Date", "Time", "LMP"), TWO_COLUMNS["00:00 last"][1], {PRICE: "LMP"}),
        (("timestamp", PRICE), ONE_COLUMN["ends, by the clock"], {}),
        (("timestamp", "LMP"), ONE_COLUMN["ends of quarters"], {PRICE: "LMP"}),
        (("Date", "Zone", "Price"), lambda t: [(naive(t + HOUR), d.ZONE)], {}),
    ],
)
def test_known_values_under_unclear_times_get_advice_too(header, times, columns, tmp_path):
    table = d.market()
    header, *rows = rows_of(table, header, times)
    paths = files(tmp_path, table, [header, *((str(row[0]), *row[1:]) for row in rows)])
    d.assert_same(follow_advice(paths, columns=columns, timezone=CHICAGO), table)


def test_times_named_as_starts_are_obeyed_and_the_doubt_is_named(tmp_path):
    table = d.market()
    rows = rows_of(table, ("when", "LMP"), lambda t: [[str(naive(t + HOUR))]])
    paths, columns = files(tmp_path, table, rows), {PRICE: "LMP", "time": "when"}
    imported = import_data(paths, columns=columns, timezone=CHICAGO)
    assert imported[PRICE].iloc[0] == table[PRICE].iloc[0] and imported.index[0] == table.index[1]
    assert "time_end=FILE:when" in str(imported.attrs["notes"])


def test_time_end_for_many_files_by_a_pattern(tmp_path):
    table = d.market()
    for n, day in enumerate((table[:24], table[24:])):
        rows = rows_of(day, ("time", PRICE), lambda t: [[str(t + HOUR)]])
        files(tmp_path, table, rows, name=f"rt_{n}.csv")
    d.assert_same(import_data(tmp_path, columns={"time_end": "rt_*.csv:time"}), table)


@pytest.mark.parametrize("zone", [CHICAGO, "UTC-6", "CDT"])
@pytest.mark.parametrize(
    ("header", "times", "spare", "columns"),
    [
        (
            ("start", "LMP"),
            lambda t: [[f"{t:%F %T}"]],
            ["2023-03-12 02:00:00", ""],
            {"time": "start"},
        ),
        (("time", PRICE), lambda t: [[f"{t:%F %T}"]], ["2023-03-12 02:00:00", "NaN"], {}),
        (("time (end)", PRICE), lambda t: [[f"{t + HOUR:%F %T}"]], ["2023-03-12 02:00", ""], {}),
        (("Date", "HE", "LMP"), TWO_COLUMNS["1 to 24"][1], ["03/12/2023", 3, "-"], {}),
    ],
)
def test_an_empty_row_in_the_skipped_hour(header, times, spare, columns, zone, tmp_path):
    """A fixed offset, which a user may try next, must not move the summer hours either."""
    table = d.market(d.SPRING, 3)
    rows = rows_of(table, header, times)
    rows.insert(27, spare)
    columns = columns | {PRICE: header[-1]} if header[-1] == "LMP" else {}
    d.assert_same(import_data(files(tmp_path, table, rows), columns=columns, timezone=zone), table)


def test_the_skipped_hour_in_a_stored_table(tmp_path):
    table = d.market(d.SPRING)
    rows = [("time (Central)", *table), *((f"{t:%F %T}", *row) for t, *row in table.itertuples())]
    rows.insert(27, ["2023-03-12 02:00", *[""] * len(table.columns)])
    d.assert_same(load_data(d.save(tmp_path / "t.csv", rows)), table)
    rows[27][1] = 5.5
    with pytest.raises(InputError, match=r"row 28.*placeholder.*moves every summer hour"):
        load_data(d.save(tmp_path / "t.csv", rows))


@pytest.mark.parametrize("error", ["-3ms", "-1min"])
@pytest.mark.parametrize("by_clock", [(3,), (11,), (3, 11), ()])
def test_ercot_s_old_load_files_label_each_clock_change_their_own_way(by_clock, error, tmp_path):
    spring, autumn = (d.market(day) for day in ("2016-03-12", "2016-11-05"))
    hours = spring.index.append(autumn.index)
    load = pd.Series(30_000.0 + pd.RangeIndex(len(hours)), hours)
    rows = [("Hour_End", "COAST", "FAR_WEST", "ERCOT")]
    for start, mw in load.items():
        end = naive(start + HOUR) if start.month in by_clock else naive(start) + HOUR
        rows.append(((end + pd.Timedelta(error)).to_pydatetime(), 8.5, 2.5, mw))
    book = d.save_workbook(tmp_path / "native_Load_2016.xlsx", Load=rows)
    for table in (spring, autumn):
        table.to_parquet(tmp_path / "rest")
        d.assert_same(import_data([book, tmp_path / "rest"]), table.assign(system_load=load))


@pytest.mark.parametrize("day_column", [True, False])
@pytest.mark.parametrize("other", ["ERCOT (SOLAR)", "ERCOT (Wind MW)", "ERCOT ($/MWh)", "ERCOT"])
def test_a_wide_export_is_not_ercot_s_load(other, day_column, tmp_path):
    table = d.market()
    wide = pd.DataFrame({"DATETIME": naive(table.index + HOUR), "LZ_NORTH (RT)": 1.5}, table.index)
    wide[["LZ_WEST (RT)", "LZ_WEST (DA)"]] = table[d.ENERGY]
    wide[other], wide["HOURENDING"] = 41_000.5, table.index.hour + 1
    wide["MARKETDAY" if day_column else "Note"] = table.index.date if day_column else "x"
    paths = files(tmp_path, table, [], d.ENERGY, "vendor.csv")
    wide.to_csv(paths[0], index=False)
    d.assert_same(follow_advice(paths), table)
    columns = dict(zip(d.ENERGY, ("LZ_WEST (RT)", "LZ_WEST (DA)"), strict=True))
    columns |= {} if day_column else {"date": "DATETIME", "hour_ending": "HOURENDING"}
    d.assert_same(import_data(paths, columns=columns, timezone=CHICAGO), table)


def test_a_total_that_cannot_be_load_does_not_stop_a_named_price(tmp_path):
    table = d.market()
    header = ("Date", "Hour Ending", "Houston", "Total", "West")
    paths = files(
        tmp_path, table, rows_of(table, header, lambda t: [(t.date(), t.hour + 1, 1, -5)])
    )
    d.assert_same(import_data(paths, columns={PRICE: "West"}), table)


def test_no_column_is_suggested_where_several_could_be_meant(tmp_path):
    path = d.save(tmp_path / "a.csv", [("start", "A Price", "B Price"), ("2024-01-13 05:00", 1, 2)])
    with pytest.raises(InputError, match="NAME=HEADER"):
        import_data(path)


@pytest.mark.parametrize("name", ["rtm_2023.csv", "RTMLZHBSPP_2023.csv", "rtm_2023.zip"])
@pytest.mark.parametrize("layout", [d.mirror_day_ahead, d.day_ahead_report])
def test_a_file_s_name_says_its_market(layout, name, tmp_path):
    table = d.market()
    rows = [row[:4] for row in layout(table.assign(day_ahead_price=table[PRICE]))]
    paths = files(tmp_path, table, rows, name=name)
    if name.endswith(".zip"):
        paths[0].write_bytes(d.zipped({"prices.csv": paths[0].read_bytes()}))
    d.assert_same(import_data(paths), table)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("time (Central)", lambda t: f"{t:%F %T}"),
        ("time (Central)", lambda t: f"{t - HOUR:%F} {(t - HOUR).hour + 1:02}:00"),
        ("timestamp", pd.Timestamp.isoformat),
    ],
)
def test_a_table_from_01_00_to_00_00_loads_with_a_warning(name, write, tmp_path):
    """Release 0.2 opened such a table, with its times as starts. Only the import refuses it."""
    table = d.market().shift(freq="h")
    rows = [(name, *table), *((write(t), *row) for t, *row in table.itertuples())]
    path = d.save(tmp_path / "t.csv", rows)
    with pytest.warns(UserWarning, match=r"t\.csv, row 2.*seems to end.*an hour late") as caught:
        d.assert_same(load_data(path), table)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(InputError, match="seems to end its interval"):
        import_data(path)


def test_a_table_as_we_write_it_loads_from_01_00_with_no_warning(tmp_path):
    table = d.market().shift(freq="h")
    rows = [("time", *table), *((t.isoformat(), *row) for t, *row in table.itertuples())]
    d.assert_same(loaded := load_data(d.save(tmp_path / "t.csv", rows)), table)
    assert not loaded.attrs.get("notes")


def test_loading_keeps_a_midnight_that_follows_23_00_on_its_own_day(tmp_path):
    table = d.market()[:24]
    rows = [(f"{t:%F %T}", *row) for t, *row in table.itertuples()]
    path = d.save(tmp_path / "t.csv", [("time (Central)", *table), *rows[1:], rows[0]])
    with pytest.warns(UserWarning, match="seems to end its interval"):
        d.assert_same(load_data(path), table)
