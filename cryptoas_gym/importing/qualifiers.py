"""The words that qualify a number: its unit, currency and market. None is ever dropped.

A header, a row of units, a column of units and a title all go through `words`, which gives each
word one spelling. `convert` then accounts for every word, or refuses.
"""

import re
import unicodedata
from functools import lru_cache

from cryptoas_gym.table import ENERGY_COLUMNS, LOAD_COLUMNS

Words = frozenset[str]

CURRENCIES = (
    "eur|gbp|jpy|cad|aud|nzd|chf|cny|rmb|hkd|sgd|krw|inr|rub|brl|mxn|ars|clp|zar|ngn|sek|nok|dkk|"
    "isk|pln|czk|huf|ron|bgn|uah|kzt|aed|idr|thb|myr|twd|vnd|ils|try|php"
)
MARKETS = {"realtime": "real_time_price", "dayahead": "day_ahead_price"}
_SIGNS = {"€": "eur", "£": "gbp", "¥": "jpy", "₹": "inr", "₩": "krw", "₽": "rub", "₿": "btc"}
_SIGNS |= {"$": "usd", "¢": "cents", "%": "percent", "/": "per"}
_WORD_BREAK = re.compile(  # in camel case, and round digits
    r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|(?<=\d)(?=[a-zA-Z])|(?<=[a-zA-Z])(?=\d)"
)
_PHRASES = (
    (r"(?<=\breal) (?=time\b)|(?<=\bday) (?=ahead\b)", ""),
    (r"\b(mega|kilo|giga) ?watt(?: ?(hours?))?\b", r"\1watt\2"),
    (r"\b(5|15) min(ute)?s?\b|(?<=\b[gtpe]h)( per)? s(ec|econd)?\b", ""),
    (r"\b([kmg]) wh\b", r"\1wh"),
    (r"\b(per cent|0 (to )?100)\b", "percent"),
    (r"\bper 24 h(ours?|rs?)?\b", "per day"),
    (r"\b(ca?|canadian) (usd|dollars?)\b", "cad"),
    (r"\b(au?|australian) (usd|dollars?)\b", "aud"),
    (r"\b(r|nz|hk|mx|sg) usd\b", r"\1$"),
    (r"\busd? cents?\b|\b(c|ct|usc)(?= per| kwh)", "cents"),
    (r"\bpence\b|\bp(?=( per)? kwh)", "gbp cents"),
    (r"\bx?(btc|xbt)z?(?=[a-z]{3,5}\b)", "btc "),
)
_SPELLINGS = {
    "realtime": "rt|rtm|rtd|rtpd|sced|rtspp|rtm(lzhb)?spp|rtlmp|rtm?mcpc",
    "dayahead": "da|dam|daspp|dam(lzhb)?spp|dam?lb?mp|dam?mcpc",
    "usd": "dollars?|usdt|usdc|busd|fdusd",
    "cents": "cent|cts",
    "minutes": "min|mins",
    "eur": "euros?",
    "gbp": "pounds?",
    "btc": "xbt|bitcoins?",
    "sats": "sat|satoshis?",
    "percent": "pct|percentage",
    "thousands": "k|thousand",
    "trillions": "t|trillion",
    "hour": "h|hr",
    "day": "d",
    "forecast": "forecasted|predicted",
    "kw": "kilowatts?",
    "mw": "megawatts?",
    "gw": "gigawatts?",
    "kwh": "kilowatthours?",
    "mwh": "megawatthours?|mwhe|mwhr",
    "gwh": "gigawatthours?",
    "th": "ths|terahash(es)?",
    "ph": "phs|petahash(es)?",
    "eh": "ehs|exahash(es)?",
}
# Words that do not affect a value.
_PLAIN = re.compile(
    r"per|in|of|to|for|the|an?|us|0|1|hourly|daily|avg|average|mean|"
    r"index|spot|nominal|actual|adj|adjusted|close|price|lmp|spp|mcpc|market|energy|capacity|rate|"
    r"share|fraction|ratio|lin|difficulty|hashprice|luxor|ercot|lz|lzew|hb|hub|west|north|south|"
    r"houston|award(ed)?|deployed"
)

# What a series may be given in. A unit has at most one word from each slot.
_DOLLARS = {"usd": 1.0, "cents": 0.01, "mills": 0.001}
_MEGAWATTS = {"kw": 1e-3, "kwh": 1e-3, "mw": 1.0, "mwh": 1.0, "gw": 1e3, "gwh": 1e3}
_TIMES = {"thousands": 1e3, "trillions": 1e12}
_PETAHASHES = {"gh": 1e6, "th": 1e3, "ph": 1.0, "eh": 1e-3}
_ANY_MARKET = ({"realtime": 1.0}, {"dayahead": 1.0}, {"hour": 1.0})
_SLOTS = {
    "price": (_DOLLARS, {word: 1 / mw for word, mw in _MEGAWATTS.items()}, *_ANY_MARKET),
    "btc_price": (_DOLLARS, _TIMES, {"btc": 1.0}, {"day": 1.0}),
    "hashprice": ({**_DOLLARS, "sats": 1.0, "btc": 1e8}, _PETAHASHES, {"day": 1.0, "hour": 24.0}),
    "difficulty": (_TIMES, {"btc": 1.0}, {"day": 1.0}),
    "deployment": ({"percent": 0.01, "minutes": 1 / 60}, *_ANY_MARKET),
    "load": (_MEGAWATTS, {"forecast": 1.0}, *_ANY_MARKET),
}
UNITS = {
    "price": "$/MWh",
    "btc_price": "dollars",
    "hashprice": "$ per PH/s per day",
    "difficulty": "a plain count",
    "deployment": "rates from 0 to 1",
    "load": "MW",
}
BASE_UNITS = frozenset(["usd", "mw", "mwh", "ph", "day", "hour"])  # these convert nothing
_UNIT_WORDS = {word for slots in _SLOTS.values() for slot in slots for word in slot}
_FOREIGN = re.compile(rf"{CURRENCIES}|\w+\$|kr|[øö]re|yuan|yen|pesos?|rupees?")
_UNIT_IN_PROSE = re.compile(
    rf"(?:(?:\b[a-z]{{1,2}})?[$¢€£]|\b(?:usd|cents?|c|sats?|satoshis?|btc|dollars|{CURRENCIES}))"
    r"(?:(?: ?/ ?| per )\w+)+"
    rf"|[€£¥₹]|\b(?-i:{CURRENCIES.upper()})\b|\beuros?\b|(?:canadian|australian) dollars"
    r"|(?:\bin |\()(?:cents|sats|satoshis|percent|thousands|trillions|[kmg]wh?|%)(?![\w/]| per)",
    re.IGNORECASE,
)


class QualifierError(Exception):
    """Why a column's words cannot be honoured. The text follows the words in a message."""


class MismatchError(QualifierError):
    """The words are understood, and describe something that the table does not hold."""


@lru_cache(maxsize=4096)
def pieces(text: str) -> tuple[str, ...]:
    """ "usdHashprice ($/PH)" becomes usd, hashprice, usd, per, ph."""
    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"(?i)[kmg]wh?", lambda unit: unit[0].title(), text)
    text = _WORD_BREAK.sub(" ", text).lower()
    text = re.sub(r"(?<=\d)\.(?=\d)", "", text)  # "0.1" is no range from 0 to 1
    text = re.sub(r"[\W_]+", " ", "".join(f" {_SIGNS[c]} " if c in _SIGNS else c for c in text))
    for phrase, spelling in _PHRASES:
        text = re.sub(phrase, spelling, text)
    return tuple(text.split())


@lru_cache(maxsize=4096)
def words(text: str) -> Words:
    """The words of this text that may affect a value, each in one standard spelling."""
    spelt = (
        next((word for word, ways in _SPELLINGS.items() if re.fullmatch(ways, piece)), piece)
        for piece in pieces(text)
    )
    return frozenset(word for word in spelt if not _PLAIN.fullmatch(word))


def known(text: str) -> Words:
    return frozenset(w for w in words(text) if w in _UNIT_WORDS or _FOREIGN.fullmatch(w))


def foreign(found: Words) -> Words:
    return frozenset(filter(_FOREIGN.fullmatch, found))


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
    return [words(unit) for unit in _UNIT_IN_PROSE.findall(remark)]


def mentions_other_unit(text: str) -> bool:
    """True of "$/MW-month" and "quoted in cents per kWh", but not of "above 100 $/MWh"."""
    units = units_in(text)
    if units and len(text.split()) == 1:
        units = [words(text)]
    return any(unit - BASE_UNITS for unit in units)


def kind_of(series: str) -> str:
    if series in _SLOTS:
        return series
    return "load" if series in LOAD_COLUMNS else series.rpartition("_")[2]


def invalid(series: str, unit: Words) -> Words:
    """The words that this series cannot be given in."""
    slots = _SLOTS[kind_of(series)]
    return frozenset(
        word
        for word in unit
        if not any(word in slot or ("usd" in slot and _FOREIGN.fullmatch(word)) for slot in slots)
    )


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
