"""The site, with a battery behind its meter."""

from dataclasses import dataclass

from cryptoas_gym import InputError
from cryptoas_gym.tasks import Site, Slot


@dataclass(frozen=True)
class BatterySite(Site):
    """The last action runs the battery: 1 discharges at full power, and -1 charges.

    It buys and sells at the real-time price, and starts each episode empty. What it discharges in
    the peak hour lowers the site's draw, and so earns the peak credit, with no downtime spent.
    """

    battery_mw: float = 50.0
    battery_mwh: float = 100.0
    efficiency: float = 0.9  # of a round trip, all lost on the way in

    actions = ("discharge",)
    state = (*Site.state, "charge_mwh")
    dollars = (*Site.dollars, "battery_income")
    details = (*Site.details, "discharge_mw")

    def __post_init__(self):
        super().__post_init__()
        if min(self.battery_mw, self.battery_mwh) <= 0 or not 0 < self.efficiency <= 1:
            raise InputError("A battery needs a positive size, and an efficiency from 0 to 1.")

    def slots(self):
        return [*super().slots(), Slot("charge_mwh", "charge", unit=self.battery_mwh)]

    @staticmethod
    def settle(rules, hour, state, action, info):
        Site.settle(rules, hour, state, action, info)

        # It cannot give more than it holds, nor take more than fits.
        room_mw = (rules.battery_mwh - state.charge_mwh) / rules.efficiency
        discharge_mw = min(max(action[-1] * rules.battery_mw, -room_mw), state.charge_mwh)
        stored_mwh = -discharge_mw * (rules.efficiency if discharge_mw < 0 else 1.0)
        state.charge_mwh = min(state.charge_mwh + stored_mwh, rules.battery_mwh)
        info.discharge_mw = discharge_mw
        info.battery_income = discharge_mw * hour.real_time_price

        if hour.is_peak:  # the charge is on the draw, which cannot fall below 0
            lowered_mw = min(discharge_mw, rules.capacity_mw - info.off_mw)
            if hour.ends_month or rules.pay_when_earned:
                info.peak_credit += rules.peak_credit_per_mw * lowered_mw
            else:
                state.off_at_peak_mw += lowered_mw
