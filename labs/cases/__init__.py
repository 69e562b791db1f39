"""The unseen cases for marking, a file for each lab. No notebook holds them.

`exercise_N(student, teacher, rng)` gets both sides' answers as attributes, and raises if the
student's is wrong. A case asks nothing that the exercise's text leaves open.
"""

from copy import deepcopy

import numpy as np
from labkit import expect


def same(student, teacher, *arguments, tolerance=1e-6):
    """Require two functions to agree. Each gets its own copy of the arguments."""
    got, right = (function(*deepcopy(arguments)) for function in (student, teacher))
    expect(got, right, teacher.__name__, tolerance=tolerance)


def is_interval(got, draws):
    """Require a bootstrap's 95% interval for the mean of `draws`, to within its sampling error."""
    spread = np.std(draws) / np.sqrt(len(draws))
    errors = (np.asarray(got, dtype=float) - np.mean(draws)) / spread
    expect(errors, [-1.96, 1.96], "The ends, in standard errors from the mean", tolerance=0.1)
    expect(np.ptp(errors), 3.92, "The width, in standard errors", tolerance=0.075)
