"""Run a student's code in a process of its own, which is replaced if it crashes or hangs."""

import faulthandler
import multiprocessing
import os
import signal
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path

from cryptoas_gym.errors import InputError
from labs.grader.marking import Lab, Marker

SPARE_BYTES = 4 * 2**30  # the memory that a notebook may add to the libraries' own

if sys.platform == "win32":
    _CONTEXT = multiprocessing.get_context("spawn")
else:  # one server imports the libraries, so that each notebook's process starts at once
    _CONTEXT = multiprocessing.get_context("forkserver")
    _CONTEXT.set_forkserver_preload(["baselines.cli.main", "matplotlib.pyplot", "pandas"])


def try_solutions(lab: Lab) -> None:
    """A faulty check must not fail a class, nor the first student's time go on compiling."""
    for exercise, fault in enumerate(mark_notebook(lab, lab.cells, timeout_s=600), 1):
        if fault:
            raise InputError(f"The solution to exercise {exercise} in {lab.source} fails. {fault}")


def mark_notebook(lab: Lab, cells: list[str], timeout_s: float) -> list[str]:
    """For each exercise, why it fails, or "" if it passes."""
    faults: list[str] = []
    while len(faults) < len(lab.answers):
        with _worker(lab, cells, timeout_s) as pipe:
            alive = True
            while alive and len(faults) < len(lab.answers):
                failed = [number for number, fault in enumerate(faults, 1) if fault]
                try:
                    pipe.send((len(faults) + 1, failed))
                    alive = pipe.poll(timeout_s)
                    faults.append(pipe.recv() if alive else f"No answer in {timeout_s:g} s.")
                except (EOFError, OSError):
                    alive = False
                    faults.append("It crashed Python.")
    return faults


@contextmanager
def _worker(lab: Lab, cells: list[str], timeout_s: float) -> Iterator[Connection]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        ours, theirs = _CONTEXT.Pipe()
        process = _CONTEXT.Process(target=_serve, args=(theirs, lab, cells, folder, timeout_s))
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
            if sys.platform != "win32" and process.pid:
                with suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)  # with any that the student started
            process.kill()
            process.join()
            ours.close()


def _serve(pipe: Connection, lab: Lab, cells: list[str], folder: str, timeout_s: float) -> None:
    import matplotlib

    matplotlib.use("Agg")
    warnings.simplefilter("ignore")  # nobody reads them, and PYTHONWARNINGS must not change a mark
    sys.path.insert(0, str(lab.source.parent))
    os.chdir(folder)
    _confine()
    try:
        marker = Marker(lab)
    except Exception as error:
        pipe.send(f"{type(error).__name__}: {error}")
        return
    pipe.send("")
    while True:
        exercise, failed = pipe.recv()
        faulthandler.dump_traceback_later(timeout_s + 60, exit=True)  # if the grader is killed
        pipe.send(marker.mark(cells, exercise, failed))


def _confine() -> None:
    """Against accidents, such as a loop that prints or appends for ever. It is no sandbox."""
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        os.dup2(nowhere.fileno(), 2)
    if sys.platform != "win32":
        os.setsid()
    if sys.platform == "linux":
        import resource

        with suppress(ValueError, OSError):  # the limit is lower already
            pages = int(Path("/proc/self/statm").read_text(encoding="ascii").split()[5])
            limit = pages * resource.getpagesize() + SPARE_BYTES
            resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
