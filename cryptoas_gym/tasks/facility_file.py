"""A user's own mine, as a TOML file or the same keys in a dict. See `docs/example-mine.toml`."""

import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.model.arrays import check_number
from cryptoas_gym.model.costs import check_settlement
from cryptoas_gym.model.facility import Facility, Machine
from cryptoas_gym.model.programs import PriceAbove, Program
from cryptoas_gym.tasks.site import RULES, Site

_FILE_KEYS = ("machines", "programs", "limits_mw", "settlement", *RULES)
_PROGRAM_KEYS = ("name", "direction", "price_column", "deploy_above_price", "limit_mw")


def read_facility(
    source: str | os.PathLike[str] | Mapping[str, Any],
    known: Mapping[str, Program],
    default_programs: Sequence[Program],
) -> dict[str, Any]:
    """The fields of a `Task` that the file sets."""
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError(f"facility must be a Facility or a TOML file's path, not {source!r}.")
    content = source if isinstance(source, Mapping) else read_toml(source)
    try:
        _check_keys(content, _FILE_KEYS)
        settings: dict[str, Any] = {"facility": _facility(content.get("machines"))}
        if "settlement" in content:
            check_settlement(content["settlement"])
            settings["settlement"] = content["settlement"]
        entries = content.get("programs", list(default_programs))
        if not isinstance(entries, list):
            raise InputError('programs must be a list, such as programs = ["rrs", "non_spin"].')
        programs = [program_from(entry, known) for entry in entries]
        settings["programs"] = _with_limits(programs, content.get("limits_mw", {}))
        site_rules = {key: content[key] for key in RULES if key in content}
        Site(**site_rules)  # so that its errors name the file
    except InputError as error:
        where = "facility" if isinstance(source, Mapping) else source
        raise InputError(f"{where}: {error}") from None
    return settings | site_rules


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        raw = Path(path).read_bytes()
        marked_utf16 = raw.startswith((b"\xff\xfe", b"\xfe\xff"))  # as Windows editors save it
        return tomllib.loads(raw.decode("utf-16" if marked_utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the facility file {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def program_from(entry: str | Program | Mapping[str, Any], known: Mapping[str, Program]) -> Program:
    """A program from its name, or from keys that change a known one or define a new one."""
    if isinstance(entry, Program):
        return entry
    if not isinstance(entry, Mapping):
        if not isinstance(entry, str) or entry not in known:
            raise unknown("program", entry, known)
        return known[entry]
    _check_keys(entry, _PROGRAM_KEYS)
    if not isinstance(entry.get("name"), str):
        raise InputError(f"The program {dict(entry)} needs a name, as text.")
    changes = dict(entry)
    if "deploy_above_price" in changes:
        check_number("deploy_above_price", changes["deploy_above_price"], zero_allowed=True)
        changes["deployment"] = PriceAbove(changes.pop("deploy_above_price"))
    return replace(known.get(entry["name"], Program(entry["name"])), **changes)


def _facility(entries: object) -> Facility:
    if not (entries and isinstance(entries, list) and all(isinstance(e, Mapping) for e in entries)):
        raise InputError("Give each machine type a [[machines]] section, in double brackets.")
    machines = []
    for number, entry in enumerate(entries, start=1):
        try:
            _check_keys(entry, [field.name for field in fields(Machine)])
            if "capacity_mw" not in entry:
                raise InputError("capacity_mw is missing.")
            machines.append(Machine(**entry))
        except InputError as error:
            raise InputError(f"machine {number}: {error}") from None
    return Facility(machines)


def _with_limits(programs: list[Program], limits_mw: object) -> tuple[Program, ...]:
    if not isinstance(limits_mw, Mapping):
        raise InputError("limits_mw must be a [limits_mw] section, with lines like reg_up = 20.")
    names = [program.name for program in programs]
    for name, limit_mw in limits_mw.items():
        if name not in names:
            raise unknown("program in [limits_mw]", name, names)
        check_number(f"limits_mw.{name}", limit_mw, zero_allowed=True)
    return tuple(replace(p, limit_mw=limits_mw.get(p.name, p.limit_mw)) for p in programs)


def _check_keys(content: Mapping[str, Any], valid: Iterable[str]) -> None:
    for key in content:
        if key not in valid:
            # In TOML, a key below a section's heading belongs to that section.
            misplaced = f" {key} belongs at the top of the file." if key in _FILE_KEYS else ""
            raise InputError(f"{unknown('key', key, valid)}{misplaced}")
