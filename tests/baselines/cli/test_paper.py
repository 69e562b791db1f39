import json

import numpy as np
import pandas as pd
import pytest

from baselines.paper import offline, online, risk
from baselines.paper.setting import Dates

NAMES = ["risk", "regulation", "offline", "online"]


def write_table(path, first, end):
    times = pd.date_range(first, end, freq="h", tz="America/Chicago", inclusive="left", name="time")
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"btc_price": 12_000.0, "day_ahead_price": 40.0}, times)
    table["real_time_price"] = rng.lognormal(3.6, 0.6, len(times))
    for name in ("non_spin", "reg_up", "reg_down"):
        table[f"{name}_price"] = rng.lognormal(2.5, 0.5, len(times))
    table.attrs["origin"] = "simulated"
    table.to_parquet(path)
    return path


def test_no_name_runs_all_four(cryptoas, tmp_path, monkeypatch):
    # Less of the same work, to keep the test short.
    monkeypatch.setattr(risk, "SEASON", Dates(risk.SEASON.start, risk.SEASON.weeks()[1].end))
    monkeypatch.setattr(risk, "FRONTIER", [0.0, risk.RISK_AVERSION])
    monkeypatch.setattr(offline, "ITERATIONS", 50)
    monkeypatch.setattr(online, "SEASON", online.SEASON.weeks()[0])
    monkeypatch.setattr(online, "DAYS", 7)
    monkeypatch.setattr(online, "CLAIMED_DAY", 4)
    monkeypatch.chdir(tmp_path)
    done = cryptoas("paper", "--data", write_table("t.parquet", "2020-03-25", "2022-08-31"))
    assert done.returncode == 0, done.stderr

    folder = tmp_path / "results" / "paper"
    for name in [*NAMES, *(f"{name}_spread" for name in NAMES), "cost_regions", "ssgd_path"]:
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    for name in NAMES:
        report = json.loads((folder / f"{name}.json").read_text("utf-8"))
        cases = pd.read_csv(folder / f"{name}.csv")
        assert report["format"] == 1 and len(report["cases"]) == len(cases)
        assert f"{name}, on simulated data" in done.stdout
        assert {claim["sample"] for claim in report["claims"]} == {"in-sample", "out-of-sample"}
        for claim in report["claims"]:
            figures = cases.loc[cases["sample"] == claim["sample"], claim["column"]]
            assert claim["median"] == pytest.approx(figures.median())
            assert claim["claim"] in done.stdout
            assert f"{claim['passed']}/{len(figures)}" in done.stdout

    # The plotted series tell the same story as the cases.
    plotted = pd.read_csv(folder / "risk_hourly.csv")["paper_profit_at_0.0004"]
    case = pd.read_csv(folder / "risk.csv").iloc[0]
    assert len(plotted) == 168
    assert plotted.mean() == pytest.approx(case["averse_profit_per_hour"])
    assert plotted.var(ddof=0) == pytest.approx(case["averse_variance"])


def test_one_experiment_needs_only_its_own_dates(cryptoas, tmp_path):
    table = write_table(tmp_path / "may.parquet", "2020-04-28", "2020-05-08")
    refused = cryptoas("paper", "--data", table, "--out", tmp_path / "out")
    assert refused.returncode == 1 and "2022-05-25 to 2022-08-30" in refused.stderr
    assert not (tmp_path / "out").exists()

    done = cryptoas("paper", "regulation", "--data", table, "--out", tmp_path / "out")
    assert done.returncode == 0
    assert [path.name for path in (tmp_path / "out").glob("*.json")] == ["regulation.json"]

    blocked = cryptoas("paper", "regulation", "--data", table, "--out", table)
    assert blocked.returncode == 1 and "--out" in blocked.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "cryptoas data download"),
        (["online", "--data", "simulated"], "2021-12-01 to 2022-03-31"),
        (["ofline"], "risk, regulation, offline, online"),
        (["risk", "--data", "absent.csv"], "absent.csv"),
    ],
)
def test_bad_input_prints_its_cause_alone(cryptoas, tmp_path, arguments, cause):
    done = cryptoas("paper", *arguments, "--out", tmp_path / "out")
    assert done.returncode == 1 and done.stdout == ""
    assert done.stderr.startswith("Error: ") and cause in done.stderr
