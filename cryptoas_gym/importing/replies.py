"""The JSON reply of an API, as row sources: one for each list of records in it."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from msgspec import DecodeError, Raw
from msgspec.json import Decoder

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.sources import Filter, Row, RowSource, damaged
from cryptoas_gym.importing.vocabulary import PATTERNS

MAX_BYTES = 1 << 29
_MAX_LISTS = 100_000
OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*[\[{\]])')
_DECODE = json.JSONDecoder(parse_int=float).decode
_VALUES, _LIST, _OBJECT = Decoder(Raw), Decoder(list[Raw]), Decoder(dict[str, Raw])
_NAN = re.compile(rb"\bNaN(?=\s*[,\]}])")  # no part of JSON, but Python writes it


class _Records(tuple[Raw, ...]):
    """A list whose items stay text until they are used. Parsed, a year's would take 400 MB."""


class JsonSource(RowSource):
    """The field names count as row 0."""

    def __init__(self, name: str, key: str, items: _Records, around: dict[str, Any]) -> None:
        super().__init__(name)
        self._items = items
        self._count, self._width = len(items), len(_load(items[0]))
        parts = (around.get(name) for name in ("meta", "metadata", "query", "report"))
        around = {k: v for p in parts if isinstance(p, dict) for k, v in p.items()} | around
        cells = [(k, v) for k, v in around.items() if _is_cell(v)]
        self._stated = {k: v for k, v in cells if PATTERNS.of_all_records.fullmatch(k)}
        self.remarks = [str(v) for k, v in cells if PATTERNS.reply_title.fullmatch(k)]
        listed = around.get("fields") or around.get("columns")
        listed = map(_load, listed) if isinstance(listed, _Records) else []
        objects = (_OBJECT.decode(item) for item in items if _opens(item) == b"{")
        self._fields = list(dict.fromkeys(field for item in objects for field in item))
        names = (field.get("name") if isinstance(field, dict) else field for field in listed)
        self._names = self._fields or list(map(str, names))
        if self._names == ["x", "y"]:  # Blockchain.com's charts
            self._names = ["timestamp", str(around.get("name", key))]
        elif key == "prices" and not self._names:  # CoinGecko
            self._names = ["snapped_at", "price"]
        elif "last" in around and not self._names:
            # Kraken names the pair in the key, and ends with a bar that is not finished.
            self.remarks.append(key)
            match _load(items[-1]), around["last"]:
                case [float(start), *_], float(last) if start > last:
                    self._count -= 1
        self.paging = around.get("_meta") if isinstance(around.get("_meta"), dict) else None
        total = str(around.get("total", "")).removesuffix(".0")
        self.has_more = "next_page_token" in around or (total.isdigit() and int(total) > len(items))

    def top(self) -> Iterator[Row]:
        yield (0, [*self._names, *self._stated]) if self._names else (1, self._cells_of(0))

    def rows(self, after: int, only: Filter | None) -> Iterator[Row]:
        text = only.text.encode() if only else b""
        for index in range(after, self._count):
            last = index == self._count - 1
            if last or text in bytes(self._items[index]).upper():
                yield index + 1, self._cells_of(index)

    def _cells_of(self, index: int) -> Sequence[Any]:
        item, fields = _load(self._items[index]), self._fields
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
    text = bytearray()
    for block in blocks:
        text += _NAN.sub(b"null", block.encode()) if "NaN" in block else block.encode()
        if len(text) > MAX_BYTES:
            raise InputError(
                f"{name} is too large: it is past the limit of {MAX_BYTES >> 20} MiB for one "
                "JSON file. Save it in pages."
            )
    try:
        whole = _parse_list(_VALUES.decode_lines(text))
        is_lone_value = isinstance(whole, _Records) and len(whole) == 1
        found = [] if is_lone_value else list(_lists(whole, "", {}))
    except (RecursionError, DecodeError) as error:
        raise damaged(name, f"it is not whole JSON: {str(error)[:80]}") from error
    if not 0 < len(found) <= _MAX_LISTS:
        start = " ".join(text[:200].decode(errors="ignore").split())
        raise InputError(
            f"{name} is JSON with {'too many lists' if found else 'no list'} of records. The site "
            f"may have sent an error: it begins {start!r}. If you wrote it yourself, write a "
            "record for each row."
        )
    for n, (key, items, around) in enumerate(found, 1):
        title = f"{name}, list {n} {key}".strip() if len(found) > 1 else name
        yield JsonSource(title, key, items, around)


def _opens(raw: Raw) -> bytes:
    return bytes(memoryview(raw)[:1])


def _load(raw: Raw) -> Any:
    return _DECODE(str(raw, "utf-8"))


def _parse(raw: Raw) -> Any:
    """Like `json.loads`, but a list that holds no further lists of records is `_Records`."""
    if _opens(raw) == b"{":
        return {name: _parse(value) for name, value in _OBJECT.decode(raw).items()}
    return _parse_list(_LIST.decode(raw)) if _opens(raw) == b"[" else _load(raw)


def _parse_list(items: list[Raw]) -> Any:
    first = [_parse(item) for item in items[:1]]
    if first and not any(_lists(first, "", {})):
        return _Records(items)
    return first + [_parse(item) for item in items[1:]]


def _lists(value: Any, key: str, around: dict[str, Any]) -> Iterator[tuple[str, _Records, Any]]:
    """Each list of records, with its key and all that the objects round it say."""
    if isinstance(value, dict):
        for name, inner in value.items():
            if name not in ("fields", "columns", "_meta", "_links", "links", "request", "warnings"):
                yield from _lists(inner, name, around | value)
    elif isinstance(value, list):
        for inner in value:
            yield from _lists(inner, key, around)
    elif isinstance(value, _Records) and _opens(value[0]) in (b"[", b"{"):
        yield key, value, around


def _is_cell(value: object) -> bool:
    return not isinstance(value, list | dict | _Records)
