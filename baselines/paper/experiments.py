"""Run the paper's experiments by name."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from baselines.paper import offline, online, regulation, risk
from baselines.paper.report import Report
from baselines.paper.setting import check, load_tables
from cryptoas_gym.data.load import Source
from cryptoas_gym.errors import unknown
from cryptoas_gym.files import make_folder

EXPERIMENTS = {"risk": risk, "regulation": regulation, "offline": offline, "online": online}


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
    runs = {key: EXPERIMENTS[key].make_runs(tables) for key in ([name] if name else EXPERIMENTS)}
    for key in runs:
        check(key, runs[key], EXPERIMENTS[key].NEEDS)
    make_folder(folder := Path(out))
    for key in runs:
        report = Report(EXPERIMENTS[key], runs[key], progress)
        report.write(folder)
        yield report
