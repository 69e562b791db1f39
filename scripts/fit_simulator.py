"""Fit a simulated market to a market table, and compare the two.

python scripts/fit_simulator.py                       # both built-in markets, and their table
python scripts/fit_simulator.py --data north.parquet --period all --out north.json
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import typer
from simulator_fit import event_runs, fit

from baselines.cli.main import run
from cryptoas_gym import InputError, load_data, simulate_market
from cryptoas_gym.data.periods import period_table
from cryptoas_gym.data.simulator import SIMULATORS, Parameters
from cryptoas_gym.files import write_text
from cryptoas_gym.table import (
    LOAD_COLUMNS,
    PEAK_COLUMN,
    PEAK_MONTHS,
    SITE_COLUMNS,
    TIMEZONE,
    hours_of,
)

TABLE = Path(__file__).resolve().parents[1] / "docs" / "tables" / "simulator_fit.csv"
TIGHT_YEARS = "2022-01-01:2024-01-01"  # never 2024: it is the test year
COMPARED_SEEDS = range(8)
# With this much noise, the marked peak is the highest hour about as seldom as in 2024–2025. The
# likeliest noise, 0.002, makes it so in two months of three.
CALM_PEAK_NOISE = 0.004


def price_statistics(table: pd.DataFrame) -> pd.Series:
    """What a simulated market must share with the real one."""
    price, ranks = table["real_time_price"], table.rank()
    found = {
        "real-time price, median": price.median(),
        "real-time price, 99th percentile": price.quantile(0.99),
        "hours above 60 $/MWh, %": 100 * (price > 60).mean(),
        "hours below 0 $/MWh, %": 100 * (price < 0).mean(),
    }
    if "non_spin_price" in table:
        found["non_spin price, median"] = table["non_spin_price"].median()
        found["non_spin price, 99th percentile"] = table["non_spin_price"].quantile(0.99)
    for lag in (1, 24):
        found[f"rank autocorrelation of real time, {lag} h"] = ranks["real_time_price"].autocorr(
            lag
        )
    pairs = ["real_time day_ahead", "day_ahead reg_up", "day_ahead non_spin", "reg_up reg_down"]
    for one, other in map(str.split, [*pairs, "reg_up rrs", "rrs non_spin", "rrs ecrs"]):
        if {f"{one}_price", f"{other}_price"} <= set(table.columns):
            correlation = table[f"{one}_price"].corr(table[f"{other}_price"], method="spearman")
            found[f"rank correlation, {one} with {other}"] = correlation
    return pd.Series(found)


def event_statistics(table: pd.DataFrame) -> pd.Series:
    """How often each reserve is deployed while on offer, for how long, and at what price."""
    found = {}
    for column in table.columns[table.columns.str.endswith("_deployment")]:
        product = column.removesuffix("_deployment")
        runs, price = event_runs(table[column]), table["real_time_price"]
        years = table.get(f"{product}_price", price).count() / 8766
        if len(runs) and years:
            found[f"{product}: events a year"] = len(runs) / years
            found[f"{product}: median length, minutes"] = 60 * runs["hours"].median()
            found[f"{product}: median price at the start, $/MWh"] = price.iloc[runs["row"]].median()
            found[f"{product}: events starting above 100 $/MWh, %"] = (
                100 * (price.iloc[runs["row"]] > 100).mean()
            )
    return pd.Series(found, dtype=float)


def load_statistics(table: pd.DataFrame) -> pd.Series:
    """What a site that chases the summer peaks depends on. All but the first are of summers."""
    if not set(SITE_COLUMNS) <= set(table.columns):
        return pd.Series(dtype=float)
    table = table.tz_convert(TIMEZONE)
    error = 100 * (table["load_forecast"] / table["system_load"] - 1)
    found = {"forecast error over the whole year, mean absolute, %": error.abs().mean()}
    in_summer = hours_of(table).month.isin(PEAK_MONTHS)
    summer, error = table[in_summer], error.where(in_summer)
    hours, load = hours_of(summer), summer["system_load"]
    found["forecast error, mean, %"] = error.mean()
    found["forecast error, standard deviation, %"] = error.std()
    for lag in (1, 6, 24):
        found[f"autocorrelation of the error, {lag} h"] = error.autocorr(lag)
    found["change of the error in an hour, standard deviation, %"] = error.diff().std()

    day, month = hours.tz_localize(None).normalize(), 100 * hours.year + hours.month
    daily = summer.groupby([month, day]).max(numeric_only=True)
    share = daily["system_load"] / daily["system_load"].groupby(level=0).transform("max")
    for percent in (98, 96, 90):
        near = (share >= percent / 100).groupby(level=0).sum()
        found[f"days a month that reach {percent}% of its highest load"] = near.mean()
    change = 100 * np.log(daily["system_load"]).groupby(level=0).diff()
    found["change of the highest load in a day, mean absolute, %"] = change.abs().mean()
    close = daily[share >= 0.96]
    missed = 100 * (close["load_forecast"] / close["system_load"] - 1)
    found["on days that reach 96%: error of the day's highest, mean, %"] = missed.mean()
    found["on those days: its standard deviation, %"] = missed.std()
    tops = summer[list(LOAD_COLUMNS)].set_axis(hours.hour).groupby([month, day]).idxmax()
    tops = tops[share >= 0.96]
    for hour in (15, 16, 17):
        at_hour = tops["system_load"] == hour
        found[f"on those days: highest in the hour from {hour}:00, %"] = 100 * at_hour.mean()
    same = tops["system_load"] == tops["load_forecast"]
    found["on those days: the forecast has the right hour, %"] = 100 * same.mean()
    forecast_rank = daily["load_forecast"].groupby(level=0).rank(ascending=False)
    found["the peak day's place among its month's forecasts"] = forecast_rank[share == 1].mean()
    same_day = daily[PEAK_COLUMN][share == 1]
    found["months whose marked peak is on the day of highest load, %"] = 100 * same_day.mean()
    marked = summer[PEAK_COLUMN][load.groupby(month).idxmax()]
    found["months whose marked peak is the hour of highest load, %"] = 100 * marked.mean()

    for name in ("real_time", "day_ahead", "non_spin"):
        for span, rows in (("hourly", summer.set_axis(month)), ("daily highest", daily)):
            if f"{name}_price" in rows:
                ranks = rows[["system_load", f"{name}_price"]].groupby(level=0).rank(pct=True)
                found[f"rank correlation in a month, load with {name}, {span}"] = (
                    ranks.corr().to_numpy()[0, 1]
                )
    spread = table["real_time_price"] - table["day_ahead_price"]
    found["rank correlation, error with real time less day ahead"] = error.corr(spread, "spearman")
    return pd.Series(found)


def market_statistics(table: pd.DataFrame) -> pd.Series:
    return pd.Series(
        {**price_statistics(table), **event_statistics(table), **load_statistics(table)}
    )


def fit_calm(real: pd.DataFrame) -> Parameters:
    # The mean load grew by 5% from 2024 to 2025, and the summer's peaks did not grow.
    parameters = fit(real, load_growth=0.0)
    parameters["load"]["peak_noise"] = CALM_PEAK_NOISE
    hashprice = np.exp(np.log(real["hashprice"]).mean())
    parameters["bitcoin"]["levels"]["hashprice"] = round(float(hashprice), 1)
    return parameters


def save_and_compare(parameters: Parameters, source: pd.DataFrame, out: Path) -> pd.DataFrame:
    entries = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in parameters.items())
    write_text(out, "{\n" + ",\n".join(entries) + "\n}\n")
    print(f"Wrote {out}.")
    simulated = pd.DataFrame(market_statistics(simulate_market(s, out)) for s in COMPARED_SEEDS)
    both = {"source": market_statistics(source), "simulated": simulated.mean()}
    return pd.concat(both, axis="columns", sort=False)


def built_in_markets() -> pd.DataFrame:
    history = load_data("ercot-2025")
    tight, calm = period_table(history, TIGHT_YEARS), period_table(history, "test")
    tables = [
        save_and_compare(fit(tight), tight, SIMULATORS["simulated"]),
        save_and_compare(fit_calm(calm), calm, SIMULATORS["calm"]),
    ]
    names = ["real 2022-2023", "simulated", "real 2024-2025", "calm (simulated)"]
    table = pd.concat(tables, axis="columns", sort=False).set_axis(names, axis="columns")
    write_text(TABLE, table.to_csv(index_label="statistic", float_format="%.2f"))
    return table


def main(
    data: str | None = None,
    zone: str = "LZ_WEST",
    period: str = TIGHT_YEARS,
    out: Path | None = None,
) -> None:
    if out is not None:
        source = period_table(load_data(data or "ercot", zone), period)
        table = save_and_compare(fit(source), source, out)
    elif (data, zone, period) == (None, "LZ_WEST", TIGHT_YEARS):
        table = built_in_markets()
    else:
        raise InputError("Name a file for the fitted parameters, as in --out mine.json.")
    print(table.round(2).to_string())


if __name__ == "__main__":
    run(lambda: typer.run(main))
