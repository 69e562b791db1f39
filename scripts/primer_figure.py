"""Draw the primer's picture of one real day: python scripts/primer_figure.py

It needs the ERCOT history.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from cryptoas_gym import load_data
from cryptoas_gym.display.style import COLOURS, figure, program_colour
from cryptoas_gym.model.facility import DEFAULT_FACILITY
from cryptoas_gym.table import describe_origin

DAY = "2023-08-10"
PICTURE = Path(__file__).resolve().parents[1] / "docs" / "figures" / "day.png"
RESERVES = {"ecrs": "-", "rrs": "--"}  # one that was deployed, and one that was not


def hourly(axes: Axes, values: Any, **line: Any) -> None:
    axes.stairs(values, np.arange(25), baseline=None, linewidth=1.8, **line)


def in_dollars(axes: Axes, ticks: list[int]) -> None:
    axes.set_yscale("log")
    axes.set_yticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.minorticks_off()


def draw(day: pd.DataFrame, panels: Any) -> None:
    load, power, paid, deployed = panels
    load.set_title("1. The grid's load, in thousands of MW")
    hourly(load, day["system_load"] / 1000, color="black")
    load.set_ylim(52, 90)
    peak = int(day["coincident_peak"].argmax())
    load.text(peak - 0.3, 56, "the month's\npeak hour", ha="right", fontsize=9)

    power.set_title("2. Power and mining, in $/MWh")
    hourly(power, day["real_time_price"], color=COLOURS[0], label="real-time price")
    revenue = DEFAULT_FACILITY.revenues(day).max(axis=1)
    hourly(power, revenue, color="black", linestyle=":", label="mining revenue")
    in_dollars(power, [30, 300, 3000])

    paid.set_title("3. What two programs pay, in $/MW")
    deployed.set_title("4. Their deployment, as a share")
    for name, dashes in RESERVES.items():
        line = {"color": program_colour(name), "linestyle": dashes, "label": name}
        hourly(paid, day[f"{name}_price"], **line)
        hourly(deployed, day[f"{name}_deployment"], **line)
    in_dollars(paid, [1, 30, 1000])

    for axes in panels:
        axes.axvspan(peak, peak + 1, color="#DDDDDD", zorder=0)
    for axes in (power, paid, deployed):
        axes.legend(loc="upper left")
    deployed.set(xlim=(0, 24), xlabel=f"local time on {DAY}")
    deployed.set_xticks(range(0, 24, 4), [f"{hour:02}:00" for hour in range(0, 24, 4)])


def main() -> None:
    table = load_data("ercot")
    with figure(describe_origin(table), PICTURE, size=(4.6, 5.8), dpi=140) as drawing:
        draw(table.loc[DAY:DAY], drawing.subplots(4, sharex=True, height_ratios=[3, 4, 4, 2.5]))


if __name__ == "__main__":
    main()
