"""The students' notebooks hold no answers, and a student's work is never overwritten."""

import importlib.util
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from cryptoas_gym import InputError
from scripts import build_labs

LABS = Path(__file__).resolve().parents[2] / "labs"
SOURCES = sorted(LABS.glob("lab[0-9]*.py"))
SMALL = "# %%\ndef f():\n    # BEGIN SOLUTION\n    return 42\n    # END SOLUTION\n"


@pytest.fixture
def labs(tmp_path):
    (tmp_path / "labs").mkdir()
    shutil.copy(LABS / "labkit.py", tmp_path / "labs")
    (tmp_path / "labs" / "lab1_small.py").write_text(SMALL)
    return tmp_path / "labs"


@pytest.fixture
def make_labs(monkeypatch, tmp_path):
    def run(labs, *more):
        arguments = ["--labs", str(labs), "--out", str(tmp_path / "notebooks"), *more]
        monkeypatch.setattr(sys, "argv", ["build_labs.py", *arguments])
        build_labs.main()
        return sorted((tmp_path / "notebooks").iterdir())

    return run


def test_notebooks_are_valid_and_hold_no_solution_or_note(make_labs):
    built = make_labs(LABS)
    for lab, path in zip(SOURCES, built, strict=True):
        notebook = nbformat.read(path, as_version=4)
        nbformat.validate(notebook)
        handed_out = "\n".join(cell.source for cell in notebook.cells)
        source = lab.read_text(encoding="utf-8")
        solutions = re.findall(r"# BEGIN SOLUTION\n(.*?)# END SOLUTION", source, re.S)
        notes = source.partition('tags=["teacher"]')[2].replace("\n# ", "\n")

        assert handed_out.count(build_labs.BLANK) == len(solutions) >= 5
        assert all(solution.strip() not in handed_out for solution in solutions)
        assert all(line not in handed_out for line in notes.splitlines() if len(line) > 20)
        assert not re.search("SOLUTION|labkit|teacher", handed_out)
        assert "**Aims.**" in handed_out
        assert "Notes for the teacher" in notes
        assert not re.search(r"\bproducts?\b", source)  # the word is "program"
        assert "## Discuss" in handed_out


@pytest.mark.parametrize("work", ["answer", "output", "damage"])
def test_a_student_s_work_is_kept_and_named(work, labs, make_labs, capsys):
    [path] = make_labs(labs)
    notebook = nbformat.read(path, as_version=4)
    if work == "answer":
        notebook.cells[1].source = "def f():\n    return 41"
    if work == "output":
        notebook.cells[1].outputs = [nbformat.v4.new_output("stream", text="a long run")]
    path.write_text("{" if work == "damage" else nbformat.writes(notebook))
    before = path.read_bytes()
    make_labs(labs)
    assert path.read_bytes() == before
    assert f"Kept {path}" in capsys.readouterr().err


def test_a_notebook_that_was_only_opened_and_saved_is_rebuilt(labs, make_labs):
    [path] = make_labs(labs)
    notebook = nbformat.read(path, as_version=4)
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, path)
    (labs / "lab1_small.py").write_text(SMALL.replace("f()", "renamed()"))
    make_labs(labs)
    assert "renamed()" in path.read_text()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (SMALL.replace("    # END SOLUTION\n", ""), "END SOLUTION"),
        (SMALL.replace("    # BEGIN SOLUTION\n", ""), "BEGIN SOLUTION"),
        (SMALL.replace("BEGIN SOLUTION", "begin solution"), "BEGIN SOLUTION"),
        (SMALL.replace("    # END SOLUTION\n", "") + SMALL.removeprefix("# %%"), "END SOLUTION"),
        (SMALL + '\n# %% [markdown] tags=["teachers"]\n# It is 42.\n', "teachers"),
    ],
)
def test_a_slip_that_would_leak_an_answer_stops_the_build(source, message, labs, make_labs):
    (labs / "lab2_slip.py").write_text(source)
    with pytest.raises(InputError, match=message):
        make_labs(labs)
    assert not (labs.parent / "notebooks").exists()


@pytest.mark.parametrize("first", [[], ["--solutions"]])
def test_solved_and_blank_notebooks_never_replace_each_other(first, labs, make_labs):
    [path] = make_labs(labs, *first)
    with pytest.raises(InputError, match="another --out"):
        make_labs(labs, *([] if first else ["--solutions"]))
    assert ("return 42" in path.read_text(encoding="utf-8")) == bool(first)


@pytest.fixture
def first_cell(labs, make_labs, monkeypatch, tmp_path):
    """Run it as if the modules in `missing` were, and return what it asks pip for."""

    def run(missing, *options, status=0):
        cell = nbformat.read(make_labs(labs, *options)[0], as_version=4).cells[0]
        asked = []

        def pip(command, **_):
            assert command[:4] == [sys.executable, "-m", "pip", "install"]
            asked.append(command[-1])
            return subprocess.CompletedProcess(command, status, "", "no route")

        with monkeypatch.context() as patch:
            patch.chdir(tmp_path)
            patch.setattr(subprocess, "run", pip)
            patch.setattr(importlib.util, "find_spec", lambda name: None if name in missing else 1)
            exec(cell.source, {})
        return asked

    return run


def test_the_first_cell_installs_what_is_missing_and_never_by_name(first_cell, labs, tmp_path):
    address, wheel = "https://example.org/it's.whl", tmp_path / "cryptoas_gym-1-py3-none-any.whl"
    assert first_cell([], "--package", address) == []
    assert first_cell(["cryptoas_gym"], "--package", address) == [f"cryptoas-gym @ {address}"]
    with pytest.raises(RuntimeError, match="no route"):
        first_cell(["cryptoas_gym"], "--package", address, status=1)
    with pytest.raises(RuntimeError, match="not installed"):
        first_cell(["cryptoas_gym"])
    with pytest.raises(InputError, match="not on PyPI"):
        first_cell([], "--package", "cryptoas-gym")

    wheel.touch()  # beside the notebook, and not where the teacher had it
    both = ["cryptoas_gym", "stable_baselines3"]
    assert first_cell(both, "--package", f"dist/{wheel.name}") == [str(wheel)]
    (labs / "lab1_small.py").write_text(SMALL + "import stable_baselines3\n", encoding="utf-8")
    assert first_cell(both) == [str(wheel), "stable-baselines3>=2.6"]


def test_a_folder_without_labs_is_named(make_labs, tmp_path):
    with pytest.raises(InputError, match="holds no lab"):
        make_labs(tmp_path)
