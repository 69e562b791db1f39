"""One cell as a number, however it was typed."""

import math
import re
import unicodedata
from decimal import Decimal
from functools import lru_cache

_BLANKS = {"", ".", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"}
_PLAIN = re.compile(r" ?-?\d{1,20}(\.(\d\d?|\d{4,}))?")
_UNITS = re.compile(r"us\$|usd|\$|/\s*mwh?\b")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    return re.compile(rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?")


_WITH_POINT, _WITH_COMMA = _pattern(".", ","), _pattern(",", ".")

Either = tuple[float | None, float | None]


def read_number(cell: object) -> Either:
    """The value with a decimal point, and with a decimal comma; None where that cannot be.

    They differ only for the likes of "1,234". An empty cell is NaN.
    """
    if isinstance(cell, str):
        return _read_text(cell)
    if cell is None:
        return math.nan, math.nan
    if isinstance(cell, float | int | Decimal) and not math.isinf(cell):
        return float(cell), float(cell)
    return None, None


@lru_cache(maxsize=1 << 16)
def _read_text(cell: str) -> Either:
    if _PLAIN.fullmatch(cell):  # nearly every cell, and five times as fast
        return float(cell), None if "." in cell else float(cell)
    text = unicodedata.normalize("NFKC", cell).lower().replace("−", "-").replace("–", "-").strip()
    if text in _BLANKS:
        return math.nan, math.nan
    text = _UNITS.sub("", text).strip()
    if text == "-":  # "$ -" is how the accounting format shows zero
        return 0.0, 0.0
    sign = 1.0
    if negative := re.fullmatch(r"\((.*)\)|-(.*)|(.*)-", text):
        sign, text = -1.0, negative[negative.lastindex or 0]
    text = text.removeprefix("+").strip()
    return _value(text, _WITH_POINT, ",", sign), _value(text, _WITH_COMMA, ".", sign)


def _value(text: str, pattern: re.Pattern[str], thousands: str, sign: float) -> float | None:
    if not pattern.fullmatch(text):
        return None
    value = float(re.sub(f"[{thousands} '’]", "", text).replace(",", "."))
    return sign * value if math.isfinite(value) else None
