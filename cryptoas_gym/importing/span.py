"""From hourly series to a table: the hours that they share, with no gaps."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.schemas import DAILY, PROGRAMS
from cryptoas_gym.importing.times import DAY_SECONDS, HOUR_SECONDS, moment, runs, stretches
from cryptoas_gym.table import ENERGY_COLUMNS, LOAD_COLUMNS, is_program_price

MAX_FILL_HOURS = 168
# Past this, a price's daily shape matters more than its last level.
_CARRY_HOURS = 6
_ANCILLARY = "ancillary prices"
_ORDER = (*ENERGY_COLUMNS, *DAILY, *PROGRAMS, *LOAD_COLUMNS)


def shared_table(
    series: dict[str, pd.Series], optional: Collection[str], fill: bool, notes: list[str]
) -> pd.DataFrame:
    """By Unix second. The `optional` series may be empty in any hour."""
    names = sorted(series, key=lambda n: (_ORDER.index(n) if n in _ORDER else len(_ORDER), n))
    first = min(values.index[0] for values in series.values())
    last = max(values.index[-1] for values in series.values())
    hours = np.arange(first, last + 1, HOUR_SECONDS)
    table = pd.DataFrame({name: series[name].reindex(hours) for name in names})
    given = pd.DataFrame({name: pd.Index(hours).isin(series[name].index) for name in names}, hours)
    programs = [name for name in names if is_program_price(name)]
    offered = given[[name for name in programs if name in PROGRAMS]].any(axis="columns")
    for name in programs:
        # Before its first price and after its last, a program is not on offer. That is no gap.
        given[name] |= ~_between_ends(table[name].notna())
        if (rate := name.removesuffix("_price") + "_deployment") in given:
            given[rate] |= given[name] & table[name].isna()
    given[list(optional)] = True
    extents = given.drop(columns=[*programs, *optional])
    if offered.any():
        extents[_ANCILLARY] = offered
    span = _span(extents, notes)
    for name in extents.columns:
        held = hours[offered] if name == _ANCILLARY else series[name].index.to_numpy()
        if len(unused := np.setdiff1d(held, span, assume_unique=True)):
            notes.append(f"Left out: {name} in {stretches(unused)}, which another series lacks.")
    gaps = {
        name: [g for g in runs(hours[~given[name]]) if g[-1] >= span[0] and g[0] <= span[-1]]
        for name in names
    }
    _refuse_gaps(gaps, span, fill)
    for name, own in gaps.items():
        table[name] = fill_gaps(table[name], own, span, notes)
    table = table.loc[span]
    for name in table.columns[table.isna().any()].intersection([*programs, *LOAD_COLUMNS]):
        state = "not on offer" if name in programs else "lacks some values, which stay empty,"
        notes.append(f"{name}: {state} in {stretches(span[table[name].isna()])}.")
    return table


def _between_ends(given: pd.Series) -> pd.Series:
    return given.cummax() & given[::-1].cummax()[::-1]


def _span(extents: pd.DataFrame, notes: list[str]) -> np.ndarray:
    """From the first to the last hour that every series has, or could have with `fill`."""
    hours = extents.index.to_numpy()
    covered = extents.apply(_between_ends)
    for name in extents.columns:
        for gap in runs(hours[covered[name] & ~extents[name]]):
            covered.loc[gap, name] = len(gap) <= MAX_FILL_HOURS
    span = hours[_between_ends(covered.all(axis="columns"))]
    if not len(span):
        spans = "".join(f"\n  {name}: {stretches(hours[own])}" for name, own in extents.items())
        raise InputError(
            "The series have no hour in common. Add files so that they overlap. A daily Bitcoin "
            f"figure serves the 24 hours after its UTC day.{spans}"
        )
    for side, step, edge in (("start", -1, span[0]), ("end", 1, span[-1])):
        beyond = extents.reindex([edge + step * HOUR_SECONDS], fill_value=False).iloc[0]
        if beyond.any() and not beyond.all():
            lacking = ", ".join(beyond.index[~beyond])
            notes.append(f"The table's {side}, {moment(edge)}, is set by {lacking}.")
    return span


def _refuse_gaps(gaps: dict[str, list[np.ndarray]], span: np.ndarray, fill: bool) -> None:
    too_long = any(len(gap) > MAX_FILL_HOURS for own in gaps.values() for gap in own)
    lines = ""
    for name, own in gaps.items():
        if refused := [gap for gap in own if not fill or len(gap) > MAX_FILL_HOURS]:
            missing = np.intersect1d(np.concatenate(refused), span)
            lines += f"\n  {name} is missing for {stretches(missing)}"
    if lines:
        fix = (
            f". --fill fills no gap longer than {MAX_FILL_HOURS} hours"
            if too_long
            else ", or pass --fill (in Python, fill=True) to fill them from earlier values"
        )
        raise InputError(f"The data has gaps. Add the files that hold these hours{fix}.{lines}")


def fill_gaps(
    values: pd.Series, gaps: list[np.ndarray], span: np.ndarray, notes: list[str]
) -> pd.Series:
    """Only from earlier values, so that no hour sees its future."""
    values = values.copy()
    ways: dict[str, list[np.ndarray]] = {}
    for gap in gaps:
        sources = {"the last value before": np.full(len(gap), gap[0] - HOUR_SECONDS)}
        if len(gap) > _CARRY_HOURS and values.name not in DAILY:
            last_day = gap[0] - DAY_SECONDS + (gap - gap[0]) % DAY_SECONDS
            sources = {
                "a week earlier": gap - 7 * DAY_SECONDS,
                "the day before": last_day,
            } | sources
        for way, source in sources.items():
            if (earlier := values.reindex(source)).notna().all():
                values.loc[gap] = earlier.to_numpy()
                ways.setdefault(way, []).append(gap)
                break
    for way, own in ways.items():
        hours = stretches(np.intersect1d(np.concatenate(own), span), most=None)
        notes.append(f"{values.name}: filled {hours} from {way}.")
    return values
