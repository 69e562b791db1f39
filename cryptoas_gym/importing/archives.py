"""Open files, folders, ZIPs and workbooks by their content, in memory and within limits."""

import io
import json
import re
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

import pyarrow as pa
from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum

from cryptoas_gym.errors import InputError
from cryptoas_gym.importing.replies import OPENING, replies
from cryptoas_gym.importing.sources import ParquetSource, RowSource, TextSource, damaged
from cryptoas_gym.importing.vocabulary import PATTERNS

# Ten years of 15-minute reports on every node are 350,000 files and about 13 GiB, in ZIPs two or
# three deep. ERCOT's files pack at most 30 to 1.
MAX_TOTAL_BYTES = 64 << 30
MAX_FILE_BYTES = 2 << 30
MAX_FILES = 3_000_000
MAX_ZIP_DEPTH = 5
MAX_PACKING_RATIO = 200  # with all its inner ZIPs, once past `_SMALL_BYTES`
MAX_SHEET_CELLS = 50_000_000
_SMALL_BYTES = 32 << 20
_IN_ONE_BYTES = 1 << 20

_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_PERCENT_STYLE = re.compile(rb'<cellXfs(?s:.*?)<xf [^>]*numFmtId="(9|10)"|formatCode="[0#.]+%')
_BOUNDED_METHODS = (ZIP_STORED, ZIP_DEFLATED)
_LOCAL_HEADER = struct.Struct("<4s2xH6x3L4x")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_OTHER_ARCHIVES = (b"\x1f\x8b", b"7z\xbc\xaf", b"Rar!", b"BZh9", b"\xfd7zXZ")
_BAD_PACKING = (BadZipFile, zlib.error, EOFError, OSError)
_BAD_CONTENT = (CalamineError, pa.ArrowException, UnicodeDecodeError, json.JSONDecodeError)
Progress = Callable[[float], None] | None  # it hears the share that has been read


class File(NamedTuple):
    name: str
    given: str  # the path that the user gave: this file, or its folder or ZIP
    sources: Iterator[RowSource]  # one, or one for each worksheet; opened when first asked for


class Opener:
    """Walks what the user gave. A `File` must be read before the next is asked for."""

    def __init__(self, progress: Progress = None) -> None:
        self._progress = progress or (lambda share: None)
        self._done = 0.0
        self._unpacked_bytes = 0
        self._unpacked_files = 0
        self._given = ""
        self._allowed_bytes = 0  # what the current file on disk may still unpack to

    def files(self, paths: Sequence[Path]) -> Iterator[File]:
        found = {file: str(path) for path in paths for file in _files_at(path)}
        sizes = [Path(file).stat().st_size + 1 for file in found]
        total = sum(sizes)
        for (file, self._given), size in zip(found.items(), sizes, strict=True):
            self._allowed_bytes = max(_SMALL_BYTES, MAX_PACKING_RATIO * size)
            with reading(file), Path(file).open("rb") as stream:
                yield from self._walk(file, stream, size / total, 0)

    def _walk(self, name: str, stream: IO[bytes], share: float, depth: int) -> Iterator[File]:
        start = stream.read(8)
        stream.seek(0)
        is_zip = start.startswith((b"PK\x03\x04", b"PK\x05\x06"))
        if depth and (is_zip or start.startswith((b"PAR1", _OLD_WORKBOOK))):
            stream = io.BytesIO(stream.read())  # these are read out of order
        is_workbook, shows_percent = start.startswith(_OLD_WORKBOOK), False
        if is_zip:
            with ZipFile(stream) as archive:
                _trust_local_headers(stream, archive.infolist())
                self._check_size(name, archive.infolist())
                is_workbook = not _WORKBOOK_PARTS.isdisjoint(archive.namelist())
                if not is_workbook:
                    yield from self._members(name, archive, share, depth + 1)
                    return
                _check_sheet_sizes(name, archive)
                if "xl/styles.xml" in archive.namelist():
                    shows_percent = bool(_PERCENT_STYLE.search(archive.read("xl/styles.xml")))
        if is_workbook:
            yield File(name, self._given, self._worksheets(name, stream, share, shows_percent))
        else:
            yield File(name, self._given, _sources(name, stream, start))
            self._advance(share)

    def _members(self, name: str, archive: ZipFile, share: float, depth: int) -> Iterator[File]:
        if depth > MAX_ZIP_DEPTH:
            raise InputError(
                f"{name} is nested past the limit of {MAX_ZIP_DEPTH} ZIPs deep. If you trust it, "
                "unpack the outer ZIPs first."
            )
        files = (member for member in archive.infolist() if not member.is_dir())
        members = [file for file in files if not PATTERNS.system_file.search(file.filename)]
        if not members:
            raise InputError(f"{name} is an empty ZIP. Download it again, or leave it out.")
        for member in members:
            inner = f"{name}/{member.filename}"
            if member.flag_bits & 1:
                raise InputError(f"{inner} needs a password. Unpack it first.")
            with reading(inner), archive.open(member) as stream:
                # Going back to the start of a packed stream costs more than a small report does.
                own = io.BytesIO(stream.read()) if member.file_size < _IN_ONE_BYTES else stream
                yield from self._walk(inner, own, share / len(members), depth)

    def _check_size(self, name: str, members: list[ZipInfo]) -> None:
        """Check the stated sizes: with these methods, `zipfile` never unpacks more than that."""
        if any(member.compress_type not in _BOUNDED_METHODS for member in members):
            raise InputError(f"{name} is packed by an unusual method. Unpack it first.")
        sizes = [member.file_size for member in members]
        self._allowed_bytes -= sum(sizes)
        self._unpacked_bytes += sum(sizes)
        self._unpacked_files += len(sizes)
        limits = {
            f"{MAX_FILE_BYTES >> 30} GiB for one file": max(sizes, default=0) > MAX_FILE_BYTES,
            f"{MAX_TOTAL_BYTES >> 30} GiB in all": self._unpacked_bytes > MAX_TOTAL_BYTES,
            f"{MAX_FILES:,} files in all": self._unpacked_files > MAX_FILES,
            f"{MAX_PACKING_RATIO} times its packed size": self._allowed_bytes < 0,
        }
        for limit in filter(limits.get, limits):
            raise InputError(
                f"{name} is too large: it unpacks past the limit of {limit}, far more than ERCOT's "
                "reports need. If you trust it, unpack it yourself and give the files you need."
            )

    def _worksheets(
        self, name: str, stream: IO[bytes], share: float, shows_percent: bool
    ) -> Iterator[RowSource]:
        stream.seek(0)
        with CalamineWorkbook.from_filelike(stream) as book:
            sheets = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
            for sheet in sheets:
                cells = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
                source = RowSource(f"{name}, sheet {sheet}", cells)
                source.remarks, source.shows_percent = [sheet], shows_percent
                yield source
                self._advance(share / len(sheets))

    def _advance(self, share: float) -> None:
        self._done += share
        self._progress(min(self._done, 1.0))


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn a library's complaint about a file into an error that names the file."""
    try:
        yield
    except PasswordError as error:
        raise InputError(f"{name} needs a password. Save a copy without one.") from error
    except PermissionError as error:
        raise InputError(f"{name} cannot be read. Check its permissions.") from error
    except NotImplementedError as error:  # a feature of ZIP or Parquet that the library lacks
        raise InputError(f"{name} cannot be read ({error}). Unpack it first.") from error
    except _BAD_PACKING + _BAD_CONTENT as error:
        raise damaged(name, error) from error


def _files_at(path: Path) -> list[str]:
    if path.is_file():
        return [str(path)]
    if not path.is_dir():
        raise InputError(f"No file or folder at {str(path)!r}. Check the path.")
    inner = {file.relative_to(path).as_posix(): file for file in path.rglob("*") if file.is_file()}
    files = sorted(str(inner[name]) for name in inner if not PATTERNS.system_file.search(name))
    if not files:
        raise InputError(f"The folder {path} is empty. Give the one that holds your downloads.")
    return files


def _sources(name: str, stream: IO[bytes], start: bytes) -> Iterator[RowSource]:
    if start.startswith(b"PAR1"):
        yield ParquetSource(name, stream)
    elif start.startswith(_OTHER_ARCHIVES):
        raise InputError(f"{name} is packed, but not as a ZIP. Unpack it first.")
    else:
        text = TextSource(name, stream, start)
        yield from replies(name, text.blocks()) if OPENING.match(text.opening) else [text]


def _trust_local_headers(stream: IO[bytes], members: list[ZipInfo]) -> None:
    """A ZIP states each checksum and size twice, and ERCOT's central directory can be wrong."""
    for member in members:
        stream.seek(max(member.header_offset, 0))
        mark, flags, *stated = _LOCAL_HEADER.unpack(stream.read(30).ljust(30, b"\0"))
        # Streamed files and those over 4 GiB give these figures elsewhere.
        if mark == b"PK\x03\x04" and not flags & 8 and all(0 < n < 0xFFFFFFFF for n in stated):
            member.CRC, member.compress_size, member.file_size = stated


def _check_sheet_sizes(name: str, archive: ZipFile) -> None:
    """One stray cell in a far corner would make the reader allocate all those before it."""
    for part in archive.namelist():
        if not (part.startswith("xl/worksheets/") and part.endswith(".xml")):
            continue
        with archive.open(part) as xml:
            corner = re.search(r'<dimension ref="\w+:([A-Z]+)(\d+)"', str(xml.read(4096)))
        width = corner and sum((ord(c) - 64) * 26**at for at, c in enumerate(corner[1][::-1]))
        if corner and width and width * int(corner[2]) > MAX_SHEET_CELLS:
            raise InputError(
                f"{name} has a sheet that reaches to cell {corner[1]}{corner[2]}, past the limit "
                f"of {MAX_SHEET_CELLS:,} cells. Delete the stray cells, or save the sheet as CSV."
            )
