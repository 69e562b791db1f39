"""What a file's words mean: the qualifiers of its numbers, and the names of its columns.

A qualifier is a unit, a currency or a market, and none is ever dropped. A header, a row of units,
a column of units and a title all go through `words`, which gives each word one spelling. `convert`
then accounts for every word, or refuses. A `Header` finds columns whatever their qualifiers.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import chain, combinations

from cryptoas_gym.importing.vocabulary import PATTERNS, VOCABULARY, Names, keys
from cryptoas_gym.table import ENERGY_COLUMNS, LOAD_COLUMNS

Words = frozenset[str]

MARKETS = {"realtime": "real_time_price", "dayahead": "day_ahead_price"}
_BRACKETS = re.compile(r"(?<=.)(\(.*\)|\[.*\])")
_SLOTS = VOCABULARY["slots"]
_DOLLARS, _MEGAWATTS = _SLOTS["price"][:2]
BASE_UNITS = frozenset(["usd", "mw", "mwh", "ph", "day", "hour"])  # these convert nothing
_UNIT_WORDS = {word for slots in _SLOTS.values() for slot in slots for word in slot}


class QualifierError(Exception):
    """Why a column's words cannot be honoured. The text follows the words in a message."""


class MismatchError(QualifierError):
    """The words are understood, and describe something that the table does not hold."""


@lru_cache(maxsize=4096)
def pieces(text: str) -> tuple[str, ...]:
    """ "usdHashprice ($/PH)" becomes usd, hashprice, usd, per, ph."""
    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"(?i)[kmg]wh?", lambda unit: unit[0].title(), text)
    text = PATTERNS.word_break.sub(" ", text).lower()
    text = re.sub(r"(?<=\d)\.(?=\d)", "", text)  # "0.1" is no range from 0 to 1
    signs = VOCABULARY["signs"]
    text = re.sub(r"[\W_]+", " ", "".join(f" {signs[c]} " if c in signs else c for c in text))
    for phrase, spelling in VOCABULARY["phrases"].items():
        text = re.sub(phrase, spelling, text)
    return tuple(text.split())


@lru_cache(maxsize=4096)
def words(text: str) -> Words:
    """The words of this text that may affect a value, each in one standard spelling."""
    spellings = VOCABULARY["spellings"].items()
    spelt = (next((w for w, ways in spellings if re.fullmatch(ways, p)), p) for p in pieces(text))
    return frozenset(word for word in spelt if not PATTERNS.plain.fullmatch(word))


def known(text: str) -> Words:
    return frozenset(w for w in words(text) if w in _UNIT_WORDS or PATTERNS.foreign.fullmatch(w))


def foreign(found: Words) -> Words:
    return frozenset(filter(PATTERNS.foreign.fullmatch, found))


def is_qualifier(text: str) -> bool:
    return known(text) == words(text)


def is_unit(text: str) -> bool:
    """Whether the text is a unit, even one that we do not know, such as "$/MMBtu"."""
    return is_qualifier(text) or ("/" in text and bool(known(text)))


def market_in(text: str) -> str | None:
    """The one market that this text names."""
    named = words(text) & MARKETS.keys()
    return next(iter(named)) if len(named) == 1 else None


def units_in(remark: str) -> list[Words]:
    """The units in a title or a footnote, whose other words are prose."""
    return [words(unit) for unit in PATTERNS.unit_in_prose.findall(remark)]


def mentions_other_unit(text: str) -> bool:
    """True of "$/MW-month" and "quoted in cents per kWh", but not of "above 100 $/MWh"."""
    units = units_in(text)
    if units and len(text.split()) == 1:
        units = [words(text)]
    return any(unit - BASE_UNITS for unit in units)


def kind_of(series: str) -> str:
    kind = series if series in _SLOTS else series.rpartition("_")[2]
    return "load" if series in LOAD_COLUMNS else kind


def invalid(series: str, unit: Words) -> Words:
    """The words that this series cannot be given in."""
    valid = {word for slot in _SLOTS[kind_of(series)] for word in slot}
    return unit - valid - foreign(unit) if "usd" in valid else unit - valid


def is_about(series: str, unit: Words) -> bool:
    """Whether this unit, stated for a whole file or row, can be this series'. "GW" is no price."""
    is_amount = kind_of(series) == "price" and unit <= _MEGAWATTS.keys()
    return not (invalid(series, unit) or is_amount)


@lru_cache(maxsize=1024)
def convert(series: str, found: Words) -> tuple[str, float]:
    """The series that these words give, and the factor to its own unit."""
    kind = kind_of(series)
    if currency := foreign(found):
        raise MismatchError(f"is in {min(currency).upper()}, not in dollars")
    if "forecast" in found and series != "load_forecast":
        raise MismatchError(f"is a forecast, and {series} is not")
    if series in ENERGY_COLUMNS and any(MARKETS[m] != series for m in found & MARKETS.keys()):
        raise MismatchError(f"is the other market's price (real-time or day-ahead), not {series}")
    if kind == "hashprice" and found & {"sats", *_DOLLARS}:
        found -= {"btc"}  # it names the coin, not the unit
    if odd := invalid(series, found):
        raise QualifierError(f"says {min(odd)!r}, which is not known for {series}")
    if kind == "price" and found & {"cents", "mills"} and not found & _MEGAWATTS.keys():
        raise QualifierError("does not say whether it is per kWh or per MWh")
    factor = 1.0
    for slot in _SLOTS[kind]:
        factors = {(slot[word], word in ("sats", "btc")) for word in found & slot.keys()}
        if len(factors) > 1:
            raise QualifierError(f"has two units, {' and '.join(sorted(found & slot.keys()))}")
        factor *= factors.pop()[0] if factors else 1
    in_bitcoin = kind == "hashprice" and found & {"sats", "btc"}
    return "hashprice_sats" if in_bitcoin else series, factor


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """ "Settlement Point Price ($/MWh) " becomes "settlementpointprice"."""
    return re.sub(r"[\W_]+", "", _BRACKETS.sub("", unicodedata.normalize("NFKC", text).lower()))


def _stems(text: str) -> frozenset[str]:
    """The keys that are left when qualifiers come off the ends: "price_usd_per_kwh" has "price"."""
    parts = pieces(PATTERNS.any_zone.sub(" ", _BRACKETS.sub("", text[:200])))
    loose = [known(part) - {"forecast"} or PATTERNS.filler.fullmatch(part) for part in parts]
    cuts = combinations(range(len(parts) + 1), 2)
    kept = ((a, b) for a, b in cuts if all(loose[:a] + loose[b:]) and not all(loose[a:b]))
    return frozenset("".join(parts[a:b]) for a, b in kept)


@lru_cache(maxsize=4096)
def header_words(text: str) -> Words:
    """Every word in a name's brackets, and the qualifiers outside them."""
    inside = " ".join(_BRACKETS.findall(text))
    # Alone in a name, a letter is a label, as in "Zone D", but not in "c_kwh".
    lone_letter = r"(?<![^\s_])[a-zA-Z](?![^\s_]|.(per.)?[kK][wW])"
    outside = re.sub(lone_letter, " ", _BRACKETS.sub(" ", text))
    return words(PATTERNS.any_zone.sub(" ", inside)) | known(outside)


def names_other_quantity(text: str) -> bool:
    """Whether a column that seems to be load is something else, as "ERCOT (Solar)" is."""
    unknown = header_words(text) - known(text)
    is_price = {"usd", "price", "lmp", "spp"} & set(pieces(text))
    return bool(is_price) or any(word.isalpha() and len(word) > 2 for word in unknown)


class Header:
    def __init__(self, names: Sequence[str]) -> None:
        self.names = [name.strip() for name in names]
        self.keys = [key(name) for name in self.names]
        # For the columns that the user named: the factor that they gave, if any.
        self.named: dict[int, float | None] = {}
        self.ends: dict[int, bool] = {}  # for a column named as times: whether by `time_end`
        self._found: dict[Names, list[int]] = {}

    @cached_property
    def _loose(self) -> dict[str, list[int]]:
        columns = defaultdict(list)
        for column, name in enumerate(self.names):
            for stem in () if name[:1].isdigit() or column in self.named else _stems(name):
                columns[stem].append(column)
        return columns

    def matches(self, names: Names) -> list[int]:
        """The columns under the first of these names that is there, plain or else qualified."""
        if names not in self._found:
            exact = ([c for c, own in enumerate(self.keys) if own == name] for name in keys(names))
            loose = (self._loose.get(name) for name in keys(names))
            self._found[names] = next((found for found in chain(exact, loose) if found), [])
        return self._found[names]

    def has(self, names: Names) -> bool:
        return bool(self.matches(names))
