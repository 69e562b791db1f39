"""Qualifiers in places where they are easy to overlook."""

import json

import pandas as pd
import pytest

from cryptoas_gym import InputError, import_data, load_data
from tests.cryptoas_gym.importing import downloads as d

TABLE = d.market("2026-07-14").assign(system_load=61_250.0)[
    [*d.ENERGY, "btc_price", "rrs_price", "system_load"]
]
HOURS = TABLE.index
HOUR = pd.Timedelta(hours=1)
PRICES = TABLE[d.ENERGY]


def write(tmp_path, frame, name="f.csv", above="", **options):
    path = tmp_path / name
    path.write_text(above + pd.DataFrame(frame).to_csv(index=False, **options), encoding="utf-8")
    return path


def with_others(tmp_path, path, *series, **options):
    TABLE.drop(columns=list(series)).to_parquet(tmp_path / "others.parquet")
    return import_data([path, tmp_path / "others.parquet"], **options)


def report(**columns):
    return {"DeliveryDate": HOURS.strftime("%m/%d/%Y"), "HourEnding": HOURS.hour + 1, **columns}


DAY_AHEAD = report(SettlementPoint=d.ZONE, SettlementPointPrice=TABLE["day_ahead_price"].array)
ANCILLARY = report(AncillaryType="RRS", MCPC=9.0)


def renamed(frame, old, new):
    return {new if name == old else name: cells for name, cells in frame.items()}


@pytest.mark.parametrize(
    "columns",
    [{"measure": "$/kWh"}, {"Unit of price": "$/kWh"}, {"currency": "USD", "unit": "kWh"}],
)
def test_a_table_s_unit_in_a_column_of_any_name(columns, tmp_path):
    table = load_data(write(tmp_path, (PRICES / 1000).assign(**columns).reset_index()))
    d.assert_same(table[d.ENERGY], PRICES)


@pytest.mark.parametrize(
    "columns",
    [
        {"power": 5.5, "unit": "kW"},
        {"unit": "Unit D"},
        {"site": "A/B", "bid": "DA", "rig": "K"},
        {"unit": "$/MWh"},
        {"btc_price": 80_000.5, "scale": "T"},
        {"btc_price": 80_000.5, "visitors": 5.5, "scale": "thousands"},
        {"btc_price": 80_000.5, "temperature": 300.5, "unit": "K"},
        {"gas": 2.5, "gas_unit": "cents"},
    ],
)
def test_a_table_keeps_columns_that_change_no_price(columns, tmp_path):
    table = PRICES.assign(**columns)
    assert load_data(write(tmp_path, table.reset_index())).to_dict() == table.to_dict()


def test_a_table_s_own_truth_values_are_imported_whatever_their_name(tmp_path):
    TABLE.assign(negative_price=False).to_parquet(path := tmp_path / "f.parquet")
    assert set(import_data([path])["negative_price"]) == {0}


@pytest.mark.parametrize(
    ("columns", "above", "cause"),
    [
        ({"unit": "$/MMBtu"}, "", "not known"),
        ({"currency": "PHP"}, "", "PHP"),
        ({"currency": "COP", "power": 5.5}, "", "'cop'"),
        ({"quoted_in": "EUR"}, "", "EUR"),
        ({"unit": ["c/kWh"] + [""] * 47}, "", "lacks the unit"),
        ({}, "# Prices in Canadian dollars\n", "CAD"),
        ({}, "# Prices in C$/MWh\n", "CAD"),
    ],
)
def test_a_table_s_unit_that_we_cannot_honour(columns, above, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        load_data(write(tmp_path, PRICES.assign(**columns).reset_index(), above=above))


@pytest.mark.parametrize("header", ["real_time_price (0.1 $/MWh)", "real_time_price\n,$/therm"])
def test_an_odd_unit_in_the_header_or_below_it(header, tmp_path):
    frame = PRICES["real_time_price"].reset_index()
    path = write(tmp_path, frame, above=f"time,{header}\n", header=False)
    with pytest.raises(InputError, match="not known"):
        with_others(tmp_path, path, "real_time_price")


def clocks(zone, hours=HOURS):
    return hours.tz_convert(zone).tz_localize(None)


@pytest.mark.parametrize(
    ("times", "above"),
    [
        ({"time (Australian Eastern Standard Time)": clocks("Etc/GMT-10")}, ""),
        ({"time": clocks("Etc/GMT+6"), "utc_offset": "-06:00"}, ""),
        (
            {
                "time": clocks("UTC")[:24].append(clocks("Etc/GMT+5")[24:]),
                "tz": ["UTC"] * 24 + ["CDT"] * 24,
            },
            "",
        ),
        ({"time": clocks("UTC") + HOUR}, "# Times are UTC and mark the end of the hour\n"),
    ],
)
def test_what_a_file_says_of_its_times_outranks_the_option(times, above, tmp_path):
    path = write(tmp_path, times | {"real_time_price": PRICES.iloc[:, 0].array}, above=above)
    table = with_others(tmp_path, path, "real_time_price", timezone="America/Denver")
    d.assert_same(table[d.ENERGY], PRICES)


@pytest.mark.parametrize(
    ("frame", "name", "cause"),
    [
        (renamed(DAY_AHEAD, "HourEnding", "HourEnding (JST)"), "f.csv", "--timezone ZONE"),
        (renamed(DAY_AHEAD, "HourEnding", "HourEnding (Central Africa)"), "f.csv", "--timezone"),
        (DAY_AHEAD | {"TimeZone": "JST"}, "f.csv", "--timezone ZONE"),
        (renamed(DAY_AHEAD, "HourEnding", "DeliveryHour (start)"), "dam.csv", "hour begins"),
        (DAY_AHEAD, "rtm_hourly.csv", "Taken as real_time_price"),
        (DAY_AHEAD | {"Multiplier": 1000}, "f.csv", "FACTOR"),
        (report(day_ahead_price=5.5) | {"date": "2026-07-14"}, "f.csv", "hour_ending=Hour"),
    ],
)
def test_a_report_that_departs_from_ercot_s(frame, name, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        with_others(tmp_path, write(tmp_path, frame, name), "day_ahead_price")


@pytest.mark.parametrize(
    ("frame", "name"),
    [
        (ANCILLARY, "RTMCPC_2026.csv"),
        (ANCILLARY | {"AncillaryType": "RRS (RT)"}, "f.csv"),
        (renamed(ANCILLARY, "HourEnding", "DeliveryHour"), "f.csv"),
    ],
)
def test_hourly_means_of_real_time_ancillary_prices(frame, name, tmp_path):
    paths = [write(tmp_path, frame, name), d.save(tmp_path / "btc.csv", d.yahoo(TABLE))]
    with pytest.raises(InputError, match="real-time"):
        import_data(paths)


@pytest.mark.parametrize("said", [{"market": "RTM"}, {"report": {"reportName": "Real-Time MCPC"}}])
def test_a_reply_that_names_its_market_once(said, tmp_path):
    reply = said | {"data": pd.DataFrame(ANCILLARY).to_dict("records")}
    (path := tmp_path / "f.json").write_text(json.dumps(reply), encoding="utf-8")
    assert "rrs_price" not in with_others(tmp_path, path, "rrs_price")


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"measure": "$/MMBtu"}, "not known"),
        ({"basis": "$/MW-month"}, "month"),
        ({"note": "quoted in cents per kWh"}, "quoted"),
        ({"scale": 1000}, "1000"),
        ({"SettlementPointPrice": True}, "not a number"),
    ],
)
def test_a_report_s_column_that_we_cannot_honour(columns, cause, tmp_path):
    pd.DataFrame(DAY_AHEAD | columns).to_parquet(path := tmp_path / "f.parquet")
    with pytest.raises(InputError, match=cause):
        with_others(tmp_path, path, "day_ahead_price")


def test_a_report_s_remarks_that_change_no_price(tmp_path):
    path = write(tmp_path, DAY_AHEAD | {"note": "flag if above 100 $/MWh", "by": "A/B", "scale": 1})
    d.assert_same(with_others(tmp_path, path, "day_ahead_price")[d.ENERGY], PRICES)


def test_a_total_of_other_regions_is_not_the_load(tmp_path):
    path = write(tmp_path, report(Panhandle=3000.0, West=9000.0, Total=12_000.0), "wind.csv")
    with pytest.raises(InputError, match="unknown kind of file"):
        with_others(tmp_path, path, "system_load")


def bars(*days, opening="Open"):
    return {"Date": [f"2026-07-{day:02}" for day in days], opening: 1.5, "Close": 80_000.5}


@pytest.mark.parametrize(
    ("frame", "name", "cause"),
    [
        (bars(12, 19, 20), "f.csv", "weekly"),
        (bars(2, 7, 12, 17, 19), "f.csv", "5-day"),
        (bars(5, 8, 11, 14, 17, opening="Volume"), "f.csv", "3-day"),
        (bars(13, 14, 15), "LINKUSDT-1d.csv", "LINK, not Bitcoin"),
        (bars(13, 14, 15), "ETHBTC-1d.csv", "ETH, not Bitcoin"),
        (bars(13, 14, 15, opening="Open (EUR)"), "f.csv", "EUR"),
    ],
)
def test_bars_that_are_not_bitcoin_s_daily_dollars(frame, name, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        with_others(tmp_path, write(tmp_path, frame, name), "btc_price", fill=True)


def test_a_bar_that_opens_after_midnight_counts_once_it_has_closed(tmp_path):
    opens = pd.date_range("2026-07-12 08:00", periods=4, freq="D", tz="UTC")
    path = write(tmp_path, {"open_time": opens, "close": [12_000, 13_000, 14_000, 15_000]})
    prices = with_others(tmp_path, path, "btc_price")["btc_price"]
    assert (prices[opens[2] - HOUR], prices[opens[2]]) == (12_000, 13_000)


@pytest.mark.parametrize("place", [{"Weather Zone": "COAST"}, {"ISO": "SPP"}, {"BA": "MISO"}])
def test_the_load_of_another_place_is_taken_only_when_named(place, tmp_path):
    path = write(tmp_path, {"Interval Start": HOURS, "Load": 12_000.0} | place)
    with pytest.raises(InputError, match=r"--column system_load=f\.csv:Load"):
        with_others(tmp_path, path, "system_load")
    table = with_others(tmp_path, path, "system_load", columns={"system_load": "f.csv:Load"})
    assert set(table["system_load"]) == {12_000}


def test_a_column_of_load_in_unstated_gigawatts(tmp_path):
    path = write(tmp_path, {"time": HOURS, "system_load": 61.25})
    with pytest.raises(InputError, match="another unit than MW"):
        with_others(tmp_path, path, "system_load")


def test_forecasts_under_our_name_keep_their_times_of_issue(tmp_path):
    issues = [
        pd.DataFrame(
            {"time": HOURS, "Issued At": HOURS.normalize() + hours * HOUR, "load_forecast": mw}
        )
        for hours, mw in [(-30, 50_000), (-10, 60_000), (30, 70_000)]
    ]
    table = with_others(tmp_path, write(tmp_path, pd.concat(issues)))
    assert set(table["load_forecast"]) == {60_000}


@pytest.mark.parametrize(
    ("frame", "command"),
    [
        (
            {"SETTLEMENTDATE": clocks("Etc/GMT-10"), "TOTALDEMAND": 7000, "RRP": 50.5},
            "'NAME=RRP\\*FACTOR' --column time_end=f.csv:SETTLEMENTDATE --timezone",
        ),
        (
            {"Time Stamp": clocks("Etc/GMT+5") + HOUR / 12, "LBMP": 50.5},
            "'time_end=f.csv:Time Stamp'",
        ),
        ({"GMTIntervalEnd": clocks("UTC"), "LMP": 50.5}, "time_end=f.csv:GMTIntervalEnd --out"),
        ({"Node": ["AECI"], "Value": "LMP", "HE 1": 5, "HE 2": 6}, "a column for each hour"),
    ],
)
def test_advice_on_other_markets_files(frame, command, tmp_path):
    with pytest.raises(InputError, match=command):
        import_data(write(tmp_path, frame))


@pytest.mark.parametrize(
    ("frame", "columns"),
    [
        ({"time": HOURS, "lmp_c_kwh": PRICES.iloc[:, 0].array / 10}, {}),
        ({"periodEnd": HOURS + HOUR, "LMP": PRICES.iloc[:, 0].array}, {}),
        ({"ENDTIME_GMT": clocks("UTC") + HOUR, "LMP": PRICES.iloc[:, 0].array}, {}),
        (
            {"Date (CDT)": HOURS.date, "Time": HOURS.time, "LMP": PRICES.iloc[:, 0].array},
            {"date": "Date (CDT)", "time": "Time"},
        ),
    ],
)
def test_naming_a_column_keeps_what_the_file_says(frame, columns, tmp_path):
    columns = columns | {"real_time_price": list(frame)[-1]}
    path = write(tmp_path, frame)
    table = with_others(tmp_path, path, "real_time_price", columns=columns, timezone="UTC")
    d.assert_same(table[d.ENERGY], PRICES)


@pytest.mark.parametrize("header", ["price_p_kwh", "Price (øre)", "Price (x100)"])
def test_naming_a_column_drops_no_unit(header, tmp_path):
    path = write(tmp_path, {"time": HOURS, header: 5.5})
    with pytest.raises(InputError, match="FACTOR"):
        with_others(tmp_path, path, "real_time_price", columns={"real_time_price": header})


def test_the_factor_for_pence_is_the_pound_s_rate(tmp_path):
    path = write(tmp_path, {"time": HOURS, "Price (p/kWh)": 8.0})
    columns = {"real_time_price": "Price (p/kWh)*1.25"}
    table = with_others(tmp_path, path, "real_time_price", columns=columns)
    assert set(table["real_time_price"]) == {100}
