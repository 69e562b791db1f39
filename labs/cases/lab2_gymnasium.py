from dataclasses import replace

import gymnasium
import numpy as np
from labkit import expect, require

from cases import is_interval, same


def exercise_1(student, teacher, rng):
    def policy(observation):
        return np.abs(np.sin(observation.sum() * np.array([3, 5, 7]))) / 3

    for hours, seed in ((30, 0), (200, 417)):
        env = gymnasium.make("CryptoAS-v0", data=teacher.table.iloc[-960:], episode_hours=hours)
        got, right = (side.run_episode(env, policy, seed) for side in (student, teacher))
        expect(got, right, f"An episode of {hours} hours")


def exercise_2(student, teacher, rng):
    for _ in range(150):
        hour = replace(
            teacher.decode(teacher.observation),
            revenues=np.sort(rng.uniform(60, 200, 2)),
            prices=rng.uniform(0, 10, 3),
            last_real_time_price=rng.uniform(-20, 180),
        )
        same(student.rule, teacher.rule, hour, rng.uniform(0, 70))


def exercise_3(student, teacher, rng):
    calm = teacher.table.iloc[:24].assign(real_time_price=rng.uniform(10, 50, 24))
    for age, cut, program in ((0, 7, 1), (1, 12, 0), (-2, 23, 2), (-15, 3, 1)):

        def make_policy(table, age=age, program=program):
            prices = iter(table["real_time_price"].shift(age).fillna(0))
            return lambda observation: np.eye(3)[program] * min(1, next(prices) / 100)

        found = student.reads_future(make_policy, calm.copy(), cut)
        require(bool(found) == (age < 1), f"Wrong for a policy that reads a price {age} hours old.")


def exercise_4(student, teacher, rng):
    means = rng.uniform(300, 900, 60)
    profit = np.repeat(means, 24) + np.tile([-50, 50], 12 * 60)
    is_interval(student.interval(np.append(profit, [1e6] * 5), 24), means)
    got = student.interval(np.repeat([3.0] * 4 + [53] + [3] * 5, 7), 7)
    expect(got, [3, 18], "Nine blocks of 3 and one of 53", tolerance=0.02)


def exercise_5(student, teacher, rng):
    leads, rival = rng.uniform(-90, 30, 45), np.repeat(rng.normal(0, 5000, 45), 168)
    is_interval(student.lead_interval(rival + np.repeat(leads, 168), rival), leads)
