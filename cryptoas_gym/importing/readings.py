"""What a reader gives: one value of one series over one interval, and the row it came from."""

from enum import IntEnum
from typing import NamedTuple

QUARTER_SECONDS = 900
HOUR_SECONDS = 3600
DAY_SECONDS = 86_400


class Rank(IntEnum):
    """Where files give different kinds of value for one interval, the highest kind is used."""

    NOT_ON_OFFER = 0  # an empty program price or load in a market table
    SHARED = 1  # one value for both autumn hours, from a file that does not tell them apart
    PLAIN = 2
    PAIR_MEAN = 3  # of a zone's time- and energy-weighted prices
    ENERGY_WEIGHTED = 4  # what load pays


class Reading(NamedTuple):
    series: str
    seconds: int  # its duration
    start: int  # Unix seconds; for a daily figure, when its day has ended
    value: float
    row: int
    rank: Rank = Rank.PLAIN
    spread: float = 0.0  # how far a value of another rank may lie from it and still agree
    issued: float = 0.0  # of several forecasts or corrections, the highest counts; 0 if unknown
