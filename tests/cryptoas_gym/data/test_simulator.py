import json

import numpy as np
import pandas as pd
import pytest
from simulator_fit import fit

from cryptoas_gym import InputError, load_data, simulate_market
from cryptoas_gym.data.simulator import PARAMETERS, SIMULATORS, _autoregression
from cryptoas_gym.table import SITE_COLUMNS, table_hash
from scripts.fit_simulator import event_statistics, fit_calm, load_statistics


@pytest.mark.parametrize("source", ["simulated", "simulated:1"])
def test_it_matches_the_real_years(source):
    table = load_data(source)
    assert (len(table), str(table.index[0])) == (43_848, "2028-01-01 00:00:00-06:00")
    price, reserve, ranks = table["real_time_price"], table["non_spin_price"], table.rank()
    assert price.median() == pytest.approx(32.5, rel=0.15)
    assert price.quantile(0.99) == pytest.approx(610, rel=0.3)
    assert (price > 60).mean() == pytest.approx(0.255, abs=0.04)
    assert (price < 0).mean() == pytest.approx(0.088, abs=0.03)
    assert reserve.median() == pytest.approx(3.0, rel=0.25)
    assert reserve.quantile(0.99) == pytest.approx(304, rel=0.45)
    assert ranks["real_time_price"].corr(ranks["day_ahead_price"]) == pytest.approx(0.79, abs=0.05)
    assert ranks["real_time_price"].autocorr(1) == pytest.approx(0.90, abs=0.05)
    assert ranks["real_time_price"].autocorr(24) == pytest.approx(0.48, abs=0.08)
    assert table["hashprice"].median() == pytest.approx(70, rel=0.25)
    assert np.log(table[["hashprice", "btc_price"]]).diff().corr().iloc[0, 1] > 0.6


def test_correlations_and_events_are_like_the_real_ones(ercot):
    real, simulated = load_data("ercot")["2022":"2023"], load_data("simulated")
    prices = [c for c in real if c.endswith("_price") and c not in ("btc_price", "ecrs_price")]
    correlations = [table[prices].corr("spearman") for table in (simulated, real)]
    np.testing.assert_allclose(*correlations, atol=0.08)
    counts = [event_statistics(table).filter(like="a year") for table in (simulated, real)]
    np.testing.assert_allclose(*counts, rtol=0.35)


def test_events_cluster_in_dear_hours():
    table = load_data("simulated")
    dear = table["real_time_price"] > table["real_time_price"].quantile(0.98)
    for product in ("rrs", "non_spin", "ecrs"):
        rates = table[f"{product}_deployment"]
        assert rates[dear].mean() > 5 * rates[~dear].mean() > 0


def test_the_default_market_never_changes_and_other_seeds_differ():
    """Stored results and policies name this market, so changing it needs a new name."""
    spoilt = load_data("simulated")
    spoilt.iloc[:, 0] = 0
    assert table_hash(load_data("simulated")).startswith("362db50444f6a4eb")
    assert table_hash(load_data("simulated"), reads_load=True).startswith("53ab285fe1dd852d")
    assert table_hash(simulate_market(1)) != table_hash(simulate_market(0))


def test_shipped_parameters_are_the_fit_to_2022_and_2023(ercot):
    shipped, fitted = json.loads(PARAMETERS.read_text()), fit(load_data("ercot")["2022":"2023"])
    assert shipped["fitted_on"] == fitted["fitted_on"]
    np.testing.assert_allclose(shipped["hourly"]["weights"], fitted["hourly"]["weights"], atol=1e-5)
    np.testing.assert_allclose(
        *(p["load"]["days"][2]["carry"] for p in (shipped, fitted)), atol=1e-4
    )


def test_refit_to_a_table_with_few_columns(tmp_path):
    table = (
        2 * load_data("simulated").loc["2029", ["real_time_price", "day_ahead_price", "btc_price"]]
    )
    (tmp_path / "own.json").write_text(
        json.dumps(fit(table.assign(ffr_price=3.0, ffr_deployment=0)))
    )
    market = simulate_market(parameters=tmp_path / "own.json")
    assert market["real_time_price"].median() == pytest.approx(
        table["real_time_price"].median(), rel=0.02
    )
    assert (set(market["ffr_price"]), set(market["ffr_deployment"])) == ({3}, {0})
    with pytest.raises(InputError, match="whole year"):
        fit(table.iloc[:2000])
    with pytest.raises(InputError, match="fit_simulator"):
        simulate_market(parameters=tmp_path / "none.json")


def test_parameters_without_load_give_the_same_other_columns(tmp_path):
    parameters = json.loads(PARAMETERS.read_text())
    del parameters["load"]
    (tmp_path / "old.json").write_text(json.dumps(parameters))
    pd.testing.assert_frame_equal(
        simulate_market(parameters=tmp_path / "old.json"),
        simulate_market().drop(columns=list(SITE_COLUMNS)),
        check_exact=True,
    )


def test_each_summer_month_has_one_peak_close_to_its_highest_load():
    table = load_data("simulated")
    highest = table["system_load"].groupby([table.index.year, table.index.month]).transform("max")
    share = (table["system_load"] / highest)[table["coincident_peak"] == 1]
    assert share.index.month.tolist() == [6, 7, 8, 9] * 5
    assert 0.99 < share.min() < share.median() == 1


def test_load_is_like_the_real_one(ercot):
    real = load_statistics(load_data("ercot")["2022":"2023"])
    simulated = load_statistics(load_data("simulated"))
    tolerances = {
        "forecast error over the whole year": 0.3,
        "forecast error, standard deviation": 0.4,
        "autocorrelation of the error": 0.05,
        "change of the error in an hour": 0.1,
        "days a month": 2.5,
        "on those days: its standard deviation": 0.3,
        "on those days: highest in the hour": 12,
        "rank correlation": 0.25,
    }
    for name, tolerance in tolerances.items():
        assert (simulated - real).filter(like=name).abs().max() < tolerance, name
    assert simulated.filter(like="load with").min() > 0.1
    # The forecast gives the peak away no more than the real one does.
    assert (simulated - real).filter(like="the right hour").item() <= 0
    assert (simulated - real).filter(like="place among").item() >= 0


def test_refit_with_load_of_one_year_or_with_load_that_is_no_use(tmp_path):
    table = load_data("simulated").loc["2029"].drop(columns="coincident_peak")
    table.loc["2029-03-05", "load_forecast"] = np.nan
    (tmp_path / "own.json").write_text(json.dumps(fit(table), allow_nan=False))
    load = simulate_market(parameters=tmp_path / "own.json")["system_load"]
    assert load.mean() == pytest.approx(table["system_load"].mean(), rel=0.02)
    assert [fit(table.assign(system_load=load))["load"] for load in ("high", 5e4)] == [{}, {}]


@pytest.mark.parametrize(("lags", "columns"), [([1], 2), ([1, 2, 7], 3), ([1, 2, 24], 1)])
def test_the_autoregression_by_blocks_is_the_plain_recursion(lags, columns):
    weights = np.random.default_rng(0).uniform(0, 0.9, (len(lags) * columns, columns))
    weights /= len(weights)
    expected = np.random.default_rng(1).standard_normal((600, columns))
    for step in range(max(lags), 600):
        expected[step] += np.concatenate([expected[step - lag] for lag in lags]) @ weights
    model = {"lags": lags, "weights": weights, "shocks": np.eye(columns)}
    found = _autoregression(model, 100, np.random.default_rng(1))
    np.testing.assert_allclose(found, expected[500:], atol=1e-12)


def test_the_calm_market_never_changes_and_says_what_it_is():
    """The suite's stored scores name these markets."""
    assert table_hash(load_data("calm"), reads_load=True).startswith("202693543bda874a")
    attrs = load_data("calm:3").attrs
    assert (attrs["origin"], attrs["source"], attrs["data"]) == (
        "simulated",
        "calm, seed 3",
        "calm:3",
    )
    assert attrs["fitted_on"]["last_hour"].startswith("2025-12-31")
    assert load_data("simulated").attrs["source"] == "seed 0"  # stored policies name it so
    with pytest.raises(InputError, match="'calm:7'"):
        load_data("calm:seven")
    with pytest.raises(InputError, match="LZ_WEST alone"):
        load_data("calm", "LZ_NORTH")


def test_the_calm_market_is_like_2024_and_2025_and_its_peak_is_as_hard():
    tables = [load_data(f"calm:{seed}") for seed in range(3)]
    pooled = pd.concat(tables)
    assert pooled["real_time_price"].quantile(0.99) == pytest.approx(193, rel=0.05)
    assert pooled["non_spin_price"].median() == pytest.approx(1.0, rel=0.05)
    assert pooled["hashprice"].median() == pytest.approx(55, rel=0.15)
    found = pd.DataFrame(map(load_statistics, tables)).mean()
    assert found.filter(like="the hour of highest load").item() == pytest.approx(38, abs=13)
    assert found.filter(like="reach 96% of its").item() == pytest.approx(12, abs=3)


def test_the_calm_parameters_are_the_fit_to_2024_and_2025(ercot):
    shipped = json.loads(SIMULATORS["calm"].read_text())
    fitted = fit_calm(load_data("ercot-2025")["2024":])
    assert shipped["bitcoin"]["levels"] == pytest.approx(fitted["bitcoin"]["levels"])
    for key in ("growth", "peak_noise", "highest_quantiles"):
        np.testing.assert_allclose(shipped["load"][key], fitted["load"][key], atol=1e-5)
