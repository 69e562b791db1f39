"""Score a class's entries on secret simulated markets, and write a leaderboard.

This RUNS THE STUDENTS' CODE, with your rights and in no sandbox. Use a container, or an account
that holds nothing of value.
"""

import argparse
import secrets
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))  # labs/ is kept out of the installed package: it holds the answers

from baselines.cli.main import run  # noqa: E402
from cryptoas_gym.errors import InputError  # noqa: E402
from cryptoas_gym.files import make_folder, write_text  # noqa: E402
from labs.competition.check import add_rules, read_rules  # noqa: E402
from labs.competition.leaderboard import COLUMNS, Leaderboard, secret_markets  # noqa: E402
from labs.competition.scoring import EntryError, score  # noqa: E402
from labs.tables import one_line, write_csv  # noqa: E402

SEED_BITS = 128


def find_entries(folder: Path, out: Path) -> list[Path]:
    """All that is in the folder, so that a hand-in of the wrong kind gets a row too."""
    if (folder / "agent.py").is_file() or (folder / "policy.npz").is_file():
        raise InputError(f"{folder} is one entry. Give the folder that holds a folder for each.")
    entries = [
        path
        for path in sorted(folder.glob("[!.]*"))
        if path.name not in ("__MACOSX", "__pycache__")
        and not out.resolve().is_relative_to(path.resolve())
    ]
    if not entries:
        raise InputError(f"No entry in {folder}. Give a folder that holds a folder for each.")
    return entries


def read_seed(path: Path | None, public: list[Path]) -> int:
    """The one in the file, if there is such a file, or else a new one."""
    if path and any(path.resolve().is_relative_to(folder.resolve()) for folder in public):
        raise InputError(f"Students could see {path}. Keep it outside the entries and --out.")
    if path is None or not path.exists():
        return secrets.randbits(SEED_BITS) | 1 << SEED_BITS
    text = path.read_bytes().strip()
    if not (text.isdigit() and 30 <= len(text) <= 300):
        raise InputError(
            f"{path} must hold one number of 30 digits or more, since a short seed can be guessed. "
            "Name a file that does not exist yet, and a new seed will be kept there."
        )
    return int(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("entries", type=Path, help="a folder that holds a folder for each entry")
    add("--out", type=Path, required=True, help="the folder for leaderboard.csv and its page")
    add("--markets", type=int, default=8, help="how many, of a year each (%(default)s)")
    add("--seed-file", type=Path, help="keeps the secret seed, so that a run can be repeated")
    add_rules(parser)
    arguments = parser.parse_args()
    rules, out, seed_file = read_rules(arguments), arguments.out, arguments.seed_file
    if not 1 <= arguments.markets <= 1000:
        raise InputError("--markets must be from 1 to 1000. A 95% interval needs 5 or more.")
    entries = find_entries(arguments.entries, out)
    seed = read_seed(seed_file, [arguments.entries, out])
    make_folder(out)
    if seed_file and not seed_file.exists():
        make_folder(seed_file.parent)

    print("Running the students' code, in no sandbox.", file=sys.stderr)
    tables = secret_markets(seed, arguments.markets, rules)
    board = Leaderboard(tables, rules)
    for entry in entries:
        try:
            board.add(entry.name, score(entry, tables, rules, quiet=True))
            print(one_line(f"{entry.name}: scored."), flush=True)
        except EntryError as error:
            board.add_failure(entry.name, str(error))
            print(one_line(f"{entry.name}: no score. {error}"), flush=True)

    if seed_file and not seed_file.exists():  # only now, when no entry is running
        write_text(seed_file, f"{seed}\n")
    write_csv(out / "leaderboard.csv", COLUMNS, [row.values() for row in board.rows()])
    write_text(out / "leaderboard.html", board.page())
    print(f"Wrote leaderboard.csv and leaderboard.html in {out}")


if __name__ == "__main__":
    run(main)
