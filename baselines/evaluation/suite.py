"""The suite: a frozen list of markets, on which our agents' scores are stored.

`scripts/suite_scores.py` rebuilds those scores. To change a market or a rule is a new `VERSION`.
"""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from baselines.evaluation import entries, pooled, provenance
from baselines.evaluation.benchmark import Progress
from baselines.evaluation.pooled import FORMAT, Figures
from baselines.evaluation.results import Leaderboard
from baselines.evaluation.rollout import make_env
from baselines.evaluation.suite_jobs import Case, Runner, Setup, contender
from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.tasks.registry import make_task

VERSION = 1
STORED = Path(__file__).with_name("stored")
TASKS = {"paper": "scenario", "market": "scenario", "site": "planner"}  # and default references
REAL = "ercot-2025"
# Rounding moves a market's checksum by far less, and one other spike or peak by far more.
CHECKSUM_TOLERANCE = 1e-6
_BUILT = "It was made for one set of rules. Give its name, its class or an AgentFactory instead."
_RESUMED = (
    "{} scores were kept from an earlier run, in {}. If your agent reads a file that has changed "
    "since, delete them."
)
_MOVED = "These markets differ on this machine, so our agents were scored on them again: {}."

_CALM = [Case(f"calm:{seed}") for seed in range(9100, 9132)]
_SHIFTS = [("uptime", 0.9), ("uptime", 0.99), ("peak_charge", 0)]
TRACKS = {
    "tight": [Case(f"simulated:{seed}") for seed in range(9000, 9032)],
    "calm": _CALM,
    "shift": [Case(case.data, (rule,)) for rule in _SHIFTS for case in _CALM[:8]],
    "real": [Case(REAL)],
}


def suite(
    agents: Mapping[str, Any] | Sequence[str] | None = None,
    task: str = "site",
    reference: str | None = None,
    tracks: Sequence[str] | None = None,
    workers: int | None = None,
    *,
    scheduler: str | None = None,
    folder: str | os.PathLike[str] | None = None,
    features: Mapping[str, Any] | None = None,
    wrap: Callable[[Any], Any] | None = None,
    progress: Progress = lambda label, done: None,
    keep_going: bool = False,
) -> Leaderboard:
    """Score your agents on the suite's markets, beside the stored scores of ours.

    `agents`, `progress` and `keep_going` are as in `compare`. Differences are in capture, from
    `reference`: by default `planner` on a site, and `scenario` elsewhere. `workers` is a number of
    processes, by default one for each core, and `scheduler` the address of a Dask cluster. Finished
    markets are kept in `folder`, or else in the cache until all are done, so a call that was
    stopped goes on where it was. Each environment shows `features`, and goes through `wrap`.
    """
    if not isinstance(task, str) or task not in TASKS:
        raise InputError(f"{unknown('suite', task, TASKS)} For your own task, use compare.")
    (cases, left_out), stored = _chosen(task, tracks), read_stored(task)
    ours = stored_agents(task)
    given = entries.labelled({} if agents is None else agents)
    for label in [label for label in given if label in ours]:
        if not entries.is_name(given.pop(label), label):
            raise InputError(f"{label!r} is one of our agents. Give yours another label.")
    reference = TASKS[task] if reference is None else reference
    if reference not in ours:
        reference = entries.reference_label(given, reference)

    setup, runner = Setup(task, features, wrap), Runner(workers, scheduler, folder, progress)
    every, work = [case for own in cases.values() for case in own], {}
    env = setup.env(_CALM[0]) if given else None
    for label, value in given.items():
        try:
            own = contender(label, value, env)
        except InputError:
            raise
        except Exception as error:
            runner.errors[label] = error
            continue
        work[label] = own, [case for case in every if not (case.rules and own.is_built)]
        if len(work[label][1]) < len(every):
            left_out[f"{label}, from the shift track"] = _BUILT
    found = runner.run(setup, work)
    if not keep_going:
        runner.raise_any()

    notes = [_RESUMED.format(runner.resumed, folder or "the cache")] * bool(runner.resumed)
    if moved := moved_markets(found, stored):
        # Scores are paired, so ours must come from the same hours as the user's.
        again = [case for case in every if case.name in moved]
        stored |= score_ours(task, ours, again, Runner(workers, scheduler, folder, progress))
        notes.append(_MOVED.format("; ".join(moved)))
    for name, market in stored.items():
        market["scores"] = found.get(name, {}).get("scores", {}) | market["scores"]
        market["bound"] = market["scores"]["oracle"]
    by_track = {track: {c.name: stored[c.name] for c in own} for track, own in cases.items()}
    figures = {
        "format": FORMAT,
        "suite": VERSION,
        "task": task,
        "reference": reference,
        "tracks": {
            track: pooled.pool(own, reference, "capture") for track, own in by_track.items()
        },
        "about": {k: v for k, v in _about(task).items() if entries.is_name(given.get(k, k), k)},
        "left_out": left_out,
        "failed": {label: entries.describe_error(e) for label, e in runner.errors.items()},
        "assumed": notes,
        "settings": {},
        "versions": provenance.package_versions(),
    }
    return Leaderboard(figures, {case.name: stored[case.name] for case in every})


def stored_agents(task: str) -> list[str]:
    return [name for name in _about(task) if (STORED / f"{task}-{name}.json").exists()]


def read_stored(task: str) -> Figures:
    """Each market's record, with our agents' `scores`."""

    def read(name: str) -> Any:
        return json.loads((STORED / f"{name}.json").read_text(encoding="utf-8"))

    scores = {agent: read(f"{task}-{agent}") for agent in stored_agents(task)}
    return {
        name: market | {"scores": {agent: own[name] for agent, own in scores.items()}}
        for name, market in read(task).items()
    }


def score_ours(task: str, names: Sequence[str], cases: list[Case], runner: Runner) -> Figures:
    env = Setup(task).env(_CALM[0])
    found = runner.run(Setup(task), {name: (contender(name, name, env), cases) for name in names})
    runner.raise_any()
    return found


def moved_markets(found: Figures, stored: Figures) -> list[str]:
    drift = {name: abs(own["checksum"] - stored[name]["checksum"]) for name, own in found.items()}
    return [name for name in drift if drift[name] > CHECKSUM_TOLERANCE]


def tracks_of(task: str) -> dict[str, list[Case]]:
    """Those whose changed rules the task has."""
    own = make_task(task).arguments.keys()
    return {track: cases for track, cases in TRACKS.items() if dict(cases[0].rules).keys() <= own}


def _about(task: str) -> Any:
    """Each of our agents' division, what it is, and what it was given."""
    rows = pd.read_csv(STORED / "agents.csv", index_col="agent", keep_default_na=False)
    return rows[rows.pop("task").isin(["", task])].to_dict("index")


def _chosen(task: str, tracks: Any) -> tuple[dict[str, list[Case]], Figures]:
    """Each chosen track's cases, and why any is left out."""
    known = tracks_of(task)
    chosen = list(known if tracks is None else [tracks] if isinstance(tracks, str) else tracks)
    for track in chosen or [""]:
        if track not in known:
            raise unknown(f"track of the {task} suite", track, known)
    cases, left_out = {track: known[track] for track in known if track in chosen}, {}
    try:
        if "real" in cases:
            make_env(task, data=REAL, period="test")
    except InputError as error:
        if len(cases) == 1:
            raise
        left_out["the real track"] = str(error)
        del cases["real"]
    return cases, left_out
