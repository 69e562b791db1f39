import hashlib
import io
import json
import os
import re
import warnings
from types import SimpleNamespace

import gymnasium
import numpy as np
import pandas as pd
import pytest

from cryptoas_gym import InputError, load_data
from cryptoas_gym.data import fetch, providers, web
from cryptoas_gym.data.download import cache_dir
from cryptoas_gym.tasks.registry import ENV_IDS
from tests.cryptoas_gym.data.sites import Sites, invent
from tests.cryptoas_gym.importing.downloads import save_workbook, zipped

ARCHIVES = {}


@pytest.fixture
def sites(loopback, monkeypatch):
    """The turn of 2024 into 2025, seen on 10 March 2025."""

    def serve(start="2024-12-29", end="2025-01-04", now="2025-03-10"):
        loopback.answer = Sites(invent(start, end), loopback.url)
        loopback.answer.published[pd.Timestamp(now).year] = f"{now}T00:00:00-06:00"
        monkeypatch.setattr(fetch, "_now", lambda: pd.Timestamp(now, tz="UTC") + pd.Timedelta("9h"))
        return loopback.answer.table

    loopback.serve, loopback.table = serve, serve()
    loopback.fetch = lambda *years, **more: fetch.fetch_data(years, server=loopback.url, **more)
    return loopback


def assert_holds(table, expected):
    assert table.index.equals(expected.index)
    np.testing.assert_allclose(table[expected.columns], expected, rtol=1e-9)


def test_two_years_from_the_command(sites, cryptoas, tmp_path):
    sites.answer.page_size = 100
    out = tmp_path / "west.parquet"
    command = ("data", "fetch", 2025, 2024, "--server", f"{sites.url}/", "--out", out)
    done = cryptoas(*command)
    assert done.returncode == 0, done.stderr
    table = load_data(out)
    assert_holds(table, sites.table)
    assert (table.attrs["origin"], table.attrs["zone"]) == ("real", "LZ_WEST")
    for terms in ("CC BY-NC", "public domain", "ercot.com/help/terms", "robots.txt"):
        assert (done.stdout + done.stderr).count(terms) == 1
    assert "from the package's list of ERCOT's reserve deployments" in done.stdout
    assert "Left out" not in done.stdout
    assert [note for note in table.attrs["notes"] if "table's end" in note]
    shown = cryptoas("data", "show", out).stdout
    assert "CC BY-NC" in shown
    assert f"{sites.url}/misdownload/servlets/mirDownload?doclookupId=13061-2024-new" in shown
    assert "read on 2025-03-10" in shown
    sites.asked.clear()
    assert "--force" in cryptoas(*command).stderr
    assert not sites.asked


@pytest.fixture
def year(sites):
    """All of 2024, so that its pieces can be closed. Its archives are made once."""
    sites.table = sites.serve("2024-01-01")
    whole = sites.answer.archive
    sites.answer.archive = lambda *key: ARCHIVES.get(key) or ARCHIVES.setdefault(key, whole(*key))
    return sites


def unquoted(body):
    """ERCOT's rows alone, with plain numbers, so that a cut leaves a number that can be read."""
    rows = pd.read_csv(io.BytesIO(body), thousands=",")
    return rows[rows["Balancing Authority"] == "ERCO"].to_csv(index=False).encode()


def test_only_whole_replies_are_kept_as_closed(year):
    lines = unquoted(year.answer.balance(2024, True)).splitlines(keepends=True)
    query = {"assets": "btc", "frequency": "1d", "page_size": 1000, "start_time": "2023-12-31"}
    days = year.answer.metrics(query | {"end_time": "2024-11-30"})
    short = Sites(year.table.loc[:"2024-12-15"], year.url).archive("13060", 2024)
    year.faults = {"Jul_Dec": [b"".join(lines[:900])[:-3]], "asset-m": [days], "13060-": [short]}
    table = year.fetch(2024)
    assert_holds(table.dropna(subset="system_load"), year.table.iloc[: 4367 + 898])
    assert str(table.attrs["notes"]).count("The next run asks for it again") == 3
    year.asked.clear()
    assert_holds(year.fetch(2024), year.table.loc["2024"])
    assert len(year.asked) == 4  # those three, and one list
    year.asked.clear()
    hub = year.fetch(2024, zone="hb_west")
    assert not year.asked
    assert_holds(hub, year.table.loc["2024", ["real_time_price", "day_ahead_price"]] + 7)


@pytest.mark.parametrize("restyle", [bytes, unquoted])
def test_no_cut_of_the_eia_s_last_row_gives_a_wrong_value(sites, restyle):
    body = b"".join(restyle(sites.answer.balance(2024, True)).splitlines(keepends=True)[:6])
    for end in range(body.rindex(b"ERCO"), len(body)):
        if body[end:] == b'"\n':  # an open quote: the whole reply is refused
            continue
        client = SimpleNamespace(get=lambda *_, end=end: body[:end], address=str)
        load = pd.read_csv(io.BytesIO(providers._read_eia(client, "", None)))["system_load"]
        assert load.tolist() == sites.table["system_load"].tolist()[: max(len(load), 4)]


def test_a_cache_of_version_0_2_is_used_where_whole_and_heals_where_not(year):
    year.table.loc["2024-12-05":"2024-12-06", "system_load"] = np.nan  # the EIA's own gap
    expected = year.fetch(2024)
    (folder,) = cache_dir().iterdir()
    folder = folder.rename(cache_dir() / "fetched-from-127.0.0.1")
    for path in folder.glob("*.json"):
        record, kept = json.loads(path.read_text()), path.with_suffix("")
        if "Jan_Jun" in path.name or "bitcoin" in path.name:
            kept.write_bytes(b"".join(kept.read_bytes().splitlines(keepends=True)[:200]))
        elif "DAMASMCPC" in path.name:
            kept.write_bytes(zipped({"error.txt": "Report not available"}))
        del record["missing_hours"]
        record["sha256"] = hashlib.sha256(kept.read_bytes()).hexdigest()
        path.write_text(json.dumps(record))
    year.asked.clear()
    pd.testing.assert_frame_equal(year.fetch(2024), expected)
    assert len(year.asked) == 4
    assert not re.search("1306|Jul_Dec", re.sub(r"&_\d+", "", str(year.asked)))


def test_the_year_so_far_is_downloaded_again_when_there_is_a_newer_archive(sites):
    sites.fetch(2025)
    sites.asked.clear()
    sites.fetch(2025)
    assert not [path for path in sites.asked if "mirDownload" in path]
    assert re.search(r"reportTypeId=13061&_\d{10}$", sites.asked[0])  # past ERCOT's own cache
    (path,) = cache_dir().glob("*/DAMASMCPC_2025.zip")
    path.write_bytes(b"damaged")
    assert_holds(sites.fetch(2025), sites.table.loc["2025"])
    later = sites.serve(end="2025-01-06", now="2025-03-17")
    assert_holds(sites.fetch(2025), later.loc["2025"])


def test_an_interrupted_run_keeps_what_it_finished(sites):
    sites.faults["asset-metrics"] = [(503, {})] * 5
    with pytest.raises(InputError, match=r"asset-metrics.*503.*5 tries.*run the command again"):
        sites.fetch(2025)
    assert sites.waits == [0.5, 1, 2, 4]
    sites.asked.clear()
    assert_holds(sites.fetch(2025), sites.table.loc["2025"])
    assert "mirDownload" not in str(sites.asked)


def test_a_past_year_with_a_hole_still_opens_when_the_site_is_down(sites):
    sites.fetch(2024)
    sites.answer = lambda path: None
    table = sites.fetch(2024)
    assert_holds(table, sites.table.loc["2024"])
    assert "uses an earlier copy" in str(table.attrs["notes"])


def test_servers_that_differ_in_port_or_path_share_no_cache(sites):
    sites.fetch(2025)
    (folder,) = cache_dir().iterdir()
    others = ["http://127.0.0.1:1", f"{sites.url}/b", sites.answer.own_url]
    assert fetch._folder(f"{sites.url}/") == folder
    old = folder.rename(cache_dir() / "fetched-from-127.0.0.1")
    assert len({old, folder, *map(fetch._folder, others)}) == 5


@pytest.mark.parametrize(
    "fault", [(404, {}), (403, {}), (500, {}), b"a,b\n1,2\n", b"<html>", b"", b"\xff\n\xfe"]
)
def test_the_table_is_written_without_load_when_the_eia_fails(sites, fault):
    sites.faults["EIA930"] = [fault] * 5
    table = sites.fetch(2024)
    assert_holds(table, sites.table.loc["2024"].drop(columns=["system_load", "load_forecast"]))
    assert "system_load" not in table
    assert re.search("Could not fetch .*EIA930.*without that load", str(table.attrs["notes"]))
    sites.faults.clear()
    assert_holds(sites.fetch(2024), sites.table.loc["2024"])


@pytest.mark.parametrize("status", [200, 400, 403, 429])
def test_a_refusal_gives_the_provider_s_own_reason(sites, status):
    serve, reason = sites.answer, "Requested metric 'HashRate' is not available."
    refusal = json.dumps({"error": {"type": "forbidden", "message": f"\x1b{reason}"}}).encode()
    sites.answer = lambda path: refusal if "asset-metrics" in path else serve(path)
    sites.faults["asset-metrics"] = [(status, {})] * 5
    with pytest.raises(InputError, match=f'says "{reason}"') as error:
        sites.fetch(2024)
    assert "United States" not in str(error.value)


def test_passing_faults_and_redirects(sites):
    moved = sites.answer.own_url + "/misapp/servlets/IceDocListJsonWS?reportTypeId=13060"
    sites.faults = {
        "asset-metrics": [(429, {"Retry-After": 6}), (502, {"Retry-After": "soon"})],
        "13061-2024": ["cut off"],
        "reportTypeId=13060": [(302, {"Location": moved})],
    }
    assert_holds(sites.fetch(2024), sites.table.loc["2024"])
    assert sites.waits == [0.5, 6, 1]


@pytest.mark.parametrize(
    ("part", "fault", "cause"),
    [
        ("reportTypeId", (403, {}), "403.*outside the United States.*--with"),
        ("reportTypeId", (429, {"Retry-After": 3600}), "Too Many Requests.*3,600 s"),
        ("reportTypeId", (302, {"Location": "/?reportTypeId"}), "404"),
        ("reportTypeId", b'{"error": 1}', "not ERCOT's list.*lacks"),
        ("reportTypeId", b'{"ListDocsByRptTypeRes": {"DocumentList": []}}', "no archive of 2024"),
        ("mirDownload", b"\n<!DOCTYPE html><p>Maintenance", r"web page \(HTML\)"),
        ("mirDownload", b"PK\x03\x04 and no more", "cut off or damaged"),
        ("mirDownload", zipped({"a.csv": "Error: no such report"}), "no such report"),
        ("mirDownload", zipped({"a.txt": "Try later"}), "not RTMLZHBSPP_2024.zip"),
        ("asset-metrics", b'{"data": []}', "no day has all"),
        ("asset-metrics", b"[]", "not a page of Coin Metrics"),
        ("asset-metrics", b'{"data": [], "next_page_token": "a"}', "never end"),
    ],
)
def test_a_useless_reply_is_explained_and_not_kept(sites, part, fault, cause):
    sites.faults[part] = [fault] * 2
    with pytest.raises(InputError, match=cause):
        sites.fetch(2024)
    assert not sites.waits
    sites.faults.clear()
    assert_holds(sites.fetch(2024), sites.table.loc["2024"])


def test_an_endless_reply_is_cut_short(sites, monkeypatch):
    monkeypatch.setattr(web, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="larger than"):
        sites.fetch(2024)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([2010], "2011 to 2025"),
        ([2026], "no year 2026"),
        ([2022, 2024], "2022 2023 2024"),
        ([2024, "--zone", "LZ_WSET"], "Did you mean 'LZ_WEST'"),
        ([2024, "--with", "absent.csv"], "absent.csv"),
        ([2024, "--out", "table.txt"], ".parquet"),
        ([2024, "--server", "127.0.0.1"], "--server must be"),
    ],
)
def test_bad_input_fails_before_any_request(sites, cryptoas, tmp_path, arguments, cause):
    failed = cryptoas(
        "data", "fetch", "--server", sites.url, "--out", tmp_path / "a.csv", *arguments
    )
    assert (failed.returncode, sites.asked) == (1, [])
    assert cause in failed.stderr


def test_your_own_series_are_not_fetched(sites, tmp_path):
    days = pd.date_range("2024-12-01", "2025-01-31", name="date")
    pd.DataFrame({"hashprice": 55.5}, days).to_csv(tmp_path / "own.csv")
    (tmp_path / "prices.zip").write_bytes(sites.answer.archive("13060", 2024))
    said = []
    table = sites.fetch(2024, with_files=list(tmp_path.glob("*.*")), say=said.append)
    assert_holds(table, sites.table.loc["2024"].drop(columns="btc_price").assign(hashprice=55.5))
    assert not [path for path in sites.asked if "asset-metrics" in path or "13060" in path]
    assert "Coin Metrics" not in str([said, table.attrs["sources"]])
    assert "own.csv" in table.attrs["sources"][-1]["address"]
    with pytest.raises(InputError, match="No hour of 2025"):
        sites.fetch(2024, 2025, with_files=[tmp_path / "prices.zip"])


@pytest.mark.parametrize("own", [False, True])
def test_program_prices_in_a_workbook_with_its_header_on_row_8(sites, tmp_path, own):
    rows = pd.read_csv(io.BytesIO(sites.answer.archive("13091", 2024)), compression="zip")
    body = rows.to_numpy().tolist()
    titles = [[], ["Historical DAM Clearing Prices for Capacity"], *[[]] * 4, ["Prices in $/MW"]]
    sheet = [*titles, list(rows), *body[:5], [], *body[5:]]
    book = save_workbook(tmp_path / "a.xlsx", Prices=sheet, Later=[])
    sites.faults["13091-2024"] = [zipped({"DAMASMCPC_2024.xlsx": book.read_bytes()})]
    expected = sites.table.loc["2024"]
    if own:  # the user's price replaces that one alone
        expected = expected.assign(rrs_price=3.25)
        expected[["rrs_price"]].to_csv(tmp_path / "own.csv")
    assert_holds(sites.fetch(2024, with_files=[tmp_path / "own.csv"] * own), expected)


def test_an_archive_with_a_wrong_central_directory(sites):
    packed = bytearray(sites.answer.archive("13061", 2024))
    at = packed.rindex(b"PK\x01\x02")
    packed[at + 16 : at + 28] = bytes(range(1, 13))
    sites.faults["13061-2024"] = [bytes(packed)]
    assert_holds(sites.fetch(2024), sites.table.loc["2024"])


def test_load_starts_in_july_2015_and_never_shortens_a_table(sites):
    expected = sites.serve("2015-06-29", "2015-07-03")
    table = sites.fetch(2015)
    expected.loc[:"2015-06-30", ["system_load", "load_forecast"]] = np.nan
    assert_holds(table, expected)
    assert "none for 48 hours (2015-06-29" in str(table.attrs["notes"])
    sites.serve("2011-03-12", "2011-03-15")
    sites.asked.clear()
    assert "system_load" not in sites.fetch(2011)
    assert "EIA" not in str(sites.asked)


def test_gaps_in_load_are_filled_from_earlier_hours(sites):
    served = sites.serve("2024-11-01", "2024-11-12")
    expected = served["system_load"].copy()
    for rows, earlier in (
        (np.r_[5:7], [4, 4]),
        (np.r_[40:50], np.r_[16:26]),
        (np.r_[220:250], np.r_[52:82]),
    ):
        served.loc[served.index[rows], "system_load"] = np.nan
        expected.iloc[rows] = expected.to_numpy()[earlier]
    table = sites.fetch(2024)
    assert_holds(table, expected.to_frame())
    assert "system_load: filled 2 hours (2024-11-01 05:00 CDT" in str(table.attrs["notes"])


def test_a_half_year_that_is_not_published_yet(sites):
    sites.faults["EIA930"] = [(404, {})]
    assert "system_load" not in sites.fetch(2025)


def test_a_listed_summer_has_its_deployments_and_peak(sites):
    sites.serve("2023-08-10", "2023-08-11")
    table = sites.fetch(2023)
    assert table.index[table["coincident_peak"] == 1].hour.tolist() == [16]
    assert table["ecrs_deployment"].any()


def test_a_later_year_runs_on_every_task(sites):
    sites.serve("2026-05-31", "2026-07-02", now="2026-07-05")
    table = sites.fetch(2026)
    assert "have no marked peak" in str(table.attrs["notes"])
    for env_id in ENV_IDS.values():
        with warnings.catch_warnings(record=True, action="always") as said:
            env = gymnasium.make(env_id, data=table, period="all")
        assert all("never deployed" in str(warning.message) for warning in said)
        env.reset(seed=0)
        assert np.isfinite(env.step(env.action_space.high)[1])


@pytest.mark.skipif(not os.environ.get("CRYPTOAS_LIVE"), reason="set CRYPTOAS_LIVE=1 to go online")
def test_the_live_sites(tmp_path, monkeypatch):
    """About 120 MB. The expected figures come from other copies of the same sources."""
    monkeypatch.setenv("CRYPTOAS_DATA_DIR", str(tmp_path))
    table = fetch.fetch_data([2023])
    assert len(table) == 8760
    expected = {"real_time_price": 59.44, "day_ahead_price": 64.68, "reg_up_price": 26.79}
    expected |= {"hashprice": 74.89, "system_load": 51_007.2}
    assert table[list(expected)].mean().to_dict() == pytest.approx(expected, rel=0.01)
