"""Frames saved from the `gridstatus` library, and the same in its hosted service's spelling."""

from collections.abc import Iterator

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.clock import check_starts, instants
from cryptoas_gym.importing.layouts import prices
from cryptoas_gym.importing.readings import HOUR_SECONDS, QUARTER_SECONDS, Reading
from cryptoas_gym.importing.recognise import Layout
from cryptoas_gym.importing.sheet import Sheet

_START = ("intervalstartutc", "intervalstart", "intervalstartlocal", "time")
_END = ("intervalendutc", "intervalend", "intervalendlocal")
_LOCATION = ("location",)
_MARKET = ("market",)
_PRICE = ("spp",)


def _settlement_points(sheet: Sheet) -> Iterator[Reading]:
    column = sheet.column(_START)
    starts = instants(sheet, column)
    check_starts(sheet, column, starts, QUARTER_SECONDS)
    markets = sheet.words(_MARKET)
    in_quarters = any(start % HOUR_SECONDS for start in starts)
    if not in_quarters and sheet.header.has(_END):  # one interval, or a frame resampled to hours
        in_quarters = instants(sheet, sheet.column(_END))[0] - starts[0] == QUARTER_SECONDS
    elif not in_quarters:
        in_quarters = "realtime15min" in markets
    if not in_quarters and not sheet.header.has(_MARKET):
        raise InputError(
            f"{sheet.name} has hourly prices but no 'Market' column, so they could be real-time "
            "or day-ahead. Save the frame with all its columns."
        )
    # Newer versions mark the energy-weighted rows. Older ones give both kinds the same labels.
    labels = zip(sheet.words(_LOCATION), sheet.words(("locationtype",)), strict=True)
    weighted = [
        point.endswith("ew") or kind.endswith("energyweighted") or None for point, kind in labels
    ]
    real_time, kinds = [], []
    rows = zip(markets, starts, prices.prices(sheet, _PRICE), sheet.row_numbers(), strict=True)
    for index, (market, start, price, row) in enumerate(rows):
        if market.startswith(("realtime", "rtm")) or not sheet.header.has(_MARKET):
            seconds = QUARTER_SECONDS if in_quarters else HOUR_SECONDS
            real_time.append(Reading("real_time_price", seconds, start, price, row))
            kinds.append(weighted[index])
        elif market.startswith(("dayahead", "dam")) and start % HOUR_SECONDS == 0:
            yield Reading("day_ahead_price", HOUR_SECONDS, start, price, row)
        else:
            cause = "does not fit this row. Give REAL_TIME_15_MIN, or DAY_AHEAD_HOURLY on the hour."
            raise sheet.bad_cell(index, sheet.column(_MARKET), cause)
    yield from prices.one_price_each(sheet, real_time, kinds)


def _hours(sheet: Sheet) -> list[int]:
    column = sheet.column(_START)
    starts = instants(sheet, column)
    for index, start in enumerate(starts):
        if start % HOUR_SECONDS:
            cause = "is not the start of an hour. Give the day-ahead market's ancillary prices."
            raise sheet.bad_cell(index, column, cause)
    return starts


LAYOUTS = (
    Layout("gridstatus energy prices", (_START, _PRICE), _settlement_points, point=_LOCATION),
    Layout(
        "gridstatus ancillary prices (long)",
        (_START, prices.PRODUCT, prices.MCPC),
        lambda sheet: prices.product_rows(sheet, _hours(sheet)),
    ),
    Layout(
        "gridstatus ancillary prices (wide)",
        # The frame of ERCOT's ancillary plan has the short names, and holds MW.
        (_START, ("regulationup", "regulationdown", "responsivereserves", "nonspinningreserves")),
        lambda sheet: prices.product_columns(sheet, _hours(sheet)),
        unless=("region", "zone"),  # another grid's
    ),
)
