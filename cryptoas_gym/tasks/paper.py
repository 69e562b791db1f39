"""`CryptoAS-v0`: the model of Menati et al."""

from dataclasses import dataclass

from cryptoas_gym.model.programs import PROGRAMS, Program
from cryptoas_gym.tasks.base import Task


@dataclass(frozen=True, kw_only=True)
class PaperTask(Task):
    """Three programs, committed an hour ahead and paid by the paper's cost. Hours stand alone."""

    programs: tuple[Program, ...] = tuple(
        PROGRAMS[name] for name in ("price_responsive", "reg_up", "reg_down")
    )

    name = "paper"
