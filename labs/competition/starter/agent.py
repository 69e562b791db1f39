"""A first entry. Copy this folder, give the copy your name, and make the agent better."""

import numpy as np

import baselines


class MyAgent(baselines.Agent):
    """Sell the best-paid program that seldom stops the mine. It never plans, nor chases a peak."""

    def fit(self, history, seed):
        """Called once for each market, with the four years before the scored one."""
        super().fit(history, seed)  # from now on, self.past holds every hour that you may know
        self.usual_deployment = history.deployment.mean(axis=0)  # for each program, from 0 to 1

    def choose(self, hour):
        """The MW to commit to each of `self.task.program_names`, in the coming hour.

        On the site task, see also `hour.state.downtime_left_mwh` and `hour.site`.
        """
        limits_mw = self.limits_mw(hour)
        is_quiet = self.usual_deployment <= max(0.02, self.usual_deployment.min())
        best = np.argmax(hour.prices * limits_mw * is_quiet)
        return limits_mw * (np.arange(len(limits_mw)) == best)
