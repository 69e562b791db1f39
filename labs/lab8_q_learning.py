# %% [markdown]
# # Lab 8. Q-learning
#
# Lab 7's dynamic program needed a model: the list of gains, and the rule for spending stops.
# **Q-learning** needs neither. It tries actions, sees what follows, and learns the same table. You
# will check it where the exact answer is known, then turn it loose on the site, and see why a
# method that is right in the limit may not be enough.
#
# **Aims.** After about 90 minutes you can:
# - say what an action value is, and work one out from a table of values;
# - write Q-learning, and check it against an exact answer;
# - explain what exploration and the discount do, and what goes wrong without them;
# - use what you know of a problem to learn it from far fewer samples.
#
# Run the cells in order. Each exercise has a blank to fill in, then a folded check to run.

# %%
import gymnasium
import numpy as np
import pandas as pd
from gymnasium.spaces import Discrete, MultiDiscrete
from labkit import call, check, expect, plot, require, show

import baselines
import cryptoas_gym
from baselines import peak_chance

DATA = "simulated"  # or "ercot", the real history, after `cryptoas data download`

# %% [markdown]
# ## A month of three hours (15 minutes)
#
# Here is lab 7's small case as an environment. You have three hours and two stops. Each hour brings
# a gain of −30, 30 or 120, which you see before you choose. The **state** is all that matters for
# the future: the hours left, the stops left, and which gain is on offer. `VALUE` is lab 7's exact
# table, with $V(h, n)$ in row $h$ and column $n$.

# %%
GAINS = np.array([-30.0, 30, 120])
VALUE = np.array([[0, 0, 0], [0, 50, 50], [0, 220 / 3, 100], [0, 800 / 9, 1190 / 9]])


class SmallMonth(gymnasium.Env):
    observation_space = MultiDiscrete([4, 3, 3])
    action_space = Discrete(2)  # 0 waits, and 1 stops

    def __init__(self, seed):
        self.reset(seed=seed)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.state = 3, 2, self.np_random.integers(3)
        return self.state, {}

    def step(self, action):
        hours, stops, offer = self.state
        self.state = hours - 1, stops - action, self.np_random.integers(3)
        terminated = 0 in self.state[:2]
        return self.state, action * GAINS[offer], terminated, False, {}


# %% [markdown]
# ### Exercise 1. The exact action values
#
# The **action value** $Q(s, a)$ is the total reward to expect if you take action $a$ in state $s$,
# and act as well as possible afterwards. With $Q$ in hand you need no model to act: take the action
# with the highest value. Work out both, from a table like `VALUE`. At least one hour and one stop
# are left.


# %%
def action_values(value, hours_left, stops_left, gain):
    """The value of waiting, then that of stopping."""
    # BEGIN SOLUTION
    later = value[hours_left - 1]
    return np.array([later[stops_left], gain + later[stops_left - 1]])
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 1")
def _():
    value = [[0.0, 0, 0], [0, 50, 50], [0, 70, 100], [0, 90, 135]]
    mistakes = {
        "Whichever you choose, this hour will be gone. Which row is that?": [135, 110],
        "Taking the gain uses up a stop.": [100, 120],
        "The hour's gain is missing from the value of stopping.": [100, 70],
        "Waiting comes first.": [90, 100],
    }
    expect(call(action_values, value, 3, 2, 20), [100, 90], f"{value}, 3, 2, 20", mistakes)
    expect(call(action_values, value, 1, 1, -30), [0, -30], f"{value}, 1, 1, -30")


# %%
# With three hours left there are always two stops, so these are all the states that can occur.
states = [(h, n, i) for h, n in [(3, 2), (2, 2), (2, 1), (1, 2), (1, 1)] for i in range(3)]
exact = np.array([action_values(VALUE, h, n, GAINS[i]) for h, n, i in states])
labels = [f"h = {h}, n = {n}, gain {GAINS[i]:.0f}" for h, n, i in states]
print(pd.DataFrame(exact, labels, ["wait", "stop"]).round(1))

# %% [markdown]
# ## Learning the table (35 minutes)
#
# Now forget `VALUE` and `GAINS`. Start from a table of zeros, and correct it as you play.
#
# ### Exercise 2. Explore
#
# An action that is never tried is never corrected. So with the probability `epsilon`, pick among
# all the actions at random, the best one included. Otherwise take the one with the highest value.
# This is called **ε-greedy**.


# %%
def epsilon_greedy(q, epsilon, rng):
    """An action's number. `q` has a value for each action, and `rng` is a NumPy generator."""
    # BEGIN SOLUTION
    if rng.random() < epsilon:
        return rng.integers(len(q))
    return np.argmax(q)
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 2")
def _():
    rng, q = np.random.default_rng(0), np.array([-5.0, 7.5, 2])
    actions = [epsilon_greedy(q, 0.3, rng) for _ in range(6000)]
    whole = all(isinstance(action, int | np.integer) for action in actions)
    require(whole, "Return the action's number, as an integer, and not its value.")
    mistakes = {
        "The two chances are the wrong way round.": [0.233, 0.533, 0.233],
        "Take the action with the highest value.": [0.8, 0.1, 0.1],
        "There may be any number of actions: use len(q).": [0.15, 0.85, 0],
        "A random pick may be the best action too.": [0.15, 0.7, 0.15],
        "It never varies. Use the `rng` that is passed in.": [0, 1, 0],
    }
    shares = [np.mean(np.equal(actions, action)) for action in range(3)]
    case = f"How often each action is picked, for q = {q} and epsilon = 0.3"
    expect(shares, [0.1, 0.8, 0.1], case, mistakes, tolerance=0.02)


# %% [markdown]
# ### Exercise 3. The target
#
# One step gives a reward $r$ and a next state $s'$. Together they give a fresh guess at the value
# of what you just did, the **target**:
#
# $$r + \gamma \max_{a'} Q(s', a').$$
#
# It is Bellman's equation, with one sample in place of the mean. $\gamma$ is the discount. If the
# episode has `terminated`, nothing follows, and the target is the reward alone.


# %%
def target(reward, next_q, terminated, discount):
    """`next_q` has the value of each action in the next state."""
    # BEGIN SOLUTION
    if terminated:
        return reward
    return reward + discount * np.max(next_q)
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 3")
def _():
    for case, right, mistakes in [
        (
            (10.0, [20.0, 60], False, 0.5),
            40,
            {
                "Value the next state by its best action, whichever you go on to take.": 30,
                "The discount is missing.": 70,
                "The reward comes now, and is not discounted.": 35,
            },
        ),
        ((10.0, [20.0, 60], True, 0.5), 10, {"The episode is over: there is no next state.": 40}),
        ((0.0, [-8.0, -2, -4], False, 1.0), -2, {"Even the best action may lose.": 0}),
    ]:
        expect(call(target, *case), right, f"target{case}", mistakes)


# %% [markdown]
# ### Exercise 4. Q-learning
#
# Play so many episodes, choosing with `epsilon_greedy`. After each step, move that one entry of the
# table toward its target. On the entry's $k$th visit, move it $1/k$ of the way, so that it is the
# mean of all its targets so far. A state is a tuple, so `q[state]` holds its actions' values.


# %%
def q_learning(env, episodes, discount, epsilon, rng):
    """The table, with an axis for each part of the state and a last one for the action."""
    q = np.zeros((*env.observation_space.nvec, env.action_space.n))
    visits = np.zeros_like(q)
    # BEGIN SOLUTION
    for _ in range(episodes):
        (state, _), done = env.reset(), False
        while not done:
            action = epsilon_greedy(q[state], epsilon, rng)
            following, reward, terminated, truncated, _ = env.step(action)
            error = target(reward, q[following], terminated, discount) - q[state][action]
            visits[state][action] += 1
            q[state][action] += error / visits[state][action]
            state, done = following, terminated or truncated
    # END SOLUTION
    return q


# %% tags=["check"]
@check("Exercise 4")
def _():
    class Loop:  # from state 0 to state 1, which pays 1; then back, which pays 10 and ends it
        observation_space = MultiDiscrete([2])

        def __init__(self, ending, actions=1):
            self.ending, self.action_space, self.steps = ending, Discrete(actions), None

        def reset(self, *, seed=None, options=None):
            self.steps = 0
            return (0,), {}

        def step(self, action):
            require(
                self.steps in (0, 1), "You stepped with no reset, or after the episode had ended."
            )
            self.steps += 1
            ends = [self.steps == 2 and self.ending == word for word in ("terminated", "truncated")]
            return (self.steps % 2,), [1.0, 10][self.steps - 1] + 100 * action, *ends, {}

    rng = np.random.default_rng(0)
    case = "Two episodes of two steps, which pay 1 and 10, at a discount of 0.5"
    mistakes = {
        "Either the discount is missing, or you keep only the last target.": [6, 10],
        "Nothing follows a step that has terminated.": [3.625, 11.15625],
    }
    got = np.ravel(q_learning(Loop("terminated"), 2, 0.5, 0.0, rng))
    require(got[-1] != 0, "State 1 was never updated. Move on to the next state after each step.")
    expect(got, [3.5, 10], case, mistakes)
    mistakes = {"An episode that is only truncated is cut short: its future still counts.": [1, 10]}
    got = np.ravel(q_learning(Loop("truncated"), 1, 0.5, 0.0, rng))
    expect(got, [1, 10.5], "One such episode, which is truncated", mistakes)
    mistakes = {"Action 1 was never tried. Choose with epsilon_greedy.": [1, 0, 10, 0]}
    got = np.ravel(q_learning(Loop("terminated", 2), 60, 0.0, 0.8, rng))
    expect(got, [1, 101, 10, 110], "With a second action, which pays 100 more", mistakes)


# %% [markdown]
# The exact answer checks it. Each dot is one entry of the table, and should lie on the line. Before
# you run the cell, predict what goes wrong with no exploration, and what with a discount of 0.

# %%
rng = np.random.default_rng(0)
settings = {"ε = 0.3, discount 1": (1, 0.3), "ε = 0": (1, 0.0), "discount 0": (0, 0.3)}
for axes, (name, setting) in zip(plot(1, 3, sharey=True), settings.items(), strict=True):
    q = q_learning(SmallMonth(seed=0), 3000, *setting, rng)
    learned = np.array([q[state] for state in states])
    print(f"{name}: the mean error is {np.abs(learned - exact).mean():.1f} $/MW.")
    axes.axline((0, 0), slope=1, color="0.7")
    for action, (word, marker) in enumerate([("wait", "o"), ("stop", "x")]):
        axes.plot(exact[:, action], learned[:, action], marker, label=word)
    axes.set(title=name, xlabel="Exact value ($/MW)", ylabel="Learned value ($/MW)")
axes.legend()
show()

# %% [markdown]
# ## Learn more from each month (15 minutes)
#
# Q-learning corrects one entry a step, and assumes nothing. But you know something here: your
# actions do not change the gains. So once a month is over, you can tell what *either* action would
# have brought in each hour, with *any* number of stops left. No exploration is needed.
#
# ### Exercise 5. Replay a month
#
# Learn $V(h, n)$ itself. Go through the month's gains backward, from its last hour, where $h = 1$.
# In each hour, and for every $n$ from 1 up, move $V(h, n)$ a share `step` of the way toward the
# better of exercise 1's two action values. Use the row before as you have just updated it.


# %%
def replay(value, gains, step):
    """The new table. `gains` is in the order of time. `value` has a row for each, and row 0."""
    value = np.array(value, dtype=float)
    # BEGIN SOLUTION
    for hours_left, gain in enumerate(gains[::-1], 1):
        later = value[hours_left - 1]
        best = np.maximum(later[1:], gain + later[:-1])
        value[hours_left, 1:] += step * (best - value[hours_left, 1:])
    # END SOLUTION
    return value


# %% tags=["check"]
@check("Exercise 5")
def _():
    zeros = [[0.0, 0, 0]] * 3
    mistakes = {
        "Row 1 is the month's last hour. Go backward.": [[0, 0, 0], [0, 40, 40], [0, 40, 48]],
        "Taking a gain uses up a stop.": [[0, 0, 0], [0, 8, 8], [0, 48, 48]],
        "Use the row before as you have just updated it.": [[0, 0, 0], [0, 8, 8], [0, 40, 40]],
    }
    right = [[0, 0, 0], [0, 8, 8], [0, 40, 48]]
    expect(
        call(replay, zeros, [40.0, 8], 1.0), right, "From zeros, gains [40, 8], step 1", mistakes
    )
    mistakes = {"Move only by `step` of the way.": [[0, 0], [0, 0]]}
    case = [[0.0, 0], [0, 20]], [-4.0], 0.25
    expect(call(replay, *case), [[0, 0], [0, 15]], f"replay{case}", mistakes)


# %%
def learn_by_replay(months, stops):
    value = np.zeros((len(months[0]) + 1, stops + 1))
    for count, gains in enumerate(months, 1):
        value = replay(value, gains, 1 / count)
    return value


counts, errors = [10, 30, 100, 300, 1000], {"Q-learning": [], "replay": []}
for seed in range(10):
    for count in counts:
        q = q_learning(SmallMonth(seed), count, 1, 0.3, rng)
        errors["Q-learning"].append(q[3, 2].max(axis=1).mean() - VALUE[3, 2])
        errors["replay"].append(
            learn_by_replay(rng.choice(GAINS, (count, 3)), 2)[3, 2] - VALUE[3, 2]
        )
axes = plot()
for name, found in errors.items():
    axes.loglog(counts, np.abs(found).reshape(-1, len(counts)).mean(axis=0), "o-", label=name)
axes.set(title="The error in V(3, 2), over ten runs", xlabel="Months", ylabel="Mean error ($/MW)")
axes.legend()
show()

# %% [markdown]
# ## Train on the site (15 minutes)
#
# A table needs few states, so this wrapper sorts the site's hours into 125 boxes: by the weeks
# left, the downtime left, and lab 7's expected gain of a stop. As there, the site either stops or
# sells a reserve. The reward is the environment's own, for each MW, with one change: a stop is
# credited at once with its chance of being the peak, and not weeks later.

# %%
table = cryptoas_gym.load_data(DATA)
train = gymnasium.make("CryptoASSite-v0", data=table, period="train")
task, decode = train.unwrapped.task, train.unwrapped.decode
reserves = np.isin(task.program_names, ["rrs", "non_spin", "ecrs"])
curtail = np.isin(task.program_names, "curtail")
PEAK_CREDIT = 16_690  # $/MW


def gain_of(hour):
    price = (hour.last_real_time_price + hour.day_ahead_price) / 2
    revenue = hour.revenues @ task.facility.capacities_mw / 250
    lost = revenue + hour.prices[..., reserves].max(axis=-1) + 10
    return price - lost + PEAK_CREDIT * peak_chance(hour)


def state_of(hour):
    downtime = np.searchsorted([2, 6, 12, 24], hour.state.downtime_left_mwh / 250)
    return (
        hour.site.hours_left // 168,
        downtime,
        np.searchsorted([0, 100, 400, 1600], gain_of(hour)),
    )


def shares(hour, stop):
    """It keeps one hour of downtime in hand, to go on selling reserves."""
    if stop and hour.state.downtime_left_mwh >= 500:
        return 1.0 * curtail
    return np.eye(len(reserves))[np.where(reserves, hour.prices, -1).argmax()]


class Boxes(gymnasium.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space, self.action_space = MultiDiscrete([5, 5, 5]), Discrete(2)
        self.reset(seed=0)

    def reset(self, *, seed=None, options=None):
        observation, info = self.env.reset(seed=seed, options=options)
        self.hour = decode(observation)
        return state_of(self.hour), info

    def step(self, stop):
        action = shares(self.hour, stop)
        observation, reward, terminated, truncated, info = self.env.step(action)
        expected_credit = action @ curtail * peak_chance(self.hour) * PEAK_CREDIT
        reward = (reward - info["peak_credit"]) / 250 + expected_credit
        self.hour = decode(observation)
        return state_of(self.hour), reward, terminated, truncated, info


# %% [markdown]
# Train your Q-learning for 60 months, at a discount of 0 and of 1. Then give your replay the same
# number of months, with a table for each season, of a month's last four weeks. Which of the three
# do you expect to win? This takes about half a minute.

# %%
MONTHS = 60


def from_q(q):
    def policy(observation):
        hour = decode(observation)
        return shares(hour, q[state_of(hour)].argmax())

    return policy


def from_replay(observation):
    hour = decode(observation)
    value = tables[bool(hour.site.has_peak_charge)]
    stops_left = max(int(hour.state.downtime_left_mwh // 250) - 1, 1)
    hours_left = min(int(hour.site.hours_left), len(value))
    return shares(hour, np.argmax(action_values(value, hours_left, stops_left, gain_of(hour))))


agents = {f"discount {d}": from_q(q_learning(Boxes(train), MONTHS, d, 0.1, rng)) for d in (0, 1)}

seen = {True: [], False: []}  # the gains of summer months, and of the others
for seed in range(MONTHS):
    steps = baselines.rollout(lambda observation: 0.0 * curtail, train, seed=seed)
    month = decode(np.array([step.observation for step in steps]))
    seen[bool(month.site.has_peak_charge[0])].append(gain_of(month)[-672:])
# A season that the training period lacks gets the other's table.
tables = {summer: learn_by_replay(seen[summer] or seen[not summer], 37) for summer in seen}
agents |= {"replay": from_replay, "operator": "operator"}

validation = gymnasium.make("CryptoASSite-v0", data=table, period="validation")
print(baselines.compare(agents, validation).table[["profit_per_hour", "capture"]].round(2))

# %% [markdown]
# Try one idea for Q-learning on validation: other boxes, another `epsilon`, or more months. Then
# write down the order that you expect, and run the test years of five simulated markets, once.

# %%
markets = [
    gymnasium.make("CryptoASSite-v0", data=f"simulated:{seed}", period="test") for seed in range(5)
]
pooled = baselines.compare(agents | {"oracle": "oracle"}, markets, reference="discount 0")
print(pooled)

dollars = pooled.by("market").T
captures = dollars.div(dollars["oracle"], axis=0)[
    ["operator", "discount 1", "discount 0", "replay"]
]
axes = plot()
axes.plot(captures.columns, captures.T, "o-", color="0.7", linewidth=0.8, markersize=3)
axes.plot(captures.mean(), "o-", color="C2", linewidth=2.5, label="the mean")
axes.set(title="Each line is one market", xlabel="Agent", ylabel="Capture (share of the oracle's)")
axes.legend()
show(markets[0].unwrapped.market.table)

# %% [markdown]
# ## Discuss (10 minutes)
#
# 1. With no exploration, which entries of the small table stay wrong? Why does it never find out?
# 2. Q-learning explored in three steps of ten, yet learned the values of a policy that never does.
#    Which part of the target brings that about?
# 3. A discount of 1 was right for the small month. Why does it not beat 0 on the site?
# 4. What does exploring with an `epsilon` of 0.1 do to a month's 36 hours of downtime?
# 5. What did replay assume? Name a market in which that would be false.

# %% [markdown] tags=["teacher"]
# **Notes for the teacher**
#
# 1. All that concern stopping, and so all the rest. A tie goes to the first action, waiting, which
#    pays 0 and confirms the 0 in the table. Students who break ties at random do better, though an
#    unlucky first try can still bury a good action.
# 2. The maximum. It values the next state by its best action, whichever is then taken. Such a
#    method is called off-policy.
# 3. The price of downtime is the difference between two values: some hundreds of dollars a MW,
#    between totals of tens of thousands that swing with every price spike. Sixty months cannot
#    resolve it, and the boxes blur it further, since most stops do not change the box. A discount
#    of 0 ignores that price and that noise alike, and learns lab 7's `hour by hour`. In replay,
#    every number of stops meets the same gains, so the noise cancels in the difference. It beats
#    both in all five markets. Five are too few to make its lead over `operator` clear.
# 4. It stops at random in one hour of twenty, which alone spends all 36. So the learner seldom sees
#    a late hour with much downtime left, which is where a good policy would often be.
# 5. That its actions change no price, and that it knows what the other action would have brought.
#    A fleet of mines that all stop together does move the peak. Replay also learns from expected
#    gains, and so inherits their errors. The package's `counterfactual` takes the idea to a neural
#    network, with each action's true reward from the environment's `what_if`.
