"""Train the shipped policies again, with the default settings: python scripts/retrain_policies.py

It needs the ERCOT history and the `train` extra. Runs are kept in --runs, so it can be resumed.
Name some, such as site-ppo, to train those alone.
"""

from pathlib import Path
from typing import Annotated

import typer

from baselines.agents.policies.policy import SHIPPED, load_policy
from baselines.cli.main import run
from baselines.learning.run import TrainingRun
from baselines.learning.train import train
from cryptoas_gym import load_data
from cryptoas_gym.errors import unknown

POLICIES = ["paper-ppo", "paper-sac", "market-ppo", "market-sac", "site-ppo", "site-pathwise"]
# ECRS did not exist in the real training years, and the simulated market has it. The site's
# stitched months make their own.
DATA = {"paper": "ercot", "market": "simulated", "site": "ercot"}


def main(
    names: Annotated[list[str] | None, typer.Argument()] = None, runs: Path = Path("runs/shipped")
) -> None:
    for name in set(names or []) - set(POLICIES):
        raise unknown("policy", name, POLICIES)
    for name in names or POLICIES:
        task, algorithm = name.split("-")
        best = train(TrainingRun(algorithm, load_data(DATA[task]), task), runs / name)["best"]
        load_policy(runs / name).save(SHIPPED / f"{name}.npz")
        print(f"{name}: {best['validation_profit_per_hour']:,.0f} $/h on {DATA[task]} validation")


if __name__ == "__main__":
    run(lambda: typer.run(main))
