"""Fit the simulated market to a market table, and compare the two.

python scripts/fit_simulator.py                       # the shipped parameters
python scripts/fit_simulator.py --data north.parquet --period all --out north.json
"""

import json
import time
from pathlib import Path

import pandas as pd
import typer

from baselines.cli.main import run
from cryptoas_gym import load_data, simulate_market
from cryptoas_gym.data.periods import period_table
from cryptoas_gym.data.simulator import PARAMETERS
from cryptoas_gym.data.simulator_fit import fit
from cryptoas_gym.data.summary import event_statistics, load_statistics, price_statistics
from cryptoas_gym.files import write_text


def main(
    data: str = "ercot",
    zone: str = "LZ_WEST",
    period: str = "2022-01-01:2024-01-01",  # never 2024: it is the test year
    out: Path = PARAMETERS,
) -> None:
    source = period_table(load_data(data, zone), period)
    entries = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in fit(source).items())
    write_text(out, "{\n" + ",\n".join(entries) + "\n}\n")
    started = time.perf_counter()
    simulated = simulate_market(parameters=out)
    print(f"Wrote {out}. Simulating five years took {time.perf_counter() - started:.2f} s.")
    for statistics in (price_statistics, event_statistics, load_statistics):
        both = pd.DataFrame({"source": statistics(source), "simulated": statistics(simulated)})
        print(both.round(2).to_string())


if __name__ == "__main__":
    run(lambda: typer.run(main))
