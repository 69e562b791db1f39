"""Measure how often intervals hold the true mean: python scripts/interval_coverage.py

Each simulated market gives five years, and a policy's true mean is its mean over all the years of
that simulator. With --write, the results go to docs/tables/.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer
from coverage_policies import BOUND, Dollars, dollars_by_task
from scipy import stats

from baselines.cli.main import run
from baselines.evaluation import statistics
from baselines.evaluation.statistics import Interval, PeakCredit
from cryptoas_gym import load_data
from cryptoas_gym.data.simulator import SIMULATORS
from cryptoas_gym.files import write_text
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.table import hours_of

TABLES = Path(__file__).resolve().parents[1] / "docs" / "tables"
FIRST_MARKET = 1000  # the method was chosen on markets 1 to 40
TRACKS = (32, 8)
TRIALS = 1000
DIFFERENCES = {
    "paper": [
        (BOUND, "at high prices"),
        ("at high prices", "only price_responsive"),
        ("only price_responsive", "even shares"),
    ],
    "market": [
        (BOUND, "at high prices"),
        ("at high prices", "only ecrs"),
        ("only ecrs", "even shares"),
    ],
    "site": [
        (BOUND, "best reserve"),
        (BOUND, "peak rule"),
        (BOUND, "peak forecaster"),
        ("peak forecaster", "peak rule"),
        ("peak rule", "best reserve"),
    ],
}
Case = tuple[pd.Series, PeakCredit | None, PeakCredit | None]


def other_methods(hourly: pd.Series) -> dict[str, Interval]:
    """What we compare ours with. They leave the peak credit in the hours."""

    def means(count: int) -> Array:
        block = statistics.blocks(hourly.index, count)[1]
        return np.bincount(block, hourly.to_numpy(float)) / np.bincount(block)

    mean, six = float(hourly.mean()), means(6)
    resampled = np.random.default_rng(0).choice(means(52), (400, 52)).mean(axis=1)
    deviation, bound = six.std(ddof=1), 2.5706 / 6**0.5  # Student's quantile for six blocks
    skewness = np.mean((six - six.mean()) ** 3) / six.std() ** 3

    def hall(quantile: float) -> float:
        shifted = np.cbrt(1 + skewness * (quantile - skewness / 36))
        return float(mean - deviation * 3 / skewness * (shifted - 1))

    return {
        "resampled weeks": (np.percentile(resampled, 2.5), np.percentile(resampled, 97.5)),
        "t on six blocks": (mean - deviation * bound, mean + deviation * bound),
        "Hall on six blocks": (hall(bound), hall(-bound)),
    }


def cases(task: str, dollars: Dollars, hours: pd.DatetimeIndex, rows: slice) -> dict[str, Case]:
    """The arguments of `statistics.interval`, for each policy and each difference."""
    found: dict[str, Case] = {}
    for name, both in dollars.items():
        profit, credit = (pd.Series(values[rows], hours[rows]) for values in both)
        found[name] = profit, PeakCredit(credit, name == BOUND) if task == "site" else None, None
    for one, other in DIFFERENCES[task]:
        found[f"{one} less {other}"] = (
            found[one][0] - found[other][0],
            found[one][1],
            found[other][1],
        )
    return found


def measurements(market: str) -> Iterator[tuple[tuple[str, str], str, Any]]:
    """For each task and policy: each year's mean and the bound's, and each method's intervals."""
    table = load_data(market)
    hours = hours_of(table)
    starts = np.append(np.unique(hours.year, return_index=True)[1], len(hours))
    spans = [("1 year", slice(*starts[i : i + 2])) for i in range(5)]
    spans += [("2 years", slice(starts[i], starts[i + 2])) for i in (0, 3)]
    spans += [("4 weeks", slice(start, start + 672)) for start in starts[:4] + 2184 * np.arange(4)]
    for task, dollars in dollars_by_task(table).items():
        for span, rows in spans:
            found = cases(task, dollars, hours, rows)
            bound, bound_credit, _ = found[BOUND]
            for name, (profit, credit, other) in found.items():
                key = task, name
                yield key, f"ours, {span}", statistics.interval(profit, credit, other)
                if span != "4 weeks" and name != BOUND:
                    certain = bound_credit and bound_credit.hourly
                    share = statistics.capture_interval(profit, bound, credit, other, certain)
                    yield key, f"capture, {span}", share
                if span == "1 year":
                    yield key, "means", (profit.mean(), bound.mean())
                    yield from ((key, *each) for each in other_methods(profit).items())


def percent_held(intervals: object, truth: float) -> float:
    low, high = np.asarray(intervals, dtype=float).T
    return float(100 * np.mean((low <= truth) & (truth <= high)))


def summarise(found: dict[str, list[Any]], rng: np.random.Generator) -> dict[str, float]:
    """One policy's coverage by each method, in percent, and the size of some intervals."""
    means, bounds = np.transpose(found.pop("means"))
    row = {"years": len(means), "mean, $/h": means.mean()}
    for method, intervals in found.items():
        truth = means.mean() / (bounds.mean() if method.startswith("capture") else 1)
        row[method] = percent_held(intervals, truth)
    if "capture, 1 year" in found:  # a track is drawn from all the years
        for count in TRACKS:
            tracks = rng.choice(means / bounds, (TRIALS, count))
            intervals = [statistics.sample_interval(track) for track in tracks]
            row[f"track of {count}"] = percent_held(intervals, np.mean(means / bounds))
    for method in ("ours, 1 year", "Hall on six blocks"):
        low, high = np.transpose(found[method])
        row[f"{method}: median width, $/h"] = np.median(high - low)
        row[f"{method}: sign is clear"] = 100 * np.mean(low > 0 if means.mean() > 0 else high < 0)
    return row


def over_hours(first_market: int, markets: int) -> pd.DataFrame:
    found: dict[tuple[str, ...], dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for simulator in SIMULATORS:
        for seed in range(first_market, first_market + markets):
            for key, method, value in measurements(f"{simulator}:{seed}"):
                found[simulator, *key][method].append(value)
    rng = np.random.default_rng(0)
    rows = {key: summarise(own, rng) for key, own in found.items()}
    columns = max((list(row) for row in rows.values()), key=len)  # the bound has no capture
    index = pd.MultiIndex.from_tuples(rows, names=["simulated data", "task", "policy"])
    return pd.DataFrame(rows.values(), index, columns)


def over_seeds() -> pd.DataFrame:
    """Scores of training runs are drawn from two laws. The second has a tail of poor runs."""
    rng, rows = np.random.default_rng(0), []
    laws: dict[str, Callable[..., Any]] = {
        "normal": rng.normal,
        "skewed": lambda size: -rng.exponential(size=size),
    }
    for law, draw in laws.items():
        many = draw(size=1_000_000)
        for count in (statistics.LEAST_SEEDS, 8, 10, 20):
            trials = draw(size=(2 * TRIALS, count))
            mean = [statistics.seed_interval(scores) for scores in trials]
            middle = [statistics.interquartile_mean(scores)[1] for scores in trials]
            true_middle = stats.trim_mean(many, 0.25)
            rows.append(
                [law, count, percent_held(mean, many.mean()), percent_held(middle, true_middle)]
            )
    columns = ["law of the simulated scores", "seeds", "mean", "interquartile mean"]
    return pd.DataFrame(rows, columns=columns).set_index(columns[:2])


def main(
    markets: Annotated[int, typer.Option(min=1, help="How many of each simulator.")] = 50,
    first_market: int = FIRST_MARKET,
    seeds: Annotated[
        bool, typer.Option(help="Measure the intervals across seeds instead.")
    ] = False,
    write: Annotated[bool, typer.Option(help="Put the tables in docs/tables/.")] = False,
) -> None:
    table = over_seeds() if seeds else over_hours(first_market, markets)
    if write:
        name = "seed_interval_coverage.csv" if seeds else "interval_coverage.csv"
        write_text(TABLES / name, table.round(1).to_csv(lineterminator="\n"))
    print("Coverage in percent, on simulated data:")
    if seeds:
        print(table.round(1))
    else:
        print_overview(table)


def print_overview(table: pd.DataFrame) -> None:
    held = table.iloc[:, 2:].filter(regex="^[^:]*$")
    overview = held.agg(["median", "min"]).T.assign(under_92=(held < 92).sum(), of=held.count())
    print(overview.round(1))
    for method in ("ours, 1 year", "capture, 1 year", "track of 32"):
        print(
            f"\nUnder 92%, {method}:",
            held[method][held[method] < 92].round(1).to_string(),
            sep="\n",
        )


if __name__ == "__main__":
    run(lambda: typer.run(main))
