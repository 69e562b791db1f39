"""The cache, and the download of the ERCOT history's files into it."""

import csv
import hashlib
import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cryptoas_gym.errors import InputError
from cryptoas_gym.files import write_bytes

MANIFEST = Path(__file__).with_name("manifest.csv")
_FIRST_OF_2025 = "real_time_2025.parquet"  # a mirror made for release 0.2 ends before this file


class RemoteFile(NamedTuple):
    name: str
    size_bytes: int
    sha256: str
    url: str


def manifest() -> list[RemoteFile]:
    with MANIFEST.open(newline="", encoding="utf-8") as lines:
        return [
            RemoteFile(row["name"], int(row["bytes"]), row["sha256"], row["url"])
            for row in csv.DictReader(lines)
        ]


def cache_dir() -> Path:
    """`CRYPTOAS_DATA_DIR`, or the system's usual place for caches."""
    if moved := os.environ.get("CRYPTOAS_DATA_DIR"):
        return Path(moved).expanduser()
    from platformdirs import user_cache_path

    return user_cache_path("cryptoas-gym")


def store(path: Path, content: bytes) -> None:
    """Write a file of the cache, whole or not at all."""
    try:
        with suppress(FileNotFoundError):  # another run's `tidy` took the scratch file
            return write_bytes(path, content)
        write_bytes(path, content)
    except OSError as error:
        raise InputError(
            f"Cannot write in the cache, {path.parent}: {error.strerror}. Set CRYPTOAS_DATA_DIR "
            "to a folder that you can write in."
        ) from None


def tidy(folder: Path) -> None:
    """Remove what killed runs left, and let all who may read the folder read its files."""
    for path in folder.glob("*"):
        with suppress(OSError):  # in a shared cache, only the owner can
            if re.fullmatch(r"\.partial-.*|tmp\w{8}", path.name):  # the first release's are tmp…
                path.unlink()
            elif not path.is_symlink():
                path.chmod(path.stat().st_mode | folder.stat().st_mode & 0o044)


def download(
    mirror: str | None = None,
    on_file: Callable[[RemoteFile], None] = lambda file: None,
    say: Callable[[str], None] = lambda line: None,
) -> list[str]:
    """Fetch each file that the cache lacks, and return their names.

    `mirror` is a folder or a base URL with the same file names. `on_file` hears of each file
    once it is in place, and `say` of each retry.
    """
    from cryptoas_gym.data.web import Client, is_url

    if mirror is not None and not is_url(mirror) and not Path(mirror).is_dir():
        raise InputError(f"--mirror {mirror!r} is neither a folder nor an http(s) address.")
    for folder in ("ercot", "tables"):
        tidy(cache_dir() / folder)
    fetched = []
    for file in manifest():
        if not _intact(file):
            address = file.url if mirror is None else f"{mirror.rstrip('/')}/{file.name}"
            get = Client(say=say).get if is_url(address) else _read_copy
            try:
                store(_path(file), _checked(file, address, get))
            except InputError as error:
                is_absent = re.search(r"\b404\b|No such file", str(error).replace(address, ""))
                if not (mirror and is_absent and file.name == _FIRST_OF_2025):
                    raise
                say(f"The mirror lacks {file.name}, so 'ercot-2025' is left out. 'ercot' is whole.")
                break
            fetched.append(file.name)
        on_file(file)
    return fetched


def downloaded_files(pattern: str = "", what: str = "The ERCOT history") -> list[Path]:
    """The checked paths of the files whose names start with a regular expression."""
    files = [file for file in manifest() if re.match(pattern, file.name)]
    if missing := [file.name for file in files if not _intact(file)]:
        state = (
            "is not downloaded yet"
            if len(missing) == len(files)
            else f"has missing or damaged files ({', '.join(missing)})"
        )
        raise InputError(f"{what} {state}. Run: cryptoas data download")
    return [_path(file) for file in files]


def _path(file: RemoteFile) -> Path:
    return cache_dir() / "ercot" / file.name


def _intact(file: RemoteFile) -> bool:
    path = _path(file)
    try:
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == file.sha256
    except PermissionError:
        raise InputError(
            f"You may not read {path}. To share it, its owner runs: cryptoas data download"
        ) from None


def _read_copy(path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Could not fetch {path}: {error.strerror}.") from None


def _checked(file: RemoteFile, address: str, get: Callable[[str], bytes]) -> bytes:
    try:
        content = get(address)
        if hashlib.sha256(content).hexdigest() != file.sha256:
            raise InputError(f"Could not fetch {address}: its SHA-256 is wrong.")
    except InputError as error:
        raise InputError(
            f"{error} Run the command again to go on from here, or name another copy of the "
            "files with --mirror FOLDER_OR_URL."
        ) from None
    return content
