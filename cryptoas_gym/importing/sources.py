"""Text, a worksheet or Parquet as numbered rows of cells, before any header is known.

A report on every settlement point is mostly other zones' rows. Each source can skip them
without parsing them, which is what makes ten years fit in time and memory.
"""

import codecs
import csv
import io
import json
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice
from typing import IO, Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cryptoas_gym.errors import InputError

_HEADER_ROWS = 50
_FOOT_ROWS = 8
_BLOCK_CHARACTERS = 1 << 22
_MAX_LINE_CHARACTERS = 1 << 20
_OPEN_QUOTE = "a cell never ends, as when a quote is not closed"
_DATA = re.compile(r"\W*\d")
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")

Row = tuple[int, Sequence[Any]]  # its number as an editor shows it, and its cells
Options = Sequence[tuple[str, str]]  # of the command, each with its value


class UnclearError(InputError):
    """The file does not say what it holds, and the user can: `options` are those to edit."""

    def __init__(self, message: str, options: Options = (), mismatch: str = "") -> None:
        super().__init__(message)
        self.options = options
        self.mismatch = mismatch  # what these rows hold instead; no error if the file has others


class UnknownFileError(UnclearError):
    """The file is of no kind that we read."""


def damaged(name: str, cause: object) -> InputError:
    return InputError(f"{name} is cut off or damaged ({cause}). Download or save it again.")


def some(names: Collection[str], most: int = 2) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(islice(names, most)) + more


class Filter(NamedTuple):
    """Rows without this upper-case text in this column may be skipped."""

    column: int
    text: str


class RowSource:
    """Rows that are already in memory: a worksheet."""

    delimiter = ""
    ends_mid_line = False
    shows_percent = False  # a worksheet may hold 0.2 where it shows 20%
    paging: dict[str, Any] | None = None  # which page of a reply this is
    has_more = False  # a reply that goes on, in pages that it does not number

    def __init__(self, name: str, cells: Sequence[Sequence[Any]] = ()) -> None:
        self.name = name
        self.attrs: dict[Any, Any] = {}
        self.remarks: list[str] = []  # what the file says of its rows, such as a sheet's name
        self._cells = cells

    def top(self) -> Iterator[Row]:
        """The rows that might be the header."""
        return enumerate(self._cells[:_HEADER_ROWS], 1)

    def rows(self, after: int, only: Filter | None) -> Iterator[Row]:
        """The rows below row `after`. The last few are always given, to show a cut or a note."""
        last = len(self._cells) - _FOOT_ROWS
        for number, row in enumerate(self._cells[after:], after + 1):
            if only is None or number > last or only.text in str(row[only.column]).upper():
                yield number, row


class TextSource(RowSource):
    """Delimited text, read a block at a time."""

    def __init__(self, name: str, stream: IO[bytes], start: bytes) -> None:
        super().__init__(name)
        self._has_bare_returns = False
        self._blocks = self._decode(stream, start)
        self.opening = next(self._blocks, "").lstrip("\ufeff")

    def blocks(self) -> Iterator[str]:
        return chain([self.opening], self._blocks)

    def top(self) -> Iterator[Row]:
        """Try each delimiter in turn. The one that gave the header is left in `delimiter`."""
        first_line = self.opening[:2000].partition("\n")[0]
        for self.delimiter in sorted(",;\t|", key=first_line.count, reverse=True):
            reader = self._reader(line[0] for line in _LINE.finditer(self.opening, 0, 65536))
            for row in islice(reader, _HEADER_ROWS):
                yield reader.line_num, row

    def rows(self, after: int, only: Filter | None) -> Iterator[Row]:
        blocks = self.blocks()
        rows = self._all_rows(blocks) if only is None else self._rows_with(only.text, blocks)
        return (row for row in rows if row[0] > after)

    def _reader(self, lines: Any) -> Any:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)

    def _all_rows(self, blocks: Iterator[str]) -> Iterator[Row]:
        lines = chain.from_iterable(io.StringIO(block, newline="") for block in blocks)
        # An extra line, which a quote that was never closed will swallow.
        reader = self._reader(chain(lines, ["\0"]))
        number = 1
        try:
            for row in reader:
                if row and row[-1].endswith("\0"):
                    if row != ["\0"]:
                        raise damaged(f"{self.name}, row {number}", _OPEN_QUOTE)
                    return
                yield number, row
                number = reader.line_num + 1
        except csv.Error as error:  # a cell past the reader's size limit
            raise damaged(f"{self.name}, row {number}", _OPEN_QUOTE) from error

    def _rows_with(self, text: str, blocks: Iterator[str]) -> Iterator[Row]:
        number, given = 1, 0
        foot: list[tuple[int, str]] = []
        for block in blocks:
            if self._has_bare_returns:
                block = block.replace("\r\n", "\n").replace("\r", "\n")
            upper = block.upper()
            block = block if len(block) == len(upper) else upper  # "ß" becomes two letters
            start = end = 0
            while (found := upper.find(text, end)) >= 0:
                counted, start = start, block.rfind("\n", 0, found) + 1
                end = block.find("\n", found) + 1 or len(block)
                given = number = number + block.count("\n", counted, start)
                yield self._split(number, block[start:end])
            number += block.count("\n", start)
            foot = _foot(block, number) or foot
        yield from (self._split(*line) for line in foot if line[0] > given)

    def _split(self, number: int, line: str) -> Row:
        if line.count('"') % 2 or len(line) > csv.field_size_limit():
            raise damaged(f"{self.name}, row {number}", _OPEN_QUOTE)
        if '"' not in line and " " not in line and line.strip():  # most lines; four times as fast
            return number, line.rstrip("\r\n").split(self.delimiter)
        return number, next(self._reader([line]))

    def _decode(self, stream: IO[bytes], start: bytes) -> Iterator[str]:
        """Blocks that end with a line. Read as Latin-1, then decoded again if not ASCII."""
        encoding = re.sub("utf-8.*", "latin-1", json.detect_encoding(start))  # by mark or zeros
        with io.TextIOWrapper(stream, encoding, newline="") as text:
            try:
                while block := text.read(_BLOCK_CHARACTERS):
                    block += text.readline(_MAX_LINE_CHARACTERS)
                    if encoding == "latin-1" and not block.isascii():
                        block = _utf8_or_windows(block.encode("latin-1"))
                    if "\0" in block:
                        raise UnknownFileError(
                            f"{self.name} holds binary data: it is damaged, or of an unknown kind. "
                            "Give a CSV, JSON, XLSX, Parquet or ZIP file."
                        )
                    self.ends_mid_line = not block.endswith(("\n", "\r"))
                    ends = text.newlines if isinstance(text.newlines, tuple) else [text.newlines]
                    self._has_bare_returns = "\r" in ends
                    yield block
            except UnicodeError as error:
                raise damaged(self.name, f"it is not whole {encoding.upper()} text") from error


def _foot(block: str, number: int) -> list[tuple[int, str]]:
    """The last row of data and the lines below it. The block ends in line `number`."""
    lines: list[tuple[int, str]] = []
    end = len(block.rstrip())
    while end > 0 and len(lines) < _FOOT_ROWS and not (lines and _DATA.match(lines[0][1])):
        start = block.rfind("\n", 0, end) + 1
        lines.insert(0, (number - block.count("\n", start), block[start:].partition("\n")[0]))
        end = start - 1
    return lines


def _utf8_or_windows(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


class ParquetSource(RowSource):
    """The column names count as row 0."""

    def __init__(self, name: str, stream: IO[bytes]) -> None:
        super().__init__(name)
        self._file = pq.ParquetFile(stream)
        self.attrs = json.loads((self._file.metadata.metadata or {}).get(b"PANDAS_ATTRS", b"{}"))

    def top(self) -> Iterator[Row]:
        names = self._file.schema_arrow.names
        yield 0, ["" if name.startswith("__index_level_") else name for name in names]

    def rows(self, after: int, only: Filter | None) -> Iterator[Row]:
        done = 0
        for batch in self._file.iter_batches(1 << 16 if only else 2000, use_threads=False):
            numbers: Sequence[int] = range(done + 1, done + len(batch) + 1)
            done += len(batch)
            if only is not None:
                text = pc.utf8_upper(batch[only.column].cast(pa.string()))
                kept = pc.indices_nonzero(pc.match_substring(text, only.text)).to_pylist()
                kept = kept or list(range(len(batch)))[-1:]
                batch, numbers = batch.take(kept), [numbers[index] for index in kept]
            yield from zip(numbers, zip(*map(_cells, batch.columns), strict=True), strict=True)


def _cells(column: Any) -> list[Any]:
    if pa.types.is_timestamp(column.type) and not column.null_count:  # ten times as fast
        times = pd.DatetimeIndex(column.to_numpy()).as_unit("us")
        return list((times.tz_localize("UTC") if column.type.tz else times).to_pydatetime())
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    elif pa.types.is_float32(column.type):  # through text, 35.6 does not become 35.599998
        column = column.cast(pa.string()).cast(pa.float64())
    return list(column.to_pylist())
