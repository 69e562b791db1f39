"""Run a student's code in a process of its own, which is replaced if it crashes or hangs."""

import faulthandler
import multiprocessing
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from cryptoas_gym.errors import InputError
from labs.competition.limits import kill_group, limit_memory, start_group
from labs.grader.marking import Lab, Marker

SPARE_BYTES = 4 * 2**30  # the memory that a notebook may add to the libraries' own

if sys.platform == "win32":
    _CONTEXT = multiprocessing.get_context("spawn")
else:  # one server imports the libraries, so that each notebook's process starts at once
    _CONTEXT = multiprocessing.get_context("forkserver")
    _CONTEXT.set_forkserver_preload(
        ["baselines.cli.main", "IPython", "matplotlib.pyplot", "pandas"]
    )


def try_solutions(lab: Lab) -> None:
    """A faulty check must not fail a class, nor the first student's time go on compiling."""
    for exercise, fault in enumerate(mark_notebook(lab, lab.cells, timeout_s=600), 1):
        if fault:
            raise InputError(f"The solution to exercise {exercise} in {lab.source} fails. {fault}")


def mark_notebook(lab: Lab, cells: list[str], timeout_s: float) -> list[str]:
    """For each exercise, why its newest attempt fails, or "" if any attempt passes."""
    faults: list[str] = []
    passed: dict[int, int] = {}  # each exercise's attempt, which later answers then call
    with _RemoteMarker(lab, timeout_s) as marker:
        for exercise in range(1, len(lab.answers) + 1):
            failed = [number for number in range(1, exercise) if number not in passed]
            count = marker.call("count_attempts", cells, exercise)
            notes = [count] if isinstance(count, str) else []
            for attempt in range(0 if notes else count):
                attempts = passed | {exercise: attempt}
                notes.append(marker.call("mark_attempt", cells, exercise, failed, attempts))
                if not notes[-1]:
                    passed = attempts
                    break
            faults.append("" if exercise in passed else notes[0])
    return faults


class _RemoteMarker(ExitStack):
    """A `Marker` in another process."""

    def __init__(self, lab: Lab, timeout_s: float) -> None:
        super().__init__()
        self._lab, self._timeout_s = lab, timeout_s
        self._pipe: Connection | None = None

    def call(self, method: str, *arguments: Any) -> Any:
        """What the method returns, or else a sentence on why it did not."""
        if self._pipe is None:
            self._pipe = self.enter_context(_worker(self._lab, self._timeout_s))
        try:
            self._pipe.send((method, arguments))
            if self._pipe.poll(self._timeout_s):
                return self._pipe.recv()
            fault = f"No answer in {self._timeout_s:g} s."
        except (EOFError, OSError):
            fault = "It crashed Python."
        self.close()
        self._pipe = None
        return fault


@contextmanager
def _worker(lab: Lab, timeout_s: float) -> Iterator[Connection]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        ours, theirs = _CONTEXT.Pipe()
        process = _CONTEXT.Process(target=_serve, args=(theirs, lab, folder, timeout_s))
        process.start()
        theirs.close()
        try:
            try:
                problem = ours.recv()
            except EOFError:
                problem = "its process died"
            if problem:  # no student's code has run yet, so this must not become a row of zeros
                raise InputError(f"Cannot mark with {lab.source}: {problem}")
            yield ours
        finally:
            kill_group(process.pid)
            process.kill()
            process.join()
            ours.close()


def _serve(pipe: Connection, lab: Lab, folder: str, timeout_s: float) -> None:
    import matplotlib

    matplotlib.use("Agg")
    warnings.simplefilter("ignore")  # nobody reads them, and PYTHONWARNINGS must not change a mark
    sys.path.insert(0, str(lab.source.parent))
    os.chdir(folder)
    with Path(os.devnull).open("wb") as nowhere:  # against a loop that prints for ever
        os.dup2(nowhere.fileno(), 1)
        os.dup2(nowhere.fileno(), 2)
    start_group()
    limit_memory(SPARE_BYTES)
    try:
        marker = Marker(lab)
    except Exception as error:
        pipe.send(f"{type(error).__name__}: {error}")
        return
    pipe.send("")
    while True:
        method, arguments = pipe.recv()
        faulthandler.dump_traceback_later(timeout_s + 60, exit=True)  # if the grader is killed
        pipe.send(getattr(marker, method)(*arguments))
