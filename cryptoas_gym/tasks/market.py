"""`CryptoASMarket-v0`: ERCOT's day-ahead market, in outline."""

from dataclasses import dataclass, replace

from cryptoas_gym.model.programs import PROGRAMS, Program
from cryptoas_gym.tasks.base import Task


@dataclass(frozen=True, kw_only=True)
class MarketTask(Task):
    """ERCOT's five programs. What is sold as reserve must keep running. Hours stand alone."""

    programs: tuple[Program, ...] = (
        # ERCOT buys about 400 MW of regulation, so a price-taker cannot sell it 250.
        *(replace(PROGRAMS[name], limit_mw=50) for name in ("reg_up", "reg_down")),
        *(PROGRAMS[name] for name in ("rrs", "non_spin", "ecrs")),
    )
    settlement: str = "must_run"
    lag_hours: int = 48  # offers close up to 37 hours ahead

    name = "market"
