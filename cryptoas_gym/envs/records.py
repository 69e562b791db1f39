"""The transition's inputs: one record of a task's rules, and one for each hour of the table."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cryptoas_gym.envs.observation import Layout
from cryptoas_gym.envs.site import Grid
from cryptoas_gym.envs.task import Task
from cryptoas_gym.model.arrays import Array, Indices, Mask
from cryptoas_gym.model.costs import by_margin

Records = NDArray[Any]


def rules_record(task: Task, layout: Layout) -> Records:
    return records_of(
        capacity_mw=[task.facility.capacity_mw],
        restart_cost=[float(task.site.restart_cost) if task.site else 0.0],
        peak_credit_per_mw=[task.site.peak_credit_per_mw if task.site else 0.0],
        first_state_slot=[layout.state.start],  # in the observation
        state_units=[layout.units[layout.state]],
        downward=[task.downward.astype(np.int8)],  # for each program
        must_run=[task.settlement == "must_run"],
        is_site=[task.site is not None],
    )


def hour_records(
    task: Task,
    seconds: Indices,
    real_time_price: Array,
    revenues: Array,
    prices: Array,
    on_offer: Mask,
    deployment: Array,
    grid: Grid | None,
) -> Records:
    margins = revenues - real_time_price[:, None]
    margins, capacities_mw = by_margin(margins, task.facility.capacities_mw)
    limits_mw = np.where(task.limits_mw < task.facility.capacity_mw, task.limits_mw, np.inf)
    never = np.zeros(len(seconds), bool)
    return records_of(
        time=seconds,
        real_time_price=real_time_price,
        # For each program:
        prices=prices,
        limits_mw=np.where(on_offer, limits_mw, 0.0),
        deployment=deployment,  # −1 where it is to be drawn from the first law, −2 the second
        # For each machine type, lowest margin first:
        margins=margins,
        capacities_mw=capacities_mw,
        # For a site:
        next_allowance_mwh=allowances_mwh(task, grid, len(seconds))[1:],
        ends_month=never if grid is None else grid.months.hours_left == 1,
        is_peak=never if grid is None else grid.peaks,
        is_highest_load=never if grid is None else grid.is_highest_load,
    )


def allowances_mwh(task: Task, grid: Grid | None, hours: int) -> Array:
    """In a month's first hour, the downtime that it starts with. Only a site's is finite."""
    if task.site is None or grid is None:
        return np.full(hours + 1, np.inf)
    return task.site.allowance_mwh(task.facility.capacity_mw, grid.known.hours_left)


def records_of(**columns: ArrayLike) -> Records:
    """The sizes are part of the type, so the compiler unrolls its loops over them."""
    arrays = {name: np.asarray(column) for name, column in columns.items()}
    fields = np.dtype([(name, a.dtype, a.shape[1:]) for name, a in arrays.items()], align=True)
    records = np.zeros(len(next(iter(arrays.values()))), (np.record, fields))
    for name, array in arrays.items():
        records[name] = array
    return records
