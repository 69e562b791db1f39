"""`cryptoas train pathwise`: follow the gradient of a month's profit, through all of its hours.

A site's actions change nothing in the market, only its own downtime left and its last hour's
`off`. So given a month of prices, its profit is a smooth function of the network's weights, and
torch can differentiate it. There is no critic and no exploration.
"""

import io
from typing import Any, NamedTuple

import numpy as np
import torch

from baselines.agents.policies.pathwise import PRICE_OUTPUTS, Known, Outlook, known, outlook, shares
from baselines.agents.policies.policy import Policy
from baselines.agents.policies.site_inputs import market_inputs, peak_value
from baselines.evaluation.rollout import period_outcomes
from baselines.learning.network import perceptron, plain_layers
from baselines.learning.run import Round
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.model import exposure
from cryptoas_gym.model.costs import affine_pieces
from cryptoas_gym.model.months import LONGEST_MONTH_HOURS

Tensor = torch.Tensor
_MOST_SLOPE = 1.0


class MonthBatch(NamedTuple):
    """Each has the shape (hours, months, …). Amounts are for each MW of the site."""

    inputs: Tensor
    known: Known
    exposures: Tensor
    slopes: Tensor  # the paper's cost is the largest of these affine pieces (Lemma 1)
    intercepts: Tensor
    peak_value: Tensor
    is_real: Tensor  # 0 in the hours that pad a short month

    def pick(self, months: Tensor) -> "MonthBatch":
        def part(field: Any) -> Any:
            return Known(*map(part, field)) if isinstance(field, Known) else field[:, months]

        return MonthBatch(*map(part, self))


def monthly_profit(network: torch.nn.Module, months: MonthBatch) -> Tensor:
    """Each month's profit in $ for each MW of the site, with its gradient through all hours.

    Torch could follow a loop over the hours by itself, but five times slower. So play the months
    first, then differentiate all hours at once, and join them by the chain rule.
    """
    ahead = outlook(network(months.inputs), months.known, torch)
    downtime_left, last_off = states = _play(ahead, months)
    actions = shares(ahead, downtime_left, last_off, torch)
    off = (months.exposures * actions).sum(-1, keepdim=True)

    costs = ((months.slopes * actions[:, :, None]).sum(-1) + months.intercepts).amax(-1, True)
    restarts = months.known.restart_cost * (last_off - off).relu()
    # The real peak credit comes once a month, and much by luck. Each hour gets what it can expect.
    profit = (months.peak_value * off - restarts - costs) * months.is_real

    by_state = (torch.autograd.grad(y.sum(), states, retain_graph=True) for y in (profit, off))
    later = _backpropagate(*(slope.numpy() for slopes in by_state for slope in slopes))
    total: Tensor = (profit + later * (off - off.detach())).sum(dim=(0, 2))
    return total


def _play(ahead: Outlook, months: MonthBatch) -> list[Tensor]:
    """The downtime left before each hour, and the `off` of the hour before."""
    lefts, offs = np.zeros((2, *months.peak_value.shape), np.float32)
    left, off = months.known.even_downtime[0].numpy(), offs[0]
    hours = zip(*(field.detach().numpy() for field in (months.exposures, *ahead)), strict=True)
    for t, (exposures, *hour) in enumerate(hours):
        lefts[t], offs[t] = left, off
        off = (exposures * shares(Outlook(*hour), left, off, np)).sum(-1, keepdims=True)
        left = np.maximum(left - off, 0)
    return [torch.from_numpy(states).requires_grad_() for states in (lefts, offs)]


def _backpropagate(
    profit_by_left: Any, profit_by_last: Any, off_by_left: Any, off_by_last: Any
) -> Tensor:
    """What a little more `off` in each hour adds to the profit of all later hours."""
    # Where two programs nearly tie, these slopes are huge, and would swamp the rest.
    off_by_left, off_by_last = np.clip([off_by_left, off_by_last], -_MOST_SLOPE, _MOST_SLOPE)
    later = np.zeros_like(profit_by_left)
    worth_of_downtime = worth_of_being_off = 0.0
    for t in reversed(range(len(later))):
        later[t] = worth_of_being_off - worth_of_downtime
        worth_of_downtime = worth_of_downtime + profit_by_left[t] + off_by_left[t] * later[t]
        worth_of_being_off = profit_by_last[t] + off_by_last[t] * later[t]
    return torch.from_numpy(later)


def train_round(saved: bytes, this: Round) -> tuple[bytes, Policy]:
    settings, env = this.settings, this.run.env("all", this.new_table())
    months = as_months(env, int(this.rng.integers(2**31)))

    torch.manual_seed(this.run.seed)
    network = new_network(months, settings.policy["net_arch"])
    optimiser = torch.optim.AdamW(network.parameters(), betas=(0.8, 0.98), weight_decay=0.05)
    if saved:
        weights, moments = torch.load(io.BytesIO(saved))
        network.load_state_dict(weights)
        optimiser.load_state_dict(moments)
    optimiser.param_groups[0]["lr"] = this.learning_rate

    for _ in range(this.steps // settings.rollout_steps):
        chosen = this.rng.integers(months.inputs.shape[1], size=settings.num_envs)
        profit = monthly_profit(network, months.pick(torch.from_numpy(chosen)))
        # A dollar counts for less in a rich month, or a few of those would be all that is learned.
        loss = -(profit / (profit.detach().abs() + 3000).sqrt()).mean()
        optimiser.zero_grad()
        loss.backward()  # type: ignore[no-untyped-call]
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()

    torch.save((network.state_dict(), optimiser.state_dict()), buffer := io.BytesIO())
    return buffer.getvalue(), export(network, env)


def as_months(env: Any, seed: int) -> MonthBatch:
    """The environment's whole months, side by side."""
    hours, inner = period_outcomes(env, seed), env.unwrapped
    task, capacity_mw = inner.task, inner.task.facility.capacity_mw
    starts, ends = inner.market.episodes.spans({"episode_hours": "month"})
    rows = starts + np.arange(LONGEST_MONTH_HOURS)[:, None]

    def by_month(values: Any) -> Tensor:
        padded = np.minimum(rows, ends - 1) - inner.market.first_row
        return torch.tensor(values[padded], dtype=torch.float32)

    exposures = exposure(hours.deployment, task.downward)
    pieces = affine_pieces(exposures, hours.margins, task.facility.capacities_mw, hours.prices)
    features = inner.layout.encode(hours)[:, inner.layout.own :]
    return MonthBatch(
        by_month(np.hstack([market_inputs(hours, task), features])),
        Known(*map(by_month, known(hours, task))),
        by_month(exposures),
        by_month(pieces.slopes),
        by_month(pieces.intercepts / capacity_mw),
        by_month(peak_value(hours, task)[:, None]),
        torch.tensor(rows < ends)[..., None],
    )


def new_network(months: MonthBatch, widths: list[int]) -> torch.nn.Sequential:
    """It starts as a sensible rule: mean deployments, and downtime at 150 $/MWh if on pace."""
    programs = months.exposures.shape[-1]
    network = perceptron(months.inputs.shape[-1], *widths, 2 * programs + PRICE_OUTPUTS)
    mean_exposures = months.exposures.mean(dim=(0, 1)).logit(eps=1e-3)
    network[-1].bias.data = torch.cat([mean_exposures, torch.zeros(programs + PRICE_OUTPUTS)])
    return network


def export(network: torch.nn.Sequential, env: Any) -> Policy:
    layers = plain_layers(network)
    ones = np.ones(len(layers[0][0]), np.float32)
    about = {"inputs": "pathwise", "task": unwrap(env).describe()}
    return Policy(ones[:0], 0 * ones, ones, layers, about)
