"""Where each hour lies in its local calendar month."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cryptoas_gym.model.arrays import Indices, Mask

PEAK_MONTHS = (6, 7, 8, 9)  # ERCOT charges for transmission by the peaks of these
LONGEST_MONTH_HOURS = 745


class Calendar(NamedTuple):
    number: Indices  # months since the year 0
    hours_left: Indices  # in the month, this one included

    @property
    def in_summer(self) -> Mask:
        return np.isin(self.number % 12 + 1, PEAK_MONTHS)


def calendar_of(times: pd.DatetimeIndex) -> Calendar:
    """For consecutive hours, which need not start or end with a month."""
    padded = pd.date_range(times[0], periods=len(times) + LONGEST_MONTH_HOURS, freq="h")
    local = padded.tz_localize(None)
    months = (local.year * 12 + local.month - 1).to_numpy(np.int64)
    number = months[: len(times)]
    return Calendar(number, np.searchsorted(months, number, side="right") - np.arange(len(times)))
