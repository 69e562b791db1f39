from pathlib import Path

import pytest

from cryptoas_gym import Facility, InputError, Machine, Program
from tests.markets import IDS, flat_table, make

EXAMPLE = Path(__file__).parents[3] / "docs" / "example-mine.toml"
MACHINE = "[[machines]]\ncapacity_mw = 40\njoules_per_th = 22\n"


def task_from(tmp_path, text, encoding="utf-8", **arguments):
    (tmp_path / "mine.toml").write_text(text, encoding=encoding)
    return make(IDS[1], facility=tmp_path / "mine.toml", **arguments).unwrapped.task


def test_the_example():
    task = make(facility=str(EXAMPLE)).unwrapped.task
    assert task.facility.capacity_mw == 100
    assert (task.program_names, task.settlement) == (
        ["reg_up", "rrs", "non_spin", "ecrs"],
        "must_run",
    )
    assert task.limits_mw.tolist() == [20, 100, 100, 100]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_machines_alone_keep_the_tasks_rules(tmp_path, encoding):
    task = task_from(tmp_path, MACHINE.replace("40", "80"), encoding)
    assert task.facility == Facility([Machine(80, joules_per_th=22)])
    assert (task.limits_mw.tolist(), task.settlement) == ([50, 50, 80, 80, 80], "must_run")


def test_arguments_override_the_file(tmp_path):
    text = f'settlement = "paper"\n{MACHINE}[limits_mw]\nrrs = 10'
    assert task_from(tmp_path, text).settlement == "paper"
    task = task_from(tmp_path, text, settlement="must_run", programs=["rrs"])
    assert (task.settlement, task.limits_mw.tolist()) == ("must_run", [10])


def test_a_program_of_ones_own_in_a_dict():
    program = {
        "name": "peak",
        "price_column": "rrs_price",
        "deploy_above_price": 20,
        "limit_mw": 10,
    }
    mine = {"machines": [{"capacity_mw": 40, "mwh_per_btc": 200}], "programs": [program]}
    env = make(data=flat_table(), facility=mine)
    env.reset()
    assert env.step([1])[1] == pytest.approx(10 * (5 - (100 - 30)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", r"\[\[machines\]\]"),
        ("[machines]\ncapacity_mw = 1", "double brackets"),
        ("capacity = = 1", "not valid TOML.*line 1"),
        (
            MACHINE.replace("capacity_mw", "capacity_mv"),
            "'capacity_mv'. Did you mean 'capacity_mw'",
        ),
        (MACHINE + MACHINE.replace("40", "-40"), "machine 2: capacity_mw must be a positive.*-40"),
        (MACHINE.replace("40", '"40 MW"'), "capacity_mw must be a positive number, not '40 MW'"),
        (MACHINE.replace("40", "nan"), "capacity_mw must be"),
        (MACHINE.replace("capacity_mw = 40", ""), "capacity_mw is missing"),
        (MACHINE.replace("22", "0.022"), "joules_per_th = 0.022 looks like the wrong unit"),
        (MACHINE.replace("joules_per_th = 22", "mwh_per_btc = 110000"), "wrong unit"),
        (MACHINE + "mwh_per_btc = 110", "exactly one"),
        (MACHINE + 'settlement = "paper"', "belongs at the top"),
        ('setlement = "paper"\n' + MACHINE, "Did you mean 'settlement'"),
        ('settlement = "real"\n' + MACHINE, "paper, must_run"),
        ('programs = "rrs"\n' + MACHINE, "must be a list"),
        ('programs = ["rsr"]\n' + MACHINE, "Unknown program 'rsr'"),
        (MACHINE + '[[programs]]\nname = "rrs"\nlimit = 3', "Did you mean 'limit_mw'"),
        (MACHINE + "[limits_mw]\nregup = 3", "Did you mean 'reg_up'"),
        (MACHINE + "[limits_mw]\nreg_up = -3", "limits_mw.reg_up must be"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"mine.toml.*{cause}"):
        task_from(tmp_path, text)


def test_missing_file():
    with pytest.raises(InputError, match="Cannot read the facility file"):
        make(facility="no-such-mine.toml")


def test_a_price_known_only_after_the_hour_is_refused():
    with pytest.raises(InputError, match="known only after"):
        Program("peek", price_column="real_time_price")
