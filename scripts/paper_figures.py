"""Rebuild the figures and numbers of docs/paper.md. It needs `cryptoas data download`."""

import tempfile
from itertools import groupby
from pathlib import Path
from typing import Any

import gymnasium
import pandas as pd
from pages import fill_blocks

from baselines import evaluate, make_agent
from baselines.paper.claims import Finding
from baselines.paper.experiments import run_experiments
from baselines.paper.report import Report
from baselines.paper.setting import SAMPLES
from cryptoas_gym.files import write_bytes, write_text

DOCS = Path(__file__).resolve().parents[1] / "docs"
FIGURES = ["risk", "regulation", "offline", "offline_spread", "online", "cost_regions", "ssgd_path"]
AGENTS: list[tuple[str, dict[str, Any]]] = [
    ("regulation", {}),
    ("greedy", {}),
    ("risk_aware", {"risk_aversion": 0, "full_covariance": True}),
    ("risk_aware", {}),
    ("risk_aware", {"full_covariance": True}),
]


def table(rows: list[list[str]]) -> str:
    rows = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def verdict(findings: list[Finding]) -> str:
    """One sample's verdict, or one for each stand-in price where they differ."""
    if len({finding.verdict for finding in findings}) == 1:
        return f"**{findings[0].verdict}**"
    return "<br>".join(f"**{f.verdict}** at `{f.stand_in}`" for f in findings)


def claims(reports: list[Report]) -> str:
    """A row for each claim, with its rule and its verdicts."""
    rows = [["experiment", "the paper's claim", "a case passes if", *SAMPLES]]
    for report in reports:
        for claim, group in groupby(report.findings, lambda finding: finding.claim):
            findings = list(group)
            name = f"[{report.name}](#{report.name})" if claim is report.findings[0].claim else ""
            cells = [verdict([f for f in findings if f.sample == sample]) for sample in SAMPLES]
            rows.append([name, claim.paper, claim.rule, *cells])
    return table(rows)


def figures_behind_claims(reports: list[Report]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "experiment": report.name,
            "data": report.origin,
            "claim": finding.claim.paper,
            "setting": finding.label,
            "verdict": finding.verdict,
            "cases that pass": finding.passed,
            "cases": finding.cases,
            "figure": finding.claim.figure,
            "median (range)": finding.spread,
        }
        for report in reports
        for finding in report.findings
    )


def agents() -> str:
    env = gymnasium.make("cryptoas_gym:CryptoAS-v0", data="ercot", period="validation")
    rows = [["agent", "profit", "95% interval", "standard deviation", "windfall"]]
    for name, settings in AGENTS:
        result = evaluate(make_agent(name, env, **settings), env)
        rows.append(
            [
                ", ".join([f"`{name}`", *(f"`{key}={value}`" for key, value in settings.items())]),
                f"{result.profit_per_hour:,.0f}",
                "{:,.0f} to {:,.0f}".format(*result.interval),
                f"{result.hourly['profit'].std():,.0f}",
                f"{result.hourly['windfall'].mean():,.0f}",
            ]
        )
    return table(rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        reports = list(run_experiments(None, "ercot", folder))
        for name in FIGURES:
            picture = Path(folder, f"{name}.png")
            write_bytes(DOCS / "figures" / "paper" / picture.name, picture.read_bytes())
    blocks = {"claims": claims(reports), "agents": agents()}
    blocks |= {report.name: " ".join(report.notes) for report in reports}
    figures = figures_behind_claims(reports).to_csv(index=False, lineterminator="\n")
    write_text(DOCS / "tables" / "paper_claims.csv", figures)
    fill_blocks(DOCS / "paper.md", blocks)


if __name__ == "__main__":
    main()
