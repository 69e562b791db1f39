from copy import deepcopy
from dataclasses import replace
from functools import cache

import gymnasium
import numpy as np
from labkit import expect, require

from cases import is_interval, same


def exercise_1(student, teacher, rng):
    for count in (1, 7, 300):
        same(student.effective_share, teacher.effective_share, 900 * rng.standard_t(2, count))


@cache
def _random_play():
    rng = np.random.default_rng(0)
    envs = gymnasium.make_vec("CryptoAS-v0", 200, period="validation")
    observations, rewards = [envs.reset(seed=1)[0]], []
    for _ in range(100):
        observation, dollars, *_ = envs.step(rng.random((200, 3)))
        observations.append(observation.copy())
        rewards.append(dollars.copy())
    return envs.unwrapped.decode(np.concatenate(observations[:-1])), np.ravel(rewards)


def exercise_2(student, teacher, rng):
    """There are many right answers, so try its properties, on hours of the validation period."""
    hours, rewards = _random_play()
    scales = np.asarray(student.scale(deepcopy(hours)), dtype=float)
    require(np.all(scales > 0), "The scale is not above zero in every hour.")
    some = rng.choice(len(rewards), 50)
    expect(student.scale(hours[some]), scales[some], "The same hours, among others")
    energy = {
        name: rng.uniform(-100, 0, 50) for name in ("day_ahead_price", "last_real_time_price")
    }
    odd = student.scale(replace(hours[some], prices=np.zeros((50, 3)), **energy))
    require(np.all(np.asarray(odd) > 0), "The scale is not above zero at negative prices.")
    # Looser than the check's bounds, which the student could meet only on the hours in view.
    gain = teacher.effective_share(rewards / scales) / teacher.effective_share(rewards)
    require(gain > 1.2, f"The effective share grew {gain:.1f} times.")
    require(0.02 < np.abs(rewards / scales).mean() < 12, "The scaled rewards' size is far from 1.")


def exercise_3(student, teacher, rng):
    for count, discount in ((1, 0.7), (12, 1.0), (200, 0.97), (30, 0.0)):
        same(student.returns, teacher.returns, rng.normal(0, 50, count), discount)


def exercise_4(student, teacher, rng):
    days = teacher.table.iloc[-24 * 30 :]
    plain, inner = (gymnasium.make_vec("CryptoAS-v0", 5, data=days, period="all") for _ in range(2))
    wrapped = student.Scaled(inner)
    for seed in (11, 12):
        wrapped.reset(seed=seed)
        observations = plain.reset(seed=seed)[0]
        for actions in rng.random((6, 5, 3)):
            scales = student.scale(plain.unwrapped.decode(observations))
            observations, dollars, *_ = plain.step(actions)
            got = wrapped.step(actions)
            expect(got[0], observations, "The observations")
            expect(got[1], dollars / scales, "The rewards")


def exercise_5(student, teacher, rng):
    seeds, weeks = rng.uniform(0, 600, (20, 1)), rng.uniform(-900, 300, 40)
    is_interval(student.lead_interval(seeds + 0 * weeks), seeds)
    is_interval(student.lead_interval(0 * seeds + weeks), weeks)
    got = student.lead_interval(np.tile([3.0] * 4 + [53] + [3] * 5, (4, 1)))
    expect(got, [3, 18], "Nine weeks of 3 and one of 53", tolerance=0.02)
