"""Every file of a class is found, and each student's marks reach that student's row."""

import io
import json
import zipfile
from pathlib import PurePath

import pytest

from cryptoas_gym import InputError
from labs.grader import hand_ins
from labs.grader.hand_ins import HandIn, find_hand_ins
from labs.grader.statements import definitions, read_notebook
from labs.grader.students import Marked, read_roster, totals

NOTEBOOK = json.dumps({"cells": [{"cell_type": "code", "source": ["x = 1"]}]})


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def test_no_file_is_passed_over_without_a_word(tmp_path, monkeypatch):
    monkeypatch.setattr(hand_ins, "LARGEST_BYTES", 1000)
    inner = zipped({"../a.ipynb": NOTEBOOK, "__MACOSX/._a.ipynb": "", "folder/": ""})
    files = {
        "all.ZIP": zipped({"ada.zip": inner, "huge.ipynb": " " * 2000}),
        "bo.py": "x = 1\r\n".encode("utf-16"),
        "cy.ipynb.txt": NOTEBOOK.encode(),
        "di.pdf": b"%PDF",
        "ed.zip": inner[:50],
        "flo.zip": zipped({}),
        ".DS_Store": b"",
        "marks.csv": b"",
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    found = find_hand_ins([tmp_path, tmp_path / "bo.py"], leave_out=[tmp_path / "marks.csv"])
    assert [
        (one.path.relative_to(tmp_path).as_posix(), one.cells or one.problem) for one in found
    ] == [
        ("all.ZIP/ada.zip/a.ipynb", ["x = 1"]),
        ("all.ZIP/huge.ipynb", "It is over 0 MB."),
        ("bo.py", ["x = 1"]),
        ("cy.ipynb.txt", ["x = 1"]),
        ("di.pdf", "It cannot be read as a notebook."),
        ("ed.zip", "The archive is damaged, or has a password."),
        ("flo.zip", "The archive is empty."),
    ]


@pytest.mark.parametrize(
    "script",
    [
        "# %%\nbroken(:\n\n# %%\n%%time\ndef f():\n\n    return 1\n",
        "# In[1]:\n\n\nget_ipython().run_cell_magic('time', '', 'def f():\\n    return 1')\n",
        '"""Lab 1"""\n\n!pip list\n\n# Commented out.\n# %%time\n# def f():\n#     return 1\n',
    ],
    ids=["an editor", "Jupyter", "Colab"],
)
def test_a_notebook_that_was_saved_as_a_script_keeps_its_answers(script, tmp_path):
    (tmp_path / "ada.py").write_text(script, encoding="utf-8")
    [hand_in] = find_hand_ins([tmp_path])
    assert definitions(read_notebook(hand_in.cells), "f")


def marked(path, passed=1, lab="lab1_market"):
    hand_in = HandIn(PurePath("in", path), PurePath("in"))
    return Marked(hand_in, lab, [""] * passed + ["wrong"] * (6 - passed))


@pytest.mark.parametrize(
    "path",
    [
        "Ada Lovelace/draft.ipynb",
        "lab1/Ada Lovelace.ipynb",
        "late/lab1_market_Ada Lovelace (1).ipynb",
        "Ada Lovelace_1815_assignsubmission_file_/lab1_market.ipynb",
        "Ada Lovelace - Lab 1 final.zip/lab1.py",
    ],
)
def test_without_a_roster_the_path_names_the_student(path):
    assert totals([marked(path)], None)[0]["student"] == "Ada Lovelace"


@pytest.fixture
def roster(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "roster.csv").write_text(text, encoding=encoding)
        return read_roster(tmp_path / "roster.csv")

    return read


def test_a_roster_s_students_get_their_own_marks(roster):
    students = roster(
        "First name;Last name;Student ID;E-mail;Group\n"
        "Ann;;1;;A\nAnn;Lee;s22;;A\nZoë;Ng;s33;zn7@example.org;A\nJo;Roy;s44;;B\nJo;Roy;s55;;B\n",
        "cp1252",
    )
    work = [
        marked("leeann_91_17_lab 1.ipynb", 2),
        marked("lee, ann/lab1.ipynb", 4),
        marked("S22.ipynb", 5, "lab3_ssgd"),
        marked("zn7.ipynb", 3),
        marked("ng_zoe.ipynb", 1, "lab3_ssgd"),
        marked("joanna lab 1.ipynb", 6),
        marked("jo_roy.ipynb", 6),
    ]
    rows = [list(row.values()) for row in totals(work, students)]
    assert rows == [
        ["Ann", "", "", 0, 12, 0, "Handed in nothing."],
        ["Ann Lee", 4, 5, 9, 12, 3, "lab1_market: the best of 2 files."],
        ["Zoë Ng", 3, 1, 4, 12, 2, ""],
        ["Jo Roy", "", "", 0, 12, 0, "Handed in nothing."],
        ["Jo Roy (s55)", "", "", 0, 12, 0, "Handed in nothing."],
        ["joanna", 6, "", 6, 12, 1, "Not on the roster."],
        ["jo_roy", 6, "", 6, 12, 1, "Could be Jo Roy or Jo Roy (s55)."],
    ]


def test_a_roster_needs_no_header_and_its_slips_are_named(roster):
    assert list(roster("student 1\n\nLovelace, Ada\n")) == ["student 1", "Lovelace Ada"]
    for text, message in [("name\n", "names nobody"), ("Bo\nBo\n", "twice"), ("PK\0", "not text")]:
        with pytest.raises(InputError, match=message):
            roster(text)
