"""Rebuild the suite's stored scores: python scripts/suite_scores.py [--tasks T,U] [--agents A,B]

It needs `cryptoas data download` with 2025, and over an hour of one core for everything. Each
agent's file is written as it is finished, and a run that was stopped goes on within that agent.
A new agent first needs a row in baselines/evaluation/stored/agents.csv.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import typer

from baselines.cli import console, options
from baselines.cli.main import run
from baselines.evaluation import suite
from baselines.evaluation.suite_jobs import Runner
from cryptoas_gym.errors import InputError
from cryptoas_gym.files import write_text


def write_lines(path: Path, by_market: dict[str, Any]) -> None:
    """A line for each market, so that a change shows as a short diff."""
    lines = (
        json.dumps({name: own}, separators=(",", ":"))[1:-1] for name, own in by_market.items()
    )
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def in_whole_dollars(score: dict[str, Any]) -> dict[str, Any]:
    amounts = score.keys() & {"months", "peak_credit", "weeks"}
    rounded = {key: np.round(score[key]).astype(int).tolist() for key in amounts}
    return {key: value for key, value in (score | rounded).items() if value}


def store(task: str, agent: str, markets: dict[str, Any]) -> None:
    """The oracle's scores come with the markets' records. Others' must be of those markets."""
    scores = {name: in_whole_dollars(own.pop("scores")[agent]) for name, own in markets.items()}
    if agent == "oracle":
        write_lines(suite.STORED / f"{task}.json", markets)
    elif moved := suite.moved_markets(markets, suite.read_stored(task)):
        raise InputError(f"{moved[0]} is not the stored market. Rebuild every agent, oracle first.")
    write_lines(suite.STORED / f"{task}-{agent}.json", scores)


def main(
    tasks: str = ",".join(suite.TASKS),
    agents: str | None = typer.Option(None, help="By default, all that have stored scores."),
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    for task in options.split(tasks):
        cases = [case for own in suite.tracks_of(task).values() for case in own]
        for agent in options.split(agents) if agents else suite.stored_agents(task):
            with console.working() as progress:
                runner = Runner(workers, scheduler, progress=progress)
                store(task, agent, suite.score_ours(task, [agent], cases, runner))


if __name__ == "__main__":
    run(lambda: typer.run(main))
