"""The site, with a penalty in place of its hard limit on downtime."""

from dataclasses import dataclass

from cryptoas_gym.tasks import Site, carry_over, commit


@dataclass(frozen=True)
class SoftUptime(Site):
    """It may commit all its MW in any hour. Downtime beyond the month's allowance is fined."""

    penalty: float = 100.0  # $/MWh

    dollars = (*Site.dollars, "-downtime_penalty")

    @staticmethod
    def settle(rules, hour, state, action, info):
        commit(rules, hour, action, rules.capacity_mw, info)
        beyond_mwh = max(0.0, info.off_mw - state.downtime_left_mwh)
        info.downtime_penalty = rules.penalty * beyond_mwh
        carry_over(rules, hour, state, info)
