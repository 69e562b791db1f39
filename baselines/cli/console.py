"""What all commands print with. Markup is off, so that users' names stay text."""

import codecs
import io
import json
import sys
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

out = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
err = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)

# Signs that neither lose an accent nor have a short name.
_SPELLINGS = {"−": "-", "–": "-", "—": "-", "’": "'", "×": "x", "·": "*", "±": "+/-"}
_SPELLINGS |= {"≤": "<=", "≥": ">=", "√": "sqrt", "λ": "lambda", "²": "^2"}


def allow_any_encoding() -> None:
    """From now on, spell out whatever the console cannot show, as "lambda" for λ.

    Output that is sent to a file on Windows is in Windows-1252, and some servers have only ASCII.
    """
    codecs.register_error("spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell")


def _spell(error: UnicodeError) -> tuple[str | bytes, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    sign = error.object[error.start]
    if "\udc80" <= sign <= "\udcff":  # a byte of a file's name that Python could not decode
        return sign.encode("ascii", "surrogateescape"), error.start + 1
    unaccented = unicodedata.normalize("NFKD", sign).encode("ascii", "ignore").decode("ascii")
    greek = unicodedata.name(sign, "").partition("GREEK SMALL LETTER ")[2].lower()
    escaped = sign.encode("ascii", "backslashreplace").decode("ascii")
    return _SPELLINGS.get(sign) or unaccented or greek or escaped, error.start + 1


def progress_bar() -> Progress:
    """A bar on standard error, which leaves standard output to the results."""
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
        console=err,
        redirect_stdout=False,
    )


@contextmanager
def working() -> Iterator[Callable[[str, float], None]]:
    """Yield the `progress` of a bar. What a user's agent prints stays out of the JSON."""
    with progress_bar() as bar, redirect_stdout(err.file):
        work = bar.add_task("Preparing", total=1)
        yield lambda name, done: bar.update(work, description=name, completed=done)
        bar.update(work, description="Done", completed=1)


@contextmanager
def resumable(kept: str) -> Iterator[None]:
    """On Ctrl-C, say what is `kept`."""
    try:
        yield
    except KeyboardInterrupt:
        err.print(f"Stopped. {kept}")
        sys.exit(130)


def deliver(found: Any, *, as_json: bool, folder: Path | None) -> None:
    """Print and save what was found. If an agent failed, say so, and exit non-zero."""
    if as_json:
        print(json.dumps(found.summary, indent=2))
        for assumption in found.summary["assumed"]:
            err.print(assumption)
    else:
        out.print(repr(found))
    if folder is not None:
        found.save(folder)
        err.print(f"Wrote {folder / 'report.html'}, with its tables and plots beside it.")
    for label, why in found.summary["failed"].items():
        err.print(f"Error: {label} failed: {why}")
    if found.summary["failed"]:
        sys.exit(1)
