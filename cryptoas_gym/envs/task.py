"""The rules of a task: programs, facility, settlement and lag. They hold for any data."""

import os
import warnings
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
from cryptoas_gym.model.site import SiteRules

ProgramsArgument = Sequence[str | Program | Mapping[str, Any]]
FacilityArgument = Facility | str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Task:
    programs: tuple[Program, ...]
    facility: Facility
    settlement: str
    lag_hours: int
    site: SiteRules | None = None  # the rules that tie hours together, if any

    def __post_init__(self) -> None:
        check_settlement(self.settlement)
        check_count("lag_hours", self.lag_hours)
        names = self.program_names
        if not names or len(set(names)) < len(names):
            raise InputError(f"programs must name one or more programs, each once, not {names}.")
        if self.site is not None and (self.settlement, self.lag_hours) != ("paper", 1):
            raise InputError(
                "A site runs all that it has not committed, and decides an hour ahead. So it "
                f"needs settlement 'paper' and lag_hours 1, not {self.settlement!r} and "
                f"{self.lag_hours}. Leave both out, of the facility file too."
            )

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
TASKS["site"] = Task(
    (*TASKS["market"].programs, PROGRAMS["price_stop"], PROGRAMS["curtail"]),
    DEFAULT_FACILITY,
    settlement="paper",
    lag_hours=1,
    site=SiteRules(),
)
ENV_IDS = {"paper": "CryptoAS-v0", "market": "CryptoASMarket-v0", "site": "CryptoASSite-v0"}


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
    **site_rules: float | None,
) -> Task:
    """An argument overrides the facility file, and the file overrides the named task."""
    if name not in TASKS:
        raise unknown("task", name, TASKS)
    task = TASKS[name]
    rules = {key: value for key, value in site_rules.items() if value is not None}
    if rules and task.site is None:
        raise InputError(f"Only {ENV_IDS['site']} takes {' and '.join(rules)}. Use that id.")
    known = PROGRAMS | {program.name: program for program in task.programs}
    settings: dict[str, Any] = {}
    if isinstance(facility, Facility):
        settings["facility"] = facility
    elif facility is not None:
        settings, file_rules = read_facility(facility, known, task.programs)
        known |= {program.name: program for program in settings["programs"]}
        rules = file_rules | rules
    if isinstance(programs, str | Program | Mapping):
        raise InputError(f"programs must be a list: write programs=[{programs!r}].")
    if programs is not None:
        settings["programs"] = tuple(program_from(program, known) for program in programs)
    if task.site is not None:
        settings["site"] = replace(task.site, **rules)
    elif rules:
        warnings.warn(
            f"The {name} task does not use the facility file's {' and '.join(rules)}. The site "
            "task does.",
            stacklevel=2,
        )
    given = {"settlement": settlement, "lag_hours": lag_hours}
    settings |= {key: value for key, value in given.items() if value is not None}
    return replace(task, **settings)
