"""Every kind of file that the import knows. The first schema that fits a header reads the file.

A schema only describes: `reader` does the reading, and honours the qualifiers of any file.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC
from functools import cached_property, partial
from itertools import takewhile
from statistics import median

from cryptoas_gym.importing.clock import Clock, Stamps
from cryptoas_gym.importing.days import Adjustments, Bars, Snapshots
from cryptoas_gym.importing.header import Header, Names, keys, names_other_quantity
from cryptoas_gym.importing.hour_ending import HourEnding
from cryptoas_gym.importing.sheet import Sheet
from cryptoas_gym.importing.sources import UnclearError
from cryptoas_gym.importing.zones import CENTRAL
from cryptoas_gym.table import BITCOIN_COLUMNS, LOAD_COLUMNS

ENERGY = "energy_price"  # real-time or day-ahead, as the file's market says
BY_ROW = "row's_price"  # the series that the schema's `by` column names
Values = dict[str, list[float]]


@dataclass(frozen=True, eq=False)
class Schema:
    title: str
    clock: Clock | None  # None for a file that is recognised only so as to leave it out
    values: Mapping[str, Names]  # the column of each series; a file needs one of them
    needs: tuple[Names, ...] = ()  # other columns that it must have
    unless: Names = ()  # columns that mark some other report
    point: Names = ()  # the column of settlement points, if rows are picked by zone
    by: tuple[Names, Mapping[str, str]] | None = None  # a column that names each row's series
    market: str | None = None  # where the file itself does not say
    issued: Names = ()  # when each forecast or correction was published
    corrects: bool = False
    is_paired: bool = False  # a load zone has a time- and an energy-weighted price
    adjust: Callable[[Sheet, Values], None] | None = None

    @cached_property
    def columns(self) -> tuple[Names, ...]:
        any_value = tuple(name for names in self.values.values() for name in names)
        by = self.by[0] if self.by else ()
        times = (self.clock.day, self.clock.time, self.clock.interval) if self.clock else ()
        return tuple(filter(None, (*times, *self.needs, self.point, by, any_value)))

    def fits(self, header: Header) -> bool:
        if not all(map(header.has, self.columns)) or header.has(self.unless):
            return False
        loads = [c for name in LOAD_COLUMNS for c in header.matches(self.values.get(name, ()))]
        return not loads or not all(names_other_quantity(header.names[c]) for c in loads)


# Electricity prices

PROGRAMS = {
    "reg_up_price": keys("regup regulationup"),
    "reg_down_price": keys("regdn regdown regulationdown"),
    "rrs_price": keys("rrs responsivereserves responsivereserve responsivereserveservice"),
    "non_spin_price": keys("nspin nonspin nonspinningreserves nonspinningreserve"),
    "ecrs_price": keys("ecrs ercotcontingencyreserveservice"),
}
_BY_PROGRAM = (keys("ancillarytype astype"), {n: s for s, names in PROGRAMS.items() for n in names})
DATE = keys("deliverydate operday operatingday operatingdate date")
_HOUR = keys("hourending deliveryhour")
_INTERVAL = keys("deliveryinterval interval")
_HOURS, _QUARTERS = HourEnding(_HOUR, DATE), HourEnding(_HOUR, DATE, _INTERVAL)
_START = Stamps(keys("intervalstartutc intervalstart intervalstartlocal time"))
BY_CLOCK = Stamps(("date",), default=CENTRAL, shares_autumn=True)
_OTHER_CLOCKS = keys("hourending hour deliveryhour")
TEXAN_POINTS = ("LZ_", "HB_")
_POINT = keys("settlementpoint settlementpointname")
_SPP = {ENERGY: keys("settlementpointprice spp")}
_MCPC = {BY_ROW: keys("mcpc")}
_CORRECTED = keys("pricecorrectiontime pricecorrectiontimeutc")
_SCED = keys("scedtimestamp scedtimestamputc scedtimestamplocal rtdtimestamp")
_ANY_MCPC = (*keys("mcpc cappedmcpc mcpccorrected cappedmcpccorrected"), *_BY_PROGRAM[1])
_MANIFEST = (("name",), ("bytes",), ("sha256",), ("url",))
_correction = partial(Schema, issued=_CORRECTED, corrects=True)
_spp_correction = partial(
    _correction, values={ENERGY: ("sppcorrected",)}, point=(*_POINT, "location")
)

_PRICES = (
    Schema(
        "ERCOT real-time ancillary prices",
        None,
        {"rrs_price": _ANY_MCPC},
        needs=(_INTERVAL + _SCED, DATE + _SCED + _START.time),
        market="realtime",
    ),
    _spp_correction("ERCOT real-time price corrections", _QUARTERS, market="realtime"),
    _spp_correction("ERCOT day-ahead price corrections", _HOURS, market="dayahead"),
    _spp_correction("gridstatus price corrections", _START, market="dayahead"),
    _correction(
        "ERCOT ancillary price corrections", _HOURS, {BY_ROW: ("mcpccorrected",)}, by=_BY_PROGRAM
    ),
    Schema("ERCOT real-time prices", _QUARTERS, _SPP, point=_POINT, is_paired=True),
    Schema(
        "ERCOT day-ahead prices",
        HourEnding(keys("hourending"), DATE),
        {ENERGY: keys("settlementpointprice")},
        unless=keys("settlementpointtype"),
        point=_POINT,
        market="dayahead",
    ),
    Schema("ERCOT hourly prices", _HOURS, _SPP, point=_POINT, is_paired=True),
    Schema(
        "ERCOT ancillary prices (daily report)", _HOURS, _MCPC, unless=("sasmid",), by=_BY_PROGRAM
    ),
    Schema("ERCOT ancillary prices (yearly archive)", _HOURS, PROGRAMS),
    Schema("gridstatus energy prices", _START, _SPP, point=keys("location"), is_paired=True),
    Schema("gridstatus ancillary prices (long)", _START, _MCPC, by=_BY_PROGRAM),
    Schema(
        "gridstatus ancillary prices (wide)",
        _START,
        PROGRAMS,
        # The frame of ERCOT's ancillary plan has the short names, and holds MW.
        needs=(keys("regulationup regulationdown responsivereserves nonspinningreserves"),),
        unless=keys("region zone"),  # another grid's
    ),
    Schema(
        "ERCOT ancillary prices (by clock time)", BY_CLOCK, _MCPC, (), _OTHER_CLOCKS, by=_BY_PROGRAM
    ),
    Schema(
        "ERCOT prices (by clock time)", BY_CLOCK, {ENERGY: ("price",)}, (), _OTHER_CLOCKS, ("zone",)
    ),
    Schema("the history's list of files, which holds no prices", None, {}, _MANIFEST),
)

# Load and its forecast

GRID = keys("balancingauthority respondent bacode ba regioncode")
AREA = keys("iso region area zone weatherzone forecastzone loadzone location")
PUBLISHED = keys(
    "publishtimeutc publishtime publishtimelocal posteddatetime published publishedat "
    "issued issuedat issuetime forecastissued forecastcreated"
)
_TOTAL = keys("systemtotal total ercot")
_LOAD_ZONES = keys("farwest houston")  # other reports have a total and a "west" too
_DEMAND = {
    "system_load": keys("demand totalactualload"),
    "load_forecast": keys("demandforecast systemtotalforecastload"),
}
_EIA_TIME = keys("utctimeatendofhour utctime utctimestamp timestamp")
_INTERVALS = Stamps(_START.time[:-1])


def _drop_placeholders(sheet: Sheet, values: Values) -> None:
    """The history's copy ends with hours whose load is only the forecast again."""
    load, forecast = values.get("system_load", []), values.get("load_forecast", [])
    same = list(takewhile(lambda n: load[n] == forecast[n], range(len(load))[::-1]))
    if len(same) > 2:
        sheet.note(f"Left out: the load of the last {len(same)} rows, which repeats the forecast.")
        load[same[-1] :] = [math.nan] * len(same)


def _refuse_other_grids(sheet: Sheet, values: Values) -> None:
    """These frames name no grid, but their local times show if it is not in Texas."""
    column = sheet.header.matches(_START.time)[0]
    stamp = sheet.stamps(column)[0]
    offset = None if sheet.header.named else stamp.utcoffset()
    if offset and offset != stamp.astimezone(CENTRAL).utcoffset():
        cause = "is not Central Time, so this may be another grid's load. Name it with --column."
        options = [sheet.option(name, sheet.column(_FRAME[name] + _TOTAL))[0] for name in values]
        raise sheet.unclear(0, column, cause, options)


_FRAME = {"system_load": keys("load"), "load_forecast": keys("loadforecast")}
_LOAD = (
    Schema(
        "ERCOT load forecast",
        HourEnding(_HOUR, keys("deliverydate")),
        {"load_forecast": keys("systemtotal")},
        issued=PUBLISHED,
    ),
    Schema(
        "ERCOT load (daily report)", _HOURS, {"system_load": _TOTAL}, ((*_LOAD_ZONES, "operday"),)
    ),
    Schema(
        "ERCOT load (yearly archive)",
        Stamps(keys("hourending hourend"), ends=True, default=CENTRAL),
        {"system_load": keys("ercot")},
        unless=keys("datetime timestamp"),  # a vendor's export, which numbers its hours
    ),
    Schema(
        "ERCOT load (system-wide demand)",
        Stamps(keys("timeending"), ends=True, default=CENTRAL, day=DATE),
        _DEMAND,
    ),
    Schema(
        "EIA load and forecast",
        Stamps(_EIA_TIME, ends=True, is_american=True),
        _DEMAND,
        needs=((*GRID, "totalactualload", "systemtotalforecastload"),),
        unless=keys("subregion subba"),
    ),
    Schema(
        "EIA load and forecast (API)",
        Stamps(keys("period"), ends=True, default=UTC),
        {BY_ROW: keys("value")},
        needs=(GRID,),
        by=(keys("type"), {"d": "system_load", "df": "load_forecast"}),
    ),
    Schema(
        "the history's load and forecast",
        Stamps(keys("timestamputc"), ends=True),
        {"system_load": keys("actual"), "load_forecast": keys("dayahead")},
        needs=(keys("actual"), keys("dayahead")),
        adjust=_drop_placeholders,
    ),
    Schema(
        "gridstatus load forecast",
        _START,
        {"load_forecast": keys("loadforecast systemtotal")},
        needs=(PUBLISHED,),
        issued=PUBLISHED,
        adjust=_refuse_other_grids,
    ),
    Schema("gridstatus load", _INTERVALS, _FRAME, (), PUBLISHED, adjust=_refuse_other_grids),
    Schema(
        "gridstatus load (by zone)",
        _INTERVALS,
        {"system_load": _TOTAL},
        (_LOAD_ZONES,),
        (*PUBLISHED, "model"),
    ),
)

# Bitcoin

DAILY = (*BITCOIN_COLUMNS, "difficulty")
DAY = keys(
    "date day timeopen opentime time timestamp datetime dateutc eventdate observationdate unix"
)
_DAYS = Bars(DAY)
_CLOSE = keys("close closebtcusd btcusdclose closeprice closepriceusd adjclose")
_PRICE = keys("btcprice bitcoinprice priceusd btcpriceusd btcusd marketprice cbbtcusd")
_DIFFICULTY = keys("difficulty networkdifficulty btcdifficulty diffmean difflast")
_HASHPRICE = keys(
    "hashprice hashpriceusd usdhashprice hashpriceindex hashvalue "
    "usdphday usdperphday usdperphperday phday usdthday usdperthday usdperthperday thday"
)
_MINING = {"difficulty": _DIFFICULTY, "hashprice": _HASHPRICE}
_REVENUE = (keys("isstotntv"), keys("feetotntv"), keys("hashrate"))
# Files with no header, by the number of their columns.
HEADERLESS = {
    12: keys("open_time open high low close volume close_time quote trades base_buy quote_buy _"),
    8: keys("time open high low close vwap volume count"),  # Kraken's API; above, Binance
    7: keys("time open high low close volume trades"),  # Kraken's downloads
    4: keys("time height difficulty adjustment"),  # mempool.space
}


def _add_hashprice(sheet: Sheet, values: Values) -> None:
    issued, fees, rates = (sheet.numbers(sheet.column(names)) for names in _REVENUE)
    sheet.refuse(sheet.column(_REVENUE[2]), (rate < 0 for rate in rates), "is negative. Empty it.")
    days = zip(issued, fees, values.get("btc_price", ()), rates, strict=False)
    values["hashprice"] = [
        (new + fee) * usd / (th or math.nan) * 1000 for new, fee, usd, th in days
    ]


def _refuse_other_series(sheet: Sheet, values: Values) -> None:
    """FRED's reply does not name its series. The file's name or the prices must show it."""
    prices = [price for price in values.get("btc_price", ()) if price > 0]
    is_named = sheet.header.named or re.search("(?i)btc|bitcoin", sheet.file_name)
    if prices and median(prices) < 10_000 and not is_named:
        cause = f"{sheet.name} does not say which of FRED's series it is."
        raise UnclearError(cause, sheet.option("btc_price", sheet.column(("value",))))


_BITCOIN = (
    Schema("Bitcoin prices (CoinGecko)", Snapshots(("snappedat",)), {"btc_price": ("price",)}),
    Schema("Bitcoin prices (mempool.space)", Snapshots(("time",)), {"btc_price": ("usd",)}),
    Schema(
        "Bitcoin difficulty (mempool.space)",
        Adjustments(keys("time timestamp")),
        {"difficulty": _DIFFICULTY},
        needs=(keys("height"),),
        unless=_CLOSE + _PRICE + _HASHPRICE,
    ),
    Schema("Bitcoin prices (CoinMarketCap)", Bars(("timeopen",)), {"btc_price": _CLOSE, **_MINING}),
    Schema(
        "Bitcoin prices and hashprice (Coin Metrics)",
        _DAYS,
        {"btc_price": keys("priceusd")},
        needs=_REVENUE,
        adjust=_add_hashprice,
    ),
    Schema("Bitcoin prices (closes)", _DAYS, {"btc_price": _CLOSE, **_MINING}, needs=(_CLOSE,)),
    # Three rows of header: the dates are under "Price", and another row has the tickers.
    Schema("Bitcoin prices (yfinance)", Bars(("price",)), {"btc_price": ("close",)}),
    Schema(
        "Bitcoin prices (Investing.com)",
        _DAYS,
        {"btc_price": ("price",), **_MINING},
        needs=(("price",), keys("open high low vol change")),
    ),
    Schema(
        "Bitcoin prices (FRED's API)",
        _DAYS,
        {"btc_price": ("value",)},
        needs=(keys("realtimestart"),),
        adjust=_refuse_other_series,
    ),
    Schema(
        "Bitcoin difficulty",
        Bars(DAY, may_be_sparse=True),
        {"difficulty": _DIFFICULTY},
        unless=(*_PRICE, "price", *_HASHPRICE),
    ),
    Schema(
        "Bitcoin hashprice or difficulty",
        _DAYS,
        {"btc_price": (*_PRICE, "price"), **_MINING},
        needs=(_DIFFICULTY + _HASHPRICE,),
    ),
    Schema("Bitcoin prices", _DAYS, {"btc_price": _PRICE}),
)

REPORTS = (*_PRICES, *_LOAD, *_BITCOIN)
