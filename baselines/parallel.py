"""Run jobs in local processes or on a Dask cluster. One that fails loses no other.

A worker loads this module first, so it imports nothing heavy.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import as_completed
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import cloudpickle

Key = TypeVar("Key")
Jobs = Mapping[Key, Callable[[], Any]]
Finished = Generator[tuple[Key, Any], None, None]
_CONNECT_SECONDS = 10


def run_jobs(jobs: Jobs[Key], workers: int, scheduler: str | None = None) -> Finished[Key]:
    """Each job's key as it finishes, with its result or its exception. Closing this stops them."""
    return _local(jobs, workers) if scheduler is None else _cluster(jobs, scheduler)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _own_modules() -> list[Path]:
    """The files of the user's modules that have been imported from the working folder."""
    files = [vars(m).get("__file__") for n, m in list(sys.modules.items()) if m and n[:2] != "__"]
    return [Path(file) for file in files if file and Path(file).parent == Path.cwd()]


def _local(jobs: Jobs[Key], workers: int) -> Finished[Key]:
    """A worker that dies is replaced. In the standard library's pool, it would end every job."""
    # Nothing is ever sent on this pipe. It closes when we stop, however we stop.
    lifeline, held = multiprocessing.Pipe(duplex=False)
    waiting, processes = deque(jobs), {}
    busy: dict[Any, Key] = {}
    idle: list[Any] = []
    try:
        while waiting or busy:
            while len(busy) + len(idle) < min(workers, len(busy) + len(waiting)):
                pipe, processes[pipe] = _start_worker(lifeline)
                idle.append(pipe)
            while waiting and idle:
                busy[pipe := idle.pop()] = key = waiting.popleft()
                with suppress(ConnectionError):  # its death is reported below
                    pipe.send_bytes(cloudpickle.dumps(jobs[key]))
            ready: list[Any] = wait(busy)
            for pipe in ready:
                try:
                    found = pipe.recv()
                    idle.append(pipe)
                except (EOFError, ConnectionError):
                    (process := processes[pipe]).join()
                    found = ChildProcessError(f"its process ended with code {process.exitcode}")
                yield busy.pop(pipe), found
    finally:
        for process in processes.values():
            process.kill()
            process.join()
        for pipe in (held, lifeline, *processes):
            pipe.close()


def _start_worker(lifeline: Connection) -> tuple[Any, Any]:
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("spawn").Process(target=_work, args=(lifeline, theirs))
    # Or the worker would run the user's script again. Jobs carry what they need of it.
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        with theirs:
            process.start()
    finally:
        sys.modules["__main__"] = script
    return ours, process


def _work(lifeline: Connection, pipe: Connection) -> None:
    def stop_with_the_parent() -> None:
        wait([lifeline])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=stop_with_the_parent, daemon=True).start()
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the other cores have workers of their own
    os.dup2(2, 1)  # what a job prints must not end up in the parent's JSON
    sys.stdout = sys.stderr
    with suppress(EOFError):
        while job := pipe.recv_bytes():
            try:
                pipe.send(pickle.loads(job)())
            except Exception as error:
                error.add_note("".join(traceback.format_tb(error.__traceback__)))  # or it is lost
                pipe.send(error)


def _cluster(jobs: Jobs[Key], address: str) -> Finished[Key]:
    """Data travels inside each job, so Dask can repeat it elsewhere when a worker dies."""
    from cryptoas_gym.errors import InputError, require

    require("distributed", "cluster")
    import distributed

    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}. Start one with `dask scheduler`, "
            "or leave out --scheduler to run here."
        ) from None
    with client:
        for file in _own_modules():
            client.upload_file(str(file))
        submit = client.get_executor(pure=False).submit
        # Only a worker opens a job: the scheduler may lack its packages.
        futures = {submit(_open_and_run, cloudpickle.dumps(jobs[key])): key for key in jobs}
        for future in as_completed(futures):
            try:
                found = future.result()
            except Exception as error:
                found = error
                if future.cancelled() or client.status != "running":
                    found = ConnectionError(
                        f"the Dask scheduler at {address} stopped answering. Start it again"
                    )
            yield futures[future], found


def _open_and_run(job: bytes) -> Any:
    return pickle.loads(job)()
