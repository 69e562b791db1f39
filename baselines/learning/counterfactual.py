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
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from baselines.agents.policies.menus import Contrasts, Menus, best_options
from baselines.agents.policies.policy import Policy
from baselines.learning.network import plain_layers
from baselines.learning.run import Round
from cryptoas_gym.tasks import Task

_VALUE_UNIT = 1000  # $ for each MW of the facility
_CRITIC_TERMS = 16
# The chance of the peak turns on differences of about 1% between these loads.
_RIVALS = ["highest_load", "next_forecast", "highest_forecast_ahead", "highest_forecast_today"]
_FORECAST_ERROR = {"last_load": 100.0, "last_forecast": -100.0}
_LOAD_CONTRASTS = [{"forecast": 100.0, name: -100.0} for name in _RIVALS]
_LOAD_CONTRASTS += [_FORECAST_ERROR, _LOAD_CONTRASTS[0] | _FORECAST_ERROR]


class Play(NamedTuple):
    """Shapes begin with (hours, plays, environments). The first two have one more hour."""

    inputs: Tensor
    states: Tensor  # the observation's slots that show the task's state
    rewards: Tensor  # for each option, as is the next
    next_states: Tensor
    preferred: Tensor  # the option that is the policy's own action
    goes_on: Tensor  # 0 where the episode terminated


class Critic(nn.Module):
    """A state's value, as a sum of terms in the state, with weights that depend on the market.

    So the larger network runs once an hour, however many options there are. Only differences
    between the states of one hour mean anything.
    """

    def __init__(self, is_market: Tensor, states: int, widths: list[int]) -> None:
        super().__init__()
        self.is_market = is_market  # the inputs that no action changes
        self.market = network(len(is_market), *widths, _CRITIC_TERMS)
        self.terms = nn.Linear(2 * states, _CRITIC_TERMS)

    def weights(self, inputs: Tensor) -> Tensor:
        weights: Tensor = self.market(inputs * self.is_market)
        return weights

    def forward(self, weights: Tensor, states: Tensor) -> Tensor:
        # The logarithm sets apart a store that is nearly empty.
        shown = torch.cat([2 * states - 1, torch.log(1 + 200 * states.abs()) - 3], dim=-1)
        values: Tensor = (self.terms(shown).relu_() * weights).sum(-1)
        return values


def train_round(saved: bytes, this: Round) -> tuple[bytes, Policy]:
    settings, widths = this.settings, this.settings.policy["net_arch"]
    hours, task = settings.arguments["n_steps"], replace(this.market.task, pay_when_earned=True)
    length = "month" if task.monthly else hours
    count, table = settings.num_envs // 2, this.new_table()
    envs = this.run.vector_env(count, table, task=task, episode_hours=length)
    slots = [envs.layout.slots[name].start for name in task.state if name in envs.layout.slots]

    torch.manual_seed(this.run.seed)
    policy, is_market = untrained_policy(envs, slots)
    actor = network(len(is_market), *widths, sum(map(len, policy.about["menus"])))
    critic = Critic(is_market, max(len(slots), 1), widths)
    both = nn.ModuleList([actor, critic])
    optimiser = torch.optim.AdamW(both.parameters(), fused=True)
    if saved:
        weights, moments, mean, scale = torch.load(io.BytesIO(saved))
        both.load_state_dict(weights)
        optimiser.load_state_dict(moments)
        policy = replace(policy, mean=mean.numpy(), scale=scale.numpy())
    optimiser.param_groups[0]["lr"] = this.learning_rate
    torch.manual_seed(this.rng.integers(2**31))

    for _ in range(this.steps // settings.rollout_steps):
        played = play(envs, actor, policy, slots, this)
        values = played.rewards
        if slots:  # or else no action changes a later hour
            for _ in range(settings.arguments["critic_passes"]):
                fit_critic(critic, optimiser, played, settings.arguments)
            values = values + next_values(critic, played)
        fit_actor(actor, optimiser, played, values, policy.about["menus"], settings.arguments)

    scaling = torch.from_numpy(policy.mean), torch.from_numpy(policy.scale)
    torch.save((both.state_dict(), optimiser.state_dict(), *scaling), buffer := io.BytesIO())
    return buffer.getvalue(), replace(policy, layers=plain_layers(actor))


@torch.no_grad()
def play(envs: Any, actor: nn.Module, policy: Policy, slots: list[int], this: Round) -> Play:
    """Play the same episodes twice: as the policy would, and with a few options taken at random."""
    menus, count, hours = policy.about["menus"], envs.num_envs, this.settings.arguments["n_steps"]
    options, each = np.concatenate(menus), np.arange(count)
    # An option replaces its own menu's part of the action, and leaves the other menus' parts.
    untouched = np.concatenate([[~np.any(menu, axis=0)] * len(menu) for menu in menus])
    shapes = [policy.mean.shape, (len(slots),), (len(options),), (len(options), len(slots)), (), ()]
    record = Play(*(torch.empty(hours + 1, 2, count, *shape) for shape in shapes))
    inputs, states, rewards, next_states, preferred, goes_on = (part.numpy() for part in record)

    seed = int(this.rng.integers(2**31))
    for turn, exploration in enumerate([0, this.settings.arguments["exploration"]]):
        if turn and not slots:  # with no critic to teach, new episodes are worth more
            seed += 1
        observations, _ = envs.reset(seed=seed)
        for hour in range(hours + 1):
            now = hour, turn
            inputs[now], states[now] = policy.read(observations)[0], observations[:, slots]
            if hour == hours:
                break
            best = best_options(actor(record.inputs[now]).numpy(), menus)
            actions = options[best].sum(axis=1, keepdims=True) * untouched + options
            outcomes, dollars = envs.what_if(actions)
            rewards[now] = dollars / (_VALUE_UNIT * envs.task.facility.capacity_mw)
            next_states[now], preferred[now] = outcomes[..., slots], best[:, 0]

            explores = this.rng.random(count) < exploration
            taken = np.where(explores, this.rng.integers(len(options), size=count), best[:, 0])
            observations, _, terminated, _, _ = envs.step(actions[each, taken])
            goes_on[now] = ~terminated
    return Play(*record[:2], *(part[:-1] for part in record[2:]))


def fit_critic(critic: Critic, optimiser: Any, played: Play, arguments: dict[str, Any]) -> None:
    """TD(λ) for the policy's own actions, on the first play's value less the second's."""
    inputs, states = played.inputs[:, 0], played.states
    with torch.no_grad():
        own = played.preferred.long()[..., None]
        rewards = played.rewards.take_along_dim(own, dim=3)[..., 0]
        next_states = played.next_states.take_along_dim(own[..., None], dim=3)[..., 0, :]
        weights = critic.weights(inputs)[:, None]
        values = critic(weights[:-1], states[:-1])
        errors = rewards + played.goes_on * critic(weights[1:], next_states) - values
        for hour in reversed(range(len(errors) - 1)):
            errors[hour] += arguments["gae_lambda"] * played.goes_on[hour] * errors[hour + 1]
        targets = (values + errors)[:, 0] - (values + errors)[:, 1]

    size = arguments["critic_updates"], arguments["batch_size"]
    for hour, env in zip(*(torch.randint(most, size) for most in targets.shape), strict=True):
        pair = critic(critic.weights(inputs[hour, env])[:, None], states[hour, :, env])
        descend(optimiser, (pair[:, 0] - pair[:, 1] - targets[hour, env]).square().mean())


@torch.no_grad()
def next_values(critic: Critic, played: Play) -> Tensor:
    """Of the state that each option leaves. An hour at a time, which stays in the CPU's cache."""
    weights = critic.weights(played.inputs[1:, 0])[:, :, None]
    values = torch.stack(list(map(critic, weights, played.next_states)))
    return values * played.goes_on[..., None]


def fit_actor(
    actor: nn.Module,
    optimiser: Any,
    played: Play,
    values: Tensor,
    menus: Menus,
    arguments: dict[str, Any],
) -> None:
    """Raise the expected advantage over all options. A log barrier keeps rare options alive."""
    advantages = values - values.take_along_dim(played.preferred.long()[..., None], dim=3)
    advantages, inputs = _VALUE_UNIT * advantages.flatten(0, 2), played.inputs.flatten(0, 2)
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


def network(*widths: int) -> nn.Sequential:
    layers = [nn.Linear(*pair) for pair in pairwise(widths)]
    layers[-1].weight.data *= 0.1
    hidden = [part for layer in layers[:-1] for part in (layer, nn.ReLU(inplace=True))]
    return nn.Sequential(*hidden, layers[-1])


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
    scale = np.where(spread < 1e-6, 0, 1 / spread.clip(1e-6))
    is_market = torch.ones(len(ones))
    is_market[[*slots, *range(len(names), len(names) + len(slots))]] = 0
    mean, scale = np.array([inputs.mean(axis=0), scale], np.float32)
    return replace(policy, mean=mean, scale=scale), is_market
