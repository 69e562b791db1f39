"""Files that the user describes with --column."""

import shlex

import pandas as pd
import pytest

from cryptoas_gym import InputError, import_data
from tests.cryptoas_gym.importing import downloads as d

TABLE = d.market(d.AUTUMN)


def other_market(folder, table, names, rows):
    table.drop(columns=d.ENERGY).to_parquet(folder / "rest")
    for name, market in zip(d.ENERGY, ("rt", "da"), strict=True):
        body = [row for start, price in table[name].items() for row in rows(start, price)]
        d.save(folder / f"{market}.csv", [[n.format(market) for n in names], *body])
    return [folder / name for name in ("rt.csv", "da.csv", "rest")]


def eastern(start):
    return start.tz_convert("America/New_York")


OTHER_MARKETS = {
    "PJM": (
        ("datetime_beginning_utc", "pnode_name", "total_lmp_{}", "row_is_current"),
        lambda start, price: [
            (d.utc_end(start - d.HOUR), "WESTERN HUB", value, is_current)
            for value, is_current in [(1.5, False), (price, True)]
        ],
    ),
    "NYISO": (
        ("Start", "Name", "LBMP ($/MWHr)"),
        lambda start, price: [(f"{eastern(start):%m/%d/%Y %H:%M}", "WEST", price)],
    ),
    "by hour ending": (
        ("Date", "HE", "Price (cents/kWh)"),
        lambda start, price: [
            (
                f"{eastern(start):%F}",
                f"{eastern(start).hour + 1}{'*' * eastern(start).fold}",
                price / 10,
            )
        ],
    ),
    "by a range": (
        ("MTU (CET/CEST)", "Price [USD/MWh]"),
        lambda start, price: [
            (" - ".join(f"{t.tz_convert('CET'):%F %H:%M}" for t in (start, start + d.HOUR)), price)
        ],
    ),
}


@pytest.mark.parametrize("market", OTHER_MARKETS)
def test_the_command_that_a_refusal_prints_imports_another_market(market, tmp_path):
    paths = other_market(tmp_path, TABLE, *OTHER_MARKETS[market])
    with pytest.raises(InputError, match="unknown kind of file") as error:
        import_data(paths)
    assert "ERCOT" not in str(error.value)
    command = shlex.split(str(error.value).splitlines()[-1])
    assert command[:6] == ["cryptoas", "data", "import", *map(str, paths)]
    named = [command[at + 1].split("=") for at, word in enumerate(command) if word == "--column"]
    zone = "America/New_York" if "--timezone" in command else None
    imported = import_data(paths, columns=dict(named), timezone=zone, day_first=False)
    pd.testing.assert_frame_equal(imported, TABLE, check_like=True, check_freq=False)
    assert "origin" not in imported.attrs


def test_a_factor_converts_one_file_s_currency_and_the_zone_picks_a_node(tmp_path):
    paths = other_market(
        tmp_path,
        TABLE,
        ("Start", "Area", "Price (EUR/kWh)"),
        lambda start, price: [(str(start), "NO1", price / 1250), (str(start), "NO2", 1.5)],
    )
    header = "Price (EUR/kWh)"
    columns = {"time": "Start", "zone": "Area", "real_time_price": f"rt.csv:{header}*1.25"}
    with pytest.raises(InputError, match=r"(?s)da.csv.* is in EUR.*\*FACTOR"):
        import_data(paths, "NO1", columns=columns | {"day_ahead_price": f"da.csv:{header}"})
    columns["day_ahead_price"] = f"da.csv:{header}*1.25"
    d.assert_same(import_data(paths, "NO1", columns=columns), TABLE)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"realtime_price ": "x"}, "Did you mean 'real_time_price'"),
        ({"btc_price": "Last"}, "No file has .* btc_price=Last"),
        ({"btc_price": "Price*FACTOR"}, "a positive number"),
        ({"btc_price": " "}, "lacks a header"),
        ({"real_time_price": "Price", "time": "Date"}, "a row for each hour"),
    ],
)
def test_a_wrong_description_is_refused(columns, cause, tmp_path):
    d.save(tmp_path / "a.csv", [("Date", "Price"), *d.closes(TABLE)])
    with pytest.raises(InputError, match=cause):
        import_data(tmp_path, columns=columns, timezone="UTC")
