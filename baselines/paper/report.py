"""An experiment's results: as text, and as CSV and JSON files."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from baselines.evaluation.provenance import package_versions
from baselines.paper.claims import VERDICT_RULE, Claim, Finding, judge
from baselines.paper.setting import SEED, RunConfig
from cryptoas_gym.files import write_json, write_text
from cryptoas_gym.table import describe_origin, table_hash


@dataclass(frozen=True, eq=False)
class Report:
    name: str
    setup: str  # in words
    settings: dict[str, Any]
    runs: list[RunConfig]
    claims: list[Claim]
    cases: pd.DataFrame  # a row for each zone, week, stand-in price and sample
    series: dict[str, pd.DataFrame]  # what the main figure plots
    notes: list[str]  # figures that are ours, and no claim of the paper's
    draw: Callable[["Report", Path], None]

    @property
    def findings(self) -> list[Finding]:
        return judge(self.claims, self.cases)

    @property
    def origin(self) -> str:
        """Whether the data is real or simulated, for all zones together."""
        table, zones = self.runs[0].table, self.cases["zone"].nunique()
        return describe_origin(table).replace(self.runs[0].zone, f"{zones} zones", zones > 1)

    def text(self) -> str:
        lines = [f"{self.name}, on {self.origin}", self.setup]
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
        self.draw(self, folder)

    def _as_json(self) -> Any:
        tables = {run.zone: run.table for run in self.runs}
        content = {
            "format": 1,
            "experiment": self.name,
            "data": self.origin,
            "data_hashes": {zone: table_hash(table) for zone, table in tables.items()},
            "versions": package_versions(),
            "settings": self.settings | {"seed": SEED},
            "verdict_rule": VERDICT_RULE,
            "claims": [finding.as_json() for finding in self.findings],
            "notes": self.notes,
            "cases": self.cases.to_dict("records"),
        }
        # JSON has no NaN: an undefined figure is null.
        return json.loads(json.dumps(content), parse_constant=lambda _: None)


def default_cases(cases: pd.DataFrame, sample: str) -> pd.DataFrame:
    """One sample's cases at the default stand-in price."""
    return cases[(cases["sample"] == sample) & cases["stand_in"].isin(cases["stand_in"][:1])]
