"""Units, currencies, markets, time zones and bar lengths are understood or refused."""

from datetime import date, timedelta, timezone

import openpyxl
import pandas as pd
import pytest

from cryptoas_gym import InputError, import_data, load_data
from tests.cryptoas_gym.importing import downloads as d

TABLE = d.market().assign(reg_up_deployment=0.005, system_load=61_250.0)


def own(tmp_path, name, header, factor):
    table = TABLE.assign(**{name: TABLE[name] * factor}).rename(columns={name: header})
    return d.save(tmp_path / "t.csv", d.own_table(table))


@pytest.mark.parametrize(
    ("name", "header", "factor"),
    [
        ("real_time_price", "real_time_price ($/kWh)", 1e-3),
        ("real_time_price", "Real-Time Price [¢/kWh]", 0.1),
        ("real_time_price", "real_time_price_usd_per_kwh", 1e-3),
        ("real_time_price", "REAL TIME PRICE (US CENTS PER KILOWATT-HOUR)", 0.1),
        ("real_time_price", "real_time_price (LZ_WEST, hourly avg, $/MWh)", 1),
        ("day_ahead_price", "day_ahead_price c/kWh", 0.1),
        ("day_ahead_price", "dayAheadPrice (cents/MWh)", 100),
        ("rrs_price", "rrs_price ($/kW)", 1e-3),
        ("rrs_price", "rrs_price ($/MW-h)", 1),
        ("btc_price", "btc_price (k$)", 1e-3),
        ("hashprice", "hashprice $/TH/s/day", 1e-3),
        ("hashprice", "hashprice ($/EH/day)", 1e3),
        ("hashprice", "hashprice (USD per PH per hour)", 1 / 24),
        ("hashprice", "hashprice (sats/TH/day)", 1e5 / TABLE["btc_price"]),
        ("reg_up_deployment", "reg_up_deployment_pct", 100),
        ("reg_up_deployment", "Reg Up Deployment %", 100),
        ("reg_up_deployment", "reg_up_deployment (0-1)", 1),
        ("reg_up_deployment", "reg_up_deployment (minutes)", 60),
        ("system_load", "System Load (GW)", 1e-3),
    ],
)
def test_a_unit_in_a_table_s_header(name, header, factor, tmp_path):
    d.assert_same(load_data(own(tmp_path, name, header, factor)), TABLE)


@pytest.mark.parametrize(
    ("name", "header", "cause"),
    [
        ("real_time_price", "real_time_price (€/MWh)", "EUR, not in dollars"),
        ("real_time_price", "real_time_price (C$/MWh)", "CAD"),
        ("real_time_price", "real_time_price_gbp", "GBP"),
        ("real_time_price", "real_time_price (cents)", "per kWh or per MWh"),
        ("real_time_price", "real_time_price ($/MMBtu)", "not known"),
        ("real_time_price", "real_time_price (day-ahead)", "other market"),
        ("day_ahead_price", "day_ahead_price (forecast)", "is a forecast"),
        ("rrs_price", "rrs_price ($/kW-month)", "'month'"),
        ("rrs_price", "rrs_price (RT)", "real-time ancillary"),
        ("hashprice", "hashprice ($/kWh)", "'kwh'"),
        ("reg_up_deployment", "reg_up_deployment (MW)", "'mw'"),
    ],
)
def test_a_qualifier_that_cannot_be_honoured(name, header, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        import_data(own(tmp_path, name, header, 1))


def test_a_user_s_own_columns_are_not_taken_for_qualifiers(tmp_path):
    extra = {"gas_price ($/MMBtu)": 3.5, "real_time_price (EUR)": 1.5, "unit": "Hall 2"}
    extra |= {"rrs_deployment_mw": 12.5, "ecrs_price_forecast": 2.5}
    table = TABLE.assign(**extra, market="ERCOT", currency="USD", load_forecast="high")
    rows = [("Wind is in GW",), ("End", "UTC+9"), *d.own_table(table)]
    d.assert_same(import_data(d.save(tmp_path / "t.csv", rows)), table)


def test_a_workbook_that_shows_rates_as_percentages(tmp_path):
    rows = d.own_table(TABLE.rename(columns={"reg_up_deployment": "reg_up_deployment (%)"}))
    book = openpyxl.load_workbook(d.save_workbook(tmp_path / "t.xlsx", Table=rows))
    for cell in book.active["K"]:
        cell.number_format = "0.00%"
    book.save(tmp_path / "t.xlsx")
    d.assert_same(load_data(tmp_path / "t.xlsx"), TABLE)


@pytest.mark.parametrize("place", ["header", "row", "column", "title", "footnote"])
def test_a_report_s_unit_counts_wherever_it_stands(place, tmp_path):
    header, *rows = d.day_ahead_archive(TABLE.assign(day_ahead_price=TABLE["day_ahead_price"] / 10))
    rows = {
        "header": [(*header[:-1], f"{header[-1]} (¢/kWh)"), *rows],
        "row": [header, ("", "", "", "", "cents/kWh"), *rows],
        "column": [(*header, "UOM"), *((*row, "c/kWh") for row in rows)],
        "title": [("All prices in cents per kWh",), (), header, *rows],
        "footnote": [header, *rows, ("Prices are in ¢/kWh.",), (), ("Source: our meter",)],
    }[place]
    imported = d.import_with_rest([d.save(tmp_path / "a.csv", rows)], TABLE, d.day_ahead_archive)
    d.assert_same(imported, TABLE)
    assert any("day_ahead_price is converted" in note for note in imported.attrs["notes"])


@pytest.mark.parametrize(
    ("header", "unit", "per_btc", "factor"),
    [
        ("Hashprice USD/PH/Day", None, False, 1),
        ("hash_price_usd_th_day", None, False, 1e-3),
        ("BTC Hashprice Index (USD)", None, False, 1),
        ("Bitcoin Hashprice", None, False, 1),
        ("HashpriceUSDPerTH", None, False, 1e-3),
        ("hashprice", "$/TH/day", False, 1e-3),
        ("hashprice", "sats/PH/day", True, 1e8),
        ("btcHashprice", None, True, 1),
    ],
)
def test_spellings_and_units_of_hashprice(header, unit, per_btc, factor, tmp_path):
    table = TABLE.assign(hashprice=TABLE["hashprice"] / TABLE["btc_price"] ** per_btc * factor)
    rows = [("date", header, "unit"), *((*row, unit) for row in d.closes(table, "hashprice"))]
    d.assert_same(d.import_with_rest([d.save(tmp_path / "h", rows)], TABLE, d.hashprice), TABLE)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", "Date,Close,Currency\n2023-01-01,1,EUR", "EUR"),
        ("a.csv", "Date,Close,Quote\n2023-01-01,1,JPY", "JPY"),
        ("a.csv", "Date,Close,Symbol\n2023-01-01,1,BTC/GBP", "GBP"),
        ("a.csv", "Date,Close_EUR\n2023-01-01,1", "EUR"),
        ("a.csv", "Bitcoin, in EUR\nDate,Close\n2023-01-01,1", "EUR"),
        ("BTC-EUR.csv", "Date,Close\n2023-01-01,1", "EUR"),
        ("XBTCAD_1440.csv", "1672531200,1,1,1,1,1,1", "CAD"),
        ("ETHUSDT-1d.csv", "1672531200,1,1,1,1,1,1", "ETH, not Bitcoin"),
        ("a.json", '{"result": {"XXBTZEUR": [[1672531200,1,1,1,1,1,1,1]], "last": 2e9}}', "EUR"),
        ("a.json", '{"prices": [{"time": 1672531200, "EUR": 1}]}', "EUR"),
        ("a.csv", "Date,Close\n2023-01-01,1\n2023-02-01,1", "monthly"),
        ("a.csv", "Date,Close\n2023-01-02,1\n2023-01-09,1\n2023-01-16,1\n2023-01-17,1", "weekly"),
        ("a.csv", "Date,hashprice\n2023-01-02,70\n2023-01-09,70\n2023-01-16,70", "weekly"),
        ("a.csv", "Date,Close,Interval\n2023-01-02,1,1wk", "weekly"),
        ("XBTUSD_10080.csv", "1672531200,1,1,1,1,1,1", "weekly"),
        ("a.csv", "1672531200000,1,1,1,1,1,1672790399999,1,1,1,1,0", "3-day"),
        ("a.csv", "Date,hashprice ($/TH/day),unit\n2023-01-01,1,$/PH/day", "two units"),
        ("a.csv", "Date,hashprice,unit\n2023-01-01,70,widgets", "'widgets'"),
        ("a.csv", "Date,hashprice\n2023-01-01,70000", "another unit"),
        ("a.csv", "Delivery Date,Hour Ending,RRS (MW)\n01/13/2023,1,2300", "not a price"),
        ("a.csv", "Date,Price,Zone,Market\n2023-01-01 00:00,1,LZ_WEST,RUC", "real-time or day"),
        ("a.csv", "Date,Price,Zone\n2023-01-01 00:00,1,LZ_WEST", "real-time or day-ahead"),
        ("a.csv", "Date,MCPC,AS Type\n2026-01-01 00:00,1,RRS", "real-time or day-ahead"),
        ("a.csv", "Date,Close\n07/01/2023,1\n08/01/2023,1\n09/01/2023,1", "monthly"),
        ("a.csv", "Date,Close\n2023-01-01,1 EUR", "in EUR"),
        (
            "a.json",
            '{"meta": {"currency": "CHF"}, "a": [{"date": "2023-01-01", "close": 1}]}',
            "CHF",
        ),
        ("price_eur.csv", "Date,Close\n2023-01-01,1", "EUR"),
        ("a.csv", "Real-time prices\ntime,rrs_price\n2026-01-01T00:00Z,1", "real-time ancillary"),
        ("hashprice.csv", "timestamp,price\n2023-01-01,70", "--column hashprice=price"),
        ("a.csv", "time (local),rrs_price\n2023-01-01 00:00,1", "--timezone ZONE"),
        ("a.csv", "time (IST),rrs_price\n2023-01-01 00:00,1", "--timezone ZONE"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(name, content, cause, tmp_path):
    (tmp_path / name).write_text(content + "\n")
    with pytest.raises(InputError) as error:
        import_data(tmp_path / name)
    assert cause in str(error.value).replace(name, "")


def test_rows_in_another_currency_are_left_out_beside_dollars(tmp_path):
    rows = [("Date", "Close", "Currency")]
    for day, price in d.closes(TABLE):
        rows += [(day, price * 0.9, "EUR"), (day, price, "USD")]
    imported = d.import_with_rest([d.save(tmp_path / "b", rows)], TABLE, d.yahoo)
    d.assert_same(imported, TABLE)
    assert any("is in EUR" in note for note in imported.attrs["notes"])


@pytest.mark.parametrize(
    ("header", "zone", "late_hours"),
    [
        ("time (UTC-6)", -6, 0),
        ("Time (GMT−05:00)", -5, 0),
        ("timestamp UTC+5:30", 5.5, 0),
        ("time [+0100]", 1, 0),
        ("time_utc_minus_6", -6, 0),
        ("Time (CST)", -6, 0),
        ("Time (CST)", "America/Chicago", 0),  # the repeated hour shows what was meant
        ("time_est", -5, 0),
        ("Time (CST/CDT)", "America/Chicago", 0),
        ("Time (Eastern)", "America/New_York", 0),
        ("datetime (America/Los_Angeles)", "America/Los_Angeles", 0),
        ("Time (Central European Time)", "Europe/Berlin", 0),
        ("time (UTC, hour ending)", 0, 1),
        ("time (hour ending, CPT)", "America/Chicago", 1),
    ],
)
def test_a_zone_in_the_time_s_header(header, zone, late_hours, tmp_path):
    table = d.market(d.AUTUMN)
    zone = zone if isinstance(zone, str) else timezone(timedelta(hours=zone))
    clock = (table.index + pd.Timedelta(hours=late_hours)).tz_convert(zone).tz_localize(None)
    table.set_axis(clock.rename(header)).to_csv(tmp_path / "t.csv")
    d.assert_same(load_data(tmp_path / "t.csv"), table)


def test_a_zone_in_a_column_a_title_or_the_option(tmp_path):
    table = d.market()
    eastern = table.tz_convert("America/New_York").tz_localize(None)
    eastern.assign(timezone="EDT").to_csv(tmp_path / "column.csv")
    (tmp_path / "title.csv").write_text("All times are Eastern\n" + eastern.to_csv())
    eastern.to_csv(tmp_path / "option.csv")
    eastern.rename_axis("time (EST)").to_csv(tmp_path / "loose.csv")
    reports = d.full_set(tmp_path, table)  # ERCOT's own stay in Central Time
    imported = import_data([tmp_path, *reports], timezone="America/New_York")
    d.assert_same(imported.drop(columns="timezone"), table)
    with pytest.raises(InputError, match="Unknown time zone 'Mars'"):
        import_data(tmp_path, timezone="Mars")


def test_a_local_day_s_close_is_not_used_before_that_day_ends(tmp_path):
    table = d.market("2023-03-11", 3)
    rows = [("Date (Central)", "Close"), *((date(2023, 3, n), float(n)) for n in range(10, 14))]
    prices = d.import_with_rest([d.save(tmp_path / "b", rows)], table, d.yahoo)["btc_price"]
    assert list(prices) == [10] * 24 + [11] * 23 + [12] * 24


@pytest.mark.parametrize("said", ["column", "header", "title", "name", "sheet"])
def test_hourly_real_time_prices_do_not_pass_for_day_ahead(said, tmp_path):
    swapped = TABLE.assign(day_ahead_price=TABLE["real_time_price"])
    header, *rows = d.day_ahead_report(swapped)
    path = tmp_path / "a.csv"
    if said == "column":
        d.save(path, [(*header, "Source"), *((*row, "RTM") for row in rows)])
    elif said == "header":
        d.save(path, [(*header[:3], "Settlement Point Price (real-time)", header[4]), *rows])
    elif said == "title":
        d.save(path, [("Real-time prices, averaged by hour",), header, *rows])
    elif said == "sheet":
        d.save_workbook(path, RTM=[header, *rows])
    else:
        rows = [(f"{t:%F %T}", price, d.ZONE) for t, price in TABLE["real_time_price"].items()]
        path = d.save(tmp_path / "rtm_2023.csv", [("Date", "Price", "Zone"), *rows])
    d.assert_same(d.import_with_rest([path], TABLE, d.real_time_report), TABLE)


def test_one_file_may_hold_both_markets(tmp_path):
    rows = [("Date", "Price", "Zone", "Market")]
    for time, real_time, day_ahead in TABLE[d.ENERGY].itertuples():
        rows += [(f"{time:%F %T}", real_time, d.ZONE, "Real Time")]
        rows += [(f"{time:%F %T}", day_ahead, d.ZONE, "DAM")]
    TABLE.drop(columns=d.ENERGY).to_parquet(tmp_path / "rest")
    d.assert_same(import_data([d.save(tmp_path / "a", rows), tmp_path / "rest"]), TABLE)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a", "DeliveryDate,DeliveryHour,DeliveryInterval,ASType,MCPC\n01/20/2026,1,1,RRS,9"),
        ("a", "SCEDTimestamp,RepeatedHourFlag,ASType,MCPC\n01/20/2026 00:00:17,N,RRS,9"),
        (
            "a",
            "Interval Start,Interval End,AS Type,MCPC\n2026-01-20T06:00Z,2026-01-20T06:15Z,RRS,9",
        ),
        ("a", "Interval Start,Market,Regulation Up\n2026-01-20T06:00Z,REAL_TIME_HOURLY,9"),
        ("a", "DeliveryDate,HourEnding,AncillaryType,MCPC,Market\n01/20/2026,1,RRS,9,RT"),
        ("a", "DeliveryDate,HourEnding,AncillaryType,RT MCPC\n01/20/2026,1,RRS,9"),
        ("rt_mcpc.csv", "DeliveryDate,HourEnding,AncillaryType,MCPC\n01/20/2026,1,RRS,9"),
    ],
)
def test_real_time_ancillary_prices_never_pass_for_day_ahead(name, content, tmp_path):
    paths = d.full_set(tmp_path, d.market("2026-01-20", 1))
    (tmp_path / name).write_text(content + "\n")
    with pytest.raises(InputError, match=r"(?s)Missing: ancillary.*Left out: real-time ancillary"):
        import_data([tmp_path / name, *paths[:2], paths[3]])
