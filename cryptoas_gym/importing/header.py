"""Column names, whatever their letter case, spacing, punctuation or qualifiers."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import chain, combinations

from cryptoas_gym.importing import qualifiers
from cryptoas_gym.importing.zones import without_zone

Names = tuple[str, ...]  # the keys that one column goes by, the preferred first
_BRACKETS = re.compile(r"(?<=.)(\(.*\)|\[.*\])")
_FILLERS = ("per", "in", "spot", "luxor", "index", "daily", "hourly")


def keys(text: str) -> Names:
    """Names, written with spaces between them."""
    return tuple(text.split())


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """ "Settlement Point Price ($/MWh) " becomes "settlementpointprice"."""
    return re.sub(r"[\W_]+", "", _BRACKETS.sub("", unicodedata.normalize("NFKC", text).lower()))


def _stems(text: str) -> frozenset[str]:
    """The keys that are left when qualifiers come off the ends: "price_usd_per_kwh" has "price"."""
    parts = qualifiers.pieces(without_zone(_BRACKETS.sub("", text[:200])))
    loose = [bool(qualifiers.known(part) - {"forecast"}) or part in _FILLERS for part in parts]
    return frozenset(
        "".join(parts[first:end])
        for first, end in combinations(range(len(parts) + 1), 2)
        if all(loose[:first] + loose[end:]) and not all(loose[first:end])
    )


@lru_cache(maxsize=4096)
def header_words(text: str) -> qualifiers.Words:
    """Every word in a name's brackets, and the qualifiers outside them."""
    inside = " ".join(_BRACKETS.findall(text))
    # Alone in a name, a letter is a label, as in "Zone D", but not in "c_kwh".
    outside = re.sub(
        r"(?<![^\s_])[a-zA-Z](?![^\s_]|.(per.)?[kK][wW])", " ", _BRACKETS.sub(" ", text)
    )
    return qualifiers.words(without_zone(inside)) | qualifiers.known(outside)


def names_other_quantity(text: str) -> bool:
    """Whether a column that seems to be load is something else, as "ERCOT (Solar)" is."""
    unknown = header_words(text) - qualifiers.known(text)
    is_price = {"usd", "price", "lmp", "spp"} & set(qualifiers.pieces(text))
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
            for stem in () if name[:1].isdigit() else _stems(name):
                columns[stem].append(column)
        return columns

    def matches(self, names: Names) -> list[int]:
        """The columns under the first of these names that is there, plain or else qualified."""
        if names not in self._found:
            exact = ([c for c, own in enumerate(self.keys) if own == name] for name in names)
            loose = (
                [c for c in self._loose.get(name, ()) if c not in self.named] for name in names
            )
            self._found[names] = next((found for found in chain(exact, loose) if found), [])
        return self._found[names]

    def has(self, names: Names) -> bool:
        return bool(self.matches(names))
