"""An experiment's results: as text, and as CSV and JSON files."""

import json
from collections import defaultdict
from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from baselines.evaluation.provenance import package_versions
from baselines.paper.claims import VERDICT_RULE, judge, read_claims
from baselines.paper.setting import SEED, RunConfig
from cryptoas_gym.files import write_json, write_text
from cryptoas_gym.table import describe_origin, table_hash

Measured = tuple[list[dict[str, Any]], dict[str, pd.DataFrame]]  # cases, and series to plot


class Report:
    """An experiment, measured on each of the `runs`. The first run is the plotted one.

    An experiment is a module with the days that it `NEEDS`, its `SETUP` in words, its `SETTINGS`,
    and the functions `make_runs`, `measure`, `notes` and `draw`.
    """

    def __init__(
        self,
        experiment: ModuleType,
        runs: list[RunConfig],
        progress: Callable[[str, int, int], object] | None = None,
    ) -> None:
        self.experiment, self.runs = experiment, runs
        self.name = experiment.__name__.rpartition(".")[2]
        rows = []
        series: dict[str, list[pd.DataFrame]] = defaultdict(list)
        for done, run in enumerate(runs, 1):
            cases, frames = experiment.measure(run, is_plotted=done == 1)
            rows += [{"zone": run.zone, "stand_in": run.stand_in} | case for case in cases]
            for key, frame in frames.items():
                series[key].append(frame)
            if progress is not None:
                progress(self.name, done, len(runs))
        self.cases = pd.DataFrame(rows)  # a row for each zone, week, stand-in price and sample
        self.series = {key: pd.concat(frames) for key, frames in series.items()}
        self.findings = judge(read_claims(self.name), self.cases)
        self.notes: list[str] = experiment.notes(self)  # figures of ours, which judge no claim

    def default_cases(self, sample: str) -> pd.DataFrame:
        """One sample's cases at the default stand-in price."""
        cases = self.cases
        return cases[(cases["sample"] == sample) & cases["stand_in"].isin(cases["stand_in"][:1])]

    @property
    def origin(self) -> str:
        """Whether the data is real or simulated, for all zones together."""
        table, zones = self.runs[0].table, self.cases["zone"].nunique()
        return describe_origin(table).replace(self.runs[0].zone, f"{zones} zones", zones > 1)

    def text(self) -> str:
        lines = [f"{self.name}, on {self.origin}", self.experiment.SETUP]
        for claim, findings in groupby(self.findings, lambda finding: finding.claim):
            lines += ["", f"The paper: {claim.paper}.", f"Our figure: {claim.figure}."]
            lines += [f"A case passes if {claim.rule}."]
            rows = [["", "plotted", "median (range)", "passes", "verdict"]] + [
                [f.label, f.shown(f.plotted), f.spread, f"{f.passed}/{f.cases}", f.verdict]
                for f in findings
            ]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, "", *self.notes])

    def write(self, folder: Path) -> None:
        write_text(folder / f"{self.name}.csv", self.cases.to_csv(index=False, lineterminator="\n"))
        for key, series in self.series.items():
            write_text(folder / f"{self.name}_{key}.csv", series.to_csv(lineterminator="\n"))
        write_json(folder / f"{self.name}.json", self._as_json())
        self.experiment.draw(self, folder)

    def _as_json(self) -> Any:
        tables = {run.zone: run.table for run in self.runs}
        content = {
            "format": 1,
            "experiment": self.name,
            "data": self.origin,
            "data_hashes": {zone: table_hash(table) for zone, table in tables.items()},
            "versions": package_versions(),
            "settings": self.experiment.SETTINGS | {"seed": SEED},
            "verdict_rule": VERDICT_RULE,
            "claims": [finding.as_json() for finding in self.findings],
            "notes": self.notes,
            "cases": self.cases.to_dict("records"),
        }
        # JSON has no NaN: an undefined figure is null.
        return json.loads(json.dumps(content), parse_constant=lambda _: None)
