"""The step that all schemas share: find a file's header, and the rows of data below it."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain, islice, pairwise
from typing import Any

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing import archives, hourly, naming, own_table
from cryptoas_gym.importing.cells import read_stamp
from cryptoas_gym.importing.schemas import HEADERLESS, REPORTS, Schema
from cryptoas_gym.importing.sheet import CUT_OFF, Context, Sheet, filled, is_blank
from cryptoas_gym.importing.sources import Filter, Row, RowSource, TextSource, UnknownFileError
from cryptoas_gym.importing.vocabulary import PATTERNS, keys
from cryptoas_gym.importing.wording import Header, is_qualifier, key

# Ten years of one zone's 15-minute prices are 700,000 rows.
MAX_ROWS = 2_000_000


def sheets_of(file: archives.File, context: Context, wanted: str) -> Iterator[tuple[Schema, Sheet]]:
    """Each sheet that has a known header and rows below it. `wanted` ends the error for none."""
    unknown, has_rows = [], []
    with archives.reading(file.name):
        for source in file.sources:
            if match := _find_sheet(source, context):
                _count_page(source, match[1])
                has_rows.append(bool(match[1].rows))
                if has_rows[-1]:
                    yield match
            elif cause := _why_unknown(source):
                name, sample = re.split(r"[/\\]", source.name)[-1], _header_and_rows(source)
                options = naming.options_for(name, *sample, context.zone) if sample else []
                unknown.append((source.name, cause, options))
    if any(has_rows):
        for name, *_ in unknown:
            context.notes["Left out: a sheet or list with no known header."][name] = None
    elif has_rows:
        raise InputError(f"{file.name} has a header but no rows. Download or save it again.")
    elif unknown:
        name, cause, options = max(unknown, key=lambda one: len(one[2]))
        raise UnknownFileError(f"{name} {cause} {wanted}", options)
    else:
        raise InputError(f"{file.name} is empty. Download or save it again.")


@lru_cache(maxsize=256)
def _match(names: tuple[str, ...], aliases: tuple[naming.Alias, ...], zone: str) -> naming.Match:
    if len(names) < 2:
        return None
    header = Header(names)
    reports = (schema for schema in REPORTS if schema.fits(header))
    known = own_table.SCHEMA if own_table.is_table(header) else next(reports, None)
    described = naming.describe(header, known, aliases, zone) if aliases else None
    return described or ((known, header, []) if known else None)


def _top(source: RowSource) -> Iterator[Row]:
    """Candidate header rows. A file that opens with a Unix time has none, so one is made."""
    for number, cells in source.top():
        if number == 1 and cells and PATTERNS.unix_time.fullmatch(str(cells[0])):
            yield 0, HEADERLESS.get(len(cells)) or [f"column {n + 1}" for n in range(len(cells))]
        yield number, cells


def _find_sheet(source: RowSource, context: Context) -> tuple[Schema, Sheet] | None:
    above: list[Sequence[Any]] = []
    aliases = tuple(own for own in context.aliases if own.is_for(source.name))
    top = _top(source)
    for number, cells in top:
        del above[max(number - 1, 0) :]  # each delimiter starts again from the top
        if not (match := _match(tuple(map(str, cells)), aliases, context.zone)):
            above.append(cells)
            continue
        schema, header, used = match
        context.used_aliases.update(used)
        sheet = Sheet(source, header, schema.title, context)
        # The row above may be no title, but have a ticker or a unit for each column.
        labels = filled(above[-1]) if above else []
        if len(labels) > 1 and ("ticker" in map(key, labels) or all(map(is_qualifier, labels))):
            sheet.labels.append(above[-1])
        sheet.remarks += [" ".join(filled(row)) for row in above]
        only = Filter(sheet.column(schema.point), context.zone) if schema.point else None
        if schema is not own_table.SCHEMA and not used and header.has("balancingauthority"):
            only = Filter(sheet.column("GRID"), "ERCO")  # one of 70 grids
        if only:  # skipping other zones' rows must not skip a row of units
            number = _take_labels(sheet, top, number)
            source.delimiter = sheet.delimiter
        _take_rows(sheet, source.rows(number, only))
        if sheet.delimiter and sheet.rows:
            _check_widths(sheet, source.ends_mid_line)
        if only and schema.point and schema.title not in context.points:
            sample = (row[only.column :][:1] for _, row in islice(source.rows(number, None), 2000))
            context.points[schema.title] = set(map(str.upper, filled(chain(*sample))))
        return schema, sheet
    return None


def _count_page(source: RowSource, sheet: Sheet) -> None:
    if source.has_more:
        sheet.note("This reply is only a part of its query's result. Give the other pages too.")
    meta = source.paging or {}
    pages, page, query = meta.get("totalPages"), meta.get("currentPage"), meta.get("query")
    if isinstance(pages, float) and isinstance(page, float) and 1 < pages < 1e6:
        asked = query.get("parameters") if isinstance(query, dict) else None
        terms = asked.items() if isinstance(asked, dict) else ()
        same = sorted(f"{k}={v}" for k, v in terms if isinstance(v, str | float) and k != "page")
        sheet.context.pages[int(pages), f"{sheet.schema} {same}"][int(page)] = sheet.name


def _take_labels(sheet: Sheet, top: Iterator[Row], number: int) -> int:
    """Return the number of the last row before the data."""
    for row in top:
        if row[0] <= number or _is_data(row[1], sheet.header):
            break
        _take_rows(sheet, iter([row]))
        number = row[0]
    return number


def _take_rows(sheet: Sheet, rows: Iterator[Row]) -> None:
    for row in islice(rows, MAX_ROWS):
        if _is_data(row[1], sheet.header):
            sheet.rows.append(row)
        elif words := filled(row[1]):
            if len(words) == 1 and len(sheet.remarks) < 100:
                sheet.remarks += words
            if not sheet.rows and len(sheet.labels) < 4 and (len(words) > 1 or is_blank(row[1][0])):
                sheet.labels.append(row[1])
    if next(rows, None):
        raise InputError(f"{sheet.name} is too large: the limit is {MAX_ROWS:,} rows. Split it.")


def _is_data(cells: Sequence[Any], header: Header) -> bool:
    """Not an empty row, a comment, a footnote, a total, a row of units or the header again."""
    if cells and cells[0] is not None and str(cells[0])[:1].isdigit():
        return True
    words = filled(cells)
    if not words or (len(words) == 1 and not words[0][0].isdigit()):
        return False
    has_time = any(re.search(r"\d[-/.:]\d+[-/.:+]\d", word) for word in words)
    if not has_time and (words[0].startswith("#") or PATTERNS.total.match(words[0])):
        return False
    return any(re.search(r"\d", word) for word in words) and Header(words).keys != header.keys


def _check_widths(sheet: Sheet, ends_mid_line: bool) -> None:
    """A row with too few or too many cells would put values under the wrong names."""
    rows, width = sheet.rows, len(sheet.header.names)
    last = len(rows) - 1
    if ends_mid_line:
        sheet.open_row, cells = rows[last]
        before = rows[last - 1][1]
        lost_value = is_blank(cells[-1]) and _width(cells) < _width(before) == len(cells)
        if lost_value or len(cells) < (len(before) if last else width):
            raise sheet.error(last, CUT_OFF)
    uneven = [index for index, (_, cells) in enumerate(rows) if len(cells) != width]
    for index in uneven:
        cells = rows[index][1]
        count = f"the row has {len(cells)} cells and the header has {width}."
        if len(cells) > width and (_width(cells) > width or len(uneven) < len(rows)):
            raise sheet.error(index, f"{count} Put quotes round any number with a comma in it.")
        # Spreadsheets drop the last delimiters over a run of rows whose last cells are empty.
        beside = [rows[other][1] for other in (index - 1, index + 1) if 0 <= other <= last]
        if len(cells) < min(map(_width, beside or [sheet.header.names])):
            raise sheet.error(index, f"{count} It is cut off: download or save the file again.")
    for index in uneven:
        number, cells = rows[index]
        rows[index] = number, [*cells, *[""] * (width - len(cells))]


def _width(cells: Sequence[Any]) -> int:
    """The number of cells up to the last that holds something."""
    return max((place for place, cell in enumerate(cells, 1) if not is_blank(cell)), default=0)


def _why_unknown(source: RowSource) -> str | None:
    """None for an empty source."""
    if isinstance(source, TextSource):
        text = source.opening[:2000].lstrip().lower()
        if text.startswith("<") and re.search(r"<(!doctype html|html|head|body|title|h1)", text):
            return "is an HTML web page, not data: the site probably sent an error or a login page."
        if text.startswith("<"):
            return "is XML, not a table: the site sent an error, or you need its CSV download."
    rows = [names for _, cells in _top(source) if (names := filled(cells))]
    if not rows:
        return None
    cause = "is an unknown kind of file: no known header is in it"
    found = _header_and_rows(source)
    names = found[0] if found else max(rows[:5], key=len)
    cause += f" (found {', '.join(names)[:400]!r})."
    header = Header(names)
    if re.search(r"\b(he|hour)0?1 (he|hour)0?2\b", " ".join(header.keys)):
        return f"{cause} It has a column for each hour, and --column needs a row for each."
    spare = [name for name in header.keys if not name.endswith(("flag", "pointtype"))]
    for schema in REPORTS:
        lacks = [keys(column)[0] for column in schema.columns if not header.has(column)]
        if len(lacks) != 1 or schema.corrects or not isinstance(schema.clock, hourly.HourEnding):
            continue
        # Guess only if the column is absent or misspelt, not if another stands in its place.
        known = {name for column in schema.columns for name in keys(column)}
        others = [name for name in spare if name in known or name[:10] != lacks[0][:10]]
        if len(others) == len(schema.columns) - 1 > 2:
            return f"{cause} It may be {schema.title}, without the {lacks[0]!r} column."
    return cause


def _header_and_rows(source: RowSource) -> tuple[list[str], list[Sequence[Any]], list[str]] | None:
    """Of an unknown file: the last row before the first that holds a time, and the titles above."""
    top = list(_top(source))
    if top and top[-1][0] == 0:  # Parquet and JSON have only names on top
        top += islice(source.rows(0, None), 50)
    for at, ((_, names), (_, cells)) in enumerate(pairwise(top)):
        if len(filled(names)) > 1 and any(any(read_stamp(cell)) for cell in cells[: len(names)]):
            titles = [" ".join(filled(row)) for _, row in top[:at]]
            return [str(n).strip() for n in names], [row for _, row in top[at + 1 :]], titles
    return None
