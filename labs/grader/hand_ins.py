"""Find what a class handed in, and read its code. No file is passed over without a word."""

import io
import json
import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import IO

from cryptoas_gym.errors import InputError

LARGEST_BYTES = 200 * 2**20
DEEPEST_ZIP = 3  # a course's site packs the students' archives into one of its own
_CLUTTER = ("__MACOSX", "__pycache__", "Thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class HandIn:
    path: PurePath  # a file in an archive is named as if the archive were a folder
    given: PurePath  # the folder or file that the teacher named
    cells: list[str] = field(default_factory=list)
    problem: str = ""  # why it cannot be marked


def find_hand_ins(paths: list[Path], leave_out: Collection[Path] = ()) -> list[HandIn]:
    """Each file once. A folder or a `.zip` stands for all the files in it."""
    hand_ins: list[HandIn] = []
    seen = {path.resolve() for path in leave_out}
    for given in paths:
        inside = (p for p in given.rglob("*") if not _is_clutter(p.relative_to(given)))
        files = [given] if given.is_file() else sorted(p for p in inside if not p.is_dir())
        if not files:
            raise InputError(
                f"No notebook at {given}. Give .ipynb, .py or .zip files, or folders of them."
            )
        for path in files:
            if path.resolve() not in seen:
                seen.add(path.resolve())
                try:
                    with path.open("rb") as file:
                        hand_ins += _read(file, path, given)
                except OSError as error:
                    hand_ins.append(HandIn(path, given, problem=f"Cannot open it: {error}"))
    if not hand_ins:
        raise InputError(f"No notebook at {paths[0]}: it holds only the grader's own tables.")
    return hand_ins


def _is_clutter(path: PurePath) -> bool:
    return any(part.startswith(".") or part in _CLUTTER for part in path.parts)


def _read(file: IO[bytes], path: PurePath, given: PurePath, depth: int = 0) -> Iterator[HandIn]:
    is_zip = path.suffix.lower() == ".zip" and depth < DEEPEST_ZIP
    content = b"" if is_zip and not depth else file.read(LARGEST_BYTES + 1)
    if len(content) > LARGEST_BYTES:
        yield HandIn(path, given, problem=f"It is over {LARGEST_BYTES // 2**20} MB.")
    elif is_zip:
        yield from _read_zip(io.BytesIO(content) if depth else file, path, given, depth)
    elif (cells := _code_cells(content, path.suffix.lower())) is not None:
        yield HandIn(path, given, cells)
    else:
        yield HandIn(path, given, problem="It cannot be read as a notebook.")


def _read_zip(file: IO[bytes], path: PurePath, given: PurePath, depth: int) -> list[HandIn]:
    """Nothing is unpacked to disk."""
    found: list[HandIn] = []
    try:
        with zipfile.ZipFile(file) as archive:
            for member in sorted(archive.infolist(), key=lambda member: member.filename):
                parts = member.filename.replace("\\", "/").split("/")
                name = PurePath(*(part for part in parts if part.strip(".")))
                if parts[-1] and not _is_clutter(name):
                    with archive.open(member) as inner:
                        found += _read(inner, path / name, given, depth + 1)
    except Exception:  # each method of compression, and a password, has an error of its own
        found.append(HandIn(path, given, problem="The archive is damaged, or has a password."))
    return found or [HandIn(path, given, problem="The archive is empty.")]


def _code_cells(content: bytes, suffix: str) -> list[str] | None:
    """A notebook is known by its content, since browsers add `.json` or `.txt` to its name."""
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        cells = json.loads(content)["cells"]
        return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    if suffix != ".py":
        return None
    import jupytext  # type: ignore[import-untyped]

    text = decode(content).replace("\r\n", "\n")
    with suppress(Exception):  # in cells, a syntax error costs only its own
        cells = jupytext.reads(text, fmt="py").cells
        return [_uncommented(cell.source) for cell in cells if cell.cell_type == "code"]
    return [text]


def _uncommented(source: str) -> str:
    """When Colab saves a script, it comments out the whole of a cell such as `%%time`."""
    found = re.fullmatch(r"((?:#.*\n)*%%\w.*)((?:\n#.*)+)", source)
    return found[1] + re.sub(r"\n# ?", "\n", found[2]) if found else source


def decode(content: bytes) -> str:
    """Text from any editor or spreadsheet that a class is likely to use."""
    with suppress(UnicodeDecodeError):
        return content.decode("utf-16" if content.startswith((b"\xff", b"\xfe")) else "utf-8-sig")
    return content.decode("cp1252", "replace")
