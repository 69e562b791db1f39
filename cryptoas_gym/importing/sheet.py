"""The rows below a header, read a column at a time. Errors name the file and the row."""

import copy
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, tzinfo
from enum import IntEnum
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.cells import consecutive_days, read_number, read_stamp, undo_swaps
from cryptoas_gym.importing.sources import Options, Row, RowSource, UnclearError
from cryptoas_gym.importing.vocabulary import Names
from cryptoas_gym.importing.wording import Header, foreign, key, words
from cryptoas_gym.table import DEFAULT_ZONE

CUT_OFF = "the file is cut off in this row. Download or save it again."
_NUMERIC_DATE = re.compile(r"\s*\d{1,2}([-/.])\d{1,2}[-/.]")
Label = tuple[int, bool]  # the hour ending, and whether it is the repeated one


class Stage(IntEnum):
    """Ambiguous sheets are read again: first to settle date order, then hour numbering."""

    FIRST = 0
    DATES = 1
    HOURS = 2


class DeferredError(Exception):
    """This sheet is ambiguous alone. Read it again in the next stage, when the others are in."""


@dataclass
class Context:
    """What the files of one import share: the user's choices, and what they tell each other."""

    zone: str = DEFAULT_ZONE
    day_first: bool | None = None
    fill: bool = False
    stage: Stage = Stage.FIRST
    is_loading: bool = False  # for `load_data`, which must open every table that it ever did
    timezone: tzinfo | None = None  # of times that do not state theirs
    local_zone: ZoneInfo | None = None  # if that is a fixed offset, the zone that may be meant
    aliases: tuple[Any, ...] = ()  # each `--column`; below, those that some file matched
    used_aliases: set[Any] = field(default_factory=set)
    # By schema: the date orders that its files proved, and how they label clock-change days.
    day_first_proofs: dict[str, set[bool]] = field(default_factory=lambda: defaultdict(set))
    hour_labels: dict[tuple[str, date], set[Label]] = field(default_factory=dict)
    # By schema: settlement points from the top of its first file.
    points: dict[str, set[str]] = field(default_factory=dict)
    # By query to ERCOT's API, with its number of pages: the file that holds each page.
    pages: dict[tuple[int, str], dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    # Each note, and the files that it is about.
    notes: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))
    # By file, for market tables: the columns that are the user's own, with the table's `attrs`.
    own_columns: dict[str, pd.DataFrame] = field(default_factory=dict)

    def wait_until(self, needed: Stage) -> None:
        if self.stage < needed:
            raise DeferredError


class Sheet:
    def __init__(self, source: RowSource, header: Header, schema: str, context: Context) -> None:
        self.name = source.name
        self.attrs = source.attrs
        self.delimiter = source.delimiter
        self.header = header
        self.schema = schema
        self.context = context
        self.rows: list[Row] = []
        self.labels: list[Sequence[Any]] = []  # rows of words by the header: units, tickers
        self.remarks = list(source.remarks)  # titles and footnotes
        self.is_from_texas = True  # if not, its schema's default time zone does not apply
        self.shows_percent = source.shows_percent
        self.value_columns: list[int] = []
        self.open_row: int | None = None  # the last row, if no line break follows it
        self._marks: dict[int, set[str]] = {}
        self._whole: Sheet | None = None

    @property
    def file_name(self) -> str:
        """Without its folders and ZIPs."""
        return re.split(r"[/\\]", self.name)[-1]

    def option(self, name: str, column: int, factor: str = "") -> Options:
        """The `--column` that names this column, in this file alone."""
        return [column_option(name, self.header.names[column] + factor, self.file_name, True)]

    def part(self, rows: Iterable[Row]) -> "Sheet":
        """Some of the rows. All of them still settle how a number is written."""
        part = copy.copy(self)
        part.rows, part._whole = list(rows), self
        return part

    def parts(self, columns: Sequence[int]) -> Iterator[tuple["Sheet", dict[int, str]]]:
        """Each set of rows that say the same in these columns, and what they say."""
        if not columns:
            yield self, {}
            return
        groups = defaultdict(list)
        for row in self.rows:
            groups[tuple([str(row[1][column] or "") for column in columns])].append(row)
        for cells, rows in groups.items():
            yield self.part(rows), dict(zip(columns, cells, strict=True))

    def texts(self, column: int) -> set[str]:
        """All that a column says, in the rows of other parts too."""
        return set(filled(filter(None, (self._whole or self).cells(column))))

    def is_empty(self, index: int) -> bool:
        """Whether this row has no value for the table."""
        numbers = (read_number(self.rows[index][1][column])[0] for column in self.value_columns)
        return bool(self.value_columns) and all(n is not None and math.isnan(n) for n in numbers)

    def labels_of(self, column: int) -> list[str]:
        return filled(row[column] for row in self.labels if column < len(row))

    def error(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.name}, row {self.rows[index][0]}: {cause}")

    def bad_cell(self, index: int, column: int, cause: str) -> InputError:
        cell = self.rows[index][1][column]
        shown = "an empty cell" if is_blank(cell) else repr(str(cell)[:60])
        name = self.header.names[column] or f"column {column + 1}"
        return self.error(index, f"{shown} under {name!r} {cause}")

    def unclear(self, index: int, column: int, cause: str, options: Options) -> UnclearError:
        """A bad cell, which these options of the command would settle."""
        return UnclearError(str(self.bad_cell(index, column, cause)), options)

    def note(self, text: str) -> None:
        self.context.notes[text][self.name] = None

    def column(self, names: Names) -> int:
        """A column that the schema is known to have."""
        return self.only_one(self.header.matches(names))

    def only_one(self, columns: Sequence[int]) -> int:
        if len(columns) > 1:
            names = " and ".join(dict.fromkeys(repr(self.header.names[c]) for c in columns[:2]))
            raise InputError(f"{self.name} has two columns named {names}. Keep one.")
        return columns[0]

    def cells(self, column: int) -> list[Any]:
        return [cells[column] for _, cells in self.rows]

    def words(self, names: Names) -> list[str]:
        """A column of keywords, as keys. They are empty if there is no such column."""
        cells = self.cells(self.column(names)) if self.header.has(names) else [""] * len(self.rows)
        return ["" if cell is None else key(str(cell)) for cell in cells]

    def numbers(self, column: int, factor: float = 1, percent: bool = False) -> list[float]:
        """NaN stands for an empty cell. With `percent`, a cell's own % overrules the factor."""
        cells = self.cells(column)
        factors = [factor] * len(cells)
        if percent:
            factors = [0.01 if "%" in str(cell) else factor for cell in cells]
            cells = [cell.replace("%", "") if isinstance(cell, str) else cell for cell in cells]
        values = []
        for index, (point, comma) in enumerate(map(read_number, cells)):
            if point is not None and comma is not None and abs(point - comma) > 0:
                point = comma if self._has_decimal_comma(index, column) else point
            value = comma if point is None else point
            if value is None:
                currencies = foreign(words(str(cells[index])[:60]))
                other = "".join(f" It is in {c.upper()}, not dollars." for c in currencies)
                cause = f"is not a number.{other} Correct it, or empty it."
                raise self.bad_cell(index, column, cause)
            values.append(value)
        if percent or factor != 1:
            # Rounding keeps 0.0215 $/kWh from becoming 21.499999999999996 $/MWh.
            pairs = zip(values, factors, strict=True)
            values = [value if by == 1 else float(f"{value * by:.15g}") for value, by in pairs]
        if column == len(self.header.names) - 1 and self.rows[-1][0] == self.open_row:
            self._check_last_number(cells)
        return values

    def _check_last_number(self, cells: list[str]) -> None:
        """Refuse a file's last number if it has fewer decimals than all the others: it was cut."""
        *others, last = (len(cell.strip().partition(".")[2]) for cell in cells)
        fixed_decimals = len(others) >= 100 and len(set(others)) == 1
        if cells[-1].endswith(".") or cells[-1] == "-" or (fixed_decimals and last < others[0]):
            raise self.error(-1, CUT_OFF)
        self.note("No line break ends the last row. If it was cut off, its last value is wrong.")

    def _decimal_marks(self, column: int) -> set[str]:
        """The marks in those of a column's numbers that can be read in one way alone."""
        if column not in self._marks:
            cells = (self._whole or self).cells(column)
            numbers = map(read_number, {cell for cell in cells if isinstance(cell, str)})
            clear = (point for point, comma in numbers if (point is None) != (comma is None))
            self._marks[column] = {"," if point is None else "." for point in clear}
        return self._marks[column]

    def _has_decimal_comma(self, index: int, column: int) -> bool:
        columns = range(len(self.header.names))
        marks = self._decimal_marks(column) or set().union(*map(self._decimal_marks, columns))
        if len(marks) == 1:
            return "," in marks
        has_point = "." in self.rows[index][1][column]
        if self.delimiter == "," or (has_point and not marks and self.delimiter != ";"):
            return False
        cause = (
            "could have a decimal mark or a thousands separator, and no other number settles it. "
            "Save the file without thousands separators, and with two decimals."
        )
        raise self.bad_cell(index, column, cause)

    def refuse(self, column: int, is_bad: Iterable[object], cause: str) -> None:
        """Raise an error for the first bad row, if there is one."""
        for index, bad in enumerate(is_bad):
            if bad:
                raise self.bad_cell(index, column, cause)

    def stamps(self, column: int, *, is_american: bool = False) -> list[datetime]:
        """Dates or times as written, with an offset only where the file has one."""
        cells = self.cells(column)
        either: list[Any] = list(map(read_stamp, cells))
        if (None, None) in either:
            cause = "is not a date. Write its year, month and day, like 2024-01-31."
            raise self.bad_cell(either.index((None, None)), column, cause)
        by_month, by_day = [pair[0] for pair in either], [pair[1] for pair in either]
        if by_month == by_day:
            return by_month
        if None in by_month and None in by_day:
            first, second = sorted(one.index(None) for one in (by_month, by_day))
            cause = f"has day and month in another order than row {self.rows[first][0]}. Use one."
            raise self.bad_cell(second, column, cause)
        day_first = None in by_month
        if not day_first and None not in by_day:
            runs = consecutive_days(by_month) > 0, consecutive_days(by_day) > 0
            if runs[0] == runs[1]:
                index = next(i for i, (one, other) in enumerate(either) if one != other)
                return by_day if self._is_day_first(index, column, is_american) else by_month
            day_first = runs[1]
        self.context.day_first_proofs[self.schema].add(day_first)
        if day_first:
            self.note("Dates are read day-first: only that order fits them.")
        retyped = [not _NUMERIC_DATE.match(str(cell)) for cell in cells]
        stamps = by_day if day_first else by_month
        if any(retyped) and (mended := undo_swaps(stamps, retyped)) != stamps:
            self.note("A spreadsheet had swapped day and month in some dates. They are mended.")
            return mended
        return stamps

    def _is_day_first(self, index: int, column: int, is_american: bool) -> bool:
        self.context.wait_until(Stage.DATES)
        proofs = self.context.day_first_proofs[self.schema]
        if len(proofs) == 1:
            return True in proofs
        if self.context.day_first is not None:
            return self.context.day_first
        if is_american and not proofs and "/" in self.rows[index][1][column]:
            self.note(
                "Dates could be day-first or month-first. They are read month-first, as ERCOT "
                "and EIA write them; if that is wrong, pass --day-first."
            )
            return False
        cause = (
            "could be day-first or month-first, and no other date settles it. Say which with "
            "`cryptoas data import --day-first` or `--month-first` (in Python, day_first=True "
            "or False)."
        )
        raise self.bad_cell(index, column, cause)


def column_option(name: str, header: str, file_name: str, alone: bool = False) -> tuple[str, str]:
    """`time_end` always names its file, since it would shift any other that has the header."""
    file = re.match(r".+?\.[a-z]{3,7}(?=$|, )", file_name) if alone or name == "time_end" else None
    return "--column", f"{name}={file[0] + ':' if file else ''}{header}"


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def filled(cells: Iterable[object]) -> list[str]:
    return [str(cell).strip() for cell in cells if not is_blank(cell)]
