"""Daily Bitcoin prices, difficulty and hashprice. Each counts once its UTC day has ended."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, time
from statistics import median

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.header import Names, key
from cryptoas_gym.importing.layouts import table
from cryptoas_gym.importing.readings import DAY_SECONDS, Reading
from cryptoas_gym.importing.recognise import Layout
from cryptoas_gym.importing.sheet import Sheet, filled

_DAY = ("date", "day", "timeopen", "time", "timestamp", "datetime", "dateutc", "eventdate")
_CLOSE = ("close", "closebtcusd", "btcusdclose", "closeprice", "closepriceusd", "adjclose")
_PRICE = ("btcprice", "bitcoinprice", "priceusd", "btcpriceusd", "btcusd", "marketprice")
_DIFFICULTY = ("difficulty", "networkdifficulty", "btcdifficulty", "diffmean", "difflast")
_HASHPRICE = ("hashprice", "hashpriceusd", "usdhashprice", "hashpriceindex")
_REVENUE = (("isstotntv",), ("feetotntv",), ("hashrate",))
_TICKER = ("ticker", "symbol", "asset")
_BITCOIN = ("", "btc", "btcusd", "btcusdt", "xbt", "xbtusd", "bitcoin")


def _day_ends(sheet: Sheet, column: int) -> list[int]:
    """When the UTC day of each row's stamp is over."""
    ends, first = [], dict[int, datetime]()
    for index, stamp in enumerate(sheet.stamps(column)):
        # Midnight in any zone is a label for that date.
        day = stamp.astimezone(UTC) if stamp.tzinfo and stamp.time() != time() else stamp
        ends.append(int(datetime.combine(day, time(), UTC).timestamp()) + DAY_SECONDS)
        if first.setdefault(ends[-1], stamp) != stamp:
            cause = "is a second time on the same day. Download daily figures."
            raise sheet.bad_cell(index, column, cause)
    return ends


def _positive(sheet: Sheet, column: int) -> list[float]:
    """Sites write zero for the years before they had a figure."""
    name = sheet.header.names[column]
    if re.search(r"€|£|\b(eur|gbp|jpy|cad|aud|inr)\b", name, re.IGNORECASE):
        raise InputError(f"{sheet.name} has {name!r}, which is not in dollars. Download it in USD.")
    values = sheet.numbers(column)
    for index, value in enumerate(values):
        if value < 0:
            raise sheet.bad_cell(index, column, "is negative. Correct it, or empty it.")
    return [value or math.nan for value in values]


def _daily(
    sheet: Sheet, series: str, ends: Sequence[int], values: Sequence[float]
) -> Iterator[Reading]:
    for index, ticker in enumerate(sheet.words(_TICKER)):
        if ticker not in _BITCOIN:
            cause = "is not Bitcoin in dollars. Download BTC-USD alone."
            raise sheet.bad_cell(index, sheet.column(_TICKER), cause)
    for end, value, row in zip(ends, values, sheet.row_numbers(), strict=True):
        yield Reading(series, DAY_SECONDS, end, value, row)


def _closes(sheet: Sheet, names: Names = _CLOSE) -> Iterator[Reading]:
    ends = _day_ends(sheet, sheet.column(_DAY))
    yield from _daily(sheet, "btc_price", ends, _positive(sheet, sheet.column(names)))
    yield from _mining(sheet, ends)


def _yfinance(sheet: Sheet) -> Iterator[Reading]:
    """Three rows of header: the dates are under "Price", and another row has the tickers."""
    closes = [column for column, name in enumerate(sheet.header.keys) if name == "close"]
    for row in sheet.labels:
        if "ticker" in map(key, filled(row)):
            closes = [c for c in closes if c < len(row) and key(str(row[c])) in _BITCOIN]
            if not closes:
                raise InputError(f"{sheet.name} has no BTC-USD ticker. Download that one.")
    column = closes[0] if len(closes) == 1 else sheet.column(("close",))
    ends = _day_ends(sheet, sheet.column(("price",)))
    return _daily(sheet, "btc_price", ends, _positive(sheet, column))


def _coingecko(sheet: Sheet) -> Iterator[Reading]:
    """A row is a snapshot: the one at midnight is the close of the day before."""
    stamps = sheet.stamps(sheet.column(("snappedat",)))
    seconds = [int((s if s.tzinfo else s.replace(tzinfo=UTC)).timestamp()) for s in stamps]
    values = _positive(sheet, sheet.column(("price",)))
    for reading in _daily(sheet, "btc_price", seconds, values):
        late_seconds = reading.start % DAY_SECONDS
        if late_seconds <= 600:
            yield reading._replace(start=reading.start - late_seconds)
        else:
            sheet.note("Left out: prices from the middle of a UTC day, which are not a close.")


def _coin_metrics(sheet: Sheet) -> Iterator[Reading]:
    ends = _day_ends(sheet, sheet.column(_DAY))
    dollars = _positive(sheet, sheet.column(("priceusd",)))
    issued, fees = (sheet.numbers(sheet.column(names)) for names in _REVENUE[:2])
    days = zip(issued, fees, dollars, _positive(sheet, sheet.column(_REVENUE[2])), strict=True)
    hashprices = [(new + fee) * price / th_per_s * 1000 for new, fee, price, th_per_s in days]
    yield from _daily(sheet, "btc_price", ends, dollars)
    yield from _daily(sheet, "hashprice", ends, hashprices)


def _series(sheet: Sheet) -> Iterator[Reading]:
    column = sheet.column(_DAY)
    if sheet.header.keys[column] == "time" and sheet.header.has(("btcprice", "hashprice")):
        stamps = sheet.stamps(column)
        if len({stamp.date() for stamp in stamps}) * 2 < len(set(stamps)):
            return table.read(sheet)  # hourly, under our names: columns of a market table
    has_mining = sheet.header.has(_DIFFICULTY + _HASHPRICE)
    names = (*_PRICE, "price") if has_mining else _PRICE
    if sheet.header.has(names):
        return _closes(sheet, names)
    return _mining(sheet, _day_ends(sheet, column))


def _mining(sheet: Sheet, ends: Sequence[int]) -> Iterator[Reading]:
    if sheet.header.has(_DIFFICULTY):
        column = sheet.column(_DIFFICULTY)
        values = _positive(sheet, column)
        for index, (end, value) in enumerate(zip(ends, values, strict=True)):
            if value < 1e9 and end > datetime(2014, 6, 1, tzinfo=UTC).timestamp():
                cause = "is too small for Bitcoin. Write it in full, not in trillions."
                raise sheet.bad_cell(index, column, cause)
        yield from _daily(sheet, "difficulty", ends, values)
    if sheet.header.has(_HASHPRICE):
        yield from _daily(sheet, "hashprice", ends, _hashprices(sheet))


def _hashprices(sheet: Sheet) -> list[float]:
    column = sheet.column(_HASHPRICE)
    name = sheet.header.names[column]
    values = _positive(sheet, column)
    units = set(re.findall(r"[a-z]+", name.lower()))
    known = [value for value in values if value > 0]
    in_bitcoin = units & {"btc", "sat", "sats"} and "usd" not in units and "$" not in name
    if "th" in units and not in_bitcoin:
        sheet.note("hashprice is converted from $ per TH/s to $ per PH/s.")
        return [value * 1000 for value in values]
    if in_bitcoin or (known and median(known) < 2):
        raise InputError(
            f"{sheet.name} has {name!r} in another unit than $ per PH/s per day. Convert it, or "
            "if it is in $ per TH/s, name the column 'hashprice ($/TH/day)'."
        )
    return values


LAYOUTS = (
    Layout("Bitcoin prices (CoinGecko)", (("snappedat",), ("price",)), _coingecko),
    Layout("Bitcoin prices (CoinMarketCap)", (("timeopen",), ("close",)), _closes),
    Layout(
        "Bitcoin prices and hashprice (Coin Metrics)",
        (_DAY, ("priceusd",), *_REVENUE),
        _coin_metrics,
    ),
    Layout("Bitcoin prices (Yahoo, or other daily closes)", (_DAY, _CLOSE), _closes),
    Layout("Bitcoin prices (yfinance)", (("price",), ("close",)), _yfinance),
    Layout(
        "Bitcoin prices (Investing.com)",
        (_DAY, ("price",), ("open", "high", "low", "vol", "change")),
        lambda sheet: _closes(sheet, ("price",)),
    ),
    Layout("Bitcoin hashprice", (_DAY, _HASHPRICE), _series),
    Layout("Bitcoin difficulty", (_DAY, _DIFFICULTY), _series),
    Layout("Bitcoin prices", (_DAY, _PRICE), _series),
)
