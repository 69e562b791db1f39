"""ERCOT's own reports. Yearly archives and daily reports differ only in how they spell names."""

from collections.abc import Iterator

from cryptoas_gym.importing.clock import hour_ending_starts
from cryptoas_gym.importing.layouts import prices
from cryptoas_gym.importing.readings import QUARTER_SECONDS, Reading
from cryptoas_gym.importing.recognise import Layout
from cryptoas_gym.importing.sheet import Sheet

_DATE = ("deliverydate", "operday", "operatingday", "date")
_HOUR_ENDING = ("hourending",)
_HOUR = ("deliveryhour", "hourending")
_INTERVAL = ("deliveryinterval", "interval")
_POINT = ("settlementpoint", "settlementpointname")
_TYPE = ("settlementpointtype",)
_PRICE = ("settlementpointprice",)


def _real_time(sheet: Sheet) -> Iterator[Reading]:
    column = sheet.column(_INTERVAL)
    intervals = sheet.numbers(column)
    for index, interval in enumerate(intervals):
        if interval not in (1, 2, 3, 4):
            raise sheet.bad_cell(index, column, "is not an interval. Write 1 to 4.")
    hours = hour_ending_starts(sheet, _DATE, _HOUR)
    rows = zip(hours, intervals, prices.prices(sheet, _PRICE), sheet.row_numbers(), strict=True)
    readings = [
        Reading("real_time_price", QUARTER_SECONDS, hour + int(n - 1) * QUARTER_SECONDS, price, row)
        for hour, n, price, row in rows
    ]
    weighted = [kind.endswith("ew") if kind else None for kind in sheet.words(_TYPE)]
    return prices.one_price_each(sheet, readings, weighted)


def _day_ahead(sheet: Sheet) -> Iterator[Reading]:
    starts = hour_ending_starts(sheet, _DATE, _HOUR_ENDING)
    return prices.hourly(sheet, "day_ahead_price", starts, _PRICE)


def _ancillary_archive(sheet: Sheet) -> Iterator[Reading]:
    return prices.product_columns(sheet, hour_ending_starts(sheet, _DATE, _HOUR_ENDING))


def _ancillary_report(sheet: Sheet) -> Iterator[Reading]:
    return prices.product_rows(sheet, hour_ending_starts(sheet, _DATE, _HOUR_ENDING))


LAYOUTS = (
    Layout("ERCOT real-time prices", (_DATE, _HOUR, _INTERVAL, _PRICE), _real_time, point=_POINT),
    Layout(
        "ERCOT day-ahead prices",
        (_DATE, _HOUR_ENDING, _PRICE),
        _day_ahead,
        unless=_INTERVAL + _TYPE,
        point=_POINT,
    ),
    Layout(
        "ERCOT ancillary prices (daily report)",
        (_DATE, _HOUR_ENDING, prices.PRODUCT, prices.MCPC),
        _ancillary_report,
        unless=_INTERVAL,
    ),
    Layout(
        "ERCOT ancillary prices (yearly archive)",
        (_DATE, _HOUR_ENDING, prices.ANY_PRODUCT),
        _ancillary_archive,
        unless=_INTERVAL,
    ),
)
