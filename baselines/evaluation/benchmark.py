"""Many agents on the same hours, of one market or of several. `docs/scoring.md` defines it all."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from baselines.agents.base import UnfitAgentError
from baselines.agents.registry import AGENTS, default_agents
from baselines.evaluation import entries, pooled, summary, wrapped
from baselines.evaluation.provenance import package_versions
from baselines.evaluation.results import Comparison as Comparison
from baselines.evaluation.results import PooledComparison
from baselines.evaluation.rollout import period_outcomes
from baselines.report.prose import Summary as Summary
from cryptoas_gym.errors import InputError
from cryptoas_gym.files import legible
from cryptoas_gym.model.arrays import check_count

Progress = Callable[[str, float], object]
_HOURS_BETWEEN_REPORTS = 168


def compare(
    agents: Mapping[str, Any] | Sequence[str] | None,
    env: Any,
    *,
    reference: str | None = None,
    seed: int = 0,
    by: str | None = None,
    settings: dict[str, Any] | None = None,
    progress: Progress = lambda label, done: None,
    keep_going: bool = False,
) -> Any:
    """Score agents on the same hours: the environment's whole period. It returns a `Comparison`.

    `env` may be a list. Each market is then one sample, and it returns a `PooledComparison`.

    `agents` maps each label to anything that `evaluate` takes, a name that `make_agent` takes, a
    class, an `AgentFactory`, or a list of these: the seeds of one method. A list of names labels
    itself, and None means all of ours that fit the task. Differences are from the label
    `reference`, or by default from `ssgd` if it is there. `by` adds totals for each "year" or
    "month". `settings` are recorded with the scores, and `progress` hears the label being scored
    and the share of all work done. With `keep_going`, an agent that raises an error is listed
    under `failed` in the summary, and the others are still scored.
    """
    check_count("seed", seed, least=0)
    if by is not None:
        pooled.check_unit(by)
    is_pooled = isinstance(env, list | tuple)
    envs = list(env) if is_pooled else [env]
    if not envs:
        raise InputError("The list of environments is empty. Give one for each market.")
    inners, seed = list(map(wrapped.single, envs)), int(seed)
    given = entries.labelled(default_agents(envs[0]) if agents is None else agents)
    if not given:
        raise InputError(f"No agent is named. Choose from: {', '.join(AGENTS)}.")
    reference = entries.reference_label(given, reference)

    # All are made before any runs, so that a wrong name fails at once.
    made: dict[str | None, list[list[entries.Entry]]] = {}
    left_out, failed = {}, {}
    for label, value in given.items():
        try:
            made[label] = entries.make_entries(label, value, envs)
        except UnfitAgentError as error:
            if agents is not None or label == reference:
                raise
            left_out[label] = str(error)
        except Exception as error:
            if isinstance(error, InputError) or not keep_going or len(given) == 1:
                raise
            failed[label] = entries.describe_error(error)
    # Capture is a share of the oracle's profit. If it is not listed, its label is None.
    oracle = next((label for label, v in given.items() if entries.is_name(v, "oracle")), None)
    if oracle is None and all(inner.task.has_bound for inner in inners):
        made[None] = entries.make_entries("oracle", "oracle", inners)

    period_hours = sum(inner.market.end_row - inner.market.first_row for inner in inners)
    hours, done = period_hours * sum(map(len, made.values())), 0

    def tick(label: str) -> None:
        nonlocal done
        done += 1
        if done % _HOURS_BETWEEN_REPORTS == 1 or done == hours:
            progress(label, done / hours)

    records: dict[Any, list[Any]] = {}
    methods: dict[Any, entries.Method] = {}  # for one market, whose hours are kept
    for key, seeds in made.items():
        name, found = key or "oracle", []
        try:
            for first in range(0, len(envs), entries.BATCH):
                batch = [own[first : first + entries.BATCH] for own in seeds]
                ran = entries.run_entries(batch, seed, partial(tick, name))
                found += [pooled.score_record(own, alone=len(envs) == 1) for own in ran]
            records[key], methods[key] = found, ran[0]
        except Exception as error:
            failed[name] = entries.describe_error(error)
            if not keep_going or key is None or len(failed) + len(left_out) == len(given):
                if isinstance(error, InputError) or len(failed) > 1:
                    raise InputError("\n".join(map(": ".join, failed.items()))) from error
                raise

    bounds, markets = records.get(oracle) if oracle else records.pop(None, None), {}
    for number, (name, inner) in enumerate(zip(_names(inners), inners, strict=True)):
        scores = {label: own[number] for label, own in records.items()}
        record = {"scores": scores, "bound": bounds and bounds[number]}
        markets[name] = pooled.market_record(inner.market) | record
    figures: dict[str, Any] = pooled.pool(markets, reference, by=by) | {
        "left_out": left_out,
        "failed": failed,
        "assumed": summary.assumed_period(inners[0].market),
        "settings": (settings or {}) | {"seed": seed, "by": by} | inners[0].describe(),
        "versions": package_versions(),
    }
    if is_pooled:
        return PooledComparison(figures, markets)

    from_ssgd: Any = figures if reference == "ssgd" else pooled.pool(markets, "ssgd")
    for label, score in from_ssgd["agents"].items():
        figures["agents"][label]["difference_from_ssgd"] = score["difference"]
    methods, outcomes = {label: methods[label] for label in records}, period_outcomes(env, seed)
    figures = summary.hourly_details(figures, inners[0], outcomes, methods)
    means = {label: method.mean for label, method in methods.items()}
    runs = {label: method.runs for label, method in methods.items()}
    return Comparison(figures, markets, means, runs, inners[0].market, outcomes)


def run_benchmark(env: Any, names: Sequence[str] | None = None, **options: Any) -> Any:
    """`compare`, with the environment first."""
    return compare(names, env, **options)


def _names(inners: list[Any]) -> list[str]:
    """Each market's source. Where sources repeat, all are numbered."""
    attrs = [inner.market.table.attrs for inner in inners]
    names = [legible(str(own.get("data", own.get("source", "table")))) for own in attrs]
    if len(set(names)) == len(names):
        return names
    return [f"{number}: {name}" for number, name in enumerate(names, 1)]
