"""What the files of one import share: the user's choices, and what the files tell each other."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, tzinfo
from enum import IntEnum
from typing import Any

import pandas as pd

from cryptoas_gym.table import DEFAULT_ZONE


class Round(IntEnum):
    """Dates are settled before hours, as the hours are gathered by date."""

    FIRST = 0
    DATES = 1
    HOURS = 2


class UnsettledError(Exception):
    """This sheet is ambiguous alone. Read it again in the next round, when the others are in."""


@dataclass
class Context:
    zone: str = DEFAULT_ZONE
    day_first: bool | None = None
    fill: bool = False
    round: Round = Round.FIRST
    timezone: tzinfo | None = None  # of times that do not state theirs
    namings: tuple[Any, ...] = ()  # each `--column`, and those that some file has
    used_namings: set[Any] = field(default_factory=set)
    # By layout: the date orders that its files proved, and how they label clock-change days.
    day_first_proofs: dict[str, set[bool]] = field(default_factory=lambda: defaultdict(set))
    hour_labels: dict[tuple[str, date], set[tuple[int, bool]]] = field(
        default_factory=lambda: defaultdict(set)
    )
    # By layout: settlement points from the top of its first file.
    points: dict[str, set[str]] = field(default_factory=dict)
    # By query to ERCOT's API, with its number of pages: the file that holds each page.
    pages: dict[tuple[int, str], dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    # Each note, and the files that it is about.
    notes: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))
    # By file, for market tables: their `attrs`, and the columns that are the user's own.
    table_attrs: dict[str, dict[Any, Any]] = field(default_factory=dict)
    own_columns: dict[str, pd.DataFrame] = field(default_factory=dict)

    def wait_until(self, needed: Round) -> None:
        if self.round < needed:
            raise UnsettledError
