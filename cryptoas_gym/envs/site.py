"""The site task's months on a market table: their peaks, and what is known of the grid's load."""

import numpy as np
import pandas as pd

from cryptoas_gym.envs.hour import SiteHour
from cryptoas_gym.envs.observation import HIGHEST_LOAD_SHARE
from cryptoas_gym.errors import InputError
from cryptoas_gym.model.arrays import Array, Indices, Mask
from cryptoas_gym.model.site import Months, SiteRules, months_of, peak_hours
from cryptoas_gym.table import LOAD_COLUMNS, site_columns

_YEAR_HOURS = 366 * 24


class Grid:
    """`times` has one more hour than the table, for the last observation, and so has `known`."""

    def __init__(
        self, rules: SiteRules, table: pd.DataFrame, times: pd.DatetimeIndex, period: slice
    ) -> None:
        load_mw, forecast_mw, marks = _loads_and_marks(rules, table, period)
        self.load_mw, months = load_mw, months_of(times)
        self.months = Months(*(field[:-1] for field in months))
        charged = months.in_summer & (rules.peak_charge > 0)
        marked = (marks == 1) & charged[:-1]
        _check_marks(np.flatnonzero(marked), months, times)
        self.peaks: Mask = peak_hours(self.months, load_mw, marked) & charged[:-1]
        self.peak_hours_ago: Indices = np.full(len(table), -1)
        for row in np.flatnonzero(self.peaks):
            last = row + months.hours_left[row] - 1
            self.peak_hours_ago[last : last + 1] = last - row

        last_load = pd.Series(np.append(0, load_mw))
        in_this_month = last_load * (np.diff(months.number, prepend=-1) == 0)
        highest_load = in_this_month.groupby(months.number).cummax()
        self.is_highest_load: Mask = load_mw > highest_load.to_numpy()[:-1]

        day = times.tz_localize(None).normalize().to_numpy()
        forecast = pd.Series(np.append(forecast_mw, forecast_mw[-1]))
        price = table["day_ahead_price"].to_numpy(float)
        # Counted backwards through each day, a running figure covers the hours still to come.
        ahead = pd.DataFrame({"load": forecast, "price": np.append(price, price[-1])})[::-1]
        backwards = ahead.groupby(day[::-1])
        highest, total = backwards.cummax()[::-1], backwards.cumsum()[::-1]
        today = forecast.groupby(day).transform("max")
        # In the table's first day there is no past year, so that day's forecast stands in.
        past_year = last_load.rolling(_YEAR_HOURS, min_periods=1).max()
        past_year = past_year.where((past_year > 0) & (day > day[0]), today)

        def share(mw: pd.Series) -> Array:
            return (mw / past_year).fillna(0).clip(0, HIGHEST_LOAD_SHARE).to_numpy(float)

        self.known = SiteHour(
            hours_left=months.hours_left,
            has_peak_charge=charged,
            highest_load=share(highest_load),
            last_load=share(last_load),
            last_forecast=share(forecast.shift(fill_value=0)),
            forecast=share(forecast),
            next_forecast=share(forecast.groupby(day).shift(-1).fillna(forecast)),
            highest_forecast_ahead=share(highest["load"]),
            highest_forecast_today=share(today),
            highest_price_ahead=highest["price"].to_numpy(float),
            mean_price_ahead=(total["price"] / (backwards.cumcount()[::-1] + 1)).to_numpy(float),
        )


def _loads_and_marks(rules: SiteRules, table: pd.DataFrame, period: slice) -> Array:
    """The load, its forecast and the peak's marks, with 0 where the table has no figure."""
    if not rules.peak_charge and not set(LOAD_COLUMNS) <= set(table.columns):
        return np.zeros((3, len(table)))
    columns = site_columns(table)
    for name in LOAD_COLUMNS if rules.peak_charge else ():
        gaps = table.index[period][columns[name].iloc[period].isna()]
        if len(gaps):
            raise InputError(
                f"The peak charge needs {name} in every hour of the period, and {len(gaps):,} have "
                f"none, from {gaps[0]}. Fill them, choose another period, or set peak_charge=0."
            )
    return columns.fillna(0).to_numpy(float).T


def _check_marks(marked_rows: Indices, months: Months, times: pd.DatetimeIndex) -> None:
    for row in marked_rows[np.diff(months.number[marked_rows], prepend=-1) == 0]:
        raise InputError(
            f"coincident_peak marks a second hour in one month, at {times[row]}. Keep one, or "
            "none, which takes the hour of the highest system_load."
        )
