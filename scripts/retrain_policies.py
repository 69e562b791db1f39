"""Train the shipped policies again, with the default settings: python scripts/retrain_policies.py

It needs the ERCOT history and the `train` extra. Runs are kept in --runs, so it can be resumed.
"""

from pathlib import Path

import typer

from baselines.agents.learned import SHIPPED, load_policy
from baselines.cli.main import run
from baselines.learning.run import Run
from baselines.learning.train import train
from cryptoas_gym import load_data

# ECRS did not exist in the real training years, and the simulated market has it.
DATA = {"paper": "ercot", "market": "simulated"}


def main(runs: Path = Path("runs/shipped")) -> None:
    for algorithm in ("ppo", "sac"):
        for task, data in DATA.items():
            name = f"{task}-{algorithm}"
            best = train(Run(algorithm, load_data(data), task), runs / name)["best"]
            load_policy(runs / name).save(SHIPPED / f"{name}.npz")
            print(f"{name}: {best['validation_profit_per_hour']:,.0f} $/h on {data} validation")


if __name__ == "__main__":
    run(lambda: typer.run(main))
