import numpy as np
import pandas as pd

from cases import same
from cryptoas_gym import model


def exercise_1(student, teacher, rng):
    for scenarios, programs, margin in ((9, 3, 55.0), (4, 4, -130.0), (30, 1, 0.5)):
        hour = rng.random((scenarios, programs)), margin, rng.uniform(0, 40, programs)
        same(student.moments, teacher.moments, *hour)


def exercise_2(student, teacher, rng):
    for risk_aversion in (1e-5, 3e-3, 0.2):
        moments = rng.normal(2, 5, 8), rng.uniform(1, 500, 8)
        same(student.best_commitment, teacher.best_commitment, *moments, risk_aversion)


def exercise_3(student, teacher, rng):
    for start, days in (("2031-10-20", 20), ("2031-02-01", 47), ("2031-02-20", 75)):
        first = pd.Timestamp(start, tz="America/Chicago")
        hours = pd.date_range(first, first + pd.DateOffset(days=days), freq="h", inclusive="left")
        same(
            student.worst_days, teacher.worst_days, pd.Series(rng.normal(0, 900, len(hours)), hours)
        )


def _rounds(rng, programs):
    margins = np.sort(rng.normal(40, 60, (25, 2)))
    return rng.random((25, programs)), margins, rng.uniform(0, 50, (25, programs))


def exercise_4(student, teacher, rng):
    def step_size(gradients):
        return 200 / np.linalg.norm(gradients)

    for programs in (1, 3, 4):
        same(student.ogd, teacher.ogd, *_rounds(rng, programs), step_size)


def exercise_5(student, teacher, rng):
    for programs in (1, 2, 3, 3, 4):
        exposure, margins, prices = _rounds(rng, programs)
        played_mw = rng.uniform(0, 250 / programs, (25, programs))
        same(student.regret, teacher.regret, played_mw, exposure, margins, prices, tolerance=1e-5)
    # A learner that commits only in the rounds that pay beats every single profile.
    exposure, margins, prices = _rounds(rng, 1)
    pays = model.cost([250.0], exposure, margins, teacher.capacities_mw, prices) < 0
    played_mw = 250.0 * pays[:, None]
    same(student.regret, teacher.regret, played_mw, exposure, margins, prices, tolerance=1e-5)


def exercise_6(student, teacher, rng):
    for gradients in (rng.normal(0, 40, (9, 3)), rng.normal(0, 1, (1, 2)), np.zeros((5, 3))):
        same(student.adaptive_step, teacher.adaptive_step, gradients)
        same(student.adaptive_step, teacher.adaptive_step, np.vstack([gradients, 0 * gradients]))
