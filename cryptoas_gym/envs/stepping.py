"""The compiled code around the transition: once for the single environment, a loop for the vector.

A state is kept as an array of floats, in the order of `State`'s fields.
"""

from typing import Any, NamedTuple

import numpy as np

from cryptoas_gym.compiling import inlined
from cryptoas_gym.envs.prefetch import prefetch
from cryptoas_gym.envs.records import Records
from cryptoas_gym.envs.transition import Record, Settlement, State, transition
from cryptoas_gym.model.arrays import Array, Array32, Indices, Mask


def step_one(
    rules: Records, hours: Records, known: Array32, now: int, state: Array, shares: Array
) -> tuple[Any, ...]:
    """The hour's time, real-time price and `Settlement`. `shares` becomes the profile in MW."""
    hour = hours[now]
    settlement = _advance(rules[0], hour, hour.deployment, state, shares, shares)
    _show(rules[0], state, known[now + 1, rules[0].first_state_slot :])
    return hour.time, hour.real_time_price, settlement[:]


class Batch(NamedTuple):
    """All that the vector environment keeps from step to step."""

    rules: Records
    hours: Records  # for each row of the table, as are the next two
    known: Records  # observations, but for their deployments and state
    allowances_mwh: Array
    laws: Array  # a row of `RegulationLaw.coefficients` for each program that is drawn
    episodes: Records  # for each environment: row, end_row, limit_row, state
    unseen: Array32  # the last `lag_hours` of deployments, as a ring. The oldest is shown


def step_all(
    batch: Batch,
    oldest: int,
    actions: Array,
    logarithms: Array,
    results: Records,
    observations: Records,
    rewards: Array,
    terminated: Mask,
    truncated: Mask,
) -> int:
    """Settle each episode's hour, and fill in the last five arguments. Returns how many ended."""
    rules, hours, episodes, ended = batch.rules[0], batch.hours, batch.episodes, 0
    newest, shown = batch.unseen[oldest], batch.unseen[(oldest + 1) % len(batch.unseen)]
    for env in range(len(episodes)):
        soon = episodes[min(env + 8, len(episodes) - 1)].row
        prefetch(hours, soon)
        prefetch(batch.known, soon + 1)

        episode, result = episodes[env], results[env]
        # An episode that ended with the table is stepped once more, and then begun anew.
        row = min(episode.row, len(hours) - 1)
        hour, episode.row = hours[np.uint64(row)], row + 1
        for i in range(len(hour.deployment)):
            rate = _rate(hour.deployment[i], batch.laws, logarithms, env)
            result.deployment[i] = newest[env, i] = rate
        result.time, result.real_time_price = hour.time, hour.real_time_price
        (
            rewards[env],
            result.capacity_payment,
            result.lost_mining,
            result.windfall,
            result.restart_cost,
            result.peak_credit,
            result.downtime_left_mwh,
        ) = _advance(rules, hour, result.deployment, episode.state, actions[env], result.profile_mw)
        _observe(batch, env, shown, observations)

        if episode.row == episode.end_row or episode.row == episode.limit_row:
            terminated[env] = episode.row == episode.end_row and rules.is_site
            truncated[env] = episode.row == episode.limit_row or not rules.is_site
            ended += 1
    return ended


def begin_all(
    batch: Batch,
    oldest: int,
    envs: Indices,
    spans: tuple[Indices, Indices, Indices, int],
    logarithms: Array,
    observed: Indices,
    results: Records,
    observations: Records,
) -> None:
    """Begin an episode in each of `envs`, then fill in the observations of those `observed`.

    `spans` has the possible episodes' first rows and end rows, each one's choice among them, and
    the time limit. `results` must hold zeros for `envs`.
    """
    starts, ends, chosen, most_steps = spans
    lag = len(batch.unseen)
    for k, env in enumerate(envs):
        episode, first = batch.episodes[env], starts[chosen[k]]
        episode.row, episode.end_row, episode.limit_row = first, ends[chosen[k]], first + most_steps
        for i, value in enumerate(State(batch.allowances_mwh[first], 0.0, 0.0, 0.0)):
            episode.state[i] = value
        results[env].time = batch.hours[first].time
        results[env].downtime_left_mwh = batch.allowances_mwh[first]
        for place in range(lag):
            row, unseen = first - lag + place, batch.unseen[(oldest + place) % lag, env]
            hour = batch.hours[max(row, 0)]
            prefetch(batch.hours, row + 8)
            for i in range(len(hour.deployment)):
                rate = _rate(hour.deployment[i], batch.laws, logarithms, place * len(envs) + k)
                unseen[i] = rate if row >= 0 else 0.0
    for env in observed:
        _observe(batch, env, batch.unseen[oldest], observations)


def tail_chances(laws: Array, draws: Array, found: Array) -> None:
    """`RegulationLaw.rates` up to its logarithm, which NumPy takes faster than Numba does."""
    for law in range(len(laws)):
        theta, side, slope = laws[law, 0], laws[law, 1], laws[law, 2]
        for at in range(len(draws)):
            found[law, at] = 1 + max(side * (draws[at] - theta), 0.0) * slope


@inlined
def _rate(recorded: float, laws: Array, logarithms: Array, at: int) -> float:
    """A program's deployment: as recorded, or else the rest of `RegulationLaw.rates`."""
    if recorded >= 0:
        return recorded
    law = np.uint64(np.int64(-1 - recorded))
    rate: float = logarithms[law, at] * laws[law, 3]
    return rate


@inlined
def _advance(
    rules: Record, hour: Record, deployment: Array, state: Array, action: Array, profile_mw: Array
) -> Settlement:
    before = State(state[0], state[1], state[2], state[3])
    after, settlement = transition(rules, hour, deployment, before, action, profile_mw)
    state[0], state[1], state[2], state[3] = after
    return settlement


@inlined
def _observe(batch: Batch, env: int, shown: Array32, observations: Records) -> None:
    episode = batch.episodes[env]
    observations[env] = batch.known[np.uint64(episode.row)]
    observation = observations[env]
    for i in range(len(observation.last_deployment)):
        observation.last_deployment[i] = shown[env, i]
    _show(batch.rules[0], episode.state, observation.state)


@inlined
def _show(rules: Record, state: Array, slots: Array32) -> None:
    for i in range(len(rules.state_units)):  # only a site has any
        slots[i] = state[i] / rules.state_units[i]
