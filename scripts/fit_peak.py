"""Fit the weights of the chance of the peak, and check them: python scripts/fit_peak.py

It needs the ERCOT history, whose load file starts in mid-2015. Seven summers hold only 28 peaks,
so the same load is also cut into months that start up to two weeks earlier and later.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.optimize import minimize

from baselines.agents.forecasts.peak import Weights, peak_chance
from baselines.evaluation.rollout import make_env, period_outcomes
from baselines.report.tables import Table, text_table
from cryptoas_gym.data import ercot
from cryptoas_gym.envs.hour import Outcome
from cryptoas_gym.model.arrays import Array, Mask

FITTED = "2016-06-01:2022-10-01"
CHECKED = "2023-06-01:2023-10-01"
SHIFTS_DAYS = range(-14, 15, 2)
# ERCOT settles on an adjusted load, whose peak was the highest hour in 15 of the 20 summer months
# of 2019 to 2023. Noise, as a share of the load, stands in for the adjustment. It is a little more
# than that count implies, since the shape of the day drifts: this size was chosen on 2023.
ADJUSTMENT = 0.002
EDGES = [0, 0.001, 0.01, 0.03, 0.1, 0.3, 1]


def summers(load: pd.DataFrame, period: str) -> tuple[Outcome, Mask]:
    """The summer hours of every shifted calendar, and which were their month's peak."""
    rng, hours, peaks, highest = np.random.default_rng(0), [], [], []
    for days in SHIFTS_DAYS:
        table = load.shift(24 * days).assign(real_time_price=0, day_ahead_price=0, hashprice=1)
        settled = table["system_load"].fillna(0) * rng.normal(1, ADJUSTMENT, len(table))
        monthly_highest = settled.groupby(pd.Grouper(freq="MS")).transform("max")
        table["coincident_peak"] = (settled == monthly_highest) & (settled > 0)
        env = make_env("site", data=table, period=period, programs=["curtail"])
        found = period_outcomes(env, seed=0)
        charged = found.site.has_peak_charge
        hours.append(replace(found, day_of_year=found.day_of_year - days)[charged])
        peaks.append(found.peaks()[charged])
        top = table["system_load"].groupby(pd.Grouper(freq="MS")).transform("max")
        highest += (table["system_load"] == top)[env.unwrapped.market.arrays["is_peak"]].tolist()
    print(
        f"\nReal load, {period}. The peak is the highest hour in {np.mean(highest):.0%} of months."
    )
    return hours[0].map(lambda *parts: np.concatenate(parts), *hours[1:]), np.concatenate(peaks)


def surprise(weights: Array, hours: Outcome, peaks: Mask) -> float:
    """Minus the log-likelihood, for each peak."""
    chances = peak_chance(hours, Weights(*weights))
    likelihoods = np.where(peaks, chances, 1 - chances).clip(1e-12)
    return float(-np.log(likelihoods).sum() / peaks.sum())


def calibration(chances: Array, peaks: Mask) -> Table:
    bands = np.digitize(chances, EDGES[1:-1])
    rows = []
    for band, (low, high) in enumerate(pairwise(EDGES)):
        counts = (bands == band).sum(), chances[bands == band].sum(), peaks[bands == band].sum()
        rows.append([f"{low:.1%} to {high:.1%}", *(f"{count:,.0f}" for count in counts)])
    return Table(["chance", "hours", "peaks expected", "peaks found"], rows)


def main() -> None:
    load = ercot.read_load().loc[:"2023"].asfreq("h").ffill()  # never 2024: it is the test year
    hours, peaks = summers(load, FITTED)
    start = np.array(Weights(1, 0, 1, 0, 1, 0, 0.3, -1, 0, 0))
    best = minimize(surprise, start, args=(hours, peaks))
    weights = Weights(*best.x.round(2).tolist())
    print(weights)
    print(text_table(calibration(peak_chance(hours, weights), peaks)))
    hours, peaks = summers(load, CHECKED)
    print(text_table(calibration(peak_chance(hours, weights), peaks)))


if __name__ == "__main__":
    main()
