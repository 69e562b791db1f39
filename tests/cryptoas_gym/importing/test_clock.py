"""Hours ending, clock changes, and the order of day and month."""

from datetime import date, datetime, time, timedelta

import pytest

from cryptoas_gym.errors import InputError
from tests.cryptoas_gym.importing import downloads as d

LAYOUT = d.ancillary_archive


def relabelled(table, change):
    header, *rows = LAYOUT(table)
    return [header] + [(row[0], *change(int(row[1][:2]), row[2]), *row[3:]) for row in rows]


def counted(table):
    """Each day's hours numbered from 1, with no flag."""
    header, *rows = LAYOUT(table)
    days = [row[0] for row in rows]
    body = [(row[0], n - days.index(row[0]) + 1, *row[3:]) for n, row in enumerate(rows)]
    return [header[:2] + header[3:], *body]


def imported(tmp_path, rows, table, **options):
    return d.import_with_rest([d.save(tmp_path / "prices.csv", rows)], table, LAYOUT, **options)


@pytest.mark.parametrize(
    "change",
    [
        lambda hour, flag: (hour, flag == "Y"),
        lambda hour, flag: (f"{hour}:00:00", flag.lower()),
        lambda hour, flag: (f"{hour % 24}:00", int(flag == "Y")),
        lambda hour, flag: (f"{time(hour % 24):%I:%M:%S %p}", flag),
        lambda hour, flag: (round(hour / 24, 6), flag),
        lambda hour, flag: (f"HE{hour:02}{'*' * (flag == 'Y')}", ""),
        lambda hour, flag: (f"{hour}:00" if hour < 24 else "1/1/1900 0:00", flag),
    ],
)
def test_spellings_of_the_hour_and_the_flag(change, tmp_path):
    table = d.market(d.AUTUMN)
    d.assert_same(imported(tmp_path, relabelled(table, change), table), table)


@pytest.mark.parametrize("midnight", [timedelta(days=1), datetime(1900, 1, 1), time(0)])
def test_hours_that_a_spreadsheet_made_into_times(midnight, tmp_path):
    table = d.market(d.AUTUMN)
    rows = relabelled(
        table, lambda hour, flag: (time(hour) if hour < 24 else midnight, flag == "Y")
    )
    path = d.save_workbook(tmp_path / "book.xlsx", Nov=rows)
    d.assert_same(d.import_with_rest([path], table, LAYOUT), table)


@pytest.mark.parametrize("first_day", [d.AUTUMN, d.SPRING])
def test_a_day_numbered_straight_through_even_with_a_file_for_each_hour(first_day, tmp_path):
    table = d.market(first_day)
    header, *rows = counted(table)
    d.assert_same(imported(tmp_path, [header, *rows], table), table)
    paths = [d.save(tmp_path / f"{n}.csv", [header, row]) for n, row in enumerate(rows)]
    d.assert_same(d.import_with_rest(paths, table, LAYOUT), table)


@pytest.mark.parametrize(
    ("first_day", "row", "message"),
    [
        (d.SPRING, (date(2023, 3, 12), "03:00", "N"), "row 49: '03:00'.* which has 23 hours"),
        (d.SUMMER, (date(2023, 7, 20), "25:00", "N"), "row 50: '25:00'.* which has 24 hours"),
        (d.SUMMER, (date(2023, 7, 20), "02:00", "Y"), "row 50: .* flagged as repeated"),
        (d.SUMMER, (date(2023, 7, 20), "02:30", "N"), "row 50: '02:30'.* not an hour ending"),
        (d.SUMMER, (date(2023, 7, 20), "0", "N"), "row 50: '0'.* not an hour ending"),
        (d.SUMMER, (date(2023, 7, 20), "02:00", "maybe"), "row 50: 'maybe'.* not a flag"),
        (d.SUMMER, ("02/30/2023", "02:00", "N"), "row 50: '02/30/2023'.* not a date"),
        (d.SUMMER, ("20/07/2023", "02:00", "N"), "row 50: .* another order than row 2"),
    ],
)
def test_an_hour_that_does_not_exist_is_refused(first_day, row, message, tmp_path):
    table = d.market(first_day)
    with pytest.raises(InputError, match=f"prices.csv, {message}"):
        imported(tmp_path, [*LAYOUT(table), (*row, 1, 1, 1, 1, 1)], table)


def test_an_empty_row_for_the_hour_that_spring_skips_is_passed_over(tmp_path):
    table = d.market(d.SPRING)
    rows = [*LAYOUT(table), (date(2023, 3, 12), "03:00", "N", *[""] * 5)]
    d.assert_same(imported(tmp_path, rows, table), table)


def test_a_repeated_hour_without_its_flag_is_not_averaged(tmp_path):
    table = d.market(d.AUTUMN)
    with pytest.raises(InputError, match="disagree for the hour from 2023-11-05 01:00 CDT"):
        imported(tmp_path, relabelled(table, lambda hour, flag: (hour, "N")), table)


def test_ambiguous_dates_need_the_flag(tmp_path):
    table = d.market("2023-02-03", 1)
    path = d.save(tmp_path / "day.csv", LAYOUT(table), dates="%d.%m.%Y")
    with pytest.raises(InputError, match=r"day.csv, row 2: '03.02.2023'.*--day-first"):
        d.import_with_rest([path], table, LAYOUT)
    d.assert_same(d.import_with_rest([path], table, LAYOUT, day_first=True), table)


def test_ercot_s_own_spelling_is_month_first_and_the_import_says_so(tmp_path):
    table = d.market("2023-02-03", 1)
    result = imported(tmp_path, LAYOUT(table), table)
    d.assert_same(result, table)
    assert any("--day-first" in note for note in result.attrs["notes"])


def test_one_daily_report_settles_the_order_for_its_fellows(tmp_path):
    table = d.market("2023-02-11", 3)
    paths = [
        d.save(tmp_path / f"{day}.csv", LAYOUT(own), dates="%d/%m/%Y")
        for day, own in table.groupby(table.index.day)
    ]
    d.assert_same(d.import_with_rest(paths, table, LAYOUT), table)


def test_dates_that_a_day_first_spreadsheet_swapped_are_mended(tmp_path):
    table = d.market("2023-02-11", 3)
    header, *rows = LAYOUT(table)
    retyped = [
        (date(2023, day.day, day.month) if day.day <= 12 else f"{day:%m/%d/%Y}", *rest)
        for day, *rest in rows
    ]
    path = d.save_workbook(tmp_path / "book.xlsx", Feb=[header, *retyped])
    d.assert_same(d.import_with_rest([path], table, LAYOUT), table)
