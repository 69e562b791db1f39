"""From an experiment's cases to a verdict on each of the paper's claims, in `claims.csv`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

HOLDS_FROM, IN_PART_FROM = 0.75, 0.25
VERDICT_RULE = (
    f"A claim holds if it passes in at least {HOLDS_FROM:.0%} of the cases, holds in part if in at "
    f"least {IN_PART_FROM:.0%}, and otherwise does not hold."
)


@dataclass(frozen=True)
class Claim:
    """What the paper says, and the rule by which one case passes."""

    paper: str
    column: str  # of the experiment's cases
    figure: str  # what that column holds
    rule: str
    comparison: str  # of the figure with the limit, by its name in pandas: "lt", "ge" and so on
    limit: float
    number_format: str = "{:.0%}"


@dataclass(frozen=True)
class Finding:
    """A claim over all weeks and zones, for one sample and one stand-in price."""

    claim: Claim
    sample: str
    stand_in: str | None
    plotted: float  # the first week in the default zone
    median: float
    least: float
    most: float
    passed: int
    cases: int

    @property
    def verdict(self) -> str:
        if self.passed >= HOLDS_FROM * self.cases:
            return "holds"
        return "holds in part" if self.passed >= IN_PART_FROM * self.cases else "does not hold"

    @property
    def label(self) -> str:
        return f"{self.sample}, {self.stand_in} price" if self.stand_in else self.sample

    def shown(self, value: float) -> str:
        return "undefined" if np.isnan(value) else self.claim.number_format.format(value)

    @property
    def spread(self) -> str:
        return f"{self.shown(self.median)} ({self.shown(self.least)} to {self.shown(self.most)})"

    def as_json(self) -> dict[str, Any]:
        claim = {key: getattr(self.claim, key) for key in ("column", "figure", "rule")}
        claim["claim"] = self.claim.paper
        return asdict(self) | claim | {"verdict": self.verdict}


def read_claims(experiment: str) -> list[Claim]:
    rows = pd.read_csv(Path(__file__).with_name("claims.csv"), index_col="experiment")
    return [Claim(*row) for row in rows.loc[[experiment]].itertuples(index=False)]


def judge(claims: list[Claim], cases: pd.DataFrame) -> list[Finding]:
    """`cases` has a row for each case and sample, the plotted case first.

    A figure that is undefined, such as a gain over a loss, fails and is left out of the spread.
    """
    findings = []
    for claim in claims:
        groups = cases.groupby(["stand_in", "sample"], sort=False, dropna=False)[claim.column]
        for (stand_in, sample), values in groups:
            defined = values.dropna()
            findings.append(
                Finding(
                    claim,
                    str(sample),
                    stand_in if isinstance(stand_in, str) else None,
                    plotted=float(values.iloc[0]),
                    median=float(defined.median()),
                    least=float(defined.min()),
                    most=float(defined.max()),
                    passed=int(getattr(defined, claim.comparison)(claim.limit).sum()),
                    cases=len(values),
                )
            )
    return findings


def ratio(value: float, base: float) -> float:
    """`value` as a multiple of `base`, which means nothing unless `base` is positive."""
    return float(value / base) if base > 0 else np.nan
