import numpy as np
import pandas as pd

from cases import same


def exercise_1(student, teacher, rng):
    for hours in (30, 200):
        lost = rng.normal(100, 400, hours) * (rng.random(hours) < 0.7)
        paid = rng.uniform(0, 600, hours)
        books = pd.DataFrame({"lost_mining": lost, "capacity_payment": paid, "reward": paid - lost})
        same(student.suspect_shares, teacher.suspect_shares, books)


def _mines(rng):
    for types in rng.integers(1, 5, 40):
        yield rng.normal(0, 60, types), rng.uniform(10, 90, types)


def exercise_2(student, teacher, rng):
    for mine in _mines(rng):
        same(student.income_alone, teacher.income_alone, *mine)


def exercise_3(student, teacher, rng):
    for mine in _mines(rng):
        shed_mw, forced_mw, _ = rng.dirichlet([1, 1, 1]) * mine[1].sum()
        same(student.income_committed, teacher.income_committed, shed_mw, forced_mw, *mine)


def exercise_4(student, teacher, rng):
    for scenarios, programs in ((12, 5), (4, 4), (1, 3)):
        hours = rng.random((scenarios, programs)), rng.normal(0, 90, scenarios)
        same(student.worth, teacher.worth, rng.uniform(0, 40, programs), *hours)


def exercise_5(student, teacher, rng):
    for programs in rng.integers(1, 7, 40):
        limits_mw = np.where(rng.random(programs) < 0.2, 0, rng.uniform(20, 150, programs))
        same(
            student.fill, teacher.fill, rng.normal(3, 8, programs), limits_mw, rng.uniform(50, 300)
        )
