"""A column of values in the table's own unit, after all that its file says about it."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache
from statistics import median

from cryptoas_gym.importing import schemas, sources, times, wording
from cryptoas_gym.importing.sheet import Sheet, filled
from cryptoas_gym.importing.vocabulary import PATTERNS, VOCABULARY, Names
from cryptoas_gym.importing.wording import Header, Words, header_words, key, known, words
from cryptoas_gym.table import MAX_PRICE

_UNITS, _PLAUSIBLE = VOCABULARY["units"], VOCABULARY["plausible"]
Tags = dict[int, str]  # what some rows say in each qualifying column
_PLAUSIBLE_FROM = datetime(2019, 1, 1, tzinfo=UTC).timestamp()


@lru_cache(maxsize=256)
def _spare(header: Header, used: tuple[Names, ...]) -> list[tuple[int, bool]]:
    """The columns that a schema does not read, and whether the name of each is a qualifier's."""
    taken = {column for names in used for column in header.matches(names)}
    spare = [(column, name) for column, name in enumerate(header.keys) if column not in taken]
    spare = [pair for pair in spare if not pair[1].endswith(("flag", "pointtype", "locationtype"))]
    return [(column, bool(PATTERNS.qualifying_column.fullmatch(name))) for column, name in spare]


def qualifying(sheet: Sheet, used: tuple[Names, ...]) -> list[int]:
    """Columns that state a unit, a currency, a market or a coin: by name, or by their content."""
    first = sheet.rows[0][1]
    spare = [(c, named) for c, named in _spare(sheet.header, used) if named or _is_text(first[c])]
    return [c for c, named in spare if named or any(map(_is_tag, sheet.texts(c)))]


def _is_text(cell: object) -> bool:
    return isinstance(cell, str) and not re.match(r"\W*\d", cell)


def _is_tag(cell: str) -> bool:
    if len(cell) < 2 or not _is_text(cell):
        return False
    is_unit = bool(known(cell) - {"day", "hour", "btc"}) and wording.is_qualifier(cell)
    is_market = not wording.MARKETS.keys().isdisjoint(wording.pieces(cell))
    return is_unit or is_market or wording.mentions_other_unit(cell)


def candidates(sheet: Sheet, series: str, names: Names, tags: Tags) -> list[int]:
    """Of columns with one name, take one for each market, or the one needing no conversion."""
    matches = sheet.header.matches(names)
    if len(matches) == 1:
        return matches

    def score(column: int) -> tuple[bool, bool, bool]:
        found = words_of(sheet, series, column, tags, [series])
        is_adjusted = series == "system_load" and "adjusted" in sheet.header.names[column].lower()
        try:
            return True, wording.convert(series, found) == (series, 1), is_adjusted
        except wording.QualifierError:
            return False, False, False

    markets = [wording.market_in(sheet.header.names[column]) for column in matches]
    if sorted(map(str, markets)) == sorted(wording.MARKETS):
        return matches
    best = max(map(score, matches))
    chosen = [column for column in matches if score(column) == best]
    return [sheet.only_one(chosen) if best[0] else chosen[0]]


def words_of(sheet: Sheet, series: str, column: int, tags: Tags, siblings: Sequence[str]) -> Words:
    """What the header, the rows of labels, the qualifying columns, and the titles say of a column.

    `siblings` are all the series of the sheet. A unit that fits one of them is not about the rest.
    """
    header, is_bitcoin = sheet.header, series in schemas.DAILY
    found = set(header_words(header.names[column]) - words(sheet.context.zone))
    for row in sheet.labels:
        label = "".join(filled(row[column : column + 1]))
        if wording.is_unit(label) or "ticker" in map(key, filled(row)):
            found |= words(label)
    for other, cell in tags.items():
        name, stated = header.keys[other], words(cell)
        unit = PATTERNS.unit_column.fullmatch(name)
        if unit and not cell.strip() and filled(sheet.cells(column)):
            if any(known(text) - wording.BASE_UNITS for text in sheet.texts(other)):
                raise sheet.bad_cell(0, other, "lacks the unit that other rows have. Fill it in.")
        elif PATTERNS.ticker_column.fullmatch(name):
            found |= stated - {"btc", "usd"} if is_bitcoin else set()
        elif unit and unit[1] in header.keys and unit[1]:  # such as "price_unit"
            found |= stated if unit[1] == header.keys[column] else set()
        elif PATTERNS.market_column.fullmatch(name) and is_bitcoin:  # an exchange or a pair
            found |= wording.foreign(stated)
        else:
            is_named = PATTERNS.qualifying_column.fullmatch(name)
            if not (is_named or wording.mentions_other_unit(cell)):
                stated = known(cell)
            fitting = [one for one in (series, *siblings) if wording.is_about(one, stated)]
            if series in fitting or not fitting:
                found |= stated
    if found <= {"btc", "usd", "day", "hour", *wording.MARKETS}:
        units = [unit for remark in sheet.remarks for unit in wording.units_in(remark)]
        units = [unit for unit in units if "usd" not in found or not wording.foreign(unit)]
        found.update(*(unit for unit in units if wording.is_about(series, unit)))
    if is_bitcoin and "usd" not in found:
        found |= _named_pair(sheet)
        for opening in header.matches("open")[:1] if series == "btc_price" else ():
            if len(header.matches("close")) == 1:  # a bar has one currency
                found |= wording.foreign(header_words(header.names[opening]))
    return frozenset(found)


def _named_pair(sheet: Sheet) -> set[str]:
    """The other coin or currency in "ETHUSDT-1d.csv" or "btc_price_eur.csv"."""
    written = " ".join([sheet.file_name, *sheet.remarks])
    text = written.lower()
    if pair := PATTERNS.pair.search(text):
        return {pair[1] or pair[2]}
    pair = PATTERNS.any_pair.search(written)
    if pair and not re.search("btc|xbt|coin|hash|price|close", text):
        return {pair[1].lower()}
    return set() if "usd" in text else set(re.findall(r"(?<![a-z])(eur|gbp|jpy)(?![a-z])", text))


def values(
    sheet: Sheet, series: str, column: int, found: Words, seconds: int = times.HOUR_SECONDS
) -> tuple[str, list[float]]:
    """The series that the column gives, and its numbers. NaN stands for an empty cell."""
    kind, name = wording.kind_of(series), sheet.header.names[column]
    given = sheet.header.named.get(column)
    if given:  # the user's factor converts a currency, and any unit that we do not know
        found -= wording.foreign(found) | wording.invalid(series, found)
    elif column in sheet.header.named and not re.search(r"/|per\b", name):
        # The user has said what the other words mean, but "x100" is still a scale.
        found -= {w for w in header_words(name) - known(name) if not re.fullmatch("1?00+", w)}
    if kind == "hashprice" and "btc" in found and any(n > 2 for n in sheet.numbers(column)):
        found -= {"btc"}  # as in "Bitcoin hashprice": no machine earns whole coins
    is_price = column in sheet.header.named or re.search(r"(?i)price|mcpc|spp|/|per", name)
    try:
        if kind == "price" and found and found <= {"mw", "mwh"} and not is_price:  # "REGUP (MW)"
            raise wording.QualifierError("is an amount of power, not a price")
        into, factor = wording.convert(series, found)
    except wording.QualifierError as error:
        raise _refusal(sheet, series, column, found, error) from None
    if kind == "load" and found & {"kwh", "mwh", "gwh"}:
        factor *= times.HOUR_SECONDS / seconds
    rates = (c == "" or (isinstance(c, float | int) and c <= 1) for c in sheet.cells(column))
    if factor != 1 and "percent" in found and sheet.shows_percent and all(rates):
        sheet.note(f"{series} is taken as rates that the workbook shows as percentages.")
        factor = 1
    elif factor != 1 or given or into != series:
        stated = sorted(found - wording.MARKETS.keys()) + ([f"times {given:g}"] if given else [])
        sheet.note(f"{series} is converted ({', '.join(stated)}) to {_UNITS[kind]}.")
    numbers = sheet.numbers(column, factor * (given or 1), percent=kind == "deployment")
    return into, _checked(sheet, kind, column, numbers)


def _refusal(sheet: Sheet, series: str, column: int, found: Words, error: Exception) -> Exception:
    odd = wording.invalid(series, found) if series in schemas.DAILY else frozenset()
    coins = [word for word in odd if PATTERNS.coin.match(word) or word in _named_pair(sheet)]
    is_other = isinstance(error, wording.MismatchError)
    options: sources.Options = ()
    if coins:
        what, fix = f"is {min(coins).upper()}, not Bitcoin", "Download the BTC-USD ticker"
    elif is_other and not wording.foreign(found):
        what, fix = str(error), "Leave the file out, or correct what it says"
    else:
        what, unit = str(error), _UNITS[wording.kind_of(series)]
        fix = f"Give it in {unit}, or give the FACTOR that converts it"
        options = sheet.option(series, column, "*FACTOR")
    cause = f"{sheet.header.names[column]!r} {what}"
    text = str(sheet.error(0, f"{cause}. {fix}."))
    return sources.UnclearError(text, options, cause if is_other or coins else "")


def check_cells(
    sheet: Sheet, series: str, column: int, numbers: list[float], starts: Sequence[int | None]
) -> None:
    truths = (isinstance(c, bool) and "_deployment" not in series for c in sheet.cells(column))
    sheet.refuse(column, truths, "is not a number. Correct it, or empty it.")
    if series not in _PLAUSIBLE or sheet.header.named.get(column):
        return
    low, high, unit, other = _PLAUSIBLE[series]
    pairs = zip(starts, numbers, strict=True)
    recent = [value for start, value in pairs if (start or 0) > _PLAUSIBLE_FROM and value > 0]
    if recent and not low <= median(recent) <= high:
        name = series.removesuffix("_sats")
        cause = (
            f"seems to be in another unit than {unit}. Convert it, or put its unit in the "
            f"header, like '{name} ({other})'."
        )
        options = sheet.option(name, column, "*FACTOR")
        raise sheet.unclear(numbers.index(recent[0]), column, cause, options)


def _checked(sheet: Sheet, kind: str, column: int, numbers: list[float]) -> list[float]:
    if kind == "price":
        cause = f"is not within ±{MAX_PRICE:,.0f}. Correct it."
        sheet.refuse(column, (abs(number) > MAX_PRICE for number in numbers), cause)
    elif kind == "deployment":
        cause = "is not a deployment. Give a rate from 0 to 1, or end the column's name in (%)."
        sheet.refuse(column, (number < 0 or number > 1 for number in numbers), cause)
    else:
        # Sites write 0 or -1 where they have no figure.
        bad = (number < 0 and number != -1 for number in numbers)
        sheet.refuse(column, bad, "is negative. Correct it, or empty it.")
        return [number if number > 0 else math.nan for number in numbers]
    return numbers
