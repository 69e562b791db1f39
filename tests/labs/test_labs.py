"""Every solution runs, and every check refuses the blank and explains a typical mistake."""

import re
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import pytest

import cryptoas_gym
from scripts.build_labs import student_notebook
from tests.labs.mistakes import MISTAKES

LABS = Path(__file__).resolve().parents[2] / "labs"
SWITCH = 'DATA = "simulated"'


@pytest.fixture
def figures(monkeypatch, tmp_path):
    """What the labs show. They run in an empty folder, and their style does not outlive them."""
    shown = []

    def show():
        shown.append(plt.gcf())
        shown[-1].draw_without_rendering()
        plt.close()

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", show)
    with plt.rc_context():
        yield shown


def cells_of(name):
    """Each code cell of the students' notebook, with the same cell as the teacher has it."""
    lab = LABS / f"{name}.py"
    kit, *blanks = (c["source"] for c in student_notebook(lab)["cells"] if c["cell_type"] == "code")
    solved = [cell.source for cell in jupytext.read(lab).cells if cell.cell_type == "code"]
    pairs = zip(blanks, solved, strict=True)
    return [(kit, kit)] + [(b, s if "SOLUTION" in s else b) for b, s in pairs]


def run_lab(name, data, before_check=lambda *cells: None):
    """Fill in the students' notebook with the solutions, and run it with no file beside it."""
    names, cells = {"__name__": "__main__"}, cells_of(name)
    assert sum(solved.count(SWITCH) for _, solved in cells) == 1
    for number, (_, solved) in enumerate(cells):
        if "@check(" in solved:
            before_check(names, *cells[number - 1], solved)
        exec(solved.replace(SWITCH, f"DATA = {data!r}"), names)
        if "STEPS" in names:
            names["STEPS"] = 2048
    return names


def advice_for(answer, check, names):
    trial = dict(names)
    exec(answer, trial)
    with pytest.raises(names["NotYet"]) as refusal:
        exec(check, trial)
    return str(refusal.value)


def test_every_lab_is_tested():
    assert [lab.stem for lab in sorted(LABS.glob("lab[0-9]*.py"))] == list(MISTAKES)


@pytest.mark.parametrize("name", MISTAKES)
def test_solutions_pass_and_wrong_answers_get_advice(name, figures, tmp_path, capsys):
    checked = []

    def try_wrong_answers(names, blank, solved, check):
        checked.append(number := len(checked) + 1)
        assert f"Exercise {number} is blank" in advice_for(blank, check, names)
        for right, wrong, advice in MISTAKES[name][number]:
            head, marker, solution = solved.partition("# BEGIN SOLUTION")
            assert right in solution
            assert advice in advice_for(
                head + marker + solution.replace(right, wrong), check, names
            )

    # Seven months, so that validation and test take six weeks each and not a year.
    cryptoas_gym.load_data("simulated")["2028-03-01":"2028-09-30"].to_parquet("market.parquet")
    names = run_lab(name, "market.parquet", try_wrong_answers)

    exercises = (LABS / f"{name}.py").read_text(encoding="utf-8").count("# BEGIN SOLUTION")
    assert checked == list(MISTAKES[name])
    assert capsys.readouterr().out.count(": passed.") == len(checked) == exercises
    assert [path.name for path in tmp_path.iterdir()] == ["market.parquet"]
    assert len(figures) >= 3
    for figure in figures:
        assert re.match("Simulated|Made-up", figure.get_supxlabel())
        for axes in figure.axes:
            assert axes.get_xlabel()
            assert re.search(r"\(.+\)$", axes.get_ylabel())  # a unit
            assert not any("$" in tick.get_text() for tick in axes.get_xticklabels())
            assert not any("$" in tick.get_text() for tick in axes.get_yticklabels())
    if name == "lab6_audit":  # the students' audit agrees with the environment's own count
        assert names["error"] < 1 < max(names["windfalls"])


def test_one_line_switches_to_the_real_history(ercot, figures):
    table = run_lab("lab1_market", "ercot")["table"]
    assert (table.index[0].year, table.index[-1].year) == (2020, 2022)  # the training years alone
    assert figures[0].get_supxlabel() == "Real market data"
