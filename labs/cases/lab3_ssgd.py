from copy import deepcopy
from functools import cache

import gymnasium
import numpy as np
from labkit import expect, require

import baselines
from cases import same


def _hours(rng):
    for programs, types in rng.integers(1, 5, (30, 2)):
        mine = np.sort(rng.normal(30, 60, types)), rng.uniform(10, 90, types)
        profile_mw = rng.dirichlet([1] * programs) * mine[1].sum()
        yield profile_mw, rng.random(programs), *mine, rng.uniform(0, 40, programs)


def exercise_1(student, teacher, rng):
    for hour in _hours(rng):
        same(student.pieces, teacher.pieces, *hour)


def exercise_2(student, teacher, rng):
    for hour in _hours(rng):
        same(student.subgradient, teacher.subgradient, *hour)


def exercise_3(student, teacher, rng):
    for programs in rng.integers(1, 7, 40):
        point = rng.normal(20, rng.choice([30, 600]), programs)
        same(student.project, teacher.project, point, rng.uniform(20, 400), tolerance=1e-4)


def exercise_4(student, teacher, rng):
    mine = np.array([40.0, 70])
    for _ in range(4):  # with one scenario, the path does not depend on how it is drawn
        hour = rng.uniform(0.3, 0.9, (1, 3)), np.array([[5.0, 90]]), mine, rng.uniform(10, 30, 3)
        same(student.ssgd, teacher.ssgd, *hour, rng.uniform(1, 4), 12, tolerance=1e-3)
    # With several, each step must be the mean of a new batch of three: slopes of 12 or 6.
    hours = np.array([[0.0], [0.5]]), np.array([[70.0, 70], [12, 12]]), mine, np.array([12.0])
    path = np.ravel(student.ssgd(*hours, 0.1, 150, batch_size=3))
    slopes = np.diff(path) * np.sqrt(np.arange(1, 150)) / 0.1
    require(set(slopes.round()) == {6, 8, 10, 12}, "The steps are not means of random batches.")


@cache
def _past():
    env = gymnasium.make("CryptoASMarket-v0", period="validation")
    return baselines.make_agent("none", env).past.recent(70)[7:]  # over a change of the clocks


def exercise_5(student, teacher, rng):
    for hour_of_day in (1, 14):
        downward = rng.permutation([True, True, False, False, False])
        got, right = (
            side.scenarios(deepcopy(_past()), hour_of_day, downward) for side in (student, teacher)
        )
        for part in zip(got, right, ("The exposures", "The margins", "The prices"), strict=True):
            expect(*part)
