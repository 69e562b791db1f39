import numpy as np
from gymnasium.spaces import Discrete, MultiDiscrete
from labkit import expect, require

from cases import same


def exercise_1(student, teacher, rng):
    value = rng.uniform(0, 200, (6, 5)).cumsum(axis=0).cumsum(axis=1)
    for hours, stops in np.ndindex(5, 4):
        same(
            student.action_values, teacher.action_values, value, hours + 1, stops + 1, rng.normal()
        )


def exercise_2(student, teacher, rng):
    for count, epsilon in ((5, 0.6), (2, 0.0), (4, 1.0)):
        q = rng.normal(-20, 5, count)
        actions = [student.epsilon_greedy(q, epsilon, rng) for _ in range(4000)]
        shares = [np.mean(np.equal(actions, action)) for action in range(count)]
        right = epsilon / count + (1 - epsilon) * (q == q.max())
        expect(shares, right, f"How often each action is picked at {epsilon}", tolerance=0.035)


def exercise_3(student, teacher, rng):
    for terminated in (False, True) * 8:
        step = rng.normal(0, 50), rng.normal(0, 50, rng.integers(2, 5)), terminated, rng.random()
        same(student.target, teacher.target, *step)


class _Track:
    """Whatever the action, it visits the same states. Every other episode is only truncated."""

    observation_space = MultiDiscrete([2, 3])

    def __init__(self, path, rewards):
        self.path, self.rewards, self.action_space = path, rewards, Discrete(rewards.shape[1])
        self.episodes = self.now = 0

    def reset(self, *, seed=None, options=None):
        self.now = 0
        return self.path[0], {}

    def step(self, action):
        require(self.now < len(self.rewards), "You stepped on after the episode had ended.")
        self.now += 1
        ends = [self.now == len(self.rewards) and self.episodes % 2 == odd for odd in (0, 1)]
        self.episodes += any(ends)
        return self.path[self.now], self.rewards[self.now - 1, action], *ends, {}


def exercise_4(student, teacher, rng):
    """In neither case does the table depend on how the random numbers are used."""
    path = [(0, 0), (1, 2), (0, 1), (1, 0), (1, 2)]
    for actions, episodes, discount in ((1, 5, 0.9), (3, 80, 0.0)):
        rewards = rng.uniform(1, 50, (4, actions))
        got, right = (
            side.q_learning(_Track(path, rewards), episodes, discount, 0.9, rng)
            for side in (student, teacher)
        )
        expect(got, right, f"q_learning, with {actions} actions")


def exercise_5(student, teacher, rng):
    for hours, stops in ((7, 3), (2, 5), (4, 1)):
        value = np.pad(rng.uniform(0, 99, (hours, stops)).cumsum(axis=1), ((1, 0), (1, 0)))
        same(student.replay, teacher.replay, value, rng.normal(20, 60, hours), rng.random())
