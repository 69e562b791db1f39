"""Fetch the ERCOT history's files into the cache. Nothing else here reaches the network."""

import csv
import hashlib
import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from cryptoas_gym.errors import InputError

MANIFEST = Path(__file__).with_name("manifest.csv")
_TIMEOUT_SECONDS = 30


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
    import pooch

    return Path(pooch.os_cache("cryptoas-gym"))


def download(
    mirror: str | None = None, on_file: Callable[[RemoteFile], None] = lambda file: None
) -> list[str]:
    """Fetch each file that the cache lacks, and return their names.

    `mirror` is a folder or a base URL with the same file names. `on_file` hears of each file
    once it is in place.
    """
    if mirror is not None and not _is_url(mirror) and not Path(mirror).is_dir():
        raise InputError(f"--mirror {mirror!r} is neither a folder nor an http(s) address.")
    fetched = []
    for file in manifest():
        if not _intact(file):
            _fetch(file, file.url if mirror is None else f"{mirror.rstrip('/')}/{file.name}")
            fetched.append(file.name)
        on_file(file)
    return fetched


def downloaded_files(*prefixes: str) -> list[Path]:
    """The checked paths of all the files, or of those whose names start with a prefix."""
    files = [file for file in manifest() if file.name.startswith(prefixes or "")]
    if missing := [file.name for file in files if not _intact(file)]:
        state = (
            "is not downloaded yet"
            if len(missing) == len(files)
            else f"has missing or damaged files ({', '.join(missing)})"
        )
        raise InputError(f"The ERCOT history {state}. Run: cryptoas data download")
    return [_path(file) for file in files]


def _path(file: RemoteFile) -> Path:
    return cache_dir() / "ercot" / file.name


def _intact(file: RemoteFile) -> bool:
    path = _path(file)
    return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == file.sha256


def _is_url(address: str) -> bool:
    return address.lower().startswith(("http://", "https://"))


def _fetch(file: RemoteFile, address: str) -> None:
    import pooch

    def copy(source: str, target: str, _: Any) -> None:
        shutil.copyfile(source, target)

    path = _path(file)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)  # it failed its check
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS) if _is_url(address) else copy
    try:
        # pooch writes to a scratch file, and keeps it only if the hash matches.
        pooch.retrieve(address, f"sha256:{file.sha256}", path.name, path.parent, None, downloader)
    except (OSError, ValueError) as error:
        cause = "its SHA-256 is wrong" if "SHA256" in str(error) else error
        raise InputError(
            f"Could not fetch {address}: {cause}. Run the command again to go on from here, or "
            "name another copy of the files with --mirror FOLDER_OR_URL."
        ) from error
