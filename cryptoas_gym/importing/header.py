"""Column names, whatever their letter case, spacing, punctuation or unit in brackets."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

Names = tuple[str, ...]  # the keys that one column goes by, the most telling first


@lru_cache(maxsize=4096)
def key(text: str) -> str:
    """ "Settlement Point Price ($/MWh) " becomes "settlementpointprice"."""
    text = unicodedata.normalize("NFKC", text).lower()
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=.)(\(.*\)|\[.*\])", "", text))


class Header:
    def __init__(self, names: Sequence[str]) -> None:
        self.names = [name.strip() for name in names]
        self.keys = [key(name) for name in self.names]

    def find(self, names: Names) -> int | None:
        """The column under the first of these names that is there."""
        for name in names:
            if name in self.keys:
                return self.keys.index(name)
        return None

    def has(self, names: Names) -> bool:
        return self.find(names) is not None
