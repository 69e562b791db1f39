"""The secret markets, and the entries' scores on them, pooled as `compare` pools markets."""

from html import escape
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from baselines import evaluate, make_agent
from baselines.evaluation import pooled, statistics
from baselines.evaluation.entries import Method
from baselines.evaluation.rollout import Result, make_env
from cryptoas_gym import load_data

from .scoring import Rules

Row = dict[str, Any]
COLUMNS = ["entry", "rank", "capture", "capture_low", "capture_high"]
COLUMNS += ["difference", "difference_low", "difference_high", "profit_per_hour", "reason"]
_STYLE = """
td.words { text-align: left; white-space: normal; overflow-wrap: anywhere; }
.track { position: relative; height: 0.8rem; min-width: 6rem; background: #f3f4f6; }
.track span { position: absolute; height: 100%; min-width: 2px; background: #9ccbe8; }
.track .mean { background: #00466e; }
"""


def secret_markets(seed: int, count: int, rules: Rules) -> list[pd.DataFrame]:
    """Tables that do not name their seed, and that hold their own draws of regulation.

    Left to the environment, those would follow from the seed of `evaluate`, which agents are told.
    """
    tables = []
    for sequence in np.random.SeedSequence(seed).spawn(count):
        rng = np.random.default_rng(sequence)
        table = load_data(f"{rules.simulator}:{int.from_bytes(rng.bytes(16))}")
        table.attrs = {"origin": "simulated", "source": "a secret seed"}
        market = make_env(rules.task, data=table, period="test").unwrapped.market
        drawn = market.draw_deployment(np.arange(len(table)), rng)
        for program in market.laws:
            table[f"{market.task.program_names[program]}_deployment"] = drawn[:, program]
        tables.append(table)
    return tables


class Leaderboard:
    def __init__(self, tables: list[pd.DataFrame], rules: Rules) -> None:
        self._rules, self._alone = rules, len(tables) == 1
        self._markets: dict[str, Row] = {}
        self._failed: dict[str, str] = {}
        for number, table in enumerate(tables):
            env = make_env(rules.task, data=table, period="test")
            bound = self._record(evaluate(make_agent("oracle", env), env))
            record = pooled.market_record(env.unwrapped.market)
            self._markets[str(number)] = record | {"bound": bound, "scores": {}}

    def _record(self, result: Result) -> Row:
        return pooled.score_record(Method([result], {}), alone=self._alone)

    def add(self, entry: str, results: list[Result]) -> None:
        for market, result in zip(self._markets.values(), results, strict=True):
            market["scores"][entry] = self._record(result)

    def add_failure(self, entry: str, reason: str) -> None:
        self._failed[entry] = reason

    def rows(self) -> list[Row]:
        """The best first, and those with no score last. Differences are from the leader."""
        blank, rows = dict.fromkeys(COLUMNS, ""), []
        if self._markets["0"]["scores"]:
            first = pooled.pool(self._markets, None, "capture")["agents"]
            ranked = sorted(first, key=lambda entry: -first[entry]["capture"])
            agents = pooled.pool(self._markets, ranked[0], "capture")["agents"]
            for entry in ranked:
                own = agents[entry]
                rank = 1 + sum(other["capture"] > own["capture"] for other in agents.values())
                row = {"entry": entry, "rank": rank}
                row["profit_per_hour"] = round(own["profit_per_hour"], 2)
                for name, found in (("capture", own), ("difference", own["difference"])):
                    values = found["capture"], *found["capture_interval"]
                    for end, value in zip(("", "_low", "_high"), values, strict=True):
                        row[name + end] = round(value, 6)
                rows.append(blank | row)
        return rows + [blank | {"entry": e, "reason": why} for e, why in self._failed.items()]

    def page(self) -> str:
        count = len(self._markets)
        is_95 = count == 1 or count >= statistics.LEAST_SEEDS
        interval = "95% interval" if is_95 else "rough range"
        heads = ["Entry", "Rank", "Capture", interval.capitalize()]
        heads += ["From 0 to 1", "Against the leader", "$/h"]
        style = files("baselines.report").joinpath("report.css").read_text("utf-8") + _STYLE
        return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><title>Leaderboard</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><style>{style}</style></head>
<body><main><h1>Leaderboard</h1>
<p>The {escape(self._rules.task)} task, on {count} secret <b>simulated</b> market{"s" * (count > 1)}
of a year each. Capture is an entry's profit as a share of the oracle's, which knows the future.</p>
<div class="scroll"><table>
<thead><tr>{"".join(f'<th scope="col">{head}</th>' for head in heads)}</tr></thead>
<tbody>{"".join(map(_table_row, self.rows()))}</tbody></table></div>
<p class="note">All entries met the same hours, so the gap to the leader has a {interval} of its
own. Where that holds zero, these markets cannot tell the two apart. Each entry ran in a process of
its own, with {self._rules.timeout_s:g} seconds a market. That is no sandbox.</p>
</main></body></html>
"""


def _table_row(row: Row) -> str:
    name = f'<th scope="row">{escape(row["entry"])}</th>'
    if row["capture"] == "":
        return (
            f'<tr>{name}<td class="words" colspan="6">No score. {escape(row["reason"])}</td></tr>'
        )
    low, mean, high = (100 * np.clip(row[f"capture{end}"], 0, 1) for end in ("_low", "", "_high"))
    gap = "{difference:+z.3f} ({difference_low:z.3f} to {difference_high:z.3f})".format(**row)
    cells = [
        row["rank"],
        f"<b>{row['capture']:z.3f}</b>",
        "{capture_low:z.3f} to {capture_high:z.3f}".format(**row),
        f'<div class="track"><span style="left: {low:.1f}%; width: {high - low:.1f}%"></span>'
        f'<span class="mean" style="left: {mean:.1f}%"></span></div>',
        "" if row["rank"] == 1 else gap,
        f"{row['profit_per_hour']:z,.0f}",
    ]
    return f"<tr>{name}{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>\n"
