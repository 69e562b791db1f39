"""A random market table, and the files that each source would hand out for it."""

import csv
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd

from cryptoas_gym.importing import import_data

ZONE = "LZ_WEST"
ENERGY = ["real_time_price", "day_ahead_price"]
CODES = {
    "reg_down_price": ("REGDN", "Regulation Down", "Regulation Down"),
    "reg_up_price": ("REGUP", "Regulation Up", "Regulation Up"),
    "rrs_price": ("RRS", "Responsive Reserves", "Responsive Reserve Service"),
    "non_spin_price": ("NSPIN", "Non-Spinning Reserves", "Non Spin"),
    "ecrs_price": ("ECRS", "ERCOT Contingency Reserve Service", "ECRS"),
}
SPRING, AUTUMN, SUMMER = "2023-03-11", "2023-11-04", "2023-07-20"
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


def market(first_day=SUMMER, days=2, seed=0):
    random = np.random.default_rng(seed)
    end = pd.Timestamp(first_day) + days * DAY
    hours = pd.date_range(first_day, end, freq="h", tz="America/Chicago", inclusive="left")
    table = pd.DataFrame(index=pd.DatetimeIndex(hours.as_unit("ns"), name="time", freq=None))
    for name in ENERGY:
        table[name] = (random.lognormal(4.5, 1.5, len(hours)) - 30).round(2)
    utc_day = pd.factorize(hours.tz_convert("UTC").floor("D"))[0]
    table["btc_price"] = random.uniform(15_000, 99_000, days + 1).round(2)[utc_day]
    table["hashprice"] = random.uniform(40, 400, days + 1).round(2)[utc_day]
    for name in CODES:
        table[name] = random.lognormal(2, 2, len(hours)).round(2) + 0.25
    return table.round(2)


def labelled(table):
    """ERCOT's date, hour ending and repeated-hour flag for each row."""
    for time, row in zip(table.index, table.to_dict("records"), strict=True):
        yield time.date(), time.hour + 1, "Y" if time.fold else "N", row


def utc_end(start, style="%m/%d/%Y %I:%M:%S %p"):
    return f"{(start + HOUR).tz_convert('UTC'):{style}}"


def quarters(price):
    return enumerate(round(price + step, 2) for step in (-3, 1.5, 0.5, 1))


def real_time_archive(table):
    yield (
        *("Delivery Date", "Delivery Hour", "Delivery Interval", "Repeated Hour Flag"),
        *("Settlement Point Name", "Settlement Point Type", "Settlement Point Price"),
    )
    for day, hour, flag, row in labelled(table):
        for n, price in quarters(row["real_time_price"]):
            yield day, hour, n + 1, flag, "HB_WEST", "HU", round(price + 7, 2)
            yield day, hour, n + 1, flag, ZONE, "LZ", round(price + 0.04, 2)
            yield day, hour, n + 1, flag, ZONE, "LZEW", price


def real_time_report(table):
    header, *rows = real_time_archive(table)
    yield (*(name.replace(" ", "") for name in header[:3] + header[4:]), "DSTFlag")
    yield from ((*row[:3], *row[4:], row[3]) for row in rows)


def day_ahead_archive(table):
    yield (
        *("Delivery Date", "Hour Ending", "Repeated Hour Flag"),
        *("Settlement Point", "Settlement Point Price"),
    )
    for day, hour, flag, row in labelled(table):
        yield day, f"{hour:02}:00", flag, "HB_WEST", round(row["day_ahead_price"] + 7, 2)
        yield day, f"{hour:02}:00", flag, ZONE, row["day_ahead_price"]


def day_ahead_report(table):
    yield "DeliveryDate", "HourEnding", "SettlementPoint", "SettlementPointPrice", "DSTFlag"
    yield from ((*row[:2], *row[3:], row[2]) for row in list(day_ahead_archive(table))[1:])


def ancillary_archive(table):
    yield "Delivery Date", "Hour Ending", "Repeated Hour Flag", *(c[0] for c in CODES.values())
    for day, hour, flag, row in labelled(table):
        yield day, f"{hour:02}:00", flag, *(row[name] for name in CODES)


def ancillary_report(table):
    yield "DeliveryDate", "HourEnding", "AncillaryType", "MCPC", "DSTFlag"
    for day, hour, flag, row in labelled(table):
        yield from ((day, f"{hour:02}:00", c[0], row[name], flag) for name, c in CODES.items())


def interval(start, minutes):
    return str(start), str(start), str(start + pd.Timedelta(minutes=minutes))


TIMES = ("Time", "Interval Start", "Interval End")
SPP = (*TIMES, "Location", "Location Type", "Market", "SPP")


def gridstatus_real_time(table, second=(ZONE, "Load Zone"), steps=(-0.5, 0.5)):
    yield SPP
    for time, hour_price in table["real_time_price"].items():
        for n, price in quarters(hour_price):
            times = interval(time + pd.Timedelta(minutes=15 * n), 15)
            for place, step in zip([(ZONE, "Load Zone"), second], steps, strict=True):
                yield *times, *place, "REAL_TIME_15_MIN", round(price + step, 2)


def gridstatus_labelled(table):
    return gridstatus_real_time(table, (f"{ZONE}_EW", "Load Zone Energy Weighted"), (0.04, 0))


def gridstatus_day_ahead(table):
    yield SPP
    for time, price in table["day_ahead_price"].items():
        yield *interval(time, 60), ZONE, "Load Zone", "DAY_AHEAD_HOURLY", price


def gridstatus_wide(table):
    yield *TIMES, "Market", *(c[1] for c in CODES.values())
    for time, *prices in table[list(CODES)].itertuples():
        yield *interval(time, 60), "DAM", *prices


def gridstatus_long(table):
    yield "Interval Start", "Interval End", "AS Type", "MCPC"
    for time, *prices in table[list(CODES)].itertuples():
        for codes, price in zip(CODES.values(), prices, strict=True):
            yield *interval(time, 60)[1:], codes[0], price


def mirror_ancillary(table):
    yield "Date", "mcpc", "ancillarytype"
    for time, *prices in table[list(CODES)].itertuples():
        for codes, price in zip(CODES.values(), prices, strict=True):
            yield f"{time:%m/%d/%Y %I:%M:%S %p}", price, codes[2]


def mirror_day_ahead(table):
    yield "Date", "price", "zone"
    for time, price in table["day_ahead_price"].items():
        yield f"{time:%m/%d/%Y %I:%M:%S %p}", price, ZONE


def closes(table, name="btc_price"):
    """Each UTC day, with the figure that the hours of the next day use."""
    return table[name].groupby((table.index.tz_convert("UTC") - DAY).date).first().items()


def yahoo(table):
    yield "Date", "Open", "High", "Low", "Close", "Adj Close", "Volume"
    yield from ((day, 1.5, 2.5, 0.5, price, price, 9244361700) for day, price in closes(table))


def yfinance(table):
    yield "Price", "Close", "High", "Low", "Open", "Volume"
    yield "Ticker", *["BTC-USD"] * 5
    yield "Date", *[""] * 5
    yield from ((day, price, 2.5, 0.5, 1.5, 9244361700) for day, price in closes(table))


def coinmarketcap(table):
    yield "timeOpen", "timeClose", "name", "open", "close", "timestamp"
    for day, price in list(closes(table))[::-1]:
        end = f"{day}T23:59:59.999Z"
        yield f"{day}T00:00:00.000Z", end, "2781", 1.5, price, end


def investing(table):
    yield "Date", "Price", "Open", "High", "Low", "Vol.", "Change %"
    yield from ((day, price, 1.5, 2.5, 0.5, "458.21K", "5.17%") for day, price in closes(table))


def coingecko(table):
    yield "snapped_at", "price", "market_cap", "total_volume"
    yield from ((f"{day + DAY} 00:00:00 UTC", price, 3.5, 4.5) for day, price in closes(table))


def coin_metrics(table):
    yield "time", "FeeTotNtv", "HashRate", "IssTotNtv", "PriceUSD", "ReferenceRateUSD"
    for (day, price), (_, hashprice) in zip(closes(table), closes(table, "hashprice"), strict=True):
        yield day, 20.5, 920.5 * price / hashprice * 1000, 900.0, price, 1.5


def hashprice(table):
    yield "timestamp", "Hashprice ($/PH/day)"
    yield from closes(table, "hashprice")


def difficulty(table):
    yield "Timestamp", "difficulty"
    for (day, price), (_, hashprice) in zip(closes(table), closes(table, "hashprice"), strict=True):
        subsidy = 12.5 if str(day) < "2020-05-11" else 6.25 if str(day) < "2024-04-20" else 3.125
        yield day, round(price * subsidy * 86400 * 1e15 / (hashprice * 2**32))


def own_table(table):
    yield "time", *table.columns
    yield from ((time.isoformat(), *values) for time, *values in table.itertuples())


GIVES = {
    **dict.fromkeys(
        [real_time_archive, real_time_report, gridstatus_real_time, gridstatus_labelled], ENERGY[:1]
    ),
    **dict.fromkeys(
        [day_ahead_archive, day_ahead_report, gridstatus_day_ahead, mirror_day_ahead], ENERGY[1:]
    ),
    **dict.fromkeys(
        [ancillary_archive, ancillary_report, gridstatus_wide, gridstatus_long, mirror_ancillary],
        tuple(CODES),
    ),
    **dict.fromkeys([yahoo, yfinance, coinmarketcap, investing, coingecko], ("btc_price",)),
    **dict.fromkeys([hashprice, difficulty], ("hashprice",)),
    coin_metrics: ("btc_price", "hashprice"),
    own_table: (*ENERGY, "btc_price", "hashprice", *CODES),
}


def save(path, rows, encoding="utf-8", number=repr, dates="%m/%d/%Y", **dialect):
    def text(cell):
        if isinstance(cell, float):
            return "" if np.isnan(cell) else number(cell)
        return cell.strftime(dates) if hasattr(cell, "strftime") else cell

    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows([map(text, row) for row in rows])
    return path


def save_workbook(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", compression) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def the_rest(folder, table, layout):
    """A market table of the series that `layout` does not give, if there are any."""
    rest = table.drop(columns=list(GIVES[layout]), errors="ignore")
    if not len(rest.columns):
        return []
    rest.to_parquet(folder / "rest.parquet")
    return [folder / "rest.parquet"]


def import_with_rest(paths, table, layout, **options):
    return import_data([*paths, *the_rest(paths[0].parent, table, layout)], **options)


def full_set(folder, table, layouts=(real_time_archive, day_ahead_archive, ancillary_archive)):
    layouts = (*layouts, coin_metrics)
    return [save(folder / f"{layout.__name__}.csv", layout(table)) for layout in layouts]


def assert_same(imported, table):
    """But for the events that the package adds to ERCOT's prices."""
    listed = {"rrs_deployment", "non_spin_deployment", "ecrs_deployment", "coincident_peak"}
    imported = imported.drop(columns=list(listed - set(table.columns)), errors="ignore")
    pd.testing.assert_frame_equal(imported, table, check_like=True, check_freq=False, rtol=1e-9)
