"""The JSON reply of an API, as row sources: one for each list of records in it."""

import json
import re
from array import array
from collections.abc import Iterator, Sequence
from typing import Any

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.sources import Filter, Row, RowSource

MAX_CHARACTERS = 1 << 29
_MAX_LISTS = 100_000
OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')
_DECODE = json.JSONDecoder(parse_int=float).raw_decode
_NEXT = re.compile(r"\s*([,:\]}]?)\s*")
# What a reply says once, of all its records.
_OF_ALL = re.compile(r"\w*(units?|currency)|symbol|ticker|pair|asset|quote", re.IGNORECASE)
_TITLE = re.compile(r"period|frequency|interval|market|title|report(Display)?Name")


class _List:
    """Where a list's items start. Parsed all at once, a year's reply would take 400 MB."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.starts = array("q")
        self.fields: dict[str, Any] = {}

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, index: int) -> Any:
        return _DECODE(self.text, self.starts[range(len(self))[index]])[0]


class JsonSource(RowSource):
    """The field names count as row 0."""

    def __init__(self, name: str, key: str, items: _List, around: dict[str, Any]) -> None:
        super().__init__(name)
        self._items = items
        self._count, self._width = len(items), len(items[0])
        parts = (around.get(name) for name in ("meta", "metadata", "query", "report"))
        around = {k: v for p in parts if isinstance(p, dict) for k, v in p.items()} | around
        self._stated = {k: v for k, v in around.items() if _OF_ALL.fullmatch(k) and _is_cell(v)}
        self.remarks = [str(v) for k, v in around.items() if _TITLE.fullmatch(k) and _is_cell(v)]
        listed = around.get("fields") or around.get("columns")
        listed = [listed[n] for n in range(len(listed))] if isinstance(listed, _List) else []
        self._names = list(items.fields) or [
            str(field.get("name") if isinstance(field, dict) else field) for field in listed
        ]
        if self._names == ["x", "y"]:  # Blockchain.com's charts
            self._names = ["timestamp", str(around.get("name", key))]
        elif key == "prices" and not self._names:  # CoinGecko
            self._names = ["snapped_at", "price"]
        elif "last" in around and not self._names:
            # Kraken names the pair in the key, and ends with a bar that is not finished.
            self.remarks.append(key)
            self._count -= _is_after(items[-1], around["last"])
        self.paging = around.get("_meta") if isinstance(around.get("_meta"), dict) else None
        total = str(around.get("total", "")).removesuffix(".0")
        self.has_more = "next_page_token" in around or (total.isdigit() and int(total) > len(items))

    def top(self) -> Iterator[Row]:
        yield (0, [*self._names, *self._stated]) if self._names else (1, self._cells_of(0))

    def rows(self, after: int, only: Filter | None) -> Iterator[Row]:
        text, starts = self._items.text, self._items.starts
        for index in range(after, self._count):
            last = index == self._count - 1
            if not only or last or only.text in text[starts[index] : starts[index + 1]].upper():
                yield index + 1, self._cells_of(index)

    def _cells_of(self, index: int) -> Sequence[Any]:
        item, fields = self._items[index], self._items.fields
        if fields and isinstance(item, dict):
            item = [item.get(field) for field in fields]
        width = len(self._names) or self._width
        if not isinstance(item, list) or len(item) != width:
            raise InputError(
                f"{self.name}, row {index + 1}: the record does not have the reply's {width} "
                "fields. Download it again."
            )
        cells = [cell if _is_cell(cell) else str(cell) for cell in item]
        return [*cells, *self._stated.values()] if self._names else cells


def replies(name: str, blocks: Iterator[str]) -> Iterator[RowSource]:
    """One reply, or several: in a list, a line each, or one after another."""
    text = ""
    for block in blocks:
        text += block
        if len(text) > MAX_CHARACTERS:
            raise InputError(
                f"{name} is too large: it is past the limit of {MAX_CHARACTERS >> 20} MiB for one "
                "JSON file. Save it in pages."
            )
    try:
        whole, _ = _parse_list(text, _skip(text, 0)[1], "")
        is_lone_value = isinstance(whole, _List) and len(whole) == 1
        found = [] if is_lone_value else list(_lists(whole, "", {}))
    except (RecursionError, ValueError) as error:
        cause = f"is cut off or damaged JSON ({str(error)[:80]})"
        raise InputError(f"{name} {cause}. Download or save it again.") from error
    sources = [
        JsonSource(f"{name}, list {n} {key}".strip() if len(found) > 1 else name, key, *rest)
        for n, (key, *rest) in enumerate(found[:_MAX_LISTS], 1)
    ]
    if not sources or len(found) > _MAX_LISTS:
        raise InputError(
            f"{name} is JSON with {'too many lists' if found else 'no list'} of records. The site "
            f"may have sent an error: it begins {' '.join(text[:200].split())!r}. If you wrote it "
            "yourself, write a record for each row."
        )
    return iter(sources)


def _skip(text: str, at: int) -> tuple[str, int]:
    """The next mark of punctuation, if one is next, and where the value after it starts."""
    found = _NEXT.match(text, at)
    assert found
    return found[1], found.end()


def _parse(text: str, at: int) -> tuple[Any, int]:
    """Like `json.loads`, but lists of records are left in the text."""
    if text.startswith("[", at):
        mark, first = _skip(text, at + 1)
        return ([], first) if mark == "]" else _parse_list(text, first, "]")
    if not text.startswith("{", at):
        return _DECODE(text, at)
    value: dict[str, Any] = {}
    mark, at = _skip(text, at + 1)
    while mark != "}":
        name, at = _DECODE(text, at)
        mark, at = _skip(text, at)
        _expect(mark == ":", text, at)
        value[str(name)], at = _parse(text, at)
        mark, at = _skip(text, at)
        _expect(mark in (",", "}"), text, at)
    return value, at


def _parse_list(text: str, at: int, closing: str) -> tuple[Any, int]:
    """With no `closing`, the items are the file's own values, up to its end."""
    first, end = _parse(text, at)
    holds_lists = any(_lists(first, "", {}))
    parsed, items = [], _List(text)
    while True:
        is_first = not items.starts
        items.starts.append(at)
        if holds_lists:
            item, at = (first, end) if is_first else _parse(text, at)
            parsed.append(item)
        else:
            item, at = _DECODE(text, at)
            if isinstance(item, dict):
                items.fields |= item
        mark, at = _skip(text, at)
        if mark == closing and (closing or at == len(text)):
            items.starts.append(at)
            return parsed if holds_lists else items, at
        _expect(mark == ("," if closing else ""), text, at)


def _expect(is_right: bool, text: str, at: int) -> None:
    if not is_right:
        raise json.JSONDecodeError("Unexpected text", text, at)


def _lists(
    value: Any, key: str, around: dict[str, Any]
) -> Iterator[tuple[str, _List, dict[str, Any]]]:
    """Each list of records, with its key and all that the objects round it say."""
    if isinstance(value, dict):
        for name, inner in value.items():
            if name not in ("fields", "columns", "_meta", "_links", "links", "request", "warnings"):
                yield from _lists(inner, name, around | value)
    elif isinstance(value, list):
        for inner in value:
            yield from _lists(inner, key, around)
    elif isinstance(value, _List) and isinstance(value[0], list | dict):
        yield key, value, around


def _is_cell(value: object) -> bool:
    return not isinstance(value, list | dict | _List)


def _is_after(bar: object, last: object) -> bool:
    start = bar[0] if isinstance(bar, list) and bar else None
    return isinstance(start, float) and isinstance(last, float) and start > last
