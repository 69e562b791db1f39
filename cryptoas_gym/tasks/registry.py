"""Our tasks by name, and any task from the environment's arguments."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.model.facility import Facility
from cryptoas_gym.model.programs import PROGRAMS, Program
from cryptoas_gym.names import import_named, with_settings
from cryptoas_gym.tasks.base import Task as Task
from cryptoas_gym.tasks.checks import check_class
from cryptoas_gym.tasks.facility_file import program_from, read_facility
from cryptoas_gym.tasks.market import MarketTask
from cryptoas_gym.tasks.paper import PaperTask
from cryptoas_gym.tasks.site import Site

TaskArgument = str | Task | type[Task]
ProgramsArgument = Sequence[str | Program | Mapping[str, Any]]
FacilityArgument = Facility | str | os.PathLike[str] | Mapping[str, Any]

TASKS: dict[str, Task] = {task.name: task for task in (PaperTask(), MarketTask(), Site())}
ENV_IDS = {"paper": "CryptoAS-v0", "market": "CryptoASMarket-v0", "site": "CryptoASSite-v0"}


def env_id(task: TaskArgument) -> str:
    """The id of the task, or of the one that it extends. Pass it with `task=task`."""
    return ENV_IDS[parent_name(task)]


def parent_name(task: TaskArgument) -> str:
    """The name of the one of our tasks that this is, or extends."""
    found = _resolve(task)[0]
    kind = found if isinstance(found, type) else type(found)
    return next((name for name, ours in TASKS.items() if issubclass(kind, type(ours))), "paper")


def make_task(
    task: TaskArgument,
    programs: ProgramsArgument | None = None,
    facility: FacilityArgument | None = None,
    **arguments: Any,
) -> Task:
    """`task` is our name for one, "my_module:MyTask(setting=1)", a subclass, or an object.

    An argument overrides the facility file, and the file overrides the task.
    """
    found, written = _resolve(task)
    check_class(found if isinstance(found, type) else type(found))
    given = written | {key: value for key, value in arguments.items() if value is not None}
    own = [field.name for field in fields(found)]
    for key in given.keys() - own:
        takers = [ENV_IDS[name] for name, ours in TASKS.items() if key in ours.arguments]
        if takers:
            raise InputError(f"Only {takers[0]} takes {key}. Use that id.")
        raise unknown(f"argument of the {found.name} task", key, own)
    if isinstance(found, type):
        try:
            found = found(**{key: given[key] for key in given.keys() - {"programs", "facility"}})
        except TypeError as error:
            raise InputError(f"Cannot make the task {found.name}: {error}.") from error

    known = PROGRAMS | {program.name: program for program in found.programs}
    programs = given.pop("programs", None) if programs is None else programs
    facility = given.pop("facility", None) if facility is None else facility
    settings: dict[str, Any] = {}
    if isinstance(facility, Facility):
        settings["facility"] = facility
    elif facility is not None:
        settings = read_facility(facility, known, found.programs)
        known |= {program.name: program for program in settings["programs"]}
        if unused := [key for key in settings if key not in own]:
            warnings.warn(
                f"The {found.name} task does not use the facility file's {' and '.join(unused)}. "
                "The site task does.",
                stacklevel=2,
            )
    if isinstance(programs, str | Program | Mapping):
        raise InputError(f"programs must be a list: write programs=[{programs!r}].")
    if programs is not None:
        given["programs"] = tuple(program_from(program, known) for program in programs)
    given.pop("facility", None)
    return replace(found, **{key: value for key, value in (settings | given).items() if key in own})


def _resolve(task: TaskArgument) -> tuple[Task | type[Task], dict[str, Any]]:
    """The object or class, and the settings in brackets after its name."""
    found: Any = task
    settings: dict[str, Any] = {}
    if isinstance(task, str):
        name, settings = with_settings(task)
        if name not in TASKS and ":" not in name:
            raise InputError(f"{unknown('task', name, TASKS)} Or give my_module:MyTask.")
        found = TASKS[name] if name in TASKS else import_named(name, "task")
    if not issubclass(found if isinstance(found, type) else type(found), Task):
        raise InputError(f"{task!r} is not a task. Subclass one from cryptoas_gym.tasks.")
    return found, settings
