"""Scores pooled over markets, each of which is one sample. All of it is plain JSON."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from baselines.evaluation import statistics
from baselines.evaluation.entries import Method
from baselines.evaluation.provenance import span
from baselines.evaluation.rollout import Result
from baselines.report.render import conclusion
from cryptoas_gym.envs.market import Market
from cryptoas_gym.errors import unknown
from cryptoas_gym.model.arrays import Array, Indices
from cryptoas_gym.table import describe_origin, table_hash

FORMAT = 1  # of the JSON: later releases add keys, and remove none
Figures = dict[str, Any]
_UNITS = ["market", "year", "month"]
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
    hourly, starts = method.mean.hourly, _month_starts(method.mean.hourly.index)

    def by_month(dollars: pd.Series) -> Any:
        return np.add.reduceat(dollars.to_numpy(float), starts).tolist()

    found = {"months": [by_month(run.hourly["profit"]) for run in method.runs]}
    if "peak_credit" in hourly:
        found["peak_credit"] = by_month(hourly["peak_credit"])
    if alone:
        rest = hourly["profit"] - hourly.get("peak_credit", 0)
        found["weeks"] = np.bincount(_weeks(hourly.index), rest).tolist()
    marks = method.marks | {"is_bound": method.mean.is_bound}
    return found | {key: mark for key, mark in marks.items() if mark}


def check_unit(unit: str) -> str:
    if unit not in _UNITS:
        raise unknown("unit for totals", unit, _UNITS)
    return unit


def monthly(markets: dict[str, Figures]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Dollars, with a column for each label that every market has; and `hours` and the `bound`'s.

    Both have a row for each market's month.
    """
    first, dollars, wholes, rows = next(iter(markets.values())), list[Any](), list[Any](), []
    labels = [k for k in first["scores"] if all(k in own["scores"] for own in markets.values())]
    for name, market in markets.items():
        hours = _hours(market)
        starts, bound = _month_starts(hours), market.get("bound")
        rows += [(name, f"{hour:%Y}", f"{hour:%Y-%m}") for hour in hours[starts]]
        dollars += zip(*(_months(market["scores"][label]) for label in labels), strict=True)
        most = _months(bound) if bound else 0 * starts
        wholes += zip(np.diff(starts, append=len(hours)), most, strict=True)
    index = pd.MultiIndex.from_tuples(rows, names=_UNITS)
    columns = pd.Index(labels, name="agent")
    return pd.DataFrame(dollars, index, columns), pd.DataFrame(wholes, index, ["hours", "bound"])


def pool(
    markets: dict[str, Figures],
    reference: str | None,
    measure: str = "profit_per_hour",
    by: str | None = None,
) -> Figures:
    """From each market's record, with a record for each label in its `scores`, and its `bound`.

    Agents are ranked by `measure`, which may be "capture". `by` adds each year's or month's total.
    """
    (dollars, wholes), samples = monthly(markets), _Samples(list(markets.values()))
    scores = {
        label: [own["scores"][label] for own in markets.values()] for label in dollars.columns
    }
    reference = reference if reference in scores else None

    def seeds(label: str) -> list[float]:
        totals = np.array([np.sum(score["months"], axis=1) for score in scores[label]]).T
        return [samples.means(own, measure).mean() for own in totals]

    def difference(label: str, other: str) -> Figures:
        """Paired, so that the luck which both share cancels. Under a dollar is a tie."""
        across = None if label == other else statistics.seed_interval(seeds(label), seeds(other))
        won = int((dollars[label] - dollars[other] > 1).sum())
        found = {"seed_interval": _listed(across), "months_won": won, "months": len(dollars)}
        return samples.estimate(scores[label], scores[other]) | found

    def totals(label: str, unit: str) -> Figures:
        sums = wholes.assign(own=dollars[label]).groupby(unit, sort=False).sum()
        return {
            name: {"hours": hours, "total_dollars": own, "profit_per_hour": own / hours}
            | {"capture": own / most if most > 0 else None}
            for name, hours, most, own in sums.itertuples()
        }

    agents: dict[str, Any] = {}
    for label, records in scores.items():
        runs = seeds(label)
        spread = {"runs": runs, "standard_deviation": float(pd.Series(runs).std())}
        spread["interval"] = _listed(statistics.seed_interval(runs))
        agents[label] = samples.estimate(records) | {
            "total_dollars": float(dollars[label].sum()),
            "difference": None if reference is None else difference(label, reference),
            "without_peak_credit": samples.without_credit(records),
            "seeds": spread if len(runs) > 1 else None,
            "by": by and totals(label, by),
            "by_market": totals(label, "market"),
        }
        for mark in ("is_bound", "unfinished"):
            agents[label][mark] = any(record.get(mark) for record in records)
        for mark in ("overlaps", "transferred"):
            agents[label][mark] = list({why: 0 for own in records for why in own.get(mark, [])})
    rivals = [label for label, score in agents.items() if not score["is_bound"]]
    best = sorted(rivals, key=lambda label: -agents[label][measure])[:2]
    found = {
        "format": FORMAT,
        "markets": {name: market["description"] for name, market in markets.items()},
        "samples": samples.count,
        "hours": int(samples.hours.sum()),
        "measure": measure,
        "interval_is_95": samples.is_enough,
        "agents": agents,
        "reference": reference,
        "lead": {"leader": best[0], "second": best[1]} | difference(*best) if best[1:] else None,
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
        self.is_enough, self._times = self.count >= statistics.LEAST_SEEDS, _hours(markets[0])
        records = markets[0]["scores"].values()
        self._is_alone = len(markets) == 1 and all("weeks" in record for record in records)
        if self._is_alone:
            self.is_enough = statistics.is_long_enough(self._times)

    def means(self, dollars: Array, measure: str) -> Array:
        """Each sample's, from each market's dollars."""
        whole = self.bounds if measure == "capture" else self.hours
        return np.bincount(self._sample, dollars / whole) / np.bincount(self._sample)

    def estimate(self, records: list[Figures], less: list[Figures] | None = None) -> Figures:
        if self._is_alone:
            given = records, less, self._bound
            results: Any = [own and own[0] and _result(own[0], self._times) for own in given]
            return _estimate_alone(*results)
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


def _estimate_alone(result: Result, less: Result | None, bound: Result | None) -> Figures:
    hourly = result.hourly["profit"] - (less.hourly["profit"] if less else 0)
    credits, capture, ends = (result.peak_credit, less.peak_credit if less else None), None, None
    if bound is not None and bound.profit_per_hour > 0:
        most, capture = bound.hourly, hourly.mean() / bound.profit_per_hour
        ends = statistics.capture_interval(hourly, most.profit, *credits, most.get("peak_credit"))
    found = {"profit_per_hour": hourly.mean(), "interval": [*statistics.interval(hourly, *credits)]}
    return found | {"capture": capture, "capture_interval": _listed(ends)}


def _listed(interval: statistics.Interval | None) -> list[float] | None:
    return None if interval is None else list(interval)


def _month_starts(hours: pd.Index) -> Indices:
    return np.flatnonzero(np.diff(pd.DatetimeIndex(hours).month, prepend=0))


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
        credit[np.roll(_month_starts(hours) - 1, -1)] = record["peak_credit"]
        hourly = hourly.assign(profit=hourly["profit"] + credit, peak_credit=credit)
    return Result(hourly, is_bound=record.get("is_bound", False))
