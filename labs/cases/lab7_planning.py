import numpy as np

from cases import same


def exercise_1(student, teacher, rng):
    hours = rng.uniform([-50, 40, 0, 0], [300, 150, 90, 0.02], (20, 4))
    same(student.stop_gain, teacher.stop_gain, *hours[0])
    same(student.stop_gain, teacher.stop_gain, *hours.T)


def exercise_2(student, teacher, rng):
    for stops in (0, 1, 7, 12, 90):
        gains = 10.0 * rng.integers(-9, 9, 60)  # in round tens, so that some equal the hurdle
        same(student.spend, teacher.spend, gains, stops, 10.0 * rng.integers(0, 5))


def exercise_3(student, teacher, rng):
    for hours in (0, 1, 4, 12):
        same(student.one_stop, teacher.one_stop, rng.normal(-10, 80, 9), hours)


def exercise_4(student, teacher, rng):
    for hours, stops in ((9, 4), (3, 6), (5, 1), (4, 4)):
        same(student.values, teacher.values, rng.normal(0, 80, 11), hours, stops)


def exercise_5(student, teacher, rng):
    value = teacher.values(rng.normal(0, 80, 11), 6, 4)
    for hours_left, stops_left in np.ndindex(6, 5):
        same(student.best_hurdle, teacher.best_hurdle, value, hours_left + 1, stops_left)
