"""Write files whole or not at all."""

import json
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cryptoas_gym.errors import InputError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix. It replaces `path` if the block succeeds."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".partial-{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def make_folder(folder: Path) -> None:
    """Make an output folder now, so that a bad path fails before the work and not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"Cannot write in {folder}: {cause}. Choose another --out.") from None


def spreadsheet_text(text: str) -> str:
    """Guard a CSV cell that a spreadsheet would run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def legible(text: str) -> str:
    """Decode what the locale could not, such as a file's name under ASCII, to draw or write it."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def write_bytes(path: str | os.PathLike[str], content: bytes) -> None:
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    write_bytes(path, legible(text).encode("utf-8"))


def write_json(path: str | os.PathLike[str], content: object) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")
