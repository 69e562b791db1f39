import io
import os
import warnings
import zipfile

import gymnasium
import numpy as np
import pandas as pd
import pytest

from cryptoas_gym import InputError, load_data
from cryptoas_gym.data import fetch, web
from cryptoas_gym.data.download import cache_dir
from cryptoas_gym.tasks.registry import ENV_IDS
from tests.cryptoas_gym.data.sites import Sites, invent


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
    for terms in ("CC BY-NC", "public domain", "ercot.com/help/terms"):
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


def test_closed_years_are_cached_and_the_year_so_far_is_not(sites):
    sites.fetch(2024, 2025)
    sites.asked.clear()
    hub = sites.fetch(2024, zone="hb_west")
    assert not sites.asked
    assert_holds(hub, sites.table.loc["2024", ["real_time_price", "day_ahead_price"]] + 7)
    sites.fetch(2025)
    assert not [path for path in sites.asked if "mirDownload" in path]  # none is newer
    later = sites.serve(end="2025-01-06", now="2025-03-17")
    assert_holds(sites.fetch(2025), later.loc["2025"])


def test_a_year_cached_before_its_end_or_damaged_is_fetched_again(sites):
    sites.serve(end="2024-12-31", now="2024-12-31")
    sites.fetch(2024)
    whole = sites.serve().loc["2024"]
    assert_holds(sites.fetch(2024), whole)
    (path,) = cache_dir().glob("*/DAMASMCPC_2024.zip")
    path.write_bytes(b"damaged")
    sites.asked.clear()
    assert_holds(sites.fetch(2024), whole)
    assert [path for path in sites.asked if "13091" not in path] == []


def test_an_interrupted_run_keeps_what_it_finished(sites):
    sites.faults["Jul_Dec"] = [(503, {})] * 5
    with pytest.raises(InputError, match=r"Jul_Dec.*503.*5 tries.*run the command again"):
        sites.fetch(2024)
    assert sites.waits == [0.5, 1, 2, 4]
    sites.asked.clear()
    assert_holds(sites.fetch(2024), sites.table.loc["2024"])
    assert len(sites.asked) == 1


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
        ("reportTypeId", (429, {"Retry-After": 3600}), "too many requests.*3,600 s"),
        ("reportTypeId", (302, {"Location": "/?reportTypeId"}), "404"),
        ("reportTypeId", b'{"error": 1}', "not ERCOT's list.*lacks"),
        ("reportTypeId", b'{"ListDocsByRptTypeRes": {"DocumentList": []}}', "no archive of 2024"),
        ("mirDownload", b"\n<!DOCTYPE html><p>Maintenance", r"web page \(HTML\)"),
        ("mirDownload", b"PK\x03\x04 and no more", "not a whole ZIP"),
        ("asset-metrics", b'{"data": []}', "no day has all"),
        ("asset-metrics", b"[]", "not a page of Coin Metrics"),
        ("asset-metrics", b'{"data": [], "next_page_token": "a"}', "never end"),
        ("EIA930", b"a,b\n1,2\n", "not an EIA-930 file"),
        ("EIA930", (404, {}), "404.*system_load"),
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


@pytest.mark.parametrize("workbook", [False, True])
def test_your_own_program_price_replaces_that_one_alone(sites, tmp_path, workbook):
    if workbook:
        packed = io.BytesIO()
        rows = pd.read_csv(io.BytesIO(sites.answer.archive("13091", 2024)), compression="zip")
        with zipfile.ZipFile(packed, "w") as archive, archive.open("a.xlsx", "w") as member:
            rows.to_excel(member, index=False)
        sites.faults["13091-2024"] = [packed.getvalue()]
    expected = sites.table.loc["2024"].assign(rrs_price=3.25)
    expected[["rrs_price"]].to_csv(tmp_path / "own.csv")
    assert_holds(sites.fetch(2024, with_files=[tmp_path / "own.csv"]), expected)


def test_load_starts_in_july_2015_and_never_shortens_a_table(sites):
    expected = sites.serve("2015-06-29", "2015-07-03")
    table = sites.fetch(2015)
    expected.loc[:"2015-06-30", ["system_load", "load_forecast"]] = np.nan
    assert_holds(table, expected)
    assert "has none for 48 h from 2015-06-29" in str(table.attrs["notes"])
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
    assert "system_load: filled 2 h from 2024-11-01 05:00 CDT" in str(table.attrs["notes"])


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
