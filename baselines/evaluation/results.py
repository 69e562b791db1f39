"""What `compare` and `suite` return. In a notebook, each shows as a table."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from baselines.evaluation import pooled
from baselines.evaluation.rollout import Result
from baselines.report import leaderboard, scores
from baselines.report.prose import Summary
from baselines.report.render import Page
from cryptoas_gym.envs.hour import Outcome
from cryptoas_gym.envs.market import Market
from cryptoas_gym.files import spreadsheet_text


@dataclass(frozen=True, eq=False, repr=False)
class PooledComparison:
    """What `compare` found on a list of markets. `summary` is what `--json` prints."""

    summary: Summary
    markets: dict[str, Any]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each label."""
        return scores.as_frame(self.summary)

    def by(self, unit: str) -> pd.DataFrame:
        """Total dollars: a row for each label, and a column for each market, year or month."""
        return pooled.monthly(self.markets)[0].groupby(pooled.check_unit(unit), sort=False).sum().T

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the report, its tables and its figures, as `--out` does."""
        from baselines.report.folder import write_report
        from baselines.report.plots import interval_plot

        drawn = {"intervals": interval_plot(self.summary)} | self._more_plots()
        write_report(Path(folder), self.summary, self._page(), self._sheets(), drawn)

    def __repr__(self) -> str:
        return self._page().render("txt")

    def _repr_html_(self) -> str:
        return self._page().render("html")

    def _page(self) -> Page:
        return (leaderboard.page if "tracks" in self.summary else scores.page)(self.summary)

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return leaderboard.sheets(self.summary)

    def _more_plots(self) -> Any:
        return {}


class Leaderboard(PooledComparison):
    """What `suite` found."""

    @property
    def table(self) -> pd.DataFrame:
        """A row for each track and label, the best first. Differences are in capture."""
        return leaderboard.as_frame(self.summary)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(PooledComparison):
    """What `compare` found on one market.

    `runs` has each label's `Result`s, one for each seed, and `results` has their hourly mean.
    """

    results: dict[str, Result]
    runs: dict[str, list[Result]]
    market: Market
    outcomes: Outcome

    def _sheets(self) -> dict[str, pd.DataFrame]:
        """A row for each agent, run and hour. `run` and `reward` are there if they say anything."""
        all_runs = [run for runs in self.runs.values() for run in runs]
        shaped = any(run.is_shaped for run in all_runs)
        times = [hour.isoformat() for hour in all_runs[0].hourly.index]
        frames = []
        for name, runs in self.runs.items():
            for number, run in enumerate(runs):
                frame = (run.hourly.round(4) + 0.0).rename(columns=spreadsheet_text)
                frame.insert(0, "agent", spreadsheet_text(name))
                frame.insert(0, "time", times)
                if len(all_runs) > len(self.runs):
                    frame["run"] = number
                if shaped:
                    frame["reward"] = run.reward
                frames.append(frame)
        return {"hourly": pd.concat(frames)}

    def _more_plots(self) -> Any:
        from baselines.report.plots import Scores, plots

        rows = slice(self.market.first_row, self.market.end_row)
        hours = self.market.table.iloc[rows].set_axis(self.market.times[rows])
        hourly = {k: pd.concat([r.hourly, r.other_mw], axis=1) for k, r in self.results.items()}
        return plots(Scores(self.summary, hourly, hours.assign(is_peak=self.outcomes.peaks())))
