"""An entry's own process. It starts afresh, and is told of each hour only when that hour comes.

Requests arrive as pickles on standard input. Replies leave as lines of JSON, so that nothing an
entry sends is run by the scorer.
"""

import faulthandler
import inspect
import json
import os
import pickle
import sys
import traceback
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from baselines.agents.base import Agent
from baselines.agents.learned import Learned
from baselines.agents.oracle import Oracle
from baselines.evaluation import acting
from baselines.evaluation.entries import AgentFactory, describe_error, make_entry
from baselines.evaluation.rollout import make_env
from cryptoas_gym.errors import InputError

from .limits import limit_memory, start_group


class Entry:
    """The entry in the working folder. Its environment holds only a public practice market."""

    def __init__(self, task: str, practice: str) -> None:
        self._practice = make_env(task, data=practice, period="test")

    def make(self) -> tuple[bool, Any]:
        """Make an agent for the next market. Returns whether it learns, and its `features`."""
        source, env = _source(), self._practice
        if features := getattr(sys.modules.get("agent"), "FEATURES", None):
            env = type(env.unwrapped)(**env.unwrapped.arguments | {"features": features})
        agent, self._env, *_ = make_entry(source, env)
        if isinstance(agent, Oracle):
            raise InputError("The oracle needs the future, which no entry is given.")
        if isinstance(agent, Agent):
            agent.check_fits(self._env)
        self._agent = agent
        self._act: acting.Act | None = None
        learns = isinstance(agent, Agent) and type(agent) is not Learned
        return learns, self._env.unwrapped.features

    def fit(self, history: Any, seed: int) -> None:
        self._agent.fit(history, seed)

    def act(self, observation: Any, outcomes: list[tuple[Any, Any]]) -> Any:
        for outcome, profile_mw in outcomes:
            self._agent.learn(outcome, profile_mw)
        if self._act is None:
            self._act = acting.as_function(self._agent, self._env, observation, observation.copy())
        action = self._act(observation)
        try:
            numbers = np.asarray(action, float)
        except (TypeError, ValueError):
            numbers = None
        if action is None or numbers is None:
            raise InputError(f"An action must be a list of numbers. It returned {action!r:.80}.")
        return numbers.tolist()


def _source() -> Any:
    """What was handed in, in a form that `compare` takes."""
    if Path("agent.py").is_file():
        if str(Path.cwd()) not in sys.path:
            sys.path.insert(0, str(Path.cwd()))
        found = getattr(import_module("agent"), "MyAgent", None)
        if found is None:
            raise InputError("agent.py does not define MyAgent.")
        if inspect.isfunction(found) and list(inspect.signature(found).parameters)[:1] == ["env"]:
            return AgentFactory(found)
        return "agent:MyAgent" if isinstance(found, type) else found  # it may take no `env`
    for pattern in ("policy.npz", "*.npz", "*.zip"):
        if len(files := list(Path.cwd().glob(pattern))) == 1:
            return files[0]
    raise InputError("It holds no agent.py, nor one trained policy (policy.npz or model.zip).")


def _reason(error: BaseException) -> str:
    """With the last line of the entry's own code that was running."""
    said = "It ran out of memory." if isinstance(error, MemoryError) else describe_error(error)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if Path(frame.filename).is_relative_to(Path.cwd())]
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return said.replace(f"{Path.cwd()}{os.sep}", "")[:300] + where


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w", encoding="utf-8")
    # The entry's own `input` and `print` must not reach the scorer.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    start_group()
    warnings.simplefilter("default")  # PYTHONWARNINGS must not change a score
    task, practice, timeout_s, spare_bytes = pickle.load(requests)
    entry = Entry(task, practice)
    limit_memory(spare_bytes)
    print(json.dumps({"value": "ready"}), file=replies, flush=True)
    while requests.peek(1):
        try:
            method, arguments = pickle.load(requests)
            if method == "make":  # it must not outlive a scorer that is killed
                faulthandler.dump_traceback_later(timeout_s + 600, exit=True)
            reply = json.dumps({"value": getattr(entry, method)(*arguments)})
        except BaseException as error:
            if not isinstance(error, InputError):
                traceback.print_exc()
            reply = json.dumps({"error": _reason(error)})
        print(reply, file=replies, flush=True)


if __name__ == "__main__":
    main()
