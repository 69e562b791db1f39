import os
import subprocess
import sys

from baselines.parallel import run_jobs


def test_a_job_that_fails_or_dies_loses_no_other():
    jobs = {"a": lambda: 1, "raises": lambda: 1 / 0, "dies": lambda: os._exit(3), "b": lambda: 2}
    found = dict(run_jobs(jobs, workers=1))
    assert (found["a"], found["b"], type(found["raises"])) == (1, 2, ZeroDivisionError)
    assert "code 3" in str(found["dies"])


def test_a_script_needs_no_main_guard_and_keeps_its_output(tmp_path):
    (tmp_path / "script.py").write_text(
        "from baselines.parallel import run_jobs\n"
        "def job(): print('chatter'); return 7\n"
        "print(sorted(run_jobs({0: job, 1: job}, 2)))\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.stdout == "[(0, 7), (1, 7)]\n"
