"""`cryptoas train pathwise`: follow the gradient of a month's profit, through all of its hours.

A site's actions change nothing in the market, only its own downtime left and its last hour's
`off`. So given a month of prices, its profit is a smooth function of the network's weights, and
torch can differentiate it. There is no critic and no exploration.
"""

import io
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch

from baselines.agents.learned import Policy, describe_task
from baselines.agents.pathwise import PRICE_OUTPUTS, Known, Outlook, known, outlook, shares
from baselines.agents.site_inputs import market_inputs, peak_value
from baselines.evaluation.rollout import make_env, period_outcomes
from baselines.learning.months import stitched_table
from baselines.learning.run import Round
from cryptoas_gym.envs.base import unwrap
from cryptoas_gym.envs.observation import LONGEST_MONTH_HOURS
from cryptoas_gym.model import exposure
from cryptoas_gym.model.costs import affine_pieces

Tensor = torch.Tensor


class Months(NamedTuple):
    """Each has the shape (hours, months, …). Amounts are for each MW of the site."""

    inputs: Tensor
    known: Known
    exposures: Tensor
    slopes: Tensor  # the paper's cost is the largest of these affine pieces (Lemma 1)
    intercepts: Tensor
    peak_value: Tensor
    is_real: Tensor  # 0 in the hours that pad a short month

    def pick(self, months: Tensor) -> "Months":
        def part(field: Any) -> Any:
            return Known(*map(part, field)) if isinstance(field, Known) else field[:, months]

        return Months(*map(part, self))


def monthly_profit(network: torch.nn.Module, months: Months) -> Tensor:
    """In $ for each MW of the site, with the peak credit that each hour can expect.

    The real credit comes once a month, by luck as much as by skill, and would teach little.
    """
    ahead = outlook(network(months.inputs), months.known, torch)
    downtime_left, off = months.known.even_downtime[0], torch.zeros(months.inputs.shape[1], 1)
    actions, offs = [], [off]
    for exposures, *hour in zip(months.exposures, *ahead, strict=True):
        action = shares(Outlook(*hour), downtime_left, off, torch)
        off = (exposures * action).sum(-1, keepdim=True)
        downtime_left = downtime_left - off
        actions.append(action)
        offs.append(off)

    pieces = (months.slopes * torch.stack(actions)[:, :, None]).sum(-1) + months.intercepts
    off = torch.stack(offs)
    restarts = months.known.restart_cost * (off[:-1] - off[1:]).relu()
    hourly = months.peak_value * off[1:] - restarts - pieces.amax(-1, keepdim=True)
    return (hourly * months.is_real).sum(dim=(0, 2))


def train_round(saved: bytes, this: Round) -> tuple[bytes, Policy]:
    settings, arguments = this.settings, this.run.arguments
    table = stitched_table(this.market, this.rng, settings.arguments["years"])
    env = make_env("site", data=table, period="all", **arguments)
    months = as_months(env, int(this.rng.integers(2**31)))

    torch.manual_seed(this.run.seed)
    network = _new_network(months, settings.policy["net_arch"])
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
    return buffer.getvalue(), _export(network, env)


def as_months(env: Any, seed: int) -> Months:
    """The environment's whole months, side by side."""
    hours, inner = period_outcomes(env, seed), unwrap(env)
    task, capacity_mw = inner.task, inner.task.facility.capacity_mw
    starts, ends = inner.market.episodes.spans({"episode_hours": "month"})
    rows = starts + np.arange(LONGEST_MONTH_HOURS)[:, None]

    def by_month(values: Any) -> Tensor:
        padded = np.minimum(rows, ends - 1) - inner.market.first_row
        return torch.tensor(values[padded], dtype=torch.float32)

    exposures = exposure(hours.deployment, task.downward)
    pieces = affine_pieces(exposures, hours.margins, task.facility.capacities_mw, hours.prices)
    features = inner.layout.encode(hours)[:, inner.layout.own :]
    return Months(
        by_month(np.hstack([market_inputs(hours, task), features])),
        Known(*map(by_month, known(hours, task))),
        by_month(exposures),
        by_month(pieces.slopes),
        by_month(pieces.intercepts / capacity_mw),
        by_month(peak_value(hours, task)[:, None]),
        torch.tensor(rows < ends)[..., None],
    )


def _new_network(months: Months, widths: list[int]) -> torch.nn.Sequential:
    """It starts as a sensible rule: mean deployments, and downtime at 150 $/MWh if on pace."""
    programs = months.exposures.shape[-1]
    layers: list[torch.nn.Module] = []
    for inputs, outputs in pairwise([months.inputs.shape[-1], *widths]):
        layers += [torch.nn.Linear(inputs, outputs), torch.nn.ReLU()]
    last = torch.nn.Linear(widths[-1], 2 * programs + PRICE_OUTPUTS)
    mean_exposures = months.exposures.mean(dim=(0, 1)).logit(eps=1e-3)
    last.weight.data *= 0.1
    last.bias.data = torch.cat([mean_exposures, torch.zeros(programs), torch.tensor([0.4, 1, 1])])
    return torch.nn.Sequential(*layers, last)


def _export(network: torch.nn.Sequential, env: Any) -> Policy:
    linear = [layer for layer in network if isinstance(layer, torch.nn.Linear)]
    layers = [(l.weight.detach().numpy().T.copy(), l.bias.detach().numpy().copy()) for l in linear]  # noqa: E741
    ones = np.ones(linear[0].in_features, np.float32)
    about = {"inputs": "pathwise", "task": describe_task(env)}
    return Policy(ones[:0], 0 * ones, ones, layers, about)
