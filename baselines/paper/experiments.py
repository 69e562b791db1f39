"""Run the paper's experiments by name."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from baselines.paper import offline, online, regulation, risk
from baselines.paper.report import Report
from baselines.paper.setting import (
    Dates,
    Progress,
    RunConfig,
    Tables,
    check,
    load_tables,
    price_responsive_runs,
    regulation_runs,
)
from cryptoas_gym.data.load import Source
from cryptoas_gym.errors import unknown
from cryptoas_gym.files import make_folder


class Experiment(NamedTuple):
    needs: Dates
    runs: Callable[[Tables], list[RunConfig]]
    run_all: Callable[[list[RunConfig], Progress | None], Report]


EXPERIMENTS = {
    "risk": Experiment(risk.NEEDS, price_responsive_runs, risk.run_all),
    "regulation": Experiment(regulation.NEEDS, regulation_runs, regulation.run_all),
    "offline": Experiment(offline.NEEDS, price_responsive_runs, offline.run_all),
    "online": Experiment(online.NEEDS, price_responsive_runs, online.run_all),
}


def run_experiments(
    name: str | None,
    data: Source,
    out: str | os.PathLike[str],
    progress: Callable[[str, int, int], object] | None = None,
) -> Iterator[Report]:
    """Run one experiment, or all four. Yield each report once its files are in the folder `out`.

    All input is checked before the first one starts.
    """
    if name is not None and name not in EXPERIMENTS:
        raise unknown("experiment", name, EXPERIMENTS)
    tables = load_tables(data)
    runs = {key: EXPERIMENTS[key].runs(tables) for key in ([name] if name else EXPERIMENTS)}
    for key in runs:
        check(key, runs[key], EXPERIMENTS[key].needs)
    make_folder(folder := Path(out))
    for key in runs:
        report = EXPERIMENTS[key].run_all(runs[key], partial(progress, key) if progress else None)
        report.write(folder)
        yield report
