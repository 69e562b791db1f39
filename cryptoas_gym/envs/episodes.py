"""Where a period's episodes may start, and where each ends."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from cryptoas_gym.data.periods import episode_starts, period_midnights
from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.model.arrays import Indices, check_count

Length = int | str | None  # hours, MONTH, or None for all that is left of the period
MONTH = "month"
_OPTIONS = ("start", "episode_hours", "state")


class Episodes:
    """With `whole_months`, the period shrinks to its whole months, and episodes keep to them."""

    def __init__(
        self, times: pd.DatetimeIndex, period: str, length: Length, *, whole_months: bool
    ) -> None:
        self._period, self._length, self._whole_months = period, length, whole_months
        self._midnights = period_midnights(times, period)
        if whole_months:
            firsts = self._firsts()
            self._midnights = self._midnights[self._midnights.between(*firsts.iloc[[0, -1]])]
        self.first_row, self.end_row = (int(self._midnights.iloc[i]) for i in (0, -1))
        self._usual = self._spans(length)

    @property
    def longest_hours(self) -> int:
        return int(np.max(self._usual[1] - self._usual[0]))

    def spans(self, options: Mapping[str, Any] | None) -> tuple[Indices, Indices]:
        """The first row and the end row of each episode that these reset options allow."""
        if not options:
            return self._usual
        for key in options.keys() - _OPTIONS:
            raise unknown("reset option", key, _OPTIONS)
        length, start = options.get("episode_hours", self._length), options.get("start")
        starts, ends = self._spans(length)
        if start is None:
            return starts, ends
        if length is None or length == MONTH:  # it may start at any midnight, and keeps its end
            rows = self._midnights.to_numpy(np.int64)
            rows = rows[(rows >= starts[0]) & (rows < ends[-1])]
            starts, ends = rows, ends[ends.searchsorted(rows, side="right")]
        days = self._midnights.index[self._midnights.isin(starts)]
        try:
            day = date.fromisoformat(str(start).removesuffix(" 00:00:00"))
        except ValueError:
            raise InputError(f"start must be a date such as '2022-07-07', not {start!r}.") from None
        if day not in days:
            raise InputError(
                f"No episode of the period {self._period!r} starts on {day}. Start from "
                f"{days[0]} to {days[-1]}, or choose another period."
            )
        return starts[days == day], ends[days == day]

    def _spans(self, length: Length) -> tuple[Indices, Indices]:
        if length is None:
            return np.array([self.first_row]), np.array([self.end_row])
        if isinstance(length, str) and length == MONTH:
            firsts = self._firsts().to_numpy(np.int64)
            return firsts[:-1].copy(), firsts[1:].copy()
        if self._whole_months:
            raise InputError(
                f"This task's rules run by whole months, so episode_hours cannot be {length!r}. "
                "Give 'month', or None for all the months of the period."
            )
        check_count("episode_hours", length)
        starts = episode_starts(self._midnights, int(length))
        return starts.copy(), starts + int(length)

    def _firsts(self) -> pd.Series:
        days = self._midnights.index
        firsts = self._midnights[[day.day == 1 for day in days]]
        if len(firsts) < 2:
            raise InputError(
                f"The period {self._period!r}, from {days[0]} until {days[-1]}, holds no whole "
                "month. Choose one that runs from the first of a month to the first of a later one."
            )
        return firsts
