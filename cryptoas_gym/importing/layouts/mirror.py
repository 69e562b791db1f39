"""The CSV files of the built-in history: the hour's start by the Texas clock, with no flag."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean

from cryptoas_gym.importing.clock import central_instants, check_starts, skipped_hour
from cryptoas_gym.importing.header import Names
from cryptoas_gym.importing.layouts import prices
from cryptoas_gym.importing.readings import HOUR_SECONDS, Rank, Reading
from cryptoas_gym.importing.recognise import Layout
from cryptoas_gym.importing.sheet import Sheet

_DATE = ("date",)
_PRICE = ("price",)
_OTHER_CLOCKS = ("hourending", "hour", "deliveryhour")


def _by_clock(sheet: Sheet, series: Sequence[str | None], names: Names) -> Iterator[Reading]:
    column = sheet.column(_DATE)
    moments = [
        [round(stamp.timestamp())] if stamp.tzinfo else central_instants(stamp)
        for stamp in sheet.stamps(column, from_ercot=True)
    ]
    if [] in moments:
        raise skipped_hour(sheet, moments.index([]), column)
    check_starts(sheet, column, [starts[0] for starts in moments], HOUR_SECONDS)
    repeated = defaultdict(list)
    rows = zip(series, moments, prices.prices(sheet, names), sheet.row_numbers(), strict=True)
    for name, starts, price, row in rows:
        if name and len(starts) == 1:
            yield Reading(name, HOUR_SECONDS, starts[0], price, row)
        elif name:
            for start in starts:
                repeated[name, start].append((price, row))
    for (name, start), own in repeated.items():
        sheet.note("The repeated autumn hour has no flag, so both hours get the mean of its rows.")
        mean = fmean(price for price, _ in own)
        yield Reading(name, HOUR_SECONDS, start, mean, own[0][1], Rank.SHARED, math.inf)


LAYOUTS = (
    Layout(
        "ERCOT ancillary prices (by clock time)",
        (_DATE, prices.PRODUCT, prices.MCPC),
        lambda sheet: _by_clock(sheet, prices.products(sheet), prices.MCPC),
        unless=_OTHER_CLOCKS,
    ),
    Layout(
        "ERCOT day-ahead prices (by clock time)",
        (_DATE, _PRICE),
        lambda sheet: _by_clock(sheet, ["day_ahead_price"] * len(sheet.rows), _PRICE),
        unless=_OTHER_CLOCKS,
        point=("zone",),
    ),
    Layout(
        "the history's list of files, which holds no prices",
        (("name",), ("bytes",), ("sha256",), ("url",)),
        lambda sheet: (),
    ),
)
