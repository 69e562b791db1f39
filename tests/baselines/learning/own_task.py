"""A user's task, in which only a learner that looks ahead gains."""

from dataclasses import dataclass

from cryptoas_gym.tasks import PaperTask, Slot


@dataclass(frozen=True)
class Deposit(PaperTask):
    """Pay up to 10,000 $ in this hour, and get `payback` times as much in the next."""

    payback: float = 3.0

    actions = ("deposit",)
    state = ("deposited",)
    dollars = (*PaperTask.dollars, "interest")

    def slots(self):
        return [*super().slots(), Slot("deposited")]

    @staticmethod
    def settle(rules, hour, state, action, info):
        PaperTask.settle(rules, hour, state, action, info)
        share = min(max(action[-1], 0.0), 1.0)
        info.interest = 10_000 * (rules.payback * state.deposited - share)
        state.deposited = share
