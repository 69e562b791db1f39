"""The one reader: from a sheet and its schema to readings.

It splits the rows by what their qualifying columns say, then reads each part's times and values.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing import cells, columns, hourly, schemas, sources
from cryptoas_gym.importing.clock import Times, instants, time_column
from cryptoas_gym.importing.merge import Rank, Reading
from cryptoas_gym.importing.schemas import BY_CLOCK, PROGRAMS, TEXAN_POINTS, Schema
from cryptoas_gym.importing.sheet import Sheet
from cryptoas_gym.importing.times import CENTRAL, HOUR_SECONDS
from cryptoas_gym.importing.vocabulary import PATTERNS, keys
from cryptoas_gym.importing.wording import MARKETS, Words, header_words, key, market_in
from cryptoas_gym.table import ENERGY_COLUMNS, LOAD_COLUMNS, TIMEZONE

_REAL_TIME_ANCILLARY = (
    "Left out: real-time ancillary prices. The table holds the day-ahead market's (NP4-181-ER)."
)
_FIRST_REAL_TIME_ANCILLARY = datetime(2025, 12, 5, tzinfo=CENTRAL).timestamp()
_HISTORY_END = datetime(2025, 5, 1, tzinfo=CENTRAL).timestamp()


def read(schema: Schema, sheet: Sheet) -> list[Reading]:
    if not schema.clock:
        if schema.market:
            sheet.note(_REAL_TIME_ANCILLARY)
        return []
    if schema.clock is BY_CLOCK:  # any market's prices may be laid out like this
        is_texan = not schema.point or sheet.context.zone.startswith(TEXAN_POINTS)
        sheet.is_from_texas = _is_from_history(sheet) if sheet.context.timezone else is_texan
    sheet.value_columns = [c for own in schema.values.values() for c in sheet.header.matches(own)]
    readings, others = [], []
    for series, part, tags in _parts(schema, sheet):
        try:
            readings += _read_part(schema, part, series, tags, schema.clock.times(part))
        except sources.UnclearError as error:
            others.append(error)
    for other in others:
        if not (readings and other.mismatch):
            raise other
        sheet.note(f"Left out: the rows where {other.mismatch}.")
    return readings


def _parts(schema: Schema, sheet: Sheet) -> Iterator[tuple[str, Sheet, dict[int, str]]]:
    """Rows that name the same series, and say the same in each qualifying column."""
    tag_columns = columns.qualifying(sheet, schema.columns)
    by = sheet.column(schema.by) if schema.by else 0
    for part, tags in sheet.parts([by, *tag_columns] if schema.by else tag_columns):
        if not schema.by:
            yield "", part, tags
        elif not (word := key(tags[by])):
            raise part.bad_cell(0, by, "names no program or series. Fill it in.")
        elif series := schema.series_of.get(word):
            yield series, part, tags | {by: " ".join(header_words(tags[by]))}  # as in "RRS (RT)"
        else:
            sheet.note(f"Left out: the unknown {sheet.header.names[by]} {word.upper()[:30]!r}.")


def _read_part(
    schema: Schema, sheet: Sheet, by_row: str, tags: dict[int, str], times: Times
) -> list[Reading]:
    wanted = {series: names for series, names in schema.values.items() if sheet.header.has(names)}
    if by_row:  # a column that the user named overrules the report's
        wanted = {by_row: own} if (own := wanted.get(by_row) or wanted.get(schemas.BY_ROW)) else {}
    values: dict[str, list[float]] = {}
    unread = []
    for series, names in wanted.items():
        for column in columns.candidates(sheet, series, names, tags):
            found = columns.words_of(sheet, series, column, tags, list(wanted))
            name = series
            if series == schemas.ENERGY:
                name = MARKETS[_market(schema, sheet, column, found, times)]
            elif series in PROGRAMS and _is_real_time(schema, sheet, column, found, times):
                sheet.note(_REAL_TIME_ANCILLARY)
                continue
            try:
                name, numbers = columns.values(sheet, name, column, found, times.seconds)
                columns.check_cells(sheet, name, column, numbers, times.starts)
            except InputError as error:
                # A name that only resembles one of ours need not stop the other columns. Nor
                # need what was taken for load, in a file that the user names for its prices.
                is_extra = series in LOAD_COLUMNS and wanted.keys() - LOAD_COLUMNS
                is_exact = sheet.header.keys[column] in keys(names)
                is_sure = is_exact or not isinstance(error, sources.UnclearError)
                if is_sure and (column in sheet.header.named or not is_extra):
                    raise
                unread.append((column, error))
                continue
            values[name] = numbers
    for column, cause in unread:
        if not values:
            raise cause
        sheet.note(f"Left out: the column {sheet.header.names[column]!r}, which cannot be read.")
    if schema.adjust:
        schemas.ADJUSTERS[schema.adjust](sheet, values)
    return [r for name in values for r in _readings(schema, sheet, name, values[name], times)]


def _market(schema: Schema, sheet: Sheet, column: int, found: Words, times: Times) -> str:
    """Real-time or day-ahead: from the file's content, then its schema, then its name."""
    stated = found and market_in(" ".join(found))
    if not stated and times.seconds < HOUR_SECONDS and not sheet.header.named:
        return "realtime"  # ERCOT's day-ahead market is hourly
    if market := stated or market_in(" ".join(sheet.remarks)):
        return market
    names = [*re.findall(r"(?i)[^/\\]+\.zip(?=/)", sheet.name), sheet.file_name]
    by_name = next(filter(None, map(market_in, names[::-1])), None)
    if schema.market and (by_name in (None, schema.market) or schema.corrects):
        return schema.market
    if schema.market and sheet.header.has("FLAG"):
        sheet.note(
            "Taken as day-ahead prices, despite its name: it has all that report's columns. If "
            f"they are not, pass --column 'real_time_price=FILE:{sheet.header.names[column]}'."
        )
        return schema.market
    if by_name:
        sheet.note(f"Taken as {MARKETS[by_name]}, as only the file's name says which it is.")
        return by_name
    if schema.clock is BY_CLOCK and _is_from_history(sheet):
        sheet.note("Taken as day-ahead prices: it is laid out as the history's files of them.")
        return "dayahead"
    raise sources.UnclearError(
        f"{sheet.name} has hourly prices but no 'Market' column, so they could be real-time or "
        "day-ahead. Say which they are.",
        sheet.option("NAME", column),
    )


def _is_from_history(sheet: Sheet) -> bool:
    """The history's files state neither market nor time zone. We know them by their style."""
    column = sheet.column(BY_CLOCK.time)
    first = str(sheet.rows[0][1][column]).strip()
    has_style = re.fullmatch(r"\d+/\d+/\d{4} \d+:00:00 [AP]M", first) or (
        sheet.header.names[:3] in (["Date", "price", "zone"], ["Date", "mcpc", "ancillarytype"])
        and not (sheet.delimiter and re.match(r"\d{4}-", first))
    )
    last = max(stamp.replace(tzinfo=CENTRAL) for stamp in sheet.stamps(column, is_american=True))
    return bool(has_style) and last.timestamp() < _HISTORY_END


def _is_real_time(schema: Schema, sheet: Sheet, column: int, found: Words, times: Times) -> bool:
    """Whether ancillary prices are real-time ones, which ERCOT has had since December 2025."""
    stated = market_in(" ".join(found))
    if times.seconds < HOUR_SECONDS or stated:
        return stated != "dayahead"
    if remarked := market_in(" ".join(sheet.remarks)):
        return remarked == "realtime"
    if column in sheet.header.named or max(filter(None, times.starts)) < _FIRST_REAL_TIME_ANCILLARY:
        return False
    # ERCOT's day-ahead reports have an "hour ending", and its real-time ones a "delivery hour".
    may_be_either = schema.clock is BY_CLOCK or sheet.header.has("deliveryhour")
    if not (by_name := market_in(sheet.file_name)) and may_be_either and not schema.corrects:
        raise sources.UnclearError(
            f"{sheet.name} does not say whether its ancillary prices are real-time or day-ahead. "
            "The table holds day-ahead ones: if they are, add a column 'Market' that says DAM."
        )
    if not by_name and isinstance(schema.clock, hourly.Stamps) and not schema.corrects:
        sheet.note("Taken as day-ahead ancillary prices, as gridstatus's hourly ones are.")
    return by_name == "realtime"


def _readings(
    schema: Schema, sheet: Sheet, series: str, values: list[float], times: Times
) -> Sequence[Reading]:
    rows = zip(times.starts, values, sheet.rows, strict=True)
    readings = [Reading(series, times.seconds, s or 0, value, row[0]) for s, value, row in rows]
    for index, seconds in (times.lasts or {}).items():
        readings[index] = readings[index]._replace(seconds=seconds)
    if schema.issued:
        readings = _with_issue_times(schema, sheet, readings)
    if schema.corrects:
        readings = [r._replace(rank=k) for r, k in zip(readings, _weightings(sheet), strict=True)]
    elif schema.is_paired and series == ENERGY_COLUMNS[0]:
        return list(_one_price_each(sheet, readings))
    elif times.shared:
        return _share_autumn_hour(sheet, readings, set(times.shared))
    return [reading for reading in readings if reading.start]


def _with_issue_times(schema: Schema, sheet: Sheet, readings: list[Reading]) -> list[Reading]:
    """The last correction counts. So does the last forecast from before its day, or else the
    first from before its hour: no hour may see a forecast that did not exist yet."""
    posted = PATTERNS.posted_in_name.search(sheet.file_name)
    if sheet.header.has(schema.issued):
        issued = instants(sheet, time_column(sheet, schema.issued), TIMEZONE)
    elif posted and (stamp := cells.read_stamp(f"{posted[1]}T{posted[2]}")[0]):
        issued = [int(stamp.replace(tzinfo=CENTRAL).timestamp())] * len(readings)
    else:
        return readings
    for index, (reading, when) in enumerate(zip(readings, issued, strict=True)):
        midnight = datetime.fromtimestamp(reading.start, CENTRAL).replace(hour=0, minute=0)
        if schema.corrects or when <= midnight.timestamp():
            readings[index] = reading._replace(issued=when)
        elif when <= reading.start:
            readings[index] = reading._replace(issued=-when)
        else:
            sheet.note("Left out: forecasts that were published after their hour began.")
            readings[index] = reading._replace(start=0)
    return readings


def _share_autumn_hour(sheet: Sheet, readings: list[Reading], shared: set[int]) -> list[Reading]:
    sheet.note("The repeated autumn hour has no flag, so both hours get the mean of its rows.")
    repeated = defaultdict(list)
    for index in shared:
        repeated[readings[index].start].append(readings[index])
    kept = [reading for index, reading in enumerate(readings) if index not in shared]
    for first, own in repeated.items():
        mean = sum(reading.value for reading in own) / len(own)
        both = own[0]._replace(value=mean, rank=Rank.SHARED, spread=float("inf"))
        kept += [both, both._replace(start=first + HOUR_SECONDS)]
    return kept


def _weightings(sheet: Sheet) -> list[Rank]:
    """Which of a load zone's two prices each row is. `PAIR_MEAN` if it is not labelled."""
    if not sheet.context.zone.startswith(("LZ_", "DC_")):
        return [Rank.PLAIN] * len(sheet.rows)
    if sheet.header.has("settlementpointtype"):
        return [
            Rank.ENERGY_WEIGHTED if kind.endswith("ew") else Rank.PLAIN if kind else Rank.PAIR_MEAN
            for kind in sheet.words("settlementpointtype")
        ]
    # Newer versions of gridstatus mark these rows. Older ones give both kinds the same labels.
    labels = zip(sheet.words("location"), sheet.words("locationtype"), strict=True)
    marked = (point.endswith("ew") or kind.endswith("energyweighted") for point, kind in labels)
    return [Rank.ENERGY_WEIGHTED if is_marked else Rank.PAIR_MEAN for is_marked in marked]


def _one_price_each(sheet: Sheet, readings: Sequence[Reading]) -> Iterator[Reading]:
    kinds: dict[Rank, dict[int, list[Reading]]] = defaultdict(dict)
    for reading, kind in zip(readings, _weightings(sheet), strict=True):
        kinds[kind].setdefault(reading.start, []).append(reading)
    if Rank.ENERGY_WEIGHTED in kinds:
        sheet.note("real_time_price is the energy-weighted price (LZEW), which load pays.")
        others = kinds[Rank.PLAIN] | kinds[Rank.PAIR_MEAN]
        for start, own in kinds[Rank.ENERGY_WEIGHTED].items():
            unweighted = others[start][0].value if start in others else float("inf")
            for reading in own:
                yield Reading(*reading[:5], Rank.ENERGY_WEIGHTED, abs(reading.value - unweighted))
        return
    for own in kinds[Rank.PLAIN].values():
        yield from own
    for own in kinds[Rank.PAIR_MEAN].values():
        values = {reading.value for reading in own}
        if len(own) == 1 or len(values) > 2:  # a third price is a disagreement, reported later
            yield from own
            continue
        sheet.note(
            "real_time_price is the mean of the two unlabelled rows that the zone has for an "
            "interval (its time- and energy-weighted prices)."
        )
        mean, spread = sum(values) / len(values), (max(values) - min(values)) / 2
        yield Reading(*own[0][:3], mean, own[0].row, Rank.PAIR_MEAN, spread)
