"""The best plan for a site that knows the future: one linear program, solved by HiGHS.

In each hour t it chooses the profile c, the MW s that each machine type sheds, the MW restarted,
and the downtime left at the hour's start. With `off` = Σs, it maximises

    Σ over hours of  prices · c − margins · s − restart_cost × restarted + peak credit × off

    such that  off = exposure · c
               Σc ≤ capacity,  and  Σc ≤ left
               left = the last hour's left − its off,  or a new month's allowance
               restarted ≥ the last hour's off − off.

Nothing forces the lowest margins to shed first (Theorem 1), or `restarted` to be as small as it
may. The optimum does both, since they earn most.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from cryptoas_gym.envs.hour import Outcome
from cryptoas_gym.model import exposure
from cryptoas_gym.model.arrays import Array
from cryptoas_gym.tasks import Site


class Plan(NamedTuple):
    profiles_mw: Array  # (hours, programs)
    off_mw: Array
    downtime_left_mwh: Array  # before each hour
    profit: float  # in $, over all the hours


def best_plan(task: Site, hours: Outcome, state: Any) -> Plan:
    """From `state`, over `hours`, which end with a month."""
    count, capacity_mw = len(hours), task.facility.capacity_mw
    exposed = exposure(hours.deployment, task.downward)
    programs, machines = exposed.shape[1], len(task.facility.machines)
    width = programs + machines + 2  # an hour's variables: c, s, restarted and left

    def amount(weights: Array, first: int) -> sparse.csr_array:
        """The matrix that gives each hour's weighted sum of its variables, from the `first` on."""
        rows, columns = np.indices(weights.shape).reshape(2, -1)
        places = rows, rows * width + first + columns
        return sparse.csr_array((weights.ravel(), places), (count, count * width))

    committed, called = amount(np.ones((count, programs)), 0), amount(exposed, 0)
    off = amount(np.ones((count, machines)), programs)
    restarted = amount(np.ones((count, 1)), programs + machines)
    left = amount(np.ones((count, 1)), programs + machines + 1)
    last_hours = sparse.eye_array(count, k=-1, format="csr")

    hours_left = hours.site.hours_left
    continues_month = np.append(False, hours_left[:-1] > 1)
    carried = sparse.diags_array(continues_month * 1.0) @ last_hours @ (left - off)
    granted_mwh = task.allowance_mwh(hours_left) * ~continues_month
    granted_mwh[0] = state.downtime_left_mwh
    off_before_mw = np.append(state.last_off_mw, np.zeros(count - 1))
    constraints = [
        LinearConstraint(off - called, 0, 0),
        LinearConstraint(committed, ub=capacity_mw),
        LinearConstraint(committed - left, ub=0),
        LinearConstraint(left - carried, granted_mwh, granted_mwh),
        LinearConstraint(restarted + off - last_hours @ off, lb=off_before_mw),
    ]

    credit = task.peak_credit_per_mw * hours.peaks()
    per_hour = np.ones(count)
    gains = [
        hours.prices,
        credit[:, None] - hours.margins,
        -task.restart_cost * per_hour,
        0 * per_hour,
    ]
    is_useful = hours.on_offer & ((hours.prices > 0) | (exposed > 0))
    shed_limits_mw = np.outer(per_hour, task.facility.capacities_mw)
    limits = [task.limits_mw * is_useful, shed_limits_mw, capacity_mw * per_hour, np.inf * per_hour]
    solved = milp(  # with no integers it is a linear program
        -np.column_stack(gains).ravel(),
        constraints=constraints,
        bounds=Bounds(0, np.column_stack(limits).ravel()),
    )
    assert solved.x is not None, solved.message  # committing nothing is always feasible
    profiles_mw = solved.x.reshape(count, -1)[:, :programs].clip(0)
    already_earned = task.peak_credit_per_mw * state.off_at_peak_mw
    return Plan(profiles_mw, off @ solved.x, left @ solved.x, already_earned - solved.fun)
