"""The compiled code around any task's rule: once for the single environment, a loop for the vector.

`market.py` makes the records. `positions` says where the deployments and the state are shown.
"""

from math import asinh, nan
from typing import NamedTuple

import numpy as np

from cryptoas_gym.envs.actions import all_usual
from cryptoas_gym.envs.prefetch import prefetch
from cryptoas_gym.envs.records import Records
from cryptoas_gym.model.arrays import Array, Array32, Indices, Mask
from cryptoas_gym.tasks import Task
from cryptoas_gym.tasks.commitment import Record

settle = Task.settle  # each environment compiles this module with its own task's in its place


def step_one(
    work: Records,
    hours: Records,
    row: int,
    drawn: Array,
    now: int,
    action: Array,
    observation: Array32,
    numbers: Array,
    checked: bool,
) -> tuple[float, int, float]:
    """The reward, time and real-time price. `action` starts with the profile in MW afterwards.

    `drawn` has the episode's deployments, from `lag_hours` before it. `numbers` gets the info's.
    An unusual action that is not yet `checked` changes nothing, and its reward is NaN.
    """
    if not (checked or all_usual(action)):
        return nan, 0, 0.0
    own, hour = work[0], hours[row]
    info, deployment = own.info, drawn[now + own.lag_hours]
    for i in range(len(info.deployment)):
        info.deployment[i] = deployment[i]
    reward = _advance(own.rules, own.positions, hour, own.state, action, info)
    for i in range(len(info.profile_mw)):
        action[i] = info.profile_mw[i]
    for i in range(len(info.numbers)):
        numbers[i] = info.numbers[i]
    observe_one(work, drawn, now + 1, observation)
    return reward, hour.time, hour.real_time_price


def observe_one(work: Records, drawn: Array, now: int, observation: Array32) -> None:
    _show(work[0].positions, work[0].state, drawn[now], len(work[0].info.deployment), observation)


class Batch(NamedTuple):
    """All that the vector environment keeps from step to step."""

    rules: Records
    positions: Records
    hours: Records  # for each row of the table, as is the next
    known: Records  # observations, but for their deployments and state
    laws: Array  # a row of `RegulationLaw.coefficients` for each program that is drawn
    episodes: Records  # for each environment: row, end_row, limit_row
    states: Records
    unseen: Array32  # the last `lag_hours` of deployments, as a ring. The oldest is shown


def step_all(
    batch: Batch,
    oldest: int,
    actions: Array,
    logarithms: Array,
    infos: Records,
    observations: Records,
    rewards: Array,
    at_end: Mask,
    at_limit: Mask,
) -> tuple[int, float]:
    """Settle each episode's hour, and fill in the last five arguments.

    Returns how many episodes ended, and the sum of the rewards.
    """
    rules, positions, hours = batch.rules[0], batch.positions[0], batch.hours
    newest, shown = batch.unseen[oldest], batch.unseen[(oldest + 1) % len(batch.unseen)]
    episodes, ended, total = batch.episodes, 0, 0.0
    for env in range(len(episodes)):
        soon = episodes[min(env + 8, len(episodes) - 1)].row
        prefetch(hours, soon)
        prefetch(batch.known, soon + 1)

        # An episode that ended with the table is stepped once more, and then begun anew.
        episode = episodes[env]
        row = episode.row = min(episode.row + 1, len(hours))
        hour, info, state = hours[np.uint64(row - 1)], infos[env], batch.states[env]
        for i in range(len(info.deployment)):
            rate = _rate(hour.recorded_deployment[i], batch.laws, logarithms, env)
            info.deployment[i] = newest[env, i] = rate
        rewards[env] = reward = _advance(rules, positions, hour, state, actions[env], info)
        total += reward
        observations[env] = batch.known[np.uint64(row)]
        _show(positions, state, shown[env], len(info.deployment), observations[env].slots)

        if row == episode.end_row or row == episode.limit_row:
            at_end[env], at_limit[env] = row == episode.end_row, row == episode.limit_row
            ended += 1
    return ended, total


def begin_all(
    batch: Batch,
    oldest: int,
    envs: Indices,
    logarithms: Array,
    observed: Indices,
    observations: Records,
) -> None:
    """Draw the hours before the new episodes of `envs`, then observe those `observed`."""
    lag, programs = len(batch.unseen), len(batch.hours[0].recorded_deployment)
    for k, env in enumerate(envs):
        for place in range(lag):
            row = batch.episodes[env].row - lag + place
            hour, unseen = batch.hours[max(row, 0)], batch.unseen[(oldest + place) % lag, env]
            prefetch(batch.hours, row + 8)
            for i in range(programs):
                at = place * len(envs) + k
                rate = _rate(hour.recorded_deployment[i], batch.laws, logarithms, at)
                unseen[i] = rate if row >= 0 else 0.0
    for env in observed:
        observations[env] = batch.known[batch.episodes[env].row]
        shown, slots = batch.unseen[oldest, env], observations[env].slots
        _show(batch.positions[0], batch.states[env], shown, programs, slots)


def tail_chances(laws: Array, draws: Array, found: Array) -> None:
    """`RegulationLaw.rates` up to its logarithm, which NumPy takes faster than Numba does."""
    for law in range(len(laws)):
        theta, side, slope = laws[law, 0], laws[law, 1], laws[law, 2]
        for at in range(len(draws)):
            found[law, at] = 1 + max(side * (draws[at] - theta), 0.0) * slope


def _rate(recorded: float, laws: Array, logarithms: Array, at: int) -> float:
    """A program's deployment: as recorded, or else the rest of `RegulationLaw.rates`."""
    if recorded >= 0:
        return recorded
    law = np.uint64(np.int64(-1 - recorded))
    rate: float = logarithms[law, at] * laws[law, 3]
    return rate


def _advance(
    rules: Record, positions: Record, hour: Record, state: Record, action: Array, info: Record
) -> float:
    """Apply the task's rule to an `info` that holds the deployment, and add up its dollars."""
    info.time, info.real_time_price = hour.time, hour.real_time_price
    for i in range(len(info.profile_mw)):
        info.profile_mw[i] = 0.0
    for i in range(len(info.numbers)):
        info.numbers[i] = 0.0
    for i in range(len(info.profile_mw), len(action)):  # the task's added actions
        action[i] = min(max(action[i], -1.0), 1.0)
    settle(rules, hour, state, action, info)
    reward = 0.0
    for i in range(len(positions.signs)):
        reward += positions.signs[i] * info.numbers[i]
    return reward


def _show(
    positions: Record, state: Record, deployment: Array | Array32, programs: int, slots: Array32
) -> None:
    """Complete an observation."""
    first = positions.deployment_slot
    for i in range(programs):
        slots[first + np.uint64(i)] = deployment[i]
    for i in range(len(positions.state_slots)):
        value = state.numbers[positions.shown_states[i]] / positions.state_units[i]
        slots[positions.state_slots[i]] = value
    for i in range(len(positions.asinh_slots)):
        slots[positions.asinh_slots[i]] = asinh(slots[positions.asinh_slots[i]])
