"""`peak_rule`: `best_reserve`, but stop whenever the hour may well be the month's peak."""

from typing import Any

import numpy as np

from baselines.agents.base import UnfitAgentError
from baselines.agents.best_reserve import BestReserve
from baselines.agents.forecasts import peak
from cryptoas_gym.envs.hour import Hour
from cryptoas_gym.model.arrays import Array, check_number


class PeakRule(BestReserve):
    """It stops when the peak's chance passes `threshold`, chosen on the real year 2023."""

    needs = ("has_peak_charge",)
    seen = (peak.FITTED_ON,)

    def __init__(self, env: Any, *, threshold: float = 0.05) -> None:
        super().__init__(env)
        if "curtail" not in self.task.program_names:
            raise UnfitAgentError("peak_rule needs the program curtail, by which it stops.")
        check_number("threshold", threshold, most=1)
        self.threshold = threshold
        self.curtail = np.array(self.task.program_names) == "curtail"

    def choose(self, hour: Hour) -> Array:
        if hour.site.has_peak_charge and peak.peak_chance(hour) > self.threshold:
            return np.where(self.curtail, self.limits_mw(hour), 0.0)
        return super().choose(hour)
