"""The step that all layouts share: find a file's header, and the rows of data below it."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, product
from typing import Any

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.archives import File, reading
from cryptoas_gym.importing.context import Context
from cryptoas_gym.importing.grids import Grid, Only, Row, TextGrid, UnknownFileError
from cryptoas_gym.importing.header import Header, Names
from cryptoas_gym.importing.readings import Reading
from cryptoas_gym.importing.sheet import CUT_OFF, Sheet, filled, is_blank

# Ten years of one zone's 15-minute prices are 700,000 rows.
MAX_ROWS = 2_000_000
_TOTAL = re.compile(r"(grand |sub)?totals?\b|(sum|average|mean)\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Layout:
    """A kind of file: how to know it by its header, and how to read it."""

    title: str
    needs: tuple[Names, ...]
    read: Callable[[Sheet], Iterable[Reading]]
    unless: Names = ()  # columns that mark some other report
    point: Names = ()  # the column of settlement points, if rows must be picked by zone
    also: Callable[[Header], bool] = lambda header: True

    @property
    def columns(self) -> tuple[Names, ...]:
        return (*self.needs, self.point) if self.point else self.needs

    def fits(self, header: Header) -> bool:
        has_all = all(map(header.has, self.columns))
        return has_all and not header.has(self.unless) and self.also(header)


def sheets_of(
    file: File, layouts: tuple[Layout, ...], context: Context, wanted: str
) -> Iterator[tuple[Layout, Sheet]]:
    """Each sheet that has a known header and rows below it. `wanted` ends the error for none."""
    unknown, headers, found = [], 0, 0
    with reading(file.name):
        for grid in file.open_grids():
            if not (match := _find_sheet(grid, layouts, context)):
                if cause := _why_unknown(grid, layouts):
                    unknown.append((grid.name, cause))
                continue
            headers += 1
            if match[1].rows:
                found += 1
                yield match
    if found:
        for name, _ in unknown:
            context.notes["Left out: a sheet with no known header."][name] = None
    elif headers:
        raise InputError(f"{file.name} has a header but no rows. Download or save it again.")
    elif unknown:
        raise UnknownFileError("{} {} {}".format(*unknown[0], wanted))
    else:
        raise InputError(f"{file.name} is empty. Download or save it again.")


@lru_cache(maxsize=256)
def _match(names: tuple[str, ...], layouts: tuple[Layout, ...]) -> tuple[Layout, Header] | None:
    header = Header(names)
    return next(((layout, header) for layout in layouts if layout.fits(header)), None)


def _find_sheet(
    grid: Grid, layouts: tuple[Layout, ...], context: Context
) -> tuple[Layout, Sheet] | None:
    above: Sequence[Any] = ()
    for number, cells in grid.top():
        if match := _match(tuple(map(str, cells)), layouts):
            layout, header = match
            sheet = Sheet(grid, header, layout.title, context)
            sheet.labels.append(above)
            only = Only(sheet.column(layout.point), context.zone) if layout.point else None
            _take_rows(sheet, grid.rows(number, only))
            if sheet.delimiter and sheet.rows:
                _check_widths(sheet, grid.ends_mid_line)
            if only and layout.title not in context.points:
                context.points[layout.title] = _points(grid, number, only.column)
            return layout, sheet
        above = cells
    return None


def _points(grid: Grid, after: int, column: int) -> set[str]:
    """Settlement points to suggest, should the one asked for not be there."""
    rows = grid.sample(after)
    return {str(cells[column]).strip().upper() for _, cells in rows if len(cells) > column} - {""}


def _take_rows(sheet: Sheet, rows: Iterator[Row]) -> None:
    for row in islice(rows, MAX_ROWS):
        if _is_data(row[1], sheet.header):
            sheet.rows.append(row)
        elif not sheet.rows and len(sheet.labels) < 4:
            sheet.labels.append(row[1])
    if next(rows, None):
        raise InputError(
            f"{sheet.name} is too large: it has more rows to read than the limit of {MAX_ROWS:,}. "
            "Split it."
        )


def _is_data(cells: Sequence[Any], header: Header) -> bool:
    """Not an empty row, a comment, a footnote, a total, a row of units or the header again."""
    if cells and cells[0] is not None and str(cells[0])[:1].isdigit():
        return True
    words = filled(cells)
    if not words or (len(words) == 1 and not words[0][0].isdigit()):
        return False
    has_time = any(re.search(r"\d[-/.:]\d+[-/.:+]\d", word) for word in words)
    if not has_time and (words[0].startswith("#") or _TOTAL.match(words[0])):
        return False
    return any(re.search(r"\d", word) for word in words) and Header(words).keys != header.keys


def _check_widths(sheet: Sheet, ends_mid_line: bool) -> None:
    """A row with too few or too many cells would put values under the wrong names."""
    rows, width = sheet.rows, len(sheet.header.names)
    last = len(rows) - 1
    if ends_mid_line:
        sheet.open_row, cells = rows[last]
        before = rows[last - 1][1]
        lost_value = is_blank(cells[-1]) and _reach(cells) < _reach(before) == len(cells)
        if lost_value or len(cells) < (len(before) if last else width):
            raise sheet.error(last, CUT_OFF)
    uneven = [index for index, (_, cells) in enumerate(rows) if len(cells) != width]
    for index in uneven:
        cells = rows[index][1]
        count = f"the row has {len(cells)} cells and the header has {width}."
        if len(cells) > width and (_reach(cells) > width or len(uneven) < len(rows)):
            raise sheet.error(index, f"{count} Put quotes round any number with a comma in it.")
        # Spreadsheets drop the last delimiters over a run of rows whose last cells are empty.
        beside = [rows[other][1] for other in (index - 1, index + 1) if 0 <= other <= last]
        if len(cells) < min(map(_reach, beside or [sheet.header.names])):
            raise sheet.error(index, f"{count} It is cut off: download or save the file again.")
    for index in uneven:
        number, cells = rows[index]
        rows[index] = number, [*cells, *[""] * (width - len(cells))]


def _reach(cells: Sequence[Any]) -> int:
    """The number of cells up to the last that holds something."""
    return max((place for place, cell in enumerate(cells, 1) if not is_blank(cell)), default=0)


def _why_unknown(grid: Grid, layouts: tuple[Layout, ...]) -> str | None:
    """None for an empty grid."""
    if isinstance(grid, TextGrid):
        text = grid.opening[:2000].lstrip().lower()
        if text.startswith("<") and re.search(r"<(!doctype html|html|head|body|title|h1)", text):
            return "is an HTML web page, not data: the site probably sent an error or a login page."
        if text.startswith(("<", "{", "[")):
            kind = "XML" if text.startswith("<") else "JSON"
            return f"is {kind}, not a table: the site sent an error, or you need its CSV download."
    rows = [names for _, cells in grid.top() if (names := filled(cells))]
    if not rows:
        return None
    cause = "is an unknown kind of file: no known header is in it"
    for names, layout in product(rows, layouts):
        header = Header(names)
        lacks = [column[0] for column in layout.columns if not header.has(column)]
        if len(lacks) == 1 and len(layout.columns) > 2 and not header.has(layout.unless):
            return (
                f"{cause} (found {', '.join(names)[:200]!r}). It looks like {layout.title}, "
                f"without the {lacks[0]!r} column."
            )
    widest: list[str] = max(rows[:5], key=len)
    return f"{cause} (found {', '.join(widest)[:200]!r})."
