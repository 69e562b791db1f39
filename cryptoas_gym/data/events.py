"""Reserve deployments: from events with a start and an end to hourly rates."""

from pathlib import Path

import numpy as np
import pandas as pd

from cryptoas_gym.data.table import unix_seconds


def read_events() -> pd.DataFrame:
    """ERCOT's deployments of `rrs`, `non_spin` and `ecrs` in 2020–2024: product, start, end."""
    events = pd.read_csv(Path(__file__).with_name("reserve_events.csv"))
    for column in ("start", "end"):
        events[column] = pd.to_datetime(events[column], utc=True)
    return events


def deployment_rates(events: pd.DataFrame, hours: pd.DatetimeIndex) -> pd.DataFrame:
    """A `<product>_deployment` column for each product: the share of each hour inside an event."""
    # Unix seconds know no midnight and no clock change.
    hour_starts = unix_seconds(hours)
    columns = {}
    for product, own in events.sort_values("start").groupby("product"):
        seconds = np.zeros(len(hours))
        starts, ends = (unix_seconds(pd.DatetimeIndex(own[key])) for key in ("start", "end"))
        counted_until = starts[0]
        for start, end in zip(starts, ends, strict=True):
            start = max(start, counted_until)  # overlapping events count once
            near = slice(*np.searchsorted(hour_starts, [start - 3600, end]))
            inside = np.minimum(end, hour_starts[near] + 3600) - hour_starts[near].clip(start)
            seconds[near] += np.maximum(inside, 0)
            counted_until = max(counted_until, end)
        columns[f"{product}_deployment"] = seconds / 3600
    return pd.DataFrame(columns, index=hours)
