"""Train and score many runs, in local processes or on a Dask cluster."""

import json
import tempfile
import threading
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from baselines.agents.policies.policy import POLICY_FILE
from baselines.evaluation.benchmark import Summary, run_benchmark
from baselines.evaluation.statistics import interquartile_mean
from baselines.learning.run import MODEL_FILE, RECORD_FILE, TrainingRun, read_record
from baselines.parallel import run_jobs
from baselines.report.tables import Table, between, dollars
from cryptoas_gym.data.load import HISTORIES, load_data
from cryptoas_gym.errors import InputError, require
from cryptoas_gym.files import make_folder, write_bytes, write_json
from cryptoas_gym.table import DEFAULT_ZONE

FORMAT = 1
Files = dict[str, bytes]
Key = tuple[str, str, int]  # algorithm, zone, seed
# Stable-Baselines3 seeds global generators, so a worker's threads must take turns.
_ONE_AT_A_TIME = threading.Lock()


def plan(
    algorithms: list[str], zones: list[str], seeds: list[str], data: str, **common: Any
) -> dict[Key, TrainingRun]:
    """A run for each algorithm, zone and seed."""
    if not (algorithms and zones and seeds and all(seed.isdecimal() for seed in seeds)):
        raise InputError("Give lists such as --algorithms ppo,sac --zones LZ_WEST --seeds 0,1,2.")
    if data not in HISTORIES and zones != [DEFAULT_ZONE]:
        raise InputError(f"{data} holds one zone. To choose --zones, pass --data ercot.")
    tables = {zone: load_data(data, zone) for zone in zones}
    return {
        (name, zone if data in HISTORIES else "table", int(seed)): TrainingRun(
            name, table, seed=int(seed), **common
        )
        for name in algorithms
        for zone, table in tables.items()
        for seed in seeds
    }


def sweep(
    runs: dict[Key, TrainingRun],
    folder: Path,
    *,
    period: str,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[str, str], object] = lambda name, state: None,
) -> Summary:
    """Do each run that `folder` lacks, then sum all up in its `sweep.json`."""
    homes = {key: folder / "-".join(map(str, key)) for key in runs}
    score_file = _score_file(period)
    for key, run in runs.items():  # bad input fails now, and not in every worker
        read_record(homes[key], run)
        run.env(period)
    make_folder(folder)
    waiting = [key for key in runs if not (homes[key] / score_file).exists()]
    for key in (key for key in runs if key not in waiting):
        progress(homes[key].name, "already done")

    failed = {}
    if waiting:
        if scheduler is None:
            require("stable_baselines3", "train")
        jobs = {}
        for key in waiting:
            # A cluster's workers cannot reach this folder, so its files travel with the job.
            place = (None, _kept_files(homes[key])) if scheduler else (homes[key], {})
            jobs[homes[key]] = partial(train_and_score, runs[key], period, *place)
        with closing(run_jobs(jobs, workers, scheduler)) as finished:
            for home, files in finished:
                try:
                    if isinstance(files, Exception):
                        raise files
                    for name, content in files.items():
                        write_bytes(home / name, content)
                except Exception as error:  # whatever broke this run, the others go on
                    failed[home.name] = f"{type(error).__name__}: {error}"
                progress(
                    home.name, f"failed: {failed[home.name]}" if home.name in failed else "done"
                )

    scores = {
        key: json.loads((home / score_file).read_text(encoding="utf-8"))
        for key, home in homes.items()
        if home.name not in failed
    }
    summary = {"format": FORMAT, "period": period, "groups": _groups(scores), "failed": failed}
    write_json(folder / "sweep.json", summary)
    return summary


def sweep_table(summary: Summary) -> Table:
    enough = any(group["profit_per_hour"]["interval"] for group in summary["groups"])
    interval = "95% interval" if enough else "interval"
    header = ["algorithm", "zone", "seeds", "$/h", interval, "capture", interval]
    rows = []
    for group in summary["groups"]:
        profit, capture = group["profit_per_hour"], group["capture"] or {}
        spread = capture.get("interval")
        rows.append(
            [
                *(group["algorithm"], group["zone"], str(len(group["seeds"]))),
                dollars(profit["interquartile_mean"]),
                between(profit["interval"]) if profit["interval"] else "-",
                f"{capture['interquartile_mean']:.3f}" if capture else "-",
                f"{spread[0]:.3f} to {spread[1]:.3f}" if spread else "-",
            ]
        )
    return Table(header, rows)


def train_and_score(run: TrainingRun, period: str, folder: Path | None, earlier: Files) -> Files:
    """One run's files, the score last. With no `folder`, `earlier` files fill a scratch one."""
    require("stable_baselines3", "train")
    from baselines.learning.train import train

    with _ONE_AT_A_TIME, tempfile.TemporaryDirectory() as scratch:
        home = folder or Path(scratch)
        for name, content in earlier.items():
            write_bytes(home / name, content)
        train(run, home)
        summary = run_benchmark(run.env(period), [str(home.resolve())]).summary
        summary["agents"] = {run.algorithm: summary["agents"].popitem()[1]}
        return _kept_files(home) | {_score_file(period): json.dumps(summary, indent=2).encode()}


def _score_file(period: str) -> str:
    return f"score-{period.replace(':', '_')}.json"


def _kept_files(home: Path) -> Files:
    paths = [home / name for name in (RECORD_FILE, POLICY_FILE, MODEL_FILE)]
    return {path.name: path.read_bytes() for path in paths if path.exists()}


def _groups(scores: dict[Key, Summary]) -> list[dict[str, Any]]:
    """For each algorithm and zone, the interquartile mean across seeds."""
    groups = []
    for algorithm, zone in dict.fromkeys(key[:2] for key in scores):
        own = {key[2]: summary for key, summary in scores.items() if key[:2] == (algorithm, zone)}
        first = next(iter(own.values()))
        group: dict[str, Any] = {"algorithm": algorithm, "zone": zone, "seeds": list(own)}
        group["data"] = first["data"]["description"]
        group["overlaps"] = first["agents"][algorithm]["overlaps"]
        for figure in ("profit_per_hour", "capture"):
            values = [summary["agents"][algorithm][figure] for summary in own.values()]
            group[figure] = None
            if None not in values:
                middle, interval = interquartile_mean(values)
                group[figure] = {"interquartile_mean": middle, "interval": interval, "runs": values}
        groups.append(group)
    return groups
