"""A user's own columns in the observation: `features={"temperature": 1, "hashprice": [0, 24]}`."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.model.arrays import Array, check_count
from cryptoas_gym.table import is_program_price
from cryptoas_gym.tasks import Slot

FeaturesArgument = Mapping[str, int | Sequence[int]]
Features = dict[str, list[int]]  # each column's ages, in hours
_LARGEST = 1e28  # within the slots' bounds, once encoded


def check_features(asked: FeaturesArgument | None, table: pd.DataFrame, lag_hours: int) -> Features:
    if not isinstance(asked, Mapping | None):
        raise InputError(
            "features must give each column's age in hours, such as "
            f"{{'temperature': 1, 'real_time_price': [2, 24]}}, not {asked!r}."
        )
    features = {}
    for column, given in (asked or {}).items():
        if column == "coincident_peak":
            raise InputError(
                "coincident_peak cannot be a feature: it is known only after its month. Use "
                "system_load and load_forecast."
            )
        if column not in table:
            raise unknown("column for features", column, map(str, table.columns))
        ages = list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
        for age in ages:
            check_count(f"The age of the feature {column!r}", age, least=0)
        features[column] = ages = [int(age) for age in np.array(ages)]
        if not ages or len(set(ages)) < len(ages):
            raise InputError(f"Give the feature {column!r} one or more ages, each once: {given!r}.")
        if _known_after_its_hour(str(column)) and min(ages) < lag_hours:
            raise InputError(
                f"{column} is known only after its hour, so an age of {min(ages)} would look "
                f"ahead. Ask for {lag_hours} or more, which is this task's lag_hours."
            )
    return features


def feature_slots(features: Features) -> list[Slot]:
    """They are held as prices are."""
    slots = []
    for column, ages in features.items():
        names = [f"{column}_{age}h_ago" for age in ages]
        slots.append(Slot(column, names if ages[1:] else names[0], 10, -64, 64, asinh=True))
    return slots


def feature_values(features: Features, table: pd.DataFrame, period: slice) -> dict[str, Array]:
    """What each row shows, and one more after the table. Before the table, a feature is 0."""
    shown = {}
    for column, ages in features.items():
        values = _numbers(table[column])
        if is_program_price(str(column)) or str(column).endswith("_deployment"):
            values = np.where(np.isnan(values), 0, values)  # not on offer
        rows = np.arange(len(table) + 1)[:, None] - np.array(ages)
        picked = np.where(rows < 0, 0, values.take(rows, mode="clip"))
        unfit = ~(np.abs(picked) <= _LARGEST)
        for row in rows[period][unfit[period]][:1]:
            raise InputError(
                f"The feature {column!r} is {values[row]} at {table.index[row]}, and needs a "
                f"number within ±{_LARGEST:g}. Fill gaps from earlier hours, as table.ffill() does."
            )
        picked[unfit] = 0  # outside the period
        shown[column] = picked if ages[1:] else picked[:, 0]
    return shown


def _known_after_its_hour(column: str) -> bool:
    """Of a user's own columns we cannot know."""
    is_outcome = column.startswith("real_time") or column.endswith("_deployment")
    return is_outcome or column == "system_load"


def _numbers(column: pd.Series) -> Array:
    if not pd.api.types.is_numeric_dtype(column):
        raise InputError(
            f"The feature {column.name!r} holds {column.dtype} values, such as "
            f"{column.iloc[0]!r}. Give the table a column of numbers."
        )
    return column.to_numpy(float, na_value=np.nan)
