"""Tell whose each hand-in is, from its path, and add up each student's marks."""

import csv
import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from cryptoas_gym.errors import InputError
from labs.grader.hand_ins import HandIn, decode

Roster = dict[str, list[str]]  # each student's names and ids, any of which a path may hold
_ID_COLUMN = re.compile(r"\b(id|number|e ?mail|user ?name|user|login)\b")
_NAME_COLUMN = re.compile(r"\b(students?|(first|last|full|sur|fore)?names?)\b")
# Parts of a path that are nobody's name, with those that Moodle and Canvas add.
_NO_NAME = re.compile(
    r"\(\d+\)|_\d+_assignsubmission_file|_\d+_\d+(?=_)|(?<![^\W_])"
    r"(copy of|copy\d*|final|late|v\d+|untitled\d*|notebooks?|solutions?|submissions?|answers?)"
    r"(?![^\W_])",
    re.I,
)


@dataclass(frozen=True)
class Marked:
    hand_in: HandIn
    lab: str  # "" if it is none of them
    faults: list[str]  # for each exercise: "" if it passed

    @property
    def passed(self) -> int:
        return self.faults.count("")


def read_roster(path: Path) -> Roster:
    """A name a line, or a table whose header names its columns of names and of ids."""
    try:
        lines = [line for line in decode(path.read_bytes()).splitlines() if line.strip(" ,;\t")]
        separator = max(",;\t", key="".join(lines[:1]).count)
        rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=separator)]
    except (OSError, csv.Error) as error:
        raise InputError(f"Cannot read the roster {path}: {error}") from None
    if any("\0" in line for line in lines):
        raise InputError(f"The roster {path} is not text. Save it as CSV.")
    header = [" ".join(_words(cell)) for cell in rows[0]] if rows else []
    ids = [n for n, cell in enumerate(header) if _ID_COLUMN.search(cell)]
    names = [n for n, cell in enumerate(header) if _NAME_COLUMN.search(cell) and n not in ids]
    has_header = bool(ids or names) and not re.search(r"[\d@]", lines[0])

    roster: Roster = {}
    for row in rows[has_header:]:
        if not has_header:
            ids = [n for n, cell in enumerate(row) if re.search(r"[\d@]", cell)]
            names = [n for n in range(len(row)) if n not in ids]
        own_ids = [row[n] for n in ids if n < len(row) and row[n]]
        name = " ".join(row[n] for n in names if n < len(row)).strip() or "".join(own_ids[:1])
        label = f"{name} ({own_ids[0]})" if name in roster and own_ids else name
        if label in roster:
            raise InputError(f"The roster {path} lists {name} twice. Add a column `id`.")
        if name:
            roster[label] = [name, *(text.partition("@")[0] for text in own_ids)]
    if not roster:
        raise InputError(f"The roster {path} names nobody. Give a name a line.")
    return roster


def totals(marked: list[Marked], roster: Roster | None) -> list[dict[str, Any]]:
    """A row for each student: the roster's in its order, then anyone else."""
    out_of = dict(sorted((one.lab, len(one.faults)) for one in marked if one.lab))
    work: dict[str, list[Marked]] = {student: [] for student in roster or {}}
    notes: dict[str, list[str]] = defaultdict(list)
    labels: dict[str, str] = {}  # so that `Ada_Lovelace` and `ada-lovelace` are one student
    for one in marked:
        parts = _parts(one)
        matches = _matches(parts, roster or {})
        if len(matches) == 1:
            student = matches[0]
        else:
            guess = _guess(parts) or str(one.hand_in.path)
            student = labels.setdefault(" ".join(_words(guess)), guess)
            if roster is not None:
                student += " (?)" * (student in roster)
                doubt = f"Could be {' or '.join(matches)}." if matches else "Not on the roster."
                notes[student] = [doubt]
        work.setdefault(student, []).append(one)

    rows = []
    for student, own in work.items():
        marks = {lab: [one.passed for one in own if one.lab == lab] for lab in out_of}
        note = notes[student] + ["Handed in nothing."] * (not own)
        note += [f"{lab}: the best of {len(m)} files." for lab, m in marks.items() if len(m) > 1]
        unmarked = [one.hand_in.path.name for one in own if one.hand_in.problem or not one.lab]
        note += [f"Not marked: {name}." for name in unmarked]
        rows.append(
            {"student": student}
            | {lab: max(passed, default="") for lab, passed in marks.items()}
            | {"total": sum(max(passed, default=0) for passed in marks.values())}
            | {"out_of": sum(out_of.values()), "files": len(own), "note": " ".join(note)}
        )
    return rows


def _parts(one: Marked) -> list[str]:
    """The path beneath what the teacher named, then that itself, without any lab's name."""
    given = one.hand_in.given
    beneath = one.hand_in.path.relative_to(given).parts
    if len(beneath) > 1 and beneath[0] == given.stem:  # an archive of one folder
        beneath = beneath[1:]
    outer = given.parts[::-1][: 1 if beneath else 2]
    topic = "".join(f"(?:[ _-]{word}(?![a-z]))?" for word in one.lab.split("_")[1:])
    name = re.compile(
        rf"(?<![a-z])lab[ _-]?\d+{topic}|(\.(ipynb|py|zip|json|txt|pdf|html))+$", re.I
    )
    return [name.sub("", part) for part in (*beneath, *outer)]


def _guess(parts: list[str]) -> str:
    names = (_NO_NAME.sub("", part).strip(" _-,.") for part in parts)
    return next(filter(None, names), "")


def _matches(parts: list[str], roster: Roster) -> list[str]:
    """The students named most fully by the first part of the path that names any."""
    for part in parts:
        words = _words(part)
        found = {*words, *map("".join, pairwise(words))}
        lengths = {
            student: max(_matched_letters(_words(key), found) for key in keys)
            for student, keys in roster.items()
        }
        if longest := max(lengths.values(), default=0):
            return [student for student, length in lengths.items() if length == longest]
    return []


def _matched_letters(name: list[str], found: set[str]) -> int:
    """A name matches by whole words in any order, or run together, as in `lovelaceada`."""
    joined = {"".join(name[n:] + name[:n]) for n in range(len(name))}
    return len("".join(name)) if found >= set(name) or found & joined else 0


def _words(text: str) -> list[str]:
    """In lower case, and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))
