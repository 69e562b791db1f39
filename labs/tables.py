"""Tables that hold students' words, which neither a spreadsheet nor a terminal may act on."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

from cryptoas_gym.files import spreadsheet_text, write_text


def one_line(words: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in words)


def write_csv(path: Path, columns: list[str], rows: Iterable[Iterable[object]]) -> None:
    text = io.StringIO()
    text.write(",".join(columns) + "\n")
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").writerows(
        [spreadsheet_text(one_line(cell)) if isinstance(cell, str) else cell for cell in row]
        for row in rows
    )
    write_text(path, text.getvalue())
