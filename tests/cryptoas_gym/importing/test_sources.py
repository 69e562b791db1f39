"""What providers hand out: Bitcoin's figures, replies of APIs, and price corrections."""

import json
from datetime import UTC, datetime, time

import numpy as np
import pytest

from cryptoas_gym import InputError, import_data
from cryptoas_gym.events import with_listed_events
from cryptoas_gym.importing import replies
from tests.cryptoas_gym.importing import downloads as d

TABLE = d.market(d.AUTUMN)
DAYS = [(int(datetime.combine(day, time(), UTC).timestamp()), p) for day, p in d.closes(TABLE)]


def write(path, content):
    if path.suffix == ".json":
        path.write_text(json.dumps(content, default=str, indent=len(path.stem) % 2 or None))
        return path
    return d.save(path, content)


def binance(step):
    """Only the bar that ends at midnight has the day's close."""
    bars = [
        (t, p if t + step == s + 86400 else 1.5) for s, p in DAYS for t in range(s, s + 86400, step)
    ]
    return [
        [t * 1000, "1", "2", "1", str(p), "3", (t + step) * 1000 - 1, *"44440"] for t, p in bars
    ]


KRAKEN = [[s, "1", "2", "1", str(p), "1", "1", 9] for s, p in DAYS]
UNFINISHED = [DAYS[-1][0] + 86400, "1", "1", "1", "no close yet", "1", "1", 9]
BITCOIN = {
    "binance.json": binance(86400),
    "BTCUSDT-4h.csv": binance(14400),
    "klines.csv": [("open_time", "open", "high", "low", "close"), *(b[:5] for b in binance(86400))],
    "kraken.json": {
        "error": [],
        "result": {"XXBTZUSD": [*KRAKEN, UNFINISHED], "last": DAYS[-1][0]},
    },
    "XBTUSD_1440.csv": [bar[:7] for bar in KRAKEN],
    "fred.csv": [("DATE", "CBBTCUSD"), ("2023-10-30", "."), *d.closes(TABLE)],
    "fred.json": {
        "units": "lin",
        "observations": [
            {"realtime_start": "2025-01-01", "date": day, "value": str(price)}
            for day, price in d.closes(TABLE)
        ],
    },
    "mempool.json": {
        "prices": [
            {"time": s + hour * 3600, "EUR": -1, "USD": p if hour == 24 else 1.5}
            for s, p in DAYS
            for hour in range(1, 25)
        ],
        "exchangeRates": {"USDEUR": 0.9},
    },
    "coingecko.json": {
        "prices": [[(s + 86400) * 1000, p] for s, p in DAYS],
        "market_caps": [[1, 2]],
    },
    "blockchain.json": {
        "name": "Market Price (USD)",
        "unit": "USD",
        "period": "day",
        "values": [{"x": s, "y": p} for s, p in DAYS],
    },
    "coin_metrics.json": {
        "data": [
            {"asset": "btc", "time": f"{day}T00:00:00.000000000Z", "PriceUSD": str(price)}
            for day, price in d.closes(TABLE)
        ]
    },
}


@pytest.mark.parametrize("name", BITCOIN)
def test_bitcoin_from_each_source(name, tmp_path):
    d.assert_same(
        d.import_with_rest([write(tmp_path / name, BITCOIN[name])], TABLE, d.yahoo), TABLE
    )


@pytest.mark.parametrize("as_records", [True, False])
def test_a_change_of_difficulty_holds_from_the_next_utc_day(as_records, tmp_path):
    changes = [[DAYS[1][0] + 5000, 2016, 6e13, 1.2], [DAYS[1][0] - 1_200_000, 0, 5e13, 1.0]]
    records = [dict(zip(("time", "height", "difficulty"), c, strict=False)) for c in changes]
    reply = {"hashrates": [{"timestamp": 1, "avgHashrate": 2}], "difficulty": records}
    path = write(tmp_path / "d.json", reply if as_records else changes)
    difficulty = np.where(TABLE.index >= "2023-11-05 00:00Z", 6e13, 5e13)
    hashprice = TABLE["btc_price"] * 6.25 * 86400e15 / (difficulty * 2**32)
    d.assert_same(d.import_with_rest([path], TABLE, d.hashprice), TABLE.assign(hashprice=hashprice))


def pages(layout, size):
    names, *rows = layout(TABLE)
    rows = [[{"Y": True, "N": False}.get(cell, cell) for cell in row] for row in rows[::-1]]
    parts = [rows[start : start + size] for start in range(0, len(rows), size)]
    return [
        {
            "_meta": {"totalPages": len(parts), "currentPage": page, "query": {"parameters": {}}},
            "fields": [{"name": name[0].lower() + name[1:]} for name in names],
            "data": part,
            "_links": {"self": [{"href": "x"}]},
        }
        for page, part in enumerate(parts, 1)
    ]


@pytest.mark.parametrize("layout", [d.real_time_report, d.day_ahead_report, d.ancillary_report])
def test_pages_of_ercot_s_api_in_files_a_list_or_lines(layout, tmp_path):
    own = pages(layout, 43)
    files = [write(tmp_path / f"{n}.json", page) for n, page in enumerate(own)]
    (tmp_path / "lines").write_text("\n".join(json.dumps(p, default=str) for p in own), "utf-16")
    for paths in (files, [write(tmp_path / "all.json", own)], [tmp_path / "lines"]):
        d.assert_same(d.import_with_rest(paths, TABLE, layout), TABLE)
    with pytest.raises(InputError, match=f"page {len(own)} is missing"):
        d.import_with_rest(files[:-1], TABLE, layout)


@pytest.mark.parametrize("orient", ["records", "split", "table", "lines"])
def test_a_frame_saved_as_json(orient, tmp_path):
    how = {"orient": "records", "lines": True} if orient == "lines" else {"orient": orient}
    TABLE.reset_index().to_json(tmp_path / "t.json", date_format="iso", index=False, **how)
    d.assert_same(import_data(tmp_path / "t.json"), TABLE)


def test_indented_replies_one_after_another_with_python_s_nan(tmp_path):
    own = [page | {"note": float("nan")} for page in pages(d.day_ahead_report, 43)]
    (tmp_path / "all").write_text("".join(json.dumps(p, default=str, indent=2) for p in own))
    d.assert_same(d.import_with_rest([tmp_path / "all"], TABLE, d.day_ahead_report), TABLE)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"data": [[1, 2], [3', "cut off or damaged .*JSON"),
        ("[" * 5000, "cut off or damaged .*JSON"),
        ('{"error": ["EQuery:Unknown asset pair"]}', "no list of records.*Unknown asset"),
        ('{"fields": ["date", "close"], "data": [["2023-01-01"]]}', "row 1: .* 2 fields"),
        ('{"fields": 5, "data": [{}, 7]}', "row 1"),
        ('[{"date": "2023-01-01", "close": {"usd": 1}}]', "row 1: .* is not a number"),
        ('{"padding": "' + "x" * 9000 + '"}', "too large"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_json_is_named_with_its_cause(content, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(replies, "MAX_BYTES", 8000)
    (tmp_path / "bad.json").write_text(content)
    with pytest.raises(InputError, match=f"bad.json.*{cause}"):
        import_data(tmp_path)


def correction(path, *rows):
    names = "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
    lines = [
        f"11/04/2023,{hour},4,LZ_WEST,{kind},0,{price},11/{day}/2023 16:00:00,N"
        for hour, kind, price, day in rows
    ]
    path.write_text(
        "\n".join([f"{names}SPPOriginal,SPPCorrected,PriceCorrectionTime,DSTFlag", *lines, ""])
    )
    return path


def test_the_latest_correction_of_the_price_that_load_pays_is_applied(tmp_path):
    fourth = TABLE["real_time_price"].iloc[0] + 1
    late = correction(tmp_path / "a", (1, "LZEW", fourth + 40, 15), (2, "LZ", 999, 15))
    early = correction(tmp_path / "b", (1, "LZEW", 5, 14), (1, "LZ", 6, 14))
    expected = TABLE.copy()
    expected.iloc[0, 0] += 10
    d.assert_same(import_data([late, *d.full_set(tmp_path, TABLE), early]), expected)
    rival = correction(tmp_path / "c", (1, "LZEW", 7, 15))
    with pytest.raises(InputError, match="neither is later"):
        import_data([late, rival, *d.full_set(tmp_path, TABLE)])
    with pytest.raises(InputError, match="only the hour's mean"):
        import_data([late, d.save(tmp_path / "t", d.own_table(TABLE))])


@pytest.mark.parametrize(
    ("name", "columns", "which"),
    [
        ("day_ahead_price", ("SettlementPoint", "SPPOriginal", "SPPCorrected"), d.ZONE),
        ("rrs_price", ("ASType", "MCPCOriginal", "MCPCCorrected"), "RRS"),
    ],
)
def test_corrections_of_the_day_ahead_market(name, columns, which, tmp_path):
    rows = [("DeliveryDate", "DeliveryHour", *columns, "PriceCorrectionTime", "DSTFlag")]
    rows += [(day, 2, which, 1.5, 77.5, "11/14/2023 10:00:00", "Y") for day in ["11/05/2023"]]
    expected = TABLE.copy()
    expected.loc[TABLE.index[26], name] = 77.5
    paths = [d.save(tmp_path / "c", rows), *d.full_set(tmp_path, TABLE)]
    d.assert_same(import_data(paths), expected)


def test_ercot_s_prices_get_the_listed_events_and_can_still_be_extended(tmp_path):
    table = d.market("2023-08-09", 3)
    expected = with_listed_events(table)
    assert expected["coincident_peak"].sum() == 1 and expected["ecrs_deployment"].any()
    first = import_data(d.full_set(tmp_path, table[:30])).assign(system_load=60_000.0)
    first.to_parquet(tmp_path / "first")
    whole = import_data([tmp_path / "first", *d.full_set(tmp_path, table[30:])])
    assert whole.pop("system_load").count() == 30
    d.assert_same(whole, expected)
    table[[]].assign(ecrs_deployment=0.5).to_parquet(tmp_path / "mine")
    own = import_data([tmp_path / "mine", *d.full_set(tmp_path, table)])
    d.assert_same(own, expected.assign(ecrs_deployment=0.5))
