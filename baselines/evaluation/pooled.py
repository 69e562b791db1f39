"""Scores pooled over markets, each of which is one sample. All of it is plain JSON."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from baselines.evaluation import statistics, summary
from baselines.evaluation.entries import Method
from baselines.evaluation.provenance import span
from baselines.evaluation.rollout import Result
from baselines.evaluation.summary import Figures, by_month, check_unit, estimate, months_won
from baselines.report.prose import conclusion
from cryptoas_gym.envs.market import Market
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.table import describe_origin, table_hash

_WEEK = 168


def market_record(market: Market) -> Figures:
    """Records with the same `sample` hold the same hours, perhaps under other rules."""
    hours = span(market)
    return {
        "description": describe_origin(market.table),
        "first_hour": hours["first_hour"],
        "timezone": market.timezone,
        "hours": int(market.end_row - market.first_row),
        "sample": f"{table_hash(market.table, reads_load=True)[:16]} {hours['first_hour'][:10]}",
    }


def score_record(method: Method, *, alone: bool) -> Figures:
    """Each seed's dollars by month. A market that is `alone` also needs the mean's by week."""
    hourly = method.mean.hourly
    found = {"months": [by_month(run.hourly["profit"]).tolist() for run in method.runs]}
    if "peak_credit" in hourly:
        found["peak_credit"] = by_month(hourly["peak_credit"]).tolist()
    if alone:
        rest = hourly["profit"] - hourly.get("peak_credit", 0)
        found["weeks"] = np.bincount(_weeks(hourly.index), rest).tolist()
    marks = method.marks | {"is_bound": method.mean.is_bound}
    return found | {key: mark for key, mark in marks.items() if mark}


def pool(
    markets: dict[str, Figures], reference: str | None, measure: str = "profit_per_hour"
) -> Figures:
    """From each market's record, with a record for each label in its `scores`, and its `bound`.

    A label counts if every market has it. Agents are ranked by `measure`, which may be "capture".
    """
    own = list(markets.values())
    labels = [label for label in own[0]["scores"] if all(label in m["scores"] for m in own)]
    samples = _Samples(own)
    scores = {label: [market["scores"][label] for market in own] for label in labels}
    reference = reference if reference in scores else None

    def seeds(label: str) -> list[float]:
        totals = np.array([np.sum(score["months"], axis=1) for score in scores[label]]).T
        return [samples.means(dollars, measure).mean() for dollars in totals]

    def difference(label: str, other: str) -> Figures:
        ours, theirs = (np.hstack(list(map(_months, scores[name]))) for name in (label, other))
        across = None if label == other else statistics.seed_interval(seeds(label), seeds(other))
        found = samples.estimate(scores[label], scores[other]) | months_won(ours - theirs)
        return found | {"seed_interval": summary.listed(across)}

    agents = {}
    for label, records in scores.items():
        dollars = _totals(records)
        shares = dollars / samples.bounds if samples.has_bound else [None] * len(own)
        each = zip(markets, dollars, samples.hours, shares, strict=True)
        agents[label] = samples.estimate(records) | {
            "total_dollars": float(dollars.sum()),
            "difference": None if reference is None else difference(label, reference),
            "without_peak_credit": samples.without_credit(records),
            "seeds": summary.across_seeds(seeds(label)),
            "by_market": {
                name: {"total_dollars": total, "profit_per_hour": total / hours, "capture": share}
                for name, total, hours, share in each
            },
            **{k: any(r.get(k) for r in records) for k in ("is_bound", "unfinished")},
            **{
                key: list(dict.fromkeys(mark for r in records for mark in r.get(key, [])))
                for key in ("overlaps", "transferred")
            },
        }
    found = {
        "markets": {
            name: {key: market[key] for key in ("description", "first_hour", "hours")}
            for name, market in markets.items()
        },
        "samples": samples.count,
        "hours": int(samples.hours.sum()),
        "measure": measure,
        "interval_is_95": samples.is_enough,
        "agents": agents,
        "reference": reference,
        "lead": summary.lead(agents, measure, difference),
    }
    return found | {"conclusion": conclusion(found)}


class _Samples:
    """Means and intervals: across markets, or across its own blocks for one that is alone."""

    def __init__(self, markets: Sequence[Figures]) -> None:
        self._markets, self._bound = markets, [market.get("bound") for market in markets]
        self.hours = np.array([market["hours"] for market in markets], float)
        self.bounds = _totals(self._bound) if all(self._bound) else 0 * self.hours
        self.has_bound = bool((self.bounds > 0).all())
        self._sample = pd.factorize(pd.Index([market["sample"] for market in markets]))[0]
        self.count = int(self._sample.max()) + 1
        self.is_enough = self.count >= statistics.LEAST_SEEDS
        if len(markets) == 1:
            self.is_enough = statistics.is_long_enough(_hours(markets[0]))

    def means(self, dollars: Array, measure: str) -> Array:
        """Each sample's, from each market's dollars."""
        whole = self.bounds if measure == "capture" else self.hours
        return np.bincount(self._sample, dollars / whole) / np.bincount(self._sample)

    def estimate(self, records: list[Figures], less: list[Figures] | None = None) -> Figures:
        if len(self._markets) == 1:
            hours, given = _hours(self._markets[0]), (records, less, self._bound)
            results: Any = [own and own[0] and _result(own[0], hours) for own in given]
            return estimate(*results)
        dollars = _totals(records) - (_totals(less) if less else 0)
        found: Figures = {"capture": None, "capture_interval": None}
        for measure, key in (("profit_per_hour", "interval"), ("capture", "capture_interval")):
            if measure != "capture" or self.has_bound:
                values = self.means(dollars, measure)
                found |= {measure: float(values.mean()), key: _interval(values)}
        return found

    def without_credit(self, records: list[Figures]) -> Figures | None:
        """The estimate, with the peak credit taken from the agent and from the bound alike."""
        if not all("peak_credit" in record for record in records):
            return None
        markets = [
            m | {"bound": m.get("bound") and _less_credit(m["bound"])} for m in self._markets
        ]
        return _Samples(markets).estimate(list(map(_less_credit, records)))


def _hours(market: Figures) -> pd.DatetimeIndex:
    first = pd.Timestamp(str(market["first_hour"])).tz_convert(market["timezone"])
    return pd.date_range(first, periods=market["hours"], freq="h")


def totals(markets: dict[str, Figures], labels: Iterable[str], unit: str) -> pd.DataFrame:
    """Each label's dollars in each "market", or in each "year" or "month" of all the markets."""
    if unit != "market":
        check_unit(unit)
    rows = []
    for (name, market), label in product(markets.items(), labels):
        first = pd.Period(market["first_hour"][:7])
        for ahead, dollars in enumerate(_months(market["scores"][label])):
            rows.append((label, name, str((first + ahead).year), str(first + ahead), dollars))
    frame = pd.DataFrame(rows, columns=["agent", "market", "year", "month", "dollars"])
    return frame.pivot_table("dollars", "agent", unit, "sum", sort=False)


def _interval(values: Array) -> list[float]:
    """With too few samples for a 95% interval, Student's is given as a rough range."""
    from scipy.special import stdtrit

    count = len(values)
    half_width = stdtrit(count - 1, 0.975) * values.std() / (count - 1) ** 0.5 if count > 1 else 0
    ends = statistics.sample_interval(values) or values.mean() + half_width * np.array([-1, 1])
    return list(map(float, ends))


def _months(record: Figures) -> Array:
    mean: Array = np.mean(record["months"], axis=0)
    return mean


def _totals(records: Sequence[Any]) -> Array:
    return np.array([_months(record).sum() for record in records])


def _less_credit(record: Figures) -> Figures:
    rest = {"months": [_months(record) - record["peak_credit"]]}
    return rest | {"weeks": record.get("weeks")}


def _weeks(hours: pd.Index) -> Any:
    """Each hour's week. Under a year, the blocks of an interval may be finer, so hours stay."""
    return np.arange(len(hours)) // (_WEEK if statistics.is_long_enough(hours) else 1)


def _result(record: Figures, hours: pd.DatetimeIndex) -> Result:
    """As far as intervals need it: weeks are spread evenly, and a credit ends its month."""
    weeks = _weeks(hours)
    hourly = pd.DataFrame({"profit": (record["weeks"] / np.bincount(weeks))[weeks]}, hours)
    if "peak_credit" in record:
        credit = np.zeros(len(hours))
        credit[np.diff(hours.month, append=0) != 0] = record["peak_credit"]
        hourly = hourly.assign(profit=hourly["profit"] + credit, peak_credit=credit)
    return Result(hourly, is_bound=record.get("is_bound", False))
