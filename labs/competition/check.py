"""Run an entry as the competition will, on the public practice market. Do this first."""

import argparse
import time
from pathlib import Path

from baselines import compare
from baselines.cli.main import run
from baselines.evaluation.rollout import make_env
from cryptoas_gym import InputError, load_data
from cryptoas_gym.tasks.registry import make_task

from .scoring import EntryError, Rules, score


def add_rules(parser: argparse.ArgumentParser) -> None:
    """The options that the check and the competition share."""
    add, usual = parser.add_argument, Rules()
    add("--task", default=usual.task, help="paper, market, site or my_module:MyTask (%(default)s)")
    add(
        "--simulator", default=usual.simulator, choices=["simulated", "calm"], help="of the markets"
    )
    add("--timeout", type=float, default=usual.timeout_s, help="seconds a market (%(default)s)")
    add("--memory", type=float, default=usual.memory_gb, help="GB, on Linux (%(default)s)")


def read_rules(arguments: argparse.Namespace) -> Rules:
    if not 0 < arguments.timeout <= 86_400:
        raise InputError("--timeout must be above 0 seconds, and at most a day.")
    if not 0 < arguments.memory <= 4096:
        raise InputError("--memory must be above 0 GB, and at most 4096.")
    if not make_task(arguments.task).has_bound:
        raise InputError(f"{arguments.task} has no oracle, so entries would have no capture.")
    return Rules(arguments.task, arguments.simulator, arguments.timeout, arguments.memory)


def main() -> None:
    parser = argparse.ArgumentParser(f"python -m {__package__}.check", description=__doc__)
    parser.add_argument("entry", type=Path, help="your folder, with its agent.py or policy")
    add_rules(parser)
    arguments = parser.parse_args()
    rules = read_rules(arguments)
    if not arguments.entry.exists():
        raise InputError(f"There is no {arguments.entry}. Give the folder of your agent.py.")
    table = load_data(rules.simulator)
    env = make_env(rules.task, data=table, period="test")
    started = time.monotonic()
    try:
        [result] = score(arguments.entry, [table], rules, quiet=False)
    except EntryError as error:
        raise InputError(f"Your entry would get no score. {error}") from None
    seconds = time.monotonic() - started
    bound = compare(["oracle"], env).results["oracle"].profit_per_hour
    print(f"Your entry runs. It took at most {seconds:.0f} of its {rules.timeout_s:g} seconds.")
    print(f"On the simulated practice year it earns {result}.")
    print(f"That is a capture of {result.profit_per_hour / bound:.3f}.")


if __name__ == "__main__":
    run(main)
