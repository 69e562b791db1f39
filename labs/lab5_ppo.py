# %% [markdown]
# # Lab 5. Train PPO
#
# A neural policy can use all that the observation holds. Yet proximal policy optimisation (PPO), a
# standard way to train one, learns little here with its usual settings. You will find two causes
# by measurement, cure them, and then ask whether the trained policy's lead is real. This lab needs
# the library Stable-Baselines3.
#
# **Aims.** After about 90 minutes you can:
# - diagnose heavy-tailed rewards, and rescale them without changing the best policy;
# - choose a discount from the structure of a task;
# - run an ablation that changes one thing at a time;
# - judge a lead against the luck of both the market and the training seed.
#
# Run the cells in order. Each exercise has a blank to fill in, then a folded check to run.

# %%
import gymnasium
import numpy as np
import torch
from labkit import call, check, expect, plot, require, show
from stable_baselines3 import PPO

import baselines
import cryptoas_gym
from baselines.learning.vec_env import SB3VecEnv
from cryptoas_gym.display.style import agent_line

DATA = "simulated"  # or "ercot", the real history, after `cryptoas data download`
STEPS = 102_400  # for each run

# %% [markdown]
# ## The defaults (10 minutes)
#
# Start as anyone would. With one environment PPO is slow, so this run gets a fifth of the steps.
# Our rival is `fixed`: the one profile that did best before the period.

# %%
torch.set_num_threads(1)  # a network this small gains nothing from more
table = cryptoas_gym.load_data(DATA)
env = gymnasium.make("CryptoAS-v0", data=table, period="train")
validation = gymnasium.make("CryptoAS-v0", data=table, period="validation")

default = PPO("MlpPolicy", env, seed=0, device="cpu").learn(STEPS // 5)
fixed = baselines.evaluate(baselines.make_agent("fixed", validation), validation)
print("PPO's defaults:", baselines.evaluate(default, validation))
print("fixed:         ", fixed)

# %% [markdown]
# ## First cause: the scale (25 minutes)
#
# PPO moves its policy toward actions that earned more than it expected, in proportion to the
# surprise. So look at what a random policy is paid, over the training period.

# %%
env.action_space.seed(0)
options = {"episode_hours": None}
steps = list(baselines.rollout(lambda _: env.action_space.sample(), env, options=options))
rewards = np.array([step.reward for step in steps])
hours = env.unwrapped.decode([step.observation for step in steps])
for percentile in (1, 50, 99, 100):
    print(f"Percentile {percentile} of the reward: {np.percentile(rewards, percentile):,.0f} $")

# %% [markdown]
# ### Exercise 1. How many hours count?
#
# If an update weighs hour $t$ by $w_t = |r_t|$, it is about as noisy as an even mean of
# $(\sum w_t)^2 / \sum w_t^2$ hours. That is the **effective sample size**. Return it as a share
# of the number of hours.


# %%
def effective_share(rewards):
    # BEGIN SOLUTION
    weights = np.abs(rewards)
    return weights.sum() ** 2 / (weights**2).sum() / len(weights)
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 1")
def _():
    mistakes = {
        "Gains and losses cancelled. A loss weighs as much as a gain.": 0,
        "That is a number of hours. Return their share.": 4,
    }
    expect(call(effective_share, [5.0, -5, 5, -5]), 1, "Rewards [5, -5, 5, -5]", mistakes)
    expect(effective_share(np.array([0.0, 0, 0, 80])), 0.25, "Rewards [0, 0, 0, 80]")
    expect(effective_share(np.array([1.0, -2, 3])), 6 / 7, "Rewards [1, -2, 3]")


# %% [markdown]
# ### Exercise 2. A scale from the observation
#
# Dividing all rewards by one number would not change that share. Clipping them would, but it
# changes the task. The way out is to divide each hour's reward by a **positive** number that is
# fixed **before** the action: then the best action for each observation stays the best.
#
# Design that number: a guess at the dollars at stake for a mine of 250 MW. `hours` has a row for
# each hour in `prices` (a column for each program), `day_ahead_price` and `last_real_time_price`.
# There are many right answers. Yours must double the effective share, and bring the mean size of
# a scaled reward between 0.05 and 5.


# %%
def scale(hours):
    """Dollars, for each hour."""
    # BEGIN SOLUTION
    energy = np.abs(hours.day_ahead_price) + np.abs(hours.last_real_time_price)
    return 250 * (5 + 0.3 * np.abs(hours.prices).max(axis=-1) + 0.1 * energy)
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 2")
def _():
    from dataclasses import replace

    got = np.asarray(scale(hours))
    require(np.shape(got) == rewards.shape, "Return one number for each hour. Check your `axis`.")
    for ahead, last in ((0.0, 0.0), (-200.0, -200.0), (-200.0, 0.0), (0.0, -200.0)):
        energy = {"day_ahead_price": np.full(2, ahead), "last_real_time_price": np.full(2, last)}
        odd = np.asarray(scale(replace(hours[:2], prices=np.zeros((2, 3)), **energy)))
        advice = f"With no payments and energy at {ahead:g} and {last:g} $/MWh, your scale is not"
        require(np.all(odd > 0), f"{advice} above zero. A negative one turns losses into gains.")
    require(np.all(got > 0), "The scale must be above zero in every hour.")
    require(np.allclose(scale(hours[9::97]), got[9::97]), "A scale must not use other hours.")
    gain = effective_share(rewards / got) / effective_share(rewards)
    require(gain >= 2, f"The effective share grew {gain:.1f} times. Which prices warn of a spike?")
    size = np.abs(rewards / got).mean()
    require(0.05 <= size <= 5, f"The mean size is {size:.3g}. Prices are for one MW of 250.")


# %%
axes = plot()
for name, values in {"in dollars": rewards, "scaled": rewards / scale(hours)}.items():
    squares = np.sort(values**2)[::-1]
    label = f"{name}: effective share {effective_share(values):.1%}"
    axes.semilogx(np.arange(len(squares)) + 1, 100 * squares.cumsum() / squares.sum(), label=label)
axes.set(title="A random policy's rewards", xlabel="Hours, largest first")
axes.set(ylabel="Share of the sum of squares (%)")
axes.legend()
show(table)

# %% [markdown]
# ## Second cause: the discount (15 minutes)
#
# PPO credits an action with the **return** that follows it, $G_t = r_t + \gamma r_{t+1} +
# \gamma^2 r_{t+2} + \dots$, and by default $\gamma = 0.99$.
#
# ### Exercise 3. Returns
#
# Return $G_t$ for every $t$, in one pass. Nothing follows the last reward.


# %%
def returns(rewards, discount):
    # BEGIN SOLUTION
    totals = np.array(rewards, dtype=float)
    for t in reversed(range(len(totals) - 1)):
        totals[t] += discount * totals[t + 1]
    return totals
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 3")
def _():
    mistakes = {
        "That adds up the past. A return adds up the future.": [4, 10, 21],
        "Right numbers, in reverse order.": [16, 16, 12],
        "Each return starts with its own reward, undiscounted.": [12, 8, 4],
        "The return goes on past the next reward.": [8, 16, 16],
    }
    expect(call(returns, [4.0, 8, 16], 0.5), [12, 16, 16], "Rewards [4, 8, 16], γ = 0.5", mistakes)
    expect(call(returns, [4.0, 8, 16], 0.0), [4, 8, 16], "Rewards [4, 8, 16], γ = 0")
    got = call(returns, [-0.5, 0, 0, 1], 0.9)
    expect(got, [0.229, 0.81, 0.9, 1], "Rewards [-0.5, 0, 0, 1], γ = 0.9")


# %% [markdown]
# Does an action have any effect on later rewards? Play one week twice, and change the first
# action alone. Then see how much of the return is the one reward that the action did earn.

# %%
weeks = []
for first_action in ([0.0, 0, 0], [0.0, 0, 1]):
    env.reset(seed=0)
    weeks.append([env.step(np.array(a))[1] for a in [first_action] + [[0.3, 0.3, 0.3]] * 167])
print("Hours whose reward changed:", np.flatnonzero(np.subtract(*weeks)))

scaled = rewards / scale(hours)
discounts = [0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.99]
axes = plot()
axes.plot(discounts, [100 * scaled.var() / np.var(returns(scaled, g)) for g in discounts], "o-")
axes.set(title="The reward's variance, as a share of the return's", xlabel="Discount γ")
axes.set(ylabel="Share (%)")
show(table)

# %% [markdown]
# ## The ablation (20 minutes)
#
# An **ablation** takes away one part of a method at a time, to see which parts matter.
#
# ### Exercise 4. Wrap the environment
#
# We train on 64 environments at once, so observations and rewards come in batches. Finish the
# wrapper's `step`. Take care over which observation belongs to a reward.


# %%
class Scaled(gymnasium.vector.VectorWrapper):
    def reset(self, *, seed=None, options=None):
        observations, info = self.env.reset(seed=seed, options=options)
        self.scales = scale(self.unwrapped.decode(observations))
        return observations, info

    def step(self, actions):
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        # BEGIN SOLUTION
        rewards = rewards / self.scales
        self.scales = scale(self.unwrapped.decode(observations))
        # END SOLUTION
        return observations, rewards, terminated, truncated, info


# %% tags=["check"]
@check("Exercise 4")
def _():
    month = table.iloc[:720]
    plain, inner = (gymnasium.make_vec("CryptoAS-v0", 2, data=month) for _ in range(2))
    wrapped, actions = Scaled(inner), np.full((2, 3), 0.3)
    wrapped.reset(seed=0)
    scales = [scale(plain.unwrapped.decode(plain.reset(seed=0)[0]))]
    for number in (1, 2):
        observations, dollars, *_ = plain.step(actions)
        scales.append(scale(plain.unwrapped.decode(observations)))
        mistakes = {
            "The rewards are still in dollars.": dollars,
            "That scale is the next hour's, which shows this hour's outcome.": dollars / scales[-1],
            "That is still the first hour's scale. Update it in each step.": dollars / scales[0],
        }
        expect(wrapped.step(actions)[1], dollars / scales[-2], f"Step {number}", mistakes)


# %% [markdown]
# Now four runs that differ in the scale and the discount alone. All use larger batches and a
# higher learning rate than the defaults, to be quick. Rank the four before you run them.


# %%
def quick_score(agent):
    """Dollars an hour over 200 validation weeks, always the same ones."""
    weeks = gymnasium.make_vec("CryptoAS-v0", 200, data=table, period="validation")
    observations, total = weeks.reset(seed=0)[0], 0.0
    for _ in range(168):
        observations, dollars, *_ = weeks.step(agent.predict(observations, deterministic=True)[0])
        total += dollars.mean()
    return total / 168


def train(scaled, discount, seed):
    """The trained agent, and its (steps, validation profit) along the way."""
    envs = gymnasium.make_vec("CryptoAS-v0", 64, data=table, autoreset_mode="SameStep")
    envs = SB3VecEnv(Scaled(envs) if scaled else envs)
    settings = {"n_steps": 32, "batch_size": 512, "n_epochs": 4, "learning_rate": 3e-3}
    agent = PPO("MlpPolicy", envs, gamma=discount, seed=seed, device="cpu", **settings)
    curve = [(0, quick_score(agent))]
    while agent.num_timesteps < STEPS:
        agent.learn(STEPS // 5, reset_num_timesteps=False)
        curve.append((agent.num_timesteps, quick_score(agent)))
    return agent, curve


runs = {(s, g): train(s, g, seed=0) for s in (False, True) for g in (0.99, 0.0)}
axes = plot()
for ((is_scaled, discount), (_, curve)), marker in zip(runs.items(), "os^D", strict=True):
    label = f"{'scaled' if is_scaled else 'in dollars'}, γ = {discount:g}"
    axes.plot(*np.transpose(curve), marker=marker, label=label)
axes.set(title="PPO, one seed", xlabel="Training steps (hours)", ylabel="Validation profit ($/h)")
axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
show(table)
best = max(runs, key=lambda settings: runs[settings][1][-1][1])

# %% [markdown]
# ## Is the lead real? (10 minutes)
#
# We chose the settings on validation, and with one seed. A fair score needs new hours and new
# seeds, and an interval that allows for the luck of both.
#
# ### Exercise 5. A bootstrap over seeds and weeks
#
# `leads[s, w]` is the mean by which seed `s` beat the rival in week `w`. Do this 2,000 times: draw
# as many seeds as there are, with replacement, and as many weeks, and take the mean of those rows
# at those columns. Return the 2.5th and 97.5th percentiles. With a few seeds, and weeks that are
# not quite independent, this is a rough range: narrower than a true 95% interval.


# %%
def lead_interval(leads):
    rng = np.random.default_rng(0)
    # BEGIN SOLUTION
    seeds, weeks = leads.shape
    rows = rng.integers(seeds, size=(2000, seeds))
    columns = rng.integers(weeks, size=(2000, weeks))
    means = np.take_along_axis(leads[rows].mean(axis=1), columns, axis=1).mean(axis=1)
    return np.percentile(means, [2.5, 97.5])
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 5")
def _():
    rows = np.tile(np.linspace(-100, 100, 100)[:, None], 25)
    for name, leads in {"seeds": rows, "weeks": rows.T}.items():
        mistakes = {
            f"The luck of the {name} is missing. Draw them too, with replacement.": [0, 0],
            "Too narrow: you drew single entries. Draw whole rows and columns.": [-2.3, 2.3],
            f"Draw as many {name} as there are.": [-22.9, 22.9],
        }
        case = f"Leads from -100 to 100 that differ between {name} alone"
        expect(call(lead_interval, leads), [-11.4, 11.4], case, mistakes, tolerance=0.11)
    mistakes = {"Take the means' percentiles. A spike makes them lopsided.": [-8.6, 28.6]}
    got = lead_interval(np.tile([0.0] * 9 + [100], (3, 1)))
    expect(got, [0, 30], "Nine weeks of 0 and one of 100, in each seed", mistakes, tolerance=0.08)


# %% [markdown]
# Train three new seeds with the best settings, and look at the test period, once. Beside `fixed`
# there is a harder rival. `scenario` learns no network: it solves lab 3's problem on the past
# hours that look most like this one, so it uses the same information as PPO.

# %%
test = gymnasium.make("CryptoAS-v0", data=table, period="test")


def weekly_profit(agent):
    profit = baselines.evaluate(agent, test).hourly["profit"].to_numpy()
    return profit[: len(profit) // 168 * 168].reshape(-1, 168).mean(axis=1)


ours = np.array([weekly_profit(train(*best, seed)[0]) for seed in (1, 2, 3)])
print("PPO's seeds earn", ours.mean(axis=1).round(), "$/h")
for axes, name in zip(plot(1, 2, sharey=True), ("fixed", "scenario"), strict=True):
    leads = ours - weekly_profit(baselines.make_agent(name, test))
    low, high = lead_interval(leads)
    print(f"Lead over {name}: {leads.mean():,.0f} $/h (rough range {low:,.0f} to {high:,.0f})")
    axes.plot(leads.cumsum(axis=1).T * 168 / 1e6, **agent_line("ppo"))
    axes.axhline(0, **agent_line(name))
    axes.set(
        title=f"Three seeds against {name}", xlabel="Test week", ylabel="Lead so far (million $)"
    )
show(table)

# %% [markdown]
# ## Discuss (10 minutes)
#
# 1. Write the one sentence about PPO that your intervals support.
# 2. The scale leaves each hour's best action unchanged. Why can it still change what a *small*
#    network ends up doing? Would dividing by the size of the reward itself be safe?
# 3. Add one rule to the mine that would make $\gamma = 0$ wrong.
# 4. The first run differs from the best in more than two ways. Which comparisons in this lab show
#    a cause, and which do not?
# 5. Where PPO leads `fixed`, is that due to reinforcement learning, or to something else?

# %% [markdown] tags=["teacher"]
# **Notes for the teacher**
#
# 1. It should name the rival, the period, the data and the training budget. An interval that holds
#    zero shows no lead, and does not show equality. Three seeds make a rough interval.
# 2. A network shares its weights between hours, and the scale makes spikes count for less in that
#    compromise than they do in dollars. The reward's own size depends on the action and the
#    outcome: dividing by it leaves a sign, and the policy would maximise its chance of a gain.
# 3. Any link between hours: a restart delay, a battery, or a limit on deployments in a month.
#    Without one, the task is a contextual bandit. Lab 7 adds three such rules.
# 4. Only the four runs of the ablation are controlled, and they have one seed. The first run also
#    has fewer steps, smaller batches and a lower learning rate.
# 5. Mostly to information. `scenario` sees the same prices with no training run, so the second
#    panel is the one that measures learning. `cryptoas train ppo` trains for much longer.
#
# On the real history this short training **loses** to `fixed`, which makes a good second class.
# Ask what changed between the periods: mean hashprice in the training years is nearly three times
# that of 2024. `cryptoas train` varies the mining revenues in training for that reason.
#
# Students' scales differ, so their curves will. `cryptoas_gym.ScaleRewardVector` is the solution's.
