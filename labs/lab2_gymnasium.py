# %% [markdown]
# # Lab 2. The Gymnasium loop
#
# `CryptoAS-v0` plays the market of lab 1, an hour a step. Writing a policy for it takes a few
# lines. Knowing whether the policy is any good takes the rest of this lab.
#
# **Aims.** After about 90 minutes you can:
# - step an environment, and read its observations, actions and rewards;
# - write a policy, and test that it does not read the future;
# - put an honest interval on a score, and on the difference of two;
# - choose on the validation period, and use the test period once.
#
# Run the cells in order. Each exercise has a blank to fill in, then a folded check to run.

# %%
import gymnasium
import numpy as np
from labkit import call, check, expect, parts, plot, require, show

import baselines
import cryptoas_gym
from cryptoas_gym.display.style import agent_line

DATA = "simulated"  # or "ercot", the real history, after `cryptoas data download`

# %% [markdown]
# ## The loop (20 minutes)
#
# `env.reset(seed=...)` returns an observation and an info dict. `env.step(action)` settles an hour
# and returns `observation, reward, terminated, truncated, info`. The reward is lab 1's profit.
#
# An action is the **share** of the mine's 250 MW to commit to each of three programs. Two of them
# are **regulation**: the grid nudges the mine's power every few seconds, to keep itself in balance.
#
# | program | deployed |
# |---|---|
# | `price_responsive` | in full, when the real-time price is above 60 `$/MWh` |
# | `reg_up` | at random: 9% of the commitment is shed, on average |
# | `reg_down` | at random; the committed MW stay off, except for the share deployed |
#
# The observation is compressed for neural networks. `decode` turns it back into dollars.

# %%
table = cryptoas_gym.load_data(DATA)
env = gymnasium.make("CryptoAS-v0", data=table, period="train")
decode = env.unwrapped.decode

observation, info = env.reset(seed=0)
print("The observation's slots:", ", ".join(env.unwrapped.observation_names))
for field, value in vars(decode(observation)).items():
    print(f"hour.{field} = {np.round(1.0 * value, 2)}")
for action in ([0.2, 0.4, 0.0], [1.0, 0.6, -0.5]):  # what happens to the second, and why?
    observation, reward, terminated, truncated, info = env.step(np.array(action))
    print(f"{action} commits {info['profile_mw']} MW and earns {reward:,.0f} $")

# %% [markdown]
# ### Exercise 1. Run an episode
#
# A policy is a function from an observation to an action. Reset with the seed, and step until
# the episode is `terminated` (it reached an end of its own) or `truncated` (time ran out).


# %%
def run_episode(env, policy, seed):
    """An array of each step's reward."""
    # BEGIN SOLUTION
    observation, _ = env.reset(seed=seed)
    rewards, done = [], False
    while not done:
        observation, reward, terminated, truncated, _ = env.step(policy(observation))
        rewards.append(reward)
        done = terminated or truncated
    return np.array(rewards)
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 1")
def _():
    class Counter:  # it counts up from the seed, and pays the action
        def __init__(self, flag, seed, end):
            self.flag, self.seed, self.end, self.count = flag, seed, end, None

        def reset(self, *, seed=None, options=None):
            require(seed == self.seed, "Pass the seed to reset, or no run can be repeated.")
            self.count = seed
            return self.count, {}

        def step(self, action):
            require(self.count is not None, "Call reset before the first step.")
            require(self.count < self.end, f"You stepped on after the episode was {self.flag}.")
            self.count += 1
            ended = [self.count == self.end and self.flag == f for f in flags]
            return self.count, float(action), *ended, {}

    mistakes = {
        "The policy keeps seeing the first observation. Give it the newest.": [5, 5, 5],
        "The last step's reward counts too.": [5, 6],
        "Return each reward, not their sum.": 18,
    }
    flags = "terminated", "truncated"
    for flag in flags:
        got = run_episode(Counter(flag, 5, 8), lambda observation: observation, 5)
        expect(got, [5, 6, 7], "A toy environment of three steps", mistakes)
    got = run_episode(Counter("truncated", 0, 1500), lambda observation: -observation, 0)
    expect(got, -np.arange(1500), "A toy environment of 1,500 steps")


# %% [markdown]
# ## A policy (25 minutes)
#
# ### Exercise 2. A rule of thumb
#
# `price_responsive` hurts only when the price is high enough to deploy it, yet low enough that
# mining would have paid. Prices come in runs, so the last one is a fair warning:
#
# 1. If the last real-time price was below `threshold`, or above the older machines' revenue,
#    commit everything to `price_responsive`.
# 2. Otherwise commit everything to `reg_up`, if its price is above its expected loss. That is 9%
#    of the older machines' margin, taken at the last real-time price.
# 3. Otherwise commit nothing.
#
# You need `hour.last_real_time_price`, `hour.prices` (one for each program) and `hour.revenues`
# (the older machines first).


# %%
def rule(hour, threshold):
    """An action, from a decoded observation."""
    # BEGIN SOLUTION
    if not threshold <= hour.last_real_time_price <= hour.revenues[0]:
        return np.array([1.0, 0.0, 0.0])
    expected_loss = 0.09 * (hour.revenues[0] - hour.last_real_time_price)
    return np.array([0.0, float(hour.prices[1] > expected_loss), 0.0])
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 2")
def _():
    from dataclasses import replace

    seen = replace(decode(observation), revenues=np.array([130.0, 230]), day_ahead_price=-500.0)
    for last_price, reg_up_price, threshold, right, mistakes in [
        (20, 50, 40, [1, 0, 0], {"Actions are shares of the mine, not MW.": [250, 0, 0]}),
        (200, 50, 40, [1, 0, 0], {"Above the older revenue, the mine is glad to stop.": [0, 1, 0]}),
        (70, 50, 80, [1, 0, 0], {"Use the `threshold` that is passed in.": [0, 1, 0]}),
        (50, 7, 40, [0, 0, 0], {"reg_up is program 1, and pays less than it loses.": [0, 1, 0]}),
        (50, 8, 40, [0, 1, 0], {"The margin is the older revenue less the price.": [0, 0, 0]}),
        (40, 50, 40, [0, 1, 0], {"A price equal to the threshold is not below it.": [1, 0, 0]}),
        (130, 50, 40, [0, 1, 0], {"A price equal to the revenue is not above it.": [1, 0, 0]}),
    ]:
        hour = replace(
            seen, last_real_time_price=last_price, prices=np.array([99, reg_up_price, 99])
        )
        case = (
            f"Last price {last_price}, threshold {threshold}, revenue 130, reg_up at {reg_up_price}"
        )
        expect(rule(hour, threshold), right, case, mistakes)


# %%
def with_threshold(threshold):
    return lambda observation: rule(decode(observation), threshold)


weekly = [np.mean(run_episode(env, with_threshold(60), seed)) for seed in range(60)]
axes = plot()
axes.bar(range(60), weekly)
axes.set(title="One policy, 60 training weeks", xlabel="Seed", ylabel="Mean profit ($/h)")
show(table)

# %% [markdown]
# The best seed would make a fine headline, and mean nothing. But there is a worse way to get a
# good score. Here are two colleagues' policies. Each is built from the market table, and each
# colleague says that it uses the past alone.


# %%
def follow(signal):
    """A policy that takes `price_responsive` in the hours whose signal is high."""
    hours = iter(signal.to_numpy())
    return lambda observation: np.array([float(next(hours) > 90), 0.0, 0.0])


def policy_a(table):
    return follow(table["real_time_price"].rolling(3, min_periods=1).mean())


def policy_b(table):
    return follow(table["real_time_price"].shift(1).rolling(3, min_periods=1).mean())


def actions_on(make_policy, table):
    """Every action of the policy, as (hours, programs), over a table of whole days."""
    env = gymnasium.make("CryptoAS-v0", data=table, period="all", episode_hours=None)
    return np.array([step.action for step in baselines.rollout(make_policy(table), env)])


# %% [markdown]
# ### Exercise 3. Catch look-ahead
#
# Do not trust your reading of the code: run an experiment. Copy the table, and set its real-time
# price to 5,000 from row `cut` on. Which actions of an honest policy cannot change? Remember when
# an hour's real-time price becomes known.


# %%
def reads_future(make_policy, table, cut):
    """True if the experiment shows that the policy knows a price too early."""
    # BEGIN SOLUTION
    changed = table.copy()
    changed.loc[changed.index[cut:], "real_time_price"] = 5000.0
    before, after = (actions_on(make_policy, t)[: cut + 1] for t in (table, changed))
    return not np.array_equal(before, after)
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 3")
def _():
    def reader(age):  # it sells reg_down, until it reads a high price
        def make_policy(table):
            prices = iter(table["real_time_price"].shift(age))
            return lambda observation: np.array([0.0, 0.0, 0.2 if next(prices) > 90 else 0.5])

        return make_policy

    for age, cut, leaks, advice in [
        (-5, 30, True, "You missed a policy that reads five hours ahead."),
        (0, 30, True, "You missed a policy that reads its own hour. Is action `cut` compared?"),
        (1, 20, False, "You accused a policy that reads the last hour. Later actions may move."),
        (-5, 45, True, "You missed a leak in the actions before `cut`. Compare those too."),
        (-20, 10, True, "You missed a policy that reads far ahead. Change every row from `cut`."),
    ]:
        calm = table.iloc[:48].assign(real_time_price=20.0)
        found = reads_future(reader(age), calm, cut)
        require(calm["real_time_price"].max() == 20, "You changed the caller's table. Copy it.")
        require(found is not None and bool(found) == leaks, advice)


# %%
for make_policy in (policy_a, policy_b):
    leaks = any(reads_future(make_policy, table.iloc[:72], cut) for cut in (10, 30, 50))
    print(make_policy.__name__, "reads the future" if leaks else "passes")

# %% [markdown]
# ## An honest score (35 minutes)
#
# The table is split in time: the first 60% to **train** on, the next 20% to **validate** choices,
# and the last 20% to **test** the one policy that you chose. `baselines.evaluate` runs a whole
# period in order, so no week is picked or left out.

# %%
validation = gymnasium.make("CryptoAS-v0", data=table, period="validation")


def hourly_profit(policy, env):
    return baselines.evaluate(policy, env, seed=0).hourly["profit"].to_numpy()


profits = {t: hourly_profit(with_threshold(t), validation) for t in (0, 30, 45, 60, 90)}
best = max(profits, key=lambda threshold: profits[threshold].mean())
print({threshold: round(profit.mean()) for threshold, profit in profits.items()}, "best:", best)

# %% [markdown]
# ### Exercise 4. A block bootstrap
#
# How different might that mean be in another year? Cut the hours into consecutive blocks of
# `block_hours`, and drop any left over. Make up 2,000 years, each of as many blocks, drawn with
# replacement. Return the 2.5th and 97.5th percentiles of their mean profit an hour.
#
# This is a **block bootstrap**. It gives a 95% interval if the blocks are independent. Weeks are
# not quite, so read yours as the least doubt that you should have.


# %%
def interval(profit, block_hours=168):
    """A 95% interval (low, high) for the mean of `profit`."""
    rng = np.random.default_rng(0)
    # BEGIN SOLUTION
    count = len(profit) // block_hours
    block_means = profit[: count * block_hours].reshape(count, block_hours).mean(axis=1)
    years = rng.choice(block_means, (2000, count)).mean(axis=1)
    return np.percentile(years, [2.5, 97.5])
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 4")
def _():
    got = call(interval, np.repeat(np.linspace(-100, 100, 100), 50), 50)
    mistakes = {
        "Too narrow: you drew single hours. Draw whole blocks of consecutive hours.": [-1.6, 1.6],
        "No spread: draw with replacement, and keep consecutive hours together.": [0, 0],
        "That is the spread of the blocks. Take the mean of each made-up year.": [-95, 95],
        "Those are blocks' totals. Return dollars an hour.": [-570, 570],
        "Too narrow: that looks like a 90% interval.": [-9.6, 9.6],
    }
    expect(got, [-11.4, 11.4], "100 blocks, with means from -100 to 100", mistakes, tolerance=0.11)
    try:
        got = interval(np.array([7.0] * 20 + [1000]), 10)
    except ValueError:
        got = None
    require(got is not None, "21 hours in blocks of 10 failed. Drop the hours left over.")
    expect(got, [7, 7], "Twenty hours of 7 and one left over, in blocks of 10")
    mistakes = {"Take the years' percentiles. A spike makes them lopsided.": [-8.6, 28.6]}
    got = interval(np.repeat([0.0] * 9 + [100], 5), 5)
    expect(got, [0, 30], "Nine blocks of 0 and one of 100", mistakes, tolerance=0.08)


# %% [markdown]
# ### Exercise 5. Is one better than the other?
#
# Two policies met the same hours, so they share their luck. Return a 95% interval for the mean
# by which `profit` beats `rival`, with that shared luck taken out.


# %%
def lead_interval(profit, rival):
    # BEGIN SOLUTION
    return interval(profit - rival)
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 5")
def _():
    luck = np.repeat(np.random.default_rng(1).normal(0, 1000, 30), 168)
    edge = np.repeat(np.tile([0.0, 20], 15), 168)
    got = parts(call(lead_interval, luck + edge, luck), 2, "Return two numbers, low and high.")
    require(got[1] - got[0] < 100, "The luck is still in it. Compare the two hour by hour.")
    require(got[1] > 0, "The sign is reversed: `profit` is the better one here.")
    require(abs(got[1] - got[0] - 7) < 2, "Use one bootstrap over weeks, of the hourly lead.")
    expect(np.mean(got), 10, "The middle of the interval, for a lead of 10", tolerance=0.1)
    got = lead_interval(luck, luck + edge)
    mistakes = {"A lead can be negative.": [6.5, 13.5]}
    expect(got, [-13.5, -6.5], "The same two, the other way round", mistakes, tolerance=0.1)


# %%
def bars(axes, labels, means, intervals):
    axes.vlines(labels, *np.transpose(intervals))
    axes.plot(labels, means, "o")
    axes.margins(x=0.15)


left, middle, right = plot(1, 3)
blocks = {"hour": 1, "day": 24, "week": 168}
mine, labels = profits[best], [str(threshold) for threshold in profits]
bars(left, list(blocks), [mine.mean()] * 3, [interval(mine, n) for n in blocks.values()])
left.set(title="The best, by block", xlabel="Block", ylabel="Validation profit ($/h)")
bars(middle, labels, [p.mean() for p in profits.values()], [*map(interval, profits.values())])
middle.set(title="Each alone", xlabel="Threshold ($/MWh)", ylabel="Validation profit ($/h)")
leads = [lead_interval(profit, mine) for profit in profits.values()]
bars(right, labels, [(profit - mine).mean() for profit in profits.values()], leads)
right.set(title="Paired with the best", xlabel="Threshold ($/MWh)", ylabel="Difference ($/h)")
show(table)

# %% [markdown]
# ### Your turn, then the test
#
# Take ten minutes to improve on `rule`: the day-ahead price and `reg_down` are still unused. Write
# your ideas in `final_policy`, and leave exercise 2's cell as it is, since that one is marked.
# Score each idea on `validation`, with `lead_interval` against `mine`, and count your tries.


# %%
def final_policy(observation):
    hour = decode(observation)
    return rule(hour, best)


# %% [markdown]
# Write down the profit that you expect. Then run the next cell, **once**. `fixed` is the one
# profile that did best before the period, and `even` splits the mine equally.

# %%
test = gymnasium.make("CryptoAS-v0", data=table, period="test")
agents = {"yours": final_policy} | {n: baselines.make_agent(n, test) for n in ("fixed", "even")}
final = {name: hourly_profit(agent, test) for name, agent in agents.items()}
axes = plot()
for name, profit in final.items():
    axes.plot(np.arange(len(profit)) / 24, profit.cumsum() / 1e6, label=name, **agent_line(name))
    print("{:6} {:8,.0f} $/h ({:,.0f} to {:,.0f})".format(name, profit.mean(), *interval(profit)))
axes.set(title="The test period", xlabel="Day", ylabel="Profit so far (million $)")
axes.legend()
show(table)
low, high = lead_interval(final["yours"], final["fixed"])
print(f"Your lead over fixed: {low:,.0f} to {high:,.0f} $/h")
print("The package's own, more cautious interval:", baselines.evaluate(final_policy, test))

# %% [markdown]
# ## Discuss (10 minutes)
#
# 1. Why does the interval widen with the block? What would make even a week too short?
# 2. The thresholds' own intervals overlap. May you conclude that they are equally good?
# 3. Did the test profit fall inside the validation interval? Give two reasons why it might not.
# 4. You now have an idea for a better rule. What may you claim if it scores higher on the test?
# 5. Does passing `reads_future` prove that a policy is honest?

# %% [markdown] tags=["teacher"]
# **Notes for the teacher**
#
# 1. Spikes come in runs, so neighbouring hours are not independent evidence. A hot summer or a
#    change of market rules lasts longer than any block. So an interval from weeks holds the true
#    mean less often than 95%. The package uses blocks of two months and allows for skew, and under
#    a year it claims no 95% at all: `docs/scoring.md` has the measurements.
# 2. Not from that panel: most of each interval is luck that all thresholds share. The paired
#    intervals are far narrower. Where one still holds zero, the year cannot tell the two apart,
#    and the "best" threshold is partly luck.
# 3. The best of several scores is biased upward, and years differ in ways that one year's weeks
#    do not show. The second is by far the larger here: on the real history, 2024 was much calmer
#    than 2023.
# 4. Only that it did better on data that shaped it. The test period has become a second
#    validation period. `DATA = "simulated:7"` makes a fresh market, which real life does not.
# 5. No: it tries one column and a few cuts. `policy_a` leaks because a rolling mean includes its
#    own row.
#
# The action `[1.0, 0.6, -0.5]` asks for more than the mine has. The environment takes the nearest
# feasible profile, which students write for themselves in lab 3.
