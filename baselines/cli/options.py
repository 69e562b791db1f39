"""Options that several commands share."""

import json
import os
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

TIMEZONE = "America/Chicago"  # as in cryptoas_gym.table, which is too slow to load for --help
Task = Annotated[
    str,
    typer.Option(
        metavar="paper|market|site",
        help="The paper's task; ERCOT's real programs; those at a site that promises an uptime; "
        "or your own, as my_module:MyTask.",
    ),
]
Data = Annotated[
    str,
    typer.Option(
        metavar="SOURCE",
        help="simulated[:SEED], calm[:SEED], ercot, ercot-2025, or a table's path.",
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The market's calendar, such as Europe/Helsinki. By default America/Chicago.",
    ),
]
Agents = Annotated[
    str | None,
    typer.Option(
        metavar="A,B",
        help="Our agents' names, trained policies' folders, a model.zip, or my_module:MyAgent. "
        "Each may have a label and settings: 'quick=ssgd(iterations=50)'. Repeat a label for the "
        "seeds of one method.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object alone.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write an HTML report, tables, plots, JSON and CSV."),
]
Workers = Annotated[int | None, typer.Option(min=1, help="Local processes. By default, all cores.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")
]
Zone = Annotated[str, typer.Option(help="The load zone of the ERCOT history.")]
Period = Annotated[str, typer.Option(help="train, validation, test, all, or START:END as dates.")]
Facility = Annotated[
    Path | None, typer.Option(metavar="FILE.toml", help="Your own mine: machines and programs.")
]
Features = Annotated[
    list[str] | None,
    typer.Option(
        metavar="COLUMN=AGES",
        help="Add a column of the table to the observation, at these ages in hours, such as "
        "real_time_price=2,24. Repeat it for more columns.",
    ),
]
Seed = Annotated[int, typer.Option(min=0, help="Fixes every random draw.")]
Steps = Annotated[
    int | None, typer.Option(min=1, help="Hours to train on. Each algorithm has its own default.")
]


def timezone_assumed(timezone: str | None, *tables: Any) -> list[str]:
    """What to tell a user who gave no `--timezone`, unless the tables are known to be Texas's."""
    is_ours = all(t.attrs.get("origin") == "simulated" or "data" in t.attrs for t in tables)
    note = (
        f"No --timezone was given, so days and months follow the calendar of {TIMEZONE}. For a "
        "market elsewhere, pass its own, such as --timezone Europe/Helsinki."
    )
    return [] if is_ours or timezone is not None else [note]


def command_line(command: str, given: dict[str, Any], features: list[str] | None) -> str:
    """The command that has these options, to show or to record."""
    pairs = [*given.items(), *(("features", text) for text in features or [])]
    flags = [f"--{name}={value}" for name, value in pairs if value is not None]
    return shlex.join(["cryptoas", command, *flags])


def sources(data: str) -> list[str]:
    """Each market of `--data A,B`. A file's name may hold a comma."""
    return [data] if os.path.exists(data) else split(data) or [data]  # noqa: PTH110


def split(names: str) -> list[str]:
    """A comma-separated list, without blanks or repeats."""
    return list(dict.fromkeys(filter(None, map(str.strip, names.split(",")))))


def parse_labelled(agents: str | None) -> dict[str, Any] | None:
    from baselines.agents.registry import parse_agents

    if agents is None:
        return None
    return {label: own if own[1:] else own[0] for label, own in parse_agents(agents).items()}


def parse_features(given: list[str] | None) -> dict[str, Any] | None:
    """Each `--features`, as the environment's `features` argument, which checks the ages."""
    from cryptoas_gym.errors import InputError

    ages: dict[str, list[Any]] = {}
    for text in given or []:
        try:
            pairs = _json_ages(text) if text.lstrip().startswith("{") else _listed_ages(text)
        except ValueError:
            raise InputError(
                f"Cannot read --features {text!r}. Give a column and its ages in whole hours, such "
                "as temperature=1 or real_time_price=2,24, or a JSON object."
            ) from None
        for column, age in pairs:
            ages.setdefault(column, []).append(age)
    return {column: own[0] if len(own) == 1 else own for column, own in ages.items()} or None


def _listed_ages(text: str) -> list[tuple[str, Any]]:
    """In "a=1,b=2,24", an age with no name belongs to the column before it."""
    pairs, column = [], ""
    for part in text.split(","):
        name, equals, age = part.rpartition("=")
        column = name.strip() if equals else column
        if not column:
            raise ValueError(text)
        pairs.append((column, int(age)))
    return pairs


def _json_ages(text: str) -> list[tuple[str, Any]]:
    return [
        (column, age)
        for column, ages in json.loads(text).items()
        for age in (ages if ages and isinstance(ages, list) else [ages])
    ]
