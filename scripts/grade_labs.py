"""Mark handed-in notebooks: a table of each exercise's mark, and one of each student's total.

This RUNS THE STUDENTS' CODE, with your rights and in no sandbox. Use a container, or an account
that holds nothing of value.
"""

import argparse
import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))  # labs/ is kept out of the installed package: it holds the answers

from baselines.cli.main import run  # noqa: E402
from cryptoas_gym.errors import InputError, require  # noqa: E402

run(lambda: require("jupytext", "labs"))
run(lambda: require("IPython", "labs"))  # the grader's own modules import it

from cryptoas_gym.files import make_folder  # noqa: E402
from labs.grader.hand_ins import HandIn, find_hand_ins  # noqa: E402
from labs.grader.marking import Lab, read_lab  # noqa: E402
from labs.grader.students import Marked, read_roster, totals  # noqa: E402
from labs.grader.worker import mark_notebook, try_solutions  # noqa: E402
from labs.tables import one_line, write_csv  # noqa: E402

COLUMNS = ["notebook", "lab", "exercise", "passed", "note"]


def which_lab(hand_in: HandIn, labs: list[Lab]) -> Lab | None:
    """By the functions in it, since students rename files. The name only breaks a tie."""
    defined = set(re.findall(r"\b(?:def|class) +(\w+)", "\n".join(hand_in.cells)))
    numbers = re.findall(r"lab[ _-]?0*(\d+)", hand_in.path.name.lower())

    def evidence(lab: Lab) -> float:
        named = any(lab.source.name.startswith(f"lab{number}_") for number in numbers)
        return len(defined.intersection(lab.answers)) + 0.5 * named

    best = max(labs, key=evidence)
    return best if evidence(best) else None


def grade(hand_in: HandIn, labs: list[Lab], timeout_s: float, tried: set[Path]) -> Marked:
    lab = which_lab(hand_in, labs)
    if lab is None:
        return Marked(hand_in, "", [hand_in.problem or "It is none of the labs."])
    if hand_in.problem:
        return Marked(hand_in, lab.source.stem, [hand_in.problem] * len(lab.answers))
    if lab.source not in tried:
        try_solutions(lab)
        tried.add(lab.source)
    return Marked(hand_in, lab.source.stem, mark_notebook(lab, hand_in.cells, timeout_s))


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("notebooks", type=Path, nargs="+", help=".ipynb, .py or .zip files, or folders of them")
    add("--out", type=Path, default=Path("marks.csv"), help="the CSV of each exercise's mark")
    add("--totals", type=Path, help="the CSV of each student's total (marks-totals.csv, beside it)")
    add("--roster", type=Path, help="the class: a name a line, or a CSV with a header")
    add("--timeout", type=float, default=30, help="seconds an attempt at an exercise (30)")
    add("--labs", type=Path, default=ROOT / "labs", help="the sources' folder")
    arguments = parser.parse_args()
    out = arguments.out
    arguments.totals = arguments.totals or out.parent / f"{out.stem}-totals.csv"
    for flag, path in (("--out", out), ("--totals", arguments.totals)):
        if path.suffix.lower() in (".ipynb", ".py", ".zip") or path.is_dir():
            raise InputError(f"{flag} {path} is a notebook or a folder. Give one like marks.csv.")
    tables = [path.resolve() for path in (out, arguments.totals, arguments.roster) if path]
    if len(set(tables)) < len(tables):
        raise InputError("--out, --totals and --roster must be three different files.")
    if not 0 < arguments.timeout <= 86_400:
        raise InputError("--timeout must be above 0 seconds, and at most a day.")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    roster = read_roster(arguments.roster) if arguments.roster else None
    ours = [path for path in (arguments.out, arguments.totals, arguments.roster) if path]
    hand_ins = find_hand_ins(arguments.notebooks, leave_out=ours)
    labs = [read_lab(source) for source in sorted(arguments.labs.resolve().glob("lab[0-9]*.py"))]
    if not labs:
        raise InputError(f"{arguments.labs} holds no lab. Their names look like lab1_market.py.")
    make_folder(arguments.out.parent)
    make_folder(arguments.totals.parent)

    print("Running the students' code, in no sandbox.", file=sys.stderr)
    marked: list[Marked] = []
    tried: set[Path] = set()
    for hand_in in hand_ins:
        marked.append(one := grade(hand_in, labs, arguments.timeout, tried))
        unmarked = hand_in.problem or not one.lab
        score = one.faults[0] if unmarked else f"{one.passed} of {len(one.faults)}"
        print(one_line(f"{hand_in.path}: {score}"), flush=True)
    rows = [
        [str(one.hand_in.path), one.lab, number if one.lab else "", int(not fault), fault[:300]]
        for one in marked
        for number, fault in enumerate(one.faults, 1)
    ]
    write_csv(arguments.out, COLUMNS, rows)
    students = totals(marked, roster)
    write_csv(arguments.totals, list(students[0]), [list(row.values()) for row in students])
    if absent := [row["student"] for row in students if not row["files"]]:
        print(one_line(f"Handed in nothing: {'; '.join(absent)}"))
    print(f"Wrote {arguments.out} and {arguments.totals}")


if __name__ == "__main__":
    run(main)
