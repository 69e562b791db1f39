"""Score agents on a suite's markets: in parallel, and keeping each market as it is finished."""

import hashlib
import json
import os
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from baselines import sb3_models
from baselines.agents.base import Agent
from baselines.agents.learned import Learned
from baselines.evaluation import entries, pooled, provenance, wrapped
from baselines.evaluation.benchmark import Progress
from baselines.evaluation.pooled import Figures
from baselines.evaluation.rollout import make_env, period_outcomes
from baselines.parallel import Finished, Jobs, run_jobs, usable_cores
from cryptoas_gym.data.download import cache_dir
from cryptoas_gym.data.load import HISTORIES, load_data
from cryptoas_gym.errors import InputError
from cryptoas_gym.files import make_folder, write_json
from cryptoas_gym.model.arrays import check_count


class Case(NamedTuple):
    """A market's test period, under the task's rules or with some of them changed."""

    data: str
    rules: tuple[tuple[str, float], ...] = ()

    @property
    def name(self) -> str:
        return self.data + "".join(f", {rule}={value}" for rule, value in self.rules)


@dataclass(frozen=True)
class Setup:
    """How each market's environment is made."""

    task: str
    features: Mapping[str, Any] | None = None
    wrap: Callable[[Any], Any] | None = None

    def env(self, case: Case, table: Any = None) -> Any:
        if table is None:
            table = load_data(case.data)
            table.attrs["reserved"] = True  # to train on any of its years is an overlap
        rules = dict(case.rules)
        env = make_env(self.task, data=table, period="test", features=self.features, **rules)
        return env if self.wrap is None else self.wrap(env)


class Contender(NamedTuple):
    """A label's seeds, in a form that a worker can use on any market."""

    seeds: list[Any]
    is_stateless: bool
    is_built: bool  # an `Agent` that was made for one set of rules
    unfinished: bool


def contender(label: str, value: Any, env: Any) -> Contender:
    """Files are read here, since a worker may be on another machine. Bad input fails here too."""
    given, seeds = entries.seeds_of(label, value), []
    made = [own[0] for own in entries.make_entries(label, value, [env])]
    for one, (agent, *_) in zip(given, made, strict=True):
        if type(agent) is Learned and not isinstance(one, entries.AgentFactory):
            one = entries.Transferable(agent.policy, label)
            if not agent.transferred:  # it goes to a track's rules unasked, but to no others
                Learned(entries.make_entry(one, env).env, *one)
        elif sb3_models.is_model(agent) and (one is agent or entries.is_name(one)):
            one = sb3_models.portable(agent)
            one.seen = provenance.seen_by(agent)
        seeds.append(one)
    is_built = any(isinstance(one, Agent) for one in seeds)
    unfinished = any(entry.unfinished for entry in made)
    return Contender(seeds, all(map(entries.is_stateless, made)), is_built, unfinished)


def score_cases(
    setup: Setup, seeds: list[Any], cases: list[Case], table: Any = None
) -> list[Figures]:
    """One job. Each market's record, with its `checksum` and these seeds' `score`."""
    envs, found = [setup.env(case, table) for case in cases], []
    methods = entries.run_entries(entries.make_entries("", seeds, envs), seed=0)
    for case, env, method in zip(cases, envs, methods, strict=True):
        if case.rules and any(map(sb3_models.is_model, seeds)):
            method.marks["transferred"] = ["site"]
        score = pooled.score_record(method, alone=table is not None)
        record = pooled.market_record(wrapped.single(env).market) | {"sample": case.data}
        found.append(record | {"checksum": checksum(env), "score": score})
    return found


def checksum(env: Any) -> float:
    """It moves with each column's size and order, and with the draws, but hardly with rounding."""
    columns = wrapped.single(env).market.table.select_dtypes("number").fillna(0).to_numpy(float)
    parts = columns, period_outcomes(env, 0).deployment
    return float(sum(np.log1p(np.linspace(1, 2, len(p)) @ np.abs(p)).sum() for p in parts))


@dataclass
class Runner:
    """It notes the `errors` of the labels that fail, and how many scores were `resumed`."""

    workers: int | None = None
    scheduler: str | None = None
    folder: str | os.PathLike[str] | None = None
    progress: Progress = lambda label, done: None
    errors: dict[str, Exception] = field(default_factory=dict)
    resumed: int = 0

    def run(self, setup: Setup, work: Mapping[str, tuple[Contender, list[Case]]]) -> Figures:
        """Each market's record, with the `scores` of the labels that were to run on it."""
        home = cache_dir() / "suite" if self.folder is None else Path(self.folder)
        if work:
            make_folder(home)
        files, jobs = {}, {}
        for label, (own, cases) in work.items():
            try:
                identity = _identity(setup, own.seeds)
            except (pickle.PicklingError, TypeError) as error:
                if self.scheduler:
                    raise InputError(f"{label} cannot be sent: {error}. Give its class.") from error
                identity, self.workers = os.urandom(16), 1  # it runs here, and is never resumed
            for case in cases:
                digest = hashlib.sha256(identity + case.name.encode()).hexdigest()
                files[label, case] = home / f"{digest[:24]}.json"
            waiting = [case for case in cases if _read(files[label, case]) is None]
            self.resumed += len(cases) - len(waiting)
            for batch in _batches(waiting, entries.BATCH if own.is_stateless else 1):
                # The real history travels with its job: a cluster's workers may lack the download.
                table = load_data(batch[0].data) if batch[0].data in HISTORIES else None
                jobs[label, *batch] = partial(score_cases, setup, own.seeds, batch, table)

        done = len(files) - sum(len(key) - 1 for key in jobs)
        with closing(self._finished(jobs)) as finished:
            for (label, *batch), records in finished:
                if isinstance(records, Exception):
                    self.errors.setdefault(label, records)
                else:
                    for case, record in zip(batch, records, strict=True):
                        write_json(files[label, case], record)
                self.progress(label, (done := done + len(batch)) / len(files))

        markets: Figures = {}
        for (label, case), file in files.items():
            if record := _read(file):
                score = record.pop("score") | {"unfinished": work[label][0].unfinished}
                market: Any = markets.setdefault(case.name, record | {"scores": {}})
                market["scores"][label] = score
        if self.folder is None and not self.errors:
            for file in files.values():
                file.unlink(missing_ok=True)
        return markets

    def raise_any(self) -> None:
        for label, error in self.errors.items():
            error.add_note(f"It was raised by the agent {label!r}.")
            raise error

    def _finished(self, jobs: Jobs[Any]) -> Finished[Any]:
        workers = usable_cores() if self.workers is None else self.workers
        check_count("workers", workers)
        if jobs and (self.scheduler or (workers > 1 and len(jobs) > 1)):
            yield from run_jobs(jobs, workers, self.scheduler)
            return
        for key, job in jobs.items():
            try:
                found = self.errors.get(key[0]) or job()
            except Exception as error:
                found = error
            yield key, found


def _batches(cases: list[Case], size: int) -> Iterator[list[Case]]:
    """A batch shares its rules, and holds simulated markets alone or a real one."""
    for _, alike in groupby(cases, lambda case: (case.rules, case.data in HISTORIES)):
        own = list(alike)
        yield from (own[first : first + size] for first in range(0, len(own), size))


def _read(file: Path) -> Any:
    with suppress(OSError, ValueError):
        return json.loads(file.read_text(encoding="utf-8"))


def _identity(setup: Setup, seeds: list[Any]) -> bytes:
    """A hash of the agents and of the user's code, so that no edit meets an old score."""
    parts = [sb3_models.weights(one) if sb3_models.is_model(one) else one for one in seeds]
    digest = hashlib.sha256(cloudpickle.dumps((setup, parts, provenance.package_versions())))
    installed = (sys.prefix, sys.base_prefix, str(Path(__file__).parents[1]))
    for name, module in sorted(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__") or ""
        if file.endswith(".py") and not file.startswith(installed) and "cryptoas_gym" not in name:
            with suppress(OSError):
                digest.update(Path(file).read_bytes())
    return digest.digest()
