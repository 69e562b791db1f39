"""`cryptoas train counterfactual`: an actor-critic for any task, which learns from `what_if`.

Actions move no price. Two things follow, and each removes noise that defeats ordinary methods.

1. Every option can be tried in the same hour. So the actor follows the exact gradient over all of
   them, each valued as its reward plus the critic's value of the state that it leaves.
2. The same months can be played twice. The critic learns from the difference between the two
   plays, in which price spikes cancel (the input-dependent baseline of Mao et al., ICLR 2019).

There is no discount. Nothing here knows what downtime is worth, or when the peak comes.
"""

import io
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from baselines.agents.policies.menus import Contrasts, Menus, best_options
from baselines.agents.policies.policy import Policy
from baselines.learning.network import perceptron, plain_layers, unit_scale
from baselines.learning.run import Round
from cryptoas_gym.tasks import Task

_VALUE_UNIT = 100  # $ for each MW of the facility
_KNOTS = torch.tensor([-np.inf, 1, 2, 4, 8, 16, np.inf])
# The chance of the peak turns on differences of about 1% between these loads.
_RIVALS = ["highest_load", "next_forecast", "highest_forecast_ahead", "highest_forecast_today"]
_FORECAST_ERROR = {"last_load": 100.0, "last_forecast": -100.0}
_LOAD_CONTRASTS = [{"forecast": 100.0, name: -100.0} for name in _RIVALS]
_LOAD_CONTRASTS += [_FORECAST_ERROR, _LOAD_CONTRASTS[0] | _FORECAST_ERROR]


class Play(NamedTuple):
    """Shapes begin with (hours, environments). The first two have one more hour."""

    inputs: Tensor
    states: Tensor  # the observation's slots that show the task's state
    rewards: Tensor  # for each option that was tried, as is the next
    next_states: Tensor
    preferred: Tensor  # which of those options was the policy's own action
    goes_on: Tensor  # False where the episode terminated

    def of_the_policy(self, by_option: Tensor) -> Tensor:
        hours, envs = map(torch.arange, self.preferred.shape)
        return by_option[hours[:, None], envs, self.preferred]


class Critic(nn.Module):
    """A state's value: piecewise linear in each of its slots, with slopes that the market sets.

    So the network runs once an hour, however many options there are. Only differences between the
    states of one hour mean anything. At a site, one of the slopes is the price of downtime.
    """

    def __init__(self, is_market: Tensor, slots: int, widths: list[int]) -> None:
        super().__init__()
        self.is_market = is_market  # the inputs that no action changes
        self.market = perceptron(len(is_market), *widths, slots * (len(_KNOTS) - 1))
        # The knots are in units of the most that one action changes a slot by.
        self.units = nn.Parameter(torch.ones(slots), requires_grad=False)

    def slopes(self, inputs: Tensor) -> Tensor:
        slopes: Tensor = self.market(inputs * self.is_market)
        return slopes

    def forward(self, slopes: Tensor, states: Tensor) -> Tensor:
        pieces = (states / self.units)[..., None].clamp(_KNOTS[:-1], _KNOTS[1:])
        return (pieces.flatten(-2) * slopes).sum(-1)


def train_round(saved: bytes, this: Round) -> tuple[bytes, Policy]:
    settings, arguments = this.settings, this.settings.arguments
    envs, task = new_envs(this), this.market.task
    slots = [envs.layout.slots[name].start for name in task.state if name in envs.layout.slots]

    torch.manual_seed(this.run.seed)
    policy, is_market = untrained_policy(envs, slots)
    menus = policy.about["menus"]
    actor = perceptron(len(is_market), *settings.policy["net_arch"], sum(map(len, menus)))
    critic = Critic(is_market, max(len(slots), 1), settings.policy["critic_arch"])
    both = nn.ModuleList([actor, critic])
    optimiser = torch.optim.AdamW(both.parameters(), fused=True)
    if saved:
        weights, moments, mean, scale = torch.load(io.BytesIO(saved))
        both.load_state_dict(weights)
        optimiser.load_state_dict(moments)
        policy = replace(policy, mean=mean.numpy(), scale=scale.numpy())
    torch.manual_seed(this.rng.integers(2**31))

    count = this.steps // settings.rollout_steps
    for number in range(count):
        if number and number % arguments["plays_per_table"] == 0:  # or it learns the peaks by heart
            envs = new_envs(this)
        left = 1 - (this.number + number / count) / this.count
        optimiser.param_groups[0]["lr"] = settings.learning_rate * left
        same = envs, actor, policy, slots, int(this.rng.integers(2**31)), arguments["n_steps"]
        explored = play(*same, arguments["exploration"])
        values = explored.rewards
        if slots:  # or else no action changes a later hour
            if not saved and not number:
                changes = explored.next_states.amax(2) - explored.next_states.amin(2)
                critic.units.data = torch.where(changes.any(0).any(0), changes.amax((0, 1)), 1)
            twin = play(*same, exploration=0)
            for _ in range(arguments["critic_passes"]):
                fit_critic(critic, optimiser, explored, twin, arguments)
            values = values + next_values(critic, explored)
        fit_actor(actor, optimiser, explored, values, menus, arguments)

    scaling = torch.from_numpy(policy.mean), torch.from_numpy(policy.scale)
    torch.save((both.state_dict(), optimiser.state_dict(), *scaling), buffer := io.BytesIO())
    return buffer.getvalue(), replace(policy, layers=plain_layers(actor))


def new_envs(this: Round) -> Any:
    task = replace(this.market.task, pay_when_earned=True)
    length = "month" if task.monthly else this.settings.arguments["n_steps"]
    count = this.settings.num_envs
    return this.run.vector_env(count, this.new_table(), task=task, episode_hours=length)


@torch.no_grad()
def play(
    envs: Any,
    actor: nn.Module,
    policy: Policy,
    slots: list[int],
    seed: int,
    hours: int,
    exploration: float,
) -> Play:
    """Follow the policy. With `exploration`, try all options, and take a random one that often."""
    menus, count, rng = policy.about["menus"], envs.num_envs, np.random.default_rng(seed)
    options, unit = np.concatenate(menus), _VALUE_UNIT * envs.task.facility.capacity_mw
    # An option replaces its own menu's part of the action, and leaves the other menus' parts.
    untouched = np.concatenate([[~np.any(menu, axis=0)] * len(menu) for menu in menus])
    observations, _ = envs.reset(seed=seed)
    seen, steps = [(policy.read(observations)[0], observations[:, slots])], []
    for _ in range(hours):
        best = best_options(actor(torch.from_numpy(seen[-1][0])).numpy(), menus)
        actions, preferred = options[best].sum(axis=1), best[:, 0]
        if exploration:
            tried = actions[:, None] * untouched + options
            outcomes, dollars = envs.what_if(tried)
            explorers = np.flatnonzero(rng.random(count) < exploration)
            actions[explorers] = tried[explorers, rng.integers(len(options), size=len(explorers))]
        observations, rewards, terminated, _, _ = envs.step(actions)
        if not exploration:
            outcomes, dollars, preferred = observations[:, None], rewards[:, None], 0 * preferred
        seen.append((policy.read(observations)[0], observations[:, slots]))
        steps.append((np.float32(dollars / unit), outcomes[..., slots], preferred, ~terminated))
    columns = [*zip(*seen, strict=True), *zip(*steps, strict=True)]
    return Play(*(torch.from_numpy(np.stack(column)) for column in columns))


def fit_critic(
    critic: Critic, optimiser: Any, one: Play, other: Play, arguments: dict[str, Any]
) -> None:
    """TD(λ) for the policy's own actions, on one play's value less the other's."""
    with torch.no_grad():
        slopes, values, errors = hourly(critic.slopes, one.inputs), [], []
        for played in (one, other):
            values.append(hourly(critic, slopes[:-1], played.states[:-1]))
            later = hourly(critic, slopes[1:], played.of_the_policy(played.next_states))
            rewards = played.of_the_policy(played.rewards)
            errors.append(rewards + played.goes_on * later - values[-1])
        error, decay = errors[0] - errors[1], arguments["gae_lambda"] * one.goes_on
        for hour in reversed(range(len(error) - 1)):
            error[hour] += decay[hour] * error[hour + 1]
        targets = values[0] - values[1] + error

    size = arguments["critic_updates"], arguments["batch_size"]
    for at in zip(*(torch.randint(most, size) for most in targets.shape), strict=True):
        slopes = critic.slopes(one.inputs[at])
        pair = critic(slopes, torch.stack([one.states[at], other.states[at]]))
        difference = pair[0] - pair[1]
        noise = 3 + difference.detach().abs()  # it grows with the difference
        descend(optimiser, ((difference - targets[at]) ** 2 / noise).mean())


@torch.no_grad()
def next_values(critic: Critic, played: Play) -> Tensor:
    """Of the state that each option leaves."""
    slopes = hourly(critic.slopes, played.inputs[1:])[:, :, None]
    return hourly(critic, slopes, played.next_states) * played.goes_on[..., None]


def hourly(function: Any, *tensors: Tensor) -> Tensor:
    """Apply it to a few hours at a time, which stay in the processor's cache."""
    return torch.cat(list(map(function, *(torch.split(tensor, 8) for tensor in tensors))))


def fit_actor(
    actor: nn.Module,
    optimiser: Any,
    played: Play,
    values: Tensor,
    menus: Menus,
    arguments: dict[str, Any],
) -> None:
    """Raise the expected advantage over all options. A log barrier keeps rare options alive."""
    advantages = _VALUE_UNIT * (values - played.of_the_policy(values)[..., None]).flatten(0, 1)
    inputs = played.inputs.flatten(0, 1)
    # Importance sampling: an hour with much at stake is drawn more often, and counts less each
    # time. The gradient's mean is the same, and one peak no longer swamps a batch.
    stakes = advantages.abs().amax(dim=1) + arguments["least_stakes"]
    size = arguments["actor_updates"], arguments["batch_size"]
    for rows in torch.multinomial(stakes, size[0] * size[1], replacement=True).view(size):
        scores = actor(inputs[rows]).T.split([len(menu) for menu in menus])
        log_chances = torch.cat([part.log_softmax(dim=0) for part in scores]).T
        gains = log_chances.exp() * advantages[rows] + arguments["barrier"] * log_chances
        descend(optimiser, -(gains.sum(dim=1) / stakes[rows]).mean())


def descend(optimiser: Any, loss: Any) -> None:
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()


def menus_of(task: Task) -> Menus:
    """One program for the whole facility, or none. Then a menu for each other part of the action.

    A program with a limit is filled or left out, and an added action is −1, 0 or 1.
    """
    programs = len(task.programs)
    units = np.eye(programs + len(task.actions))
    is_limited, nothing = task.limits_mw < task.facility.capacity_mw, 0 * units[0]
    menus = [[nothing, *units[:programs][~is_limited]]]
    menus += [[nothing, unit] for unit in units[:programs][is_limited]]
    menus += [[nothing, unit, -unit] for unit in units[programs:]]
    return [np.array(menu).tolist() for menu in menus]


def untrained_policy(envs: Any, slots: list[int]) -> tuple[Policy, Tensor]:
    """All of the policy but its layers, and which of its inputs do not depend on the state."""
    names = envs.observation_names
    contrasts: Contrasts = [{names[slot]: 50.0} for slot in slots]
    contrasts += [c for c in [{"hours_left": 50.0}, *_LOAD_CONTRASTS] if c.keys() <= set(names)]
    about = {"inputs": "contrasts", "contrasts": contrasts, "menus": menus_of(envs.task)}
    ones = np.ones(len(names) + len(contrasts), np.float32)
    policy = Policy(ones[:0], 0 * ones, ones, [], about | {"task": envs.describe()})

    seen = envs.market.observations[::7].copy()
    seen[:, slots] = np.linspace(0, 1, len(seen))[:, None]
    inputs = policy.read(seen)[0].astype(float)
    spread = inputs.std(axis=0)
    spread[: len(names)][envs.layout.high <= 1] = 0.5  # a share is of unit size already
    is_market = torch.ones(len(ones))
    is_market[[*slots, *range(len(names), len(names) + len(slots))]] = 0
    mean, scale = np.array([inputs.mean(axis=0), unit_scale(spread)], np.float32)
    return replace(policy, mean=mean, scale=scale), is_market
