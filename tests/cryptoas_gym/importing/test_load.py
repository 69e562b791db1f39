"""The grid's load and its forecast, from each source."""

import numpy as np
import pytest

from cryptoas_gym import InputError, import_data
from tests.cryptoas_gym.importing import downloads as d


def by_ercot(names, row):
    return lambda t: [names, *(row(*label) for label in d.labelled(t))]


def by_time(names, rows):
    def write_rows(table):
        loads = table[["system_load", "load_forecast"]].itertuples()
        return [names, *(row for start, *own in loads for row in rows(start, *own))]

    return write_rows


LOAD, FORECAST, BOTH = ["system_load"], ["load_forecast"], ["system_load", "load_forecast"]
LOADS = {
    "yearly": (
        LOAD,
        by_ercot(
            ("Hour Ending", "COAST", "ERCOT"),
            lambda day, hour, flag, row: (
                f"{day:%m/%d/%Y} {hour:02}:00{' DST' * (flag == 'Y')}",
                1.5,
                row["system_load"],
            ),
        ),
    ),
    "daily": (
        LOAD,
        by_ercot(
            ("OperDay", "HourEnding", "NORTH", "WEST", "TOTAL", "DSTFlag"),
            lambda day, hour, flag, row: (day, f"{hour}:00", 1.5, 2.5, row["system_load"], flag),
        ),
    ),
    "seven-day forecast": (
        FORECAST,
        by_ercot(
            ("DeliveryDate", "HourEnding", "North", "West", "SystemTotal", "DSTFlag"),
            lambda day, hour, flag, row: (day, f"{hour}:00", 1.5, 2.5, row["load_forecast"], flag),
        ),
    ),
    "EIA-930": (
        BOTH,
        by_time(
            (
                *("Balancing Authority", "UTC Time at End of Hour", "Demand Forecast (MW)"),
                *("Demand (MW)", "Demand (MW) (Imputed)", "Demand (MW) (Adjusted)"),
            ),
            lambda start, load, forecast: [
                ("ERCO", d.utc_end(start), f"{forecast:,.0f}", "", load, load),
                ("SWPP", d.utc_end(start), 1.5, 1.5, "", 1.5),
            ],
        ),
    ),
    "EIA's API": (
        BOTH,
        by_time(
            ("period", "respondent", "type", "type-name", "value", "value-units"),
            lambda start, *loads: [
                (d.utc_end(start, "%Y-%m-%dT%H"), "ERCO", *kind, value, "megawatthours")
                for kind, value in zip(
                    [
                        ("D", "Demand"),
                        ("DF", "Day-ahead demand forecast"),
                        ("NG", "Net generation"),
                    ],
                    [*loads, 1.5],
                    strict=True,
                )
            ],
        ),
    ),
    "EIA's dashboard": (
        BOTH,
        by_time(
            ("BA Code", "Timestamp (Hour Ending)", "Demand (MWh)", "Demand Forecast (MWh)"),
            lambda start, *loads: [
                ("ERCO", f"{start + d.HOUR:%m/%d/%Y %I %p %Z}".replace("M C", ".m. C"), *loads)
            ],
        ),
    ),
    "history": (
        BOTH,
        by_time(
            ("timestamp_utc", "actual", "day_ahead"),
            lambda start, *loads: [(d.utc_end(start, "%F %T+00:00"), *loads)],
        ),
    ),
    "gridstatus, each 5 minutes": (
        LOAD,
        by_time(
            (*d.TIMES, "Load"),
            lambda start, load, _: [
                (*d.interval(start + d.HOUR * n / 12, 5), load + n - 5.5) for n in range(12)
            ],
        ),
    ),
    "gridstatus, issued thrice": (
        FORECAST,
        by_time(
            (*d.TIMES, "Publish Time", "System Total"),
            lambda start, _, forecast: [
                (*d.interval(start, 60), str(start.normalize() + hours * d.HOUR), forecast + error)
                for hours, error in [(-30, 900), (-10, 0), (0.5, 500)]
            ],
        ),
    ),
}


@pytest.mark.parametrize("first_day", [d.AUTUMN, d.SPRING])
@pytest.mark.parametrize("source", LOADS)
def test_load_from_each_source_across_a_clock_change(source, first_day, tmp_path):
    names, rows = LOADS[source]
    table = d.market(first_day)
    table.to_parquet(tmp_path / "prices")
    load = 40_000.0 + 100 * np.arange(len(table))
    loads = table.assign(system_load=load, load_forecast=load + 7)
    d.save(tmp_path / "load.csv", rows(loads))
    d.assert_same(import_data(tmp_path), loads[[*table.columns, *names]])


def test_another_grid_s_load_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("Interval Start,Load\n2023-01-01T00:00-08:00,21000\n")
    with pytest.raises(InputError, match=r"(?s)another grid.*system_load=a.csv:Load"):
        import_data(tmp_path)
