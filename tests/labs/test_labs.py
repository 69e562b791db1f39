"""Every notebook runs to its end: with the teacher's answers, and with students' right ones."""

import os
import re
from ast import literal_eval
from itertools import product

import gymnasium
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.stats import ttest_rel

import baselines
import cryptoas_gym
from tests.labs.honest import HONEST
from tests.labs.notebooks import filled_in

SWITCH = 'DATA = "simulated"'
# Less of the same work, to keep the tests quick. Each must match its lab's text.
SHORTER = {
    "lab2_gymnasium": {"range(60)": "range(3)", "(0, 30, 45, 60, 90)": "(30, 60)"},
    "lab3_ssgd": {"1000": "20", "1001": "21", "100, batch_size=4": "6, batch_size=2"},
    "lab4_risk_regret": {"0, 1e-4, 4e-4, 2e-3, 1e-2": "0, 1e-2", "), 30)": "), 3)"},
    "lab5_ppo": {
        "102_400": "64",
        'seed=0, device="cpu")': 'seed=0, device="cpu", n_steps=64)',
        '"n_steps": 32, "batch_size": 512': '"n_steps": 2, "batch_size": 128',
        "range(168)": "range(2)",
        "(1, 2, 3)": "(1,)",
    },
    "lab6_audit": {"(5, 50, 500)": "(50,)"},
    "lab7_planning": {
        "(300, 720)": "(3, 720)",
        "values(gains, 745": "values(gains[::40], 745",
        "range(7)": "range(1)",
        'f"simulated:{seed}"': "DATA",
    },
    "lab8_q_learning": {
        "MONTHS = 60": "MONTHS = 2",
        "range(10)": "range(1)",
        "range(5)": "range(1)",
        'f"simulated:{seed}"': "DATA",
    },
}
THOROUGH = bool(os.environ.get("LABS_THOROUGH"))


@pytest.fixture(scope="module")
def markets(tmp_path_factory):
    """For each lab, ten weeks and not five years. A site needs a whole month in each period."""
    weeks, months = (str(tmp_path_factory.mktemp("labs") / "market.parquet") for _ in range(2))
    table = cryptoas_gym.load_data("simulated")
    table["2028-07-01":"2028-09-10"].to_parquet(weeks)
    table["2028-05-01":"2028-12-31"].to_parquet(months)
    return dict.fromkeys(HONEST, weeks) | {"lab7_planning": months, "lab8_q_learning": months}


@pytest.fixture
def figures(monkeypatch, tmp_path):
    """What the labs show. They run in an empty folder, and their style does not outlive them."""
    shown = []

    def show():
        shown.append(plt.gcf())
        plt.close()

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plt, "show", show)
    with plt.rc_context():
        yield shown


def run_lab(name, data, answers=None):
    """Run a notebook with no file beside it. Its checks are left to test_answers.py."""
    cells = [cell for cell in filled_in(name, answers) if "@check(" not in cell]
    source, names = "\n".join(cells), {"__name__": "__main__"}
    assert source.count(SWITCH) == 1
    for long, short in ({SWITCH: f"DATA = {data!r}"} | SHORTER.get(name, {})).items():
        assert long in source
        source = source.replace(long, short)
    exec(source, names)
    return names


@pytest.mark.parametrize("name", HONEST)
def test_the_solved_notebook_runs_and_labels_its_plots(name, markets, figures, tmp_path):
    names = run_lab(name, markets[name])
    assert not any(tmp_path.iterdir())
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
    if name == "lab7_planning":  # the table against a search of every way that three hours can go
        gains = np.array([-4.0, 1, 9])
        assert names["values"](gains, 3, 2)[3, 2] == pytest.approx(_best_of_all_rules(gains, 3, 2))


def _best_of_all_rules(gains, hours, stops):
    """Try every hurdle in every state that has a stop, on every sequence of gains."""
    months = np.array(list(product(gains, repeat=hours)))
    best = 0
    for hurdles in product(gains, repeat=hours * stops):
        table = np.insert(np.reshape(hurdles, (hours, stops)), 0, np.inf, axis=1)
        left, totals = np.full(len(months), stops), 0
        for hour in range(hours):
            taken = months[:, hour] >= table[hour, left]
            left, totals = left - taken, totals + taken * months[:, hour]
        best = max(best, totals.mean())
    return best


@pytest.mark.parametrize("variant", [0, 1, 2] if THOROUGH else [0])
@pytest.mark.parametrize("name", HONEST)
def test_a_right_answer_crashes_no_later_cell(name, variant, markets, figures):
    answers = {n: bodies[variant % len(bodies)] for n, bodies in HONEST[name].items()}
    run_lab(name, markets[name], answers)
    assert len(figures) >= 3


@pytest.mark.skipif(not THOROUGH, reason="it steps through four years: set LABS_THOROUGH=1")
def test_lab_6_records_the_real_ladders_truly(ercot):
    """Their first and last rungs, on which the lesson rests."""
    [line] = re.findall(r"^REAL_LADDERS = (.*)", "\n".join(filled_in("lab6_audit")), re.M)
    for period, ladder in zip(("validation", "test"), literal_eval(line).values(), strict=True):
        for id_, recorded in (("CryptoAS-v0", ladder[0]), ("CryptoASMarket-v0", ladder[-1])):
            env = gymnasium.make(id_, data="ercot", period=period)
            result = baselines.evaluate(baselines.make_agent("greedy", env), env)
            assert result.profit_per_hour == pytest.approx(recorded, rel=0.02)
        assert ladder[-1] < 0.7 * ladder[0]


@pytest.mark.skipif(not THOROUGH, reason="it scores twelve markets: set LABS_THOROUGH=1")
def test_planning_pays_in_labs_7_and_8_as_their_notes_say(figures):
    for name, winner, rivals in [
        ("lab7_planning", "planned", ["hour by hour", "operator"]),
        ("lab8_q_learning", "replay", ["discount 0", "discount 1"]),
    ]:
        names = {"__name__": "__main__"}
        exec("\n".join(filled_in(name)), names)
        captures = names["captures"]
        for rival in rivals:
            assert ttest_rel(captures[winner], captures[rival]).confidence_interval().low > 0


def test_one_line_switches_to_the_real_history(ercot, figures):
    table = run_lab("lab1_market", "ercot")["table"]
    assert (table.index[0].year, table.index[-1].year) == (2020, 2022)  # the training years alone
    assert figures[0].get_supxlabel() == "Real market data"
