"""Each case runs in new processes, as the cache matters only there."""

import os
import subprocess
import sys

import numpy as np
import pytest

from cryptoas_gym.compiling import Specialised

# Two layouts of a record, and two types of a plain array, share each function.
SMALL = """
import sys, numpy as np
from numba.core import event
from cryptoas_gym.compiling import Specialised, compiled

@compiled
def double(x):
    return 2 * x[0]

def second(records):
    return records[0].b

with event.install_recorder("numba:compile") as heard:
    for kind in sys.argv[1:]:
        records = np.array([(1, 7)], (np.record, [("a", kind), ("b", kind)]))
        print(int(Specialised(second).call(records)), int(double(np.array([3], kind))), end=" ")
print("compiled" if heard.buffer else "cached")
"""
STEPS = """
import gymnasium, cryptoas_gym
table = cryptoas_gym.load_data("simulated")["2028-07-01":"2028-07-31"]
arguments = {"data": table, "period": "all"}
for make in (gymnasium.make, gymnasium.make_vec):
    env = make("CryptoASSite-v0", **arguments)
    env.reset(seed=0), env.action_space.seed(0)
    for _ in range(60):
        observation, reward, *_ = env.step(env.action_space.sample())
        print(reward.sum() if make is gymnasium.make_vec else reward, observation.sum())
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "small.py").write_text(SMALL)

    def start(*kinds, cache=tmp_path / "cache", **variables):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | variables
        command = [sys.executable, "-W", "error", tmp_path / "small.py", *kinds]
        return subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, text=True)

    return start


def printed(process):
    return process.communicate()[0].strip()


def test_processes_that_start_at_once_and_then_a_damaged_cache(start, tmp_path):
    assert list(map(printed, [start("f8"), start("i2")])) == ["7 6 compiled"] * 2
    assert printed(start("f8", "i2")).startswith("7 6 7 6")
    for path in (tmp_path / "cache").rglob("*.nb?"):
        path.write_bytes(
            b"" if "double" in path.name or path.suffix == ".nbc" else path.read_bytes()
        )
    assert printed(start("f8", "i2")) == "7 6 7 6 compiled"
    assert printed(start("f8", "i2")) == "7 6 7 6 cached"  # it mended itself


def test_no_folder_can_be_written(start, tmp_path):
    """A file stands where each folder belongs, which stops even the root user."""
    (blocked := tmp_path / "__pycache__").write_text("")
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(blocked))
    assert printed(start("f8", cache=blocked, **homes)) == "7 6 compiled"


def test_plain_python_steps_as_the_compiled_code_does(capsys):
    exec(STEPS, {})
    plain = subprocess.check_output(
        [sys.executable, "-W", "error", "-c", STEPS], env=os.environ | {"NUMBA_DISABLE_JIT": "1"}
    )
    found, expected = (np.array(text.split(), float) for text in (plain, capsys.readouterr().out))
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-6)
    assert len(found) == 240


def test_an_edit_two_calls_down_takes_effect(start, tmp_path):
    (tmp_path / "middle.py").write_text("import deep\ndef middle(x): return deep.deep(x)")
    (tmp_path / "small.py").write_text(
        "from cryptoas_gym.compiling import compiled\nfrom middle import middle\n"
        "print(compiled(lambda x: middle(x))(1))"
    )
    for sign, constant, expected in [("+", 5, "6"), ("-", 5, "-4"), ("-", 7, "-6")]:
        (tmp_path / "deep.py").write_text(f"K = {constant}\ndef deep(x): return x {sign} K")
        assert printed(start(PYTHONDONTWRITEBYTECODE="1")) == expected


def test_a_rule_edited_in_a_running_notebook_takes_effect():
    cell = {"__name__": "notebook"}
    for fee in (1, 2):
        exec(f"def fee(): return {fee}\ndef rule(x): return x + fee()", cell)
        assert Specialised(cell["rule"]).call(10) == 10 + fee


def test_it_runs_where_numbas_private_names_have_moved(capsys):
    exec(STEPS, {})
    moved = "import numba.core.caching, numba.extending\n"
    moved += "numba.njit(lambda: 0)()\n"  # Numba itself has then taken what it needs
    moved += "del numba.core.caching.FunctionCache, numba.extending.intrinsic\n"
    found = subprocess.check_output([sys.executable, "-W", "error", "-c", moved + STEPS], text=True)
    assert found == capsys.readouterr().out
