"""The game's page. The environment settles every choice in advance, so the page holds no rule."""

import json
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

BLOCKS = 5  # a player commits the mine in fifths
_DOLLARS = ("capacity_payment", "lost_mining")


def game_page(env: Any, rivals: dict[str, pd.DataFrame]) -> str:
    """`rivals` has each agent's hourly results, with seed 0. The task's hours must stand alone."""
    inner = env.unwrapped
    programs, table = inner.task.program_names, inner.market.table
    times = rivals["oracle"].index
    hours: list[dict[str, Any]] = []
    observation, _ = env.reset(seed=0)
    for time in times:
        known = inner.decode(observation)
        observation, *_, info = env.step(np.zeros(len(programs), np.float32))
        shown = {name: getattr(known, name) for name in ("prices", "revenues", "day_ahead_price")}
        shown |= {name: info[name] for name in ("real_time_price", "deployment")}
        hours.append({"clock": f"{time:%H:%M}", "choices": {}, **shown})

    block_mw = inner.task.facility.capacity_mw / BLOCKS
    for blocks in product(*(range(int(mw // block_mw) + 1) for mw in inner.task.limits_mw)):
        env.reset(seed=0)
        for hour in hours if sum(blocks) <= BLOCKS else []:
            _, reward, *_, info = env.step(np.array(blocks, np.float32) / BLOCKS)
            if np.allclose(info["profile_mw"], block_mw * np.array(blocks), atol=1e-3):  # on offer
                dollars = [reward, *(info[name] for name in _DOLLARS)]
                hour["choices"]["".join(map(str, blocks))] = [round(x, 2) for x in dollars]

    game = {
        "day": f"{times[0].day} {times[0]:%B %Y}",
        "origin": table.attrs.get("origin", "your own"),
        "programs": programs,
        "block_mw": block_mw,
        "capacity_mw": block_mw * BLOCKS,
        "hours": hours,
        "profits": {name: hourly["profit"].to_numpy() for name, hourly in rivals.items()},
        "oracle_mw": rivals["oracle"][[f"{name}_mw" for name in programs]].to_numpy(),
    }
    data = json.dumps(game, separators=(",", ":"), default=lambda x: np.round(x, 3).tolist())
    page, style, script = (
        Path(__file__).with_suffix(kind).read_text("utf-8") for kind in (".html", ".css", ".js")
    )
    return page.format(style=style, script=script, data=data.replace("<", "\\u003c"))
