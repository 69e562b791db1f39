"""The rules of a task: programs, facility, settlement and lag. They hold for any data."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cryptoas_gym.envs.facility_file import program_from, read_facility
from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.model.arrays import Array, Mask, check_count
from cryptoas_gym.model.costs import check_settlement
from cryptoas_gym.model.facility import DEFAULT_FACILITY, Facility
from cryptoas_gym.model.programs import PROGRAMS, Program

ProgramsArgument = Sequence[str | Program | Mapping[str, Any]]
FacilityArgument = Facility | str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Task:
    programs: tuple[Program, ...]
    facility: Facility
    settlement: str
    lag_hours: int

    def __post_init__(self) -> None:
        check_settlement(self.settlement)
        check_count("lag_hours", self.lag_hours)
        names = self.program_names
        if not names or len(set(names)) < len(names):
            raise InputError(f"programs must name one or more programs, each once, not {names}.")

    @property
    def program_names(self) -> list[str]:
        return [program.name for program in self.programs]

    @cached_property
    def downward(self) -> Mask:
        return np.array([program.direction == "down" for program in self.programs])

    @cached_property
    def limits_mw(self) -> Array:
        """The most that each program can take."""
        limits = [np.inf if p.limit_mw is None else p.limit_mw for p in self.programs]
        return np.minimum(limits, self.facility.capacity_mw)


TASKS = {
    "paper": Task(
        tuple(PROGRAMS[name] for name in ("price_responsive", "reg_up", "reg_down")),
        DEFAULT_FACILITY,
        settlement="paper",
        lag_hours=1,
    ),
    "market": Task(
        # ERCOT buys about 400 MW of regulation, so a price-taker cannot sell it 250.
        tuple(replace(PROGRAMS[name], limit_mw=50) for name in ("reg_up", "reg_down"))
        + tuple(PROGRAMS[name] for name in ("rrs", "non_spin", "ecrs")),
        DEFAULT_FACILITY,
        settlement="must_run",
        lag_hours=48,  # offers close up to 37 hours ahead
    ),
}
ENV_IDS = {"paper": "CryptoAS-v0", "market": "CryptoASMarket-v0"}


def env_id(task: str) -> str:
    if task not in ENV_IDS:
        raise unknown("task", task, ENV_IDS)
    return ENV_IDS[task]


def make_task(
    name: str,
    programs: ProgramsArgument | None = None,
    facility: FacilityArgument | None = None,
    settlement: str | None = None,
    lag_hours: int | None = None,
) -> Task:
    """An argument overrides the facility file, and the file overrides the named task."""
    if name not in TASKS:
        raise unknown("task", name, TASKS)
    task = TASKS[name]
    known = PROGRAMS | {program.name: program for program in task.programs}
    if isinstance(facility, Facility):
        task = replace(task, facility=facility)
    elif facility is not None:
        settings = read_facility(facility, known, task.programs)
        task = replace(task, **settings)
        known |= {program.name: program for program in task.programs}
    if isinstance(programs, str | Program | Mapping):
        raise InputError(f"programs must be a list: write programs=[{programs!r}].")
    return Task(
        task.programs if programs is None else tuple(program_from(p, known) for p in programs),
        task.facility,
        task.settlement if settlement is None else settlement,
        task.lag_hours if lag_hours is None else lag_hours,
    )
