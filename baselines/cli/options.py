"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Task = Annotated[
    str, typer.Option(metavar="paper|market", help="The paper's task, or ERCOT's real products.")
]
Data = Annotated[
    str,
    typer.Option(metavar="SOURCE", help="simulated, simulated:SEED, ercot, or a table's path."),
]
Zone = Annotated[str, typer.Option(help="The load zone of the ERCOT history.")]
Period = Annotated[str, typer.Option(help="train, validation, test, all, or START:END as dates.")]
Facility = Annotated[
    Path | None, typer.Option(metavar="FILE.toml", help="Your own mine: machines and programs.")
]
Steps = Annotated[
    int | None, typer.Option(min=1, help="Hours to train on. Each algorithm has its own default.")
]


def split(names: str) -> list[str]:
    """A comma-separated list, without blanks or repeats."""
    return list(dict.fromkeys(filter(None, map(str.strip, names.split(",")))))
