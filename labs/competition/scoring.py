"""Score an entry that runs in another process. The markets stay in this one."""

import json
import math
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from baselines import Agent, evaluate
from baselines.evaluation.rollout import Result, make_env
from cryptoas_gym.errors import InputError

from .limits import kill_group

_START_S = 300  # for our own libraries to load, which is not the entry's time
_LONGEST_REPLY = 2**16
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class EntryError(InputError):
    """Why an entry has no score."""


@dataclass(frozen=True)
class Rules:
    task: str = "site"
    simulator: str = "simulated"  # its seed 0 is the practice market
    timeout_s: float = 120  # for each market
    memory_gb: float = 2  # above what our libraries take


def score(entry: Path, tables: list[pd.DataFrame], rules: Rules, *, quiet: bool) -> list[Result]:
    """The entry's result on each table's test period, as `evaluate` gives it."""
    results = []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        process = _Process(_copy(entry, Path(scratch).resolve() / "entry"), quiet)
        try:
            process.allow(_START_S)
            process.ask(rules.task, rules.simulator, rules.timeout_s, int(rules.memory_gb * 2**30))
            for table in tables:
                process.allow(rules.timeout_s)
                learns, features = process.ask("make", ())
                env = make_env(rules.task, data=table, period="test", features=features)
                results.append(evaluate(_Remote(env, process, learns), env))
        except InputError as error:  # the environment's too, as for an action of NaN
            raise EntryError(str(error)) from None
        finally:
            process.close()
    return results


def _copy(entry: Path, folder: Path) -> Path:
    """An entry runs in a copy, so that nothing it writes changes what was handed in."""
    try:
        if entry.is_dir():
            shutil.copytree(entry, folder, ignore=shutil.ignore_patterns(".*", "__pycache__"))
        elif entry.suffix.lower() == ".zip" and not _is_model(entry):
            shutil.unpack_archive(entry, folder, "zip")
        else:
            folder.mkdir()
            shutil.copy(entry, folder / ("agent.py" if entry.suffix == ".py" else entry.name))
    except Exception as error:  # each way in which an archive breaks has an error of its own
        raise EntryError(f"It cannot be read: {error}") from None
    inside = [path for path in folder.glob("[!.]*") if path.name != "__MACOSX"]
    while len(inside) == 1 and inside[0].is_dir():
        folder, inside = inside[0], list(inside[0].glob("[!.]*"))
    folder.mkdir(exist_ok=True)  # an empty archive makes none
    return folder


def _is_model(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return "_stable_baselines3_version" in archive.namelist()


class _Process:
    """A new interpreter, and not a fork, which would hold a copy of all that this one does."""

    def __init__(self, folder: Path, quiet: bool) -> None:
        search_path = os.pathsep.join(str(Path(place).resolve()) for place in sys.path)
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.entry"],
            cwd=folder,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": search_path, "MPLBACKEND": "Agg"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if quiet else None,
        )
        assert self._child.stdin is not None and self._child.stdout is not None
        self._requests, self._replies = self._child.stdin, self._child.stdout
        self._deadline, self._closed = math.inf, threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def allow(self, seconds: float) -> None:
        """For the requests that follow, together. The scorer's own time is not counted."""
        self._allowed_s = self._left_s = seconds

    def ask(self, *request: Any) -> Any:
        message = pickle.dumps(request, pickle.HIGHEST_PROTOCOL)
        self._deadline = deadline = time.monotonic() + self._left_s
        try:
            self._requests.write(message)
            self._requests.flush()
            reply = json.loads(self._replies.readline(_LONGEST_REPLY))
        except (OSError, ValueError):
            reply = {"error": "It crashed Python, or ran out of memory."}
        self._deadline = math.inf
        self._left_s = deadline - time.monotonic()
        if self._left_s < 0:
            raise EntryError(f"It timed out, after {self._allowed_s:g} seconds.")
        if "error" in reply:
            raise EntryError(reply["error"])
        return reply["value"]

    def _watch(self) -> None:
        """Killing the process is what ends a wait for its reply."""
        while not self._closed.wait(0.1):
            if time.monotonic() > self._deadline:
                self._kill()

    def _kill(self) -> None:
        kill_group(self._child.pid)
        self._child.kill()

    def close(self) -> None:
        self._closed.set()
        self._kill()
        self._child.wait()
        self._replies.close()
        with suppress(OSError):  # it may hold a request that was never read
            self._requests.close()


class _Remote(Agent):
    """Hands on what `evaluate` tells an agent, and nothing more."""

    def __init__(self, env: Any, process: _Process, learns: bool) -> None:
        super().__init__(env)
        self._process, self._learns = process, learns
        self._outcomes: list[tuple[Any, Any]] = []

    def fit(self, history: Any, seed: int) -> None:
        if self._learns:
            self._process.ask("fit", (history, seed))

    def learn(self, outcome: Any, profile_mw: Any) -> None:
        if self._learns:
            self._outcomes.append((outcome, profile_mw))  # they travel with the next observation

    def act(self, observation: Any) -> Any:
        outcomes, self._outcomes = self._outcomes, []
        return self._process.ask("act", (observation, outcomes))
