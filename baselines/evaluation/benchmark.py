"""Many agents on the same hours. `docs/scoring.md` defines each figure."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from baselines.agents.base import UnfitAgentError
from baselines.agents.forecasts import peak
from baselines.agents.learned import Learned
from baselines.agents.oracle import Oracle
from baselines.agents.planner import Planner
from baselines.agents.registry import (
    AGENTS,
    build_agent,
    default_agents,
    features_needed,
    is_agent_name,
)
from baselines.evaluation import acting, site, summary, wrapped
from baselines.evaluation.provenance import overlaps
from baselines.evaluation.rollout import Result, evaluate, period_outcomes
from baselines.evaluation.summary import Method
from baselines.report import tables
from baselines.report.tables import Summary as Summary
from cryptoas_gym.envs.market import Market
from cryptoas_gym.envs.observation import Outcome
from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.files import make_folder, spreadsheet_text
from cryptoas_gym.model.arrays import check_count

Progress = Callable[[str, float], object]
_HOURS_BETWEEN_REPORTS = 168


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` found. In a notebook it shows as a table.

    `summary` is what `cryptoas benchmark --json` prints. `runs` has each label's `Result`s, one
    for each seed, and `results` has their mean, hour by hour.
    """

    summary: Summary
    results: dict[str, Result]
    runs: dict[str, list[Result]]
    market: Market
    outcomes: Outcome

    @property
    def table(self) -> pd.DataFrame:
        """A row for each label."""
        return tables.as_frame(self.summary)

    def by(self, unit: str) -> pd.DataFrame:
        """Total dollars, with a row for each label and a column for each "year" or "month"."""
        totals = {label: summary.totals(r, unit)["sum"] for label, r in self.results.items()}
        return pd.DataFrame(totals).T.rename_axis(index="agent", columns=unit)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the report, its tables and its figures, as `cryptoas benchmark --out` does."""
        from baselines.report.folder import Scores, write_report

        make_folder(Path(folder))
        task, rows = self.market.task, slice(self.market.first_row, self.market.end_row)
        hours = self.market.table.iloc[rows].set_axis(self.market.times[rows])
        hourly = {
            label: result.hourly.assign(off_mw=site.off_mw(result, task, self.outcomes))
            for label, result in self.results.items()
        }
        scores = Scores(self.summary, hourly, hours.assign(is_peak=self.outcomes.peaks()))
        write_report(scores, _hourly_csv(self), Path(folder))

    def __repr__(self) -> str:
        return tables.as_text(self.summary, with_mine=False)

    def _repr_html_(self) -> str:
        from baselines.report.html import scores_html

        return scores_html(self.summary)


class _Entry(NamedTuple):
    agent: Any
    env: Any


def compare(
    agents: Mapping[str, Any] | Sequence[str] | None,
    env: Any,
    *,
    reference: str | None = None,
    seed: int = 0,
    by: str | None = None,
    settings: dict[str, Any] | None = None,
    progress: Progress = lambda label, done: None,
) -> Comparison:
    """Score agents on the same hours: the environment's whole period.

    `agents` maps each label to anything that `evaluate` takes, a name that `make_agent` takes, or
    a list of these: the seeds of one method. A list of names labels itself, and None means all of
    ours that fit the task. Differences are from the label `reference`, or by default from `ssgd`
    if it is there. `by` adds totals for each "year" or "month". `settings` are recorded with the
    scores, and `progress` hears the label being scored and the share of all work done.
    """
    check_count("seed", seed, least=0)
    seed = int(seed)
    if by is not None:
        summary.check_unit(by)
    inner = wrapped.single(env)
    given = _labelled(default_agents(env) if agents is None else agents)
    reference = _reference(given, reference)
    # All are made before any runs, so that a wrong name fails at once.
    entries, left_out = {}, {}
    for label, value in given.items():
        try:
            entries[label] = [_entry(one, env) for one in _seeds(label, value)]
        except UnfitAgentError as error:
            if agents is not None or label == reference:
                raise
            left_out[label] = str(error)

    # Capture is a share of the oracle's profit, whether or not it is listed.
    oracle = next((label for label, value in given.items() if _is_name(value, "oracle")), None)
    count = sum(map(len, entries.values())) + (oracle is None)
    hours, done = count * (inner.market.end_row - inner.market.first_row), 0

    def score(label: str, entry: _Entry) -> Result:
        def tick() -> None:
            nonlocal done
            done += 1
            if done % _HOURS_BETWEEN_REPORTS == 1 or done == hours:
                progress(label, done / hours)

        try:
            result = evaluate(entry.agent, entry.env, seed=seed, progress=tick)
        except InputError as error:
            raise InputError(f"{label}: {error}") from error
        return result if entry.env is env or env is inner else Result(result.hourly)

    methods = {
        label: Method(
            runs=[score(label, entry) for entry in own],
            is_bound=all(isinstance(entry.agent, Oracle) for entry in own),
            overlaps=_overlaps(own),
        )
        for label, own in entries.items()
    }
    bound = score("oracle", _entry("oracle", inner)) if oracle is None else methods[oracle].mean
    found = summary.summarise(inner, methods, bound, reference, seed, by, settings or {})
    return Comparison(
        found | {"left_out": left_out},
        {label: method.mean for label, method in methods.items()},
        {label: method.runs for label, method in methods.items()},
        inner.market,
        period_outcomes(inner, seed),
    )


def run_benchmark(env: Any, names: Sequence[str] | None = None, **options: Any) -> Comparison:
    """`compare`, with the environment first."""
    return compare(names, env, **options)


def _labelled(agents: Any) -> dict[str, Any]:
    if isinstance(agents, list | tuple) and all(map(_is_name, agents)):
        agents = {os.fspath(name): name for name in agents}
    if not isinstance(agents, Mapping) or not all(isinstance(label, str) for label in agents):
        raise InputError(
            'Give the agents as a dict, with text for labels: {"mine": model, "SSGD": "ssgd"}.'
        )
    if not agents:
        raise InputError(f"No agent is named. Choose from: {', '.join(AGENTS)}.")
    return dict(agents)


def _reference(given: dict[str, Any], reference: str | None) -> str | None:
    """Its label. An agent that is named, but is not yet in `given`, is added."""
    wanted = "ssgd" if reference is None else reference
    if not isinstance(wanted, str):
        raise InputError(f"The reference must be one of the labels: {', '.join(given)}.")
    if wanted in given:
        return wanted
    named = next((label for label, value in given.items() if _is_name(value, wanted)), None)
    if named is not None or reference is None:
        return named
    if not is_agent_name(reference):
        raise unknown("reference", reference, dict.fromkeys([*given, *AGENTS]))
    given[reference] = reference
    return reference


def _is_name(value: Any, name: str | None = None) -> bool:
    return isinstance(value, str | os.PathLike) and name in (None, value)


def _seeds(label: str, value: Any) -> Sequence[Any]:
    seeds = value if isinstance(value, list | tuple) else [value]
    if not seeds:
        raise InputError(f"The list for {label!r} is empty. Give an agent for each seed.")
    return seeds


def _entry(value: Any, env: Any) -> _Entry:
    """A trained policy that needs other features gets a twin of the environment that has them."""
    if _is_name(value):
        try:
            value = build_agent(value, env)
        except UnfitAgentError:
            inner, features = wrapped.single(env), features_needed(value)
            if not features or inner.spec is None:
                raise
            env = type(inner)(**inner.spec.kwargs | {"features": features, "render_mode": None})
            value = build_agent(value, env)
    acting.check_can_act(value)
    return _Entry(value, env)


def _overlaps(entries: list[_Entry]) -> list[str]:
    found = [
        overlap
        for agent, env in entries
        for overlap in overlaps(_seen(agent), wrapped.single(env).market)
    ]
    return list(dict.fromkeys(found))


def _seen(agent: Any) -> list[dict[str, str]]:
    """The hours that shaped an agent before it was run."""
    seen = agent.policy.about["seen"] if isinstance(agent, Learned) else []
    chases_peaks = isinstance(agent, Planner) or (seen and agent.task.site is not None)
    return [*seen, peak.FITTED_ON] if chases_peaks else seen


def _hourly_csv(benchmark: Comparison) -> str:
    """A row for each agent, run and hour. `run` and `reward` are there if they say anything."""
    all_runs = [run for runs in benchmark.runs.values() for run in runs]
    shaped = any(run.is_shaped for run in all_runs)
    times = [hour.isoformat() for hour in all_runs[0].hourly.index]
    frames = []
    for name, runs in benchmark.runs.items():
        for number, run in enumerate(runs):
            frame = (run.hourly.round(4) + 0.0).rename(columns=spreadsheet_text)
            frame.insert(0, "agent", spreadsheet_text(name))
            frame.insert(0, "time", times)
            if len(all_runs) > len(benchmark.runs):
                frame["run"] = number
            if shaped:
                frame["reward"] = run.reward
            frames.append(frame)
    return pd.concat(frames).to_csv(index=False, lineterminator="\n")
