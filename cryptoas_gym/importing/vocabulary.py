"""The words and formats in `vocabulary.toml`: names of columns, units, time zones and advice."""

import re
import tomllib
from functools import lru_cache
from pathlib import Path
from types import SimpleNamespace

VOCABULARY = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
# The keys that one column goes by, the preferred first, as in "START timestamp".
Names = str


@lru_cache(maxsize=1024)
def keys(names: Names) -> tuple[str, ...]:
    """Each of these names. A word in capitals stands for its list under [headers]."""
    lists = VOCABULARY["headers"]
    return tuple(k for n in names.split() for k in (keys(lists[n]) if n in lists else [n]))


def _pattern(name: str) -> str:
    choices = VOCABULARY["patterns"][name]
    text = choices if isinstance(choices, str) else "|".join(choices)
    return re.sub(r"(?<!\?P)<(\w+)>", lambda other: _pattern(other[1]), text)


PATTERNS = SimpleNamespace(**{name: re.compile(_pattern(name)) for name in VOCABULARY["patterns"]})
