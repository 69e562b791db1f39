"""What the files of one import share: the user's choices, and what the files tell each other."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, tzinfo
from enum import IntEnum
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from cryptoas_gym.table import DEFAULT_ZONE


class Stage(IntEnum):
    """Ambiguous sheets are read again: first to settle date order, then hour numbering."""

    FIRST = 0
    DATES = 1
    HOURS = 2


class DeferredError(Exception):
    """This sheet is ambiguous alone. Read it again in the next stage, when the others are in."""


@dataclass
class Context:
    zone: str = DEFAULT_ZONE
    day_first: bool | None = None
    fill: bool = False
    stage: Stage = Stage.FIRST
    timezone: tzinfo | None = None  # of times that do not state theirs
    local_zone: ZoneInfo | None = None  # if that is a fixed offset, the zone that may be meant
    aliases: tuple[Any, ...] = ()  # each `--column`; below, those that some file matched
    used_aliases: set[Any] = field(default_factory=set)
    # By schema: the date orders that its files proved, and how they label clock-change days.
    day_first_proofs: dict[str, set[bool]] = field(default_factory=lambda: defaultdict(set))
    hour_labels: dict[tuple[str, date], set[tuple[int, bool]]] = field(
        default_factory=lambda: defaultdict(set)
    )
    # By schema: settlement points from the top of its first file.
    points: dict[str, set[str]] = field(default_factory=dict)
    # By query to ERCOT's API, with its number of pages: the file that holds each page.
    pages: dict[tuple[int, str], dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    # Each note, and the files that it is about.
    notes: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))
    # By file, for market tables: their `attrs`, and the columns that are the user's own.
    table_attrs: dict[str, dict[Any, Any]] = field(default_factory=dict)
    own_columns: dict[str, pd.DataFrame] = field(default_factory=dict)

    def wait_until(self, needed: Stage) -> None:
        if self.stage < needed:
            raise DeferredError
