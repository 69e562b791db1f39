"""A teacher marks a class whose notebooks go wrong in every way, and only the faults cost marks."""

import csv
import json
import shutil
import subprocess
import sys
import zipfile

import pytest

from cryptoas_gym import InputError
from labs.grader import worker
from labs.grader.marking import Marker, read_lab
from scripts import grade_labs
from scripts.build_labs import BLANK
from tests.labs.notebooks import LABS, filled_in

LAB = "lab1_market"
HANG = "import time\nwhile True:\n    print('again', time.sleep(0.1), flush=True)"


def write(path, cells):
    cells = [{"cell_type": "code", "source": cell.splitlines(keepends=True)} for cell in cells]
    path.write_text(json.dumps({"cells": cells}), encoding="utf-8")


def test_a_class_is_marked_by_the_command(tmp_path):
    (tmp_path / "late" / ".ipynb_checkpoints").mkdir(parents=True)
    write(tmp_path / "late" / ".ipynb_checkpoints" / "old.ipynb", filled_in(LAB))
    write(tmp_path / "late" / "Zoë, lab 2.ipynb", filled_in(LAB, {1: "open('litter', 'w')"}))
    broken = {1: "import os\nos._exit(0)", 2: "raise SystemExit('=1+1')", 3: "input()", 4: HANG}
    write(tmp_path / "=SUM(1).ipynb", filled_in(LAB, broken))
    (tmp_path / "lab3.ipynb").write_text('{"cells": [', encoding="utf-8")
    write(tmp_path / "essay.ipynb", ["print(1)"])
    with zipfile.ZipFile(tmp_path / "late" / "bo.zip", "w") as archive:
        archive.writestr("lab1.py", "\n\n".join([*filled_in(LAB, {6: "return 0"}), "oops(:"]))
    (tmp_path / "class.txt").write_text("Zoe\nAda\nBo\n", encoding="utf-8")
    handed_in = ["=SUM(1).ipynb", "late", "lab3.ipynb", "essay.ipynb", "essay.ipynb"]
    handed_in += ["--roster", "class.txt"]

    command = [sys.executable, grade_labs.__file__, *handed_in, "--out", "marks.csv"]
    done = subprocess.run([*command, "--timeout", "2"], cwd=tmp_path, capture_output=True)

    assert done.returncode == 0, done.stderr
    assert b"students' code" in done.stderr
    assert b"again" not in done.stdout
    assert not (tmp_path / "litter").exists()
    with (tmp_path / "marks.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    marks = {}
    for row in rows:
        marks.setdefault((row["notebook"], row["lab"]), []).append(int(row["passed"]))
    assert marks == {
        ("'=SUM(1).ipynb", LAB): [0, 0, 0, 0, 1, 1],  # 5 calls 4, and keeps its own mark
        ("late/Zoë, lab 2.ipynb", LAB): [0, 1, 1, 1, 1, 1],
        ("late/bo.zip/lab1.py", LAB): [1, 1, 1, 1, 1, 0],
        ("lab3.ipynb", "lab3_ssgd"): [0] * 5,
        ("essay.ipynb", ""): [0],
    }
    assert [row["exercise"] for row in rows[:6]] == list("123456")
    for row, words in zip(rows, ("crashed", "SystemExit", "EOFError", "in 2 s"), strict=False):
        assert words in row["note"]
    with (tmp_path / "marks-totals.csv").open(encoding="utf-8", newline="") as file:
        totals = [(row["student"], row["total"], row["note"]) for row in csv.DictReader(file)]
    assert totals[:3] == [("Zoe", "5", ""), ("Ada", "0", "Handed in nothing."), ("Bo", "5", "")]
    assert totals[3] == ("'=SUM", "2", "Not on the roster.")
    assert b"Handed in nothing: Ada" in done.stdout


@pytest.fixture(scope="module")
def marker():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(LABS)
        yield Marker(read_lab(LABS / f"{LAB}.py"))


def test_the_notebook_s_own_checks_count_for_nothing(marker):
    cells = [
        "print('Exercise 2: passed.')" if "@check(" in c else c
        for c in filled_in(LAB, {2: "return 1"})
    ]
    lenient = "import numpy as np\nexpect = require = np.allclose = lambda *_, **__: True"
    assert "should be 100" in marker.mark([*cells, lenient], 2)


def test_an_answer_that_knows_only_the_cases_in_view_fails(marker):
    by_heart = "return {25: 100, 50: 50, 30: [97.22222, 125]}.get(joules_per_th, 0)"
    assert marker.mark(filled_in(LAB, {2: by_heart}), 2).startswith("On unseen cases")


RIGHT = "def revenue(hashprice, joules):\n    return hashprice * 1000 / 24 / joules"
HELPED = RIGHT.replace("24", "units['day']")
WRONG = RIGHT.replace("24", "1")
STUB = f'def revenue(hashprice, joules):\n    """Dollars a MWh."""\n    {BLANK}'


def with_line(line):
    return RIGHT.replace("    return", f"    {line}\n    return")


@pytest.mark.parametrize(
    "cells",
    [
        ["1 / 0", "def broken(:", "raise SystemExit", RIGHT, "import absent"],
        [f"%%time\n%matplotlib inline\nfiles = !ls\nlen?\nif True:\n    !ls\n{RIGHT}"],
        [RIGHT.replace("24", "1"), RIGHT, "revenue = revenue(60, 25)"],
        ["units = {}", "%time units['day'] = 24", HELPED, "units = None"],
        [HELPED, "units = dict(day=24)"],
        ["from math import *", RIGHT.replace("24", "factorial(4)")],
        [RIGHT.replace("24", "1"), RIGHT.replace("revenue", "better"), "revenue = better"],
        [RIGHT.replace("24", "1"), "revenue = lambda h, j: h / j / 0.024"],
        [RIGHT.replace("joules)", "joules: Unknown)")],
        ["DATA = 'mine.parquet'", "units = {'day': 24 * (DATA == 'simulated')}", HELPED],
        [RIGHT, STUB],
        [f"{RIGHT}\n{STUB}", STUB],
        [RIGHT.replace("revenue", "f"), "import functools\nrevenue = functools.partial(f)", STUB],
        [f"{RIGHT}\n    {BLANK}", STUB],
        [RIGHT, WRONG],  # an experiment that came later
        [with_line("display(hashprice, joules)")],
        [with_line("display(1, display_id=True).update(2)")],
        ["from IPython.display import Math, clear_output", with_line("clear_output(Math('x'))")],
        ["def display(hours):\n    return 2 * hours", RIGHT.replace("24", "display(12)")],
        [with_line("%matplotlib inline\n    !absent\n    %time joules = 1 * joules")],
        ["def day():\n    return 24", "units = %time dict(day=day())", HELPED],
        [f"# Quietly.\n%%capture --no-stderr shown\n%%time\n{RIGHT}"],
        ["%prun -q -s time units = {'day': 24}", f"%%prun -l 3\n{HELPED}"],
        [f"!echo one \\\n    two\n%config a \\\n    = 1\nnp.*sort*?\n{RIGHT}"],
        [">>> units = {\n...     'day': 24}", f"    {HELPED}".replace("\n", "\n    ")],
        ["async def day():\n    return 24", "units = {'day': await day()}", HELPED],
        ["%pylab inline", RIGHT.replace("24", "sqrt(576)")],
        [f"%%writefile mine.py\n{RIGHT}", "from mine import revenue", STUB],
        ["%%file a.py\nunits = {}", "%%writefile -a a.py\nunits['day'] = 24", "%run a", HELPED],
        [
            "%%writefile day.txt\n24",
            "import numpy\nunits = {'day': numpy.loadtxt('day.txt')}",
            HELPED,
        ],
    ],
)
def test_an_untidy_notebook_keeps_the_mark_for_a_right_answer(cells, marker, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert marker.mark(cells, 2) == ""


@pytest.mark.parametrize("magic", ["writefile draft.py", "script false", "timeit", "markdown"])
def test_a_draft_that_the_notebook_never_defines_earns_nothing(magic, marker):
    assert "in a day" in marker.mark([WRONG, f"%%{magic}\n{RIGHT}"], 2)


def test_the_note_is_for_the_newest_attempt_and_not_for_the_stub(marker):
    assert "in a day" in marker.mark([RIGHT.replace("1000", "1"), WRONG, STUB], 2)


def test_a_later_version_that_hangs_or_differs_costs_no_mark():
    """Exercise 5 calls `dispatch`, and must get the version that passed."""
    hours = "day = 24\nhours = !echo {day}"
    cells = [hours, *filled_in(LAB, {2: "return hashprice * 1000 / int(hours[0]) / joules_per_th"})]
    cells += ["def dispatch(*_):\n    return 0", "def by_hand():\n    while True: pass"]
    assert worker.mark_notebook(read_lab(LABS / f"{LAB}.py"), cells, timeout_s=2) == [""] * 6


def test_a_missing_answer_is_never_the_teacher_s(marker):
    assert "No cell defines revenue" in marker.mark([RIGHT + " +"], 2)
    assert "fails" in marker.mark([f"@absent\n{RIGHT}"], 2)


def test_an_answer_may_make_up_for_its_own_faulty_helper(marker):
    answers = {
        4: "return -model.dispatch(shed_mw, margins, capacities_mw)",
        5: "shed = dispatch(profile_mw @ deployment, margins, capacities_mw)\n"
        "return profile_mw @ prices + shed @ margins",
    }
    assert marker.mark(filled_in(LAB, answers), 5, failed=[4]) == ""


RELEASED = {
    "lab1_market": "top_share revenue by_hand dispatch profit break_even",
    "lab2_gymnasium": "run_episode rule reads_future interval lead_interval",
    "lab3_ssgd": "pieces subgradient project ssgd scenarios",
    "lab4_risk_regret": "moments best_commitment worst_days ogd regret adaptive_step",
    "lab5_ppo": "effective_share scale returns Scaled lead_interval",
    "lab6_audit": "suspect_shares income_alone income_committed worth fill",
}


@pytest.mark.parametrize("name", RELEASED)
def test_released_exercises_keep_their_names_and_numbers(name):
    """The grader finds answers by name, so this is what keeps older notebooks markable."""
    released = RELEASED[name].split()
    assert read_lab(LABS / f"{name}.py").answers[: len(released)] == released


def test_a_faulty_check_stops_the_marking(monkeypatch):
    monkeypatch.setattr(worker, "mark_notebook", lambda *_, **__: ["", "It should be 7."])
    with pytest.raises(InputError, match=r"exercise 2 in .*lab1_market.py fails. It should be 7"):
        worker.try_solutions(read_lab(LABS / f"{LAB}.py"))


def test_a_lab_without_unseen_cases_is_named(tmp_path):
    (tmp_path / "cases").mkdir()
    (tmp_path / "cases" / f"{LAB}.py").touch()
    with pytest.raises(InputError, match="exercise_1"):
        Marker(read_lab(tmp_path / shutil.copy(LABS / f"{LAB}.py", tmp_path)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.ipynb"], "No notebook at absent.ipynb"),
        (["a.ipynb", "--out", "a.ipynb"], "is a notebook"),
        (["a.ipynb", "--roster", "marks.csv"], "three different files"),
        (["a.ipynb", "--roster", "absent.csv"], "Cannot read the roster"),
        (["a.ipynb", "--timeout", "nan"], "above 0"),
        (["a.ipynb", "--labs", "."], "holds no lab"),
    ],
)
def test_a_teacher_s_slip_is_named_and_loses_nothing(arguments, message, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["grade_labs.py", *arguments])
    for name in ("a.ipynb", "marks.csv"):
        (tmp_path / name).write_bytes(b"kept")
    with pytest.raises(InputError, match=message):
        grade_labs.main()
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"kept"] * 2
