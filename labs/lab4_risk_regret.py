# %% [markdown]
# # Lab 4. Risk and regret
#
# Lab 3 maximised mean profit, and trusted the past to describe the future. This lab drops each in
# turn: first for an owner who fears a bad day, then for a learner that assumes nothing.
#
# **Aims.** After about 90 minutes you can:
# - solve the paper's mean-variance program, and trace its frontier on unseen hours;
# - say where variance is a poor measure of risk;
# - write online gradient descent (OGD), and measure its regret;
# - explain why a step that is safe in theory can be too slow to use.
#
# Run the cells in order. Each exercise has a blank to fill in, then a folded check to run.

# %%
import gymnasium
import numpy as np
import pandas as pd
from labkit import call, check, expect, parts, plot, require, show

import baselines
import cryptoas_gym
from cryptoas_gym import model
from cryptoas_gym.display.style import agent_line

DATA = "simulated"  # or "ercot", the real history, after `cryptoas data download`

# %%
table = cryptoas_gym.load_data(DATA)
validation = gymnasium.make("CryptoAS-v0", data=table, period="validation")
test = gymnasium.make("CryptoAS-v0", data=table, period="test")
task = validation.unwrapped.task
capacities_mw = task.facility.capacities_mw

# %% [markdown]
# ## Mean and variance (40 minutes)
#
# Take one machine type, with a known margin $r$. One MW in program $i$ earns $p_i - r e_i$, where
# the exposure $e_i$ is random. Call the mean of that $\mu_i$, and its variance $v_i$. For
# independent programs, and a **risk aversion** $\lambda$, the paper maximises
#
# $$\sum_i \mu_i c_i - \lambda\, v_i c_i^2 .$$
#
# ### Exercise 1. The moments
#
# `exposure` has a row for each scenario, and a column for each program. Divide the variance by the
# number of scenarios, as NumPy does.


# %%
def moments(exposure, margin, prices):
    """The mean and the variance of one MW's profit: two arrays over programs."""
    # BEGIN SOLUTION
    profit = prices - margin * exposure
    return profit.mean(axis=0), profit.var(axis=0)
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 1")
def _():
    got = call(moments, [[0.0, 0.1], [1, 0.3], [0, 0.1], [1, 0.3]], 10.0, [8.0, 3])
    got = parts(got, 2, "Return two arrays: means and variances.")
    case = "exposures [0, 0.1] and [1, 0.3] twice each, margin 10, prices [8, 3]"
    expect(got[0], [3, 1], f"The mean, for {case}", {"That is the cost, not the profit.": [-3, -1]})
    mistakes = {
        "Multiplying by r multiplies a variance by more than r.": [2.5, 0.1],
        "That is the exposure's variance. We need the profit's.": [0.25, 0.01],
        "That is the standard deviation.": [5, 1],
        "Divide by the number of scenarios, not by one less.": [100 / 3, 4 / 3],
    }
    expect(got[1], [25, 1], f"The variance, for {case}", mistakes)
    case = [[0.0], [0], [0.9]], -20.0, [1.0]
    expect(call(moments, *case), [[7], [72]], f"moments{case}")


# %% [markdown]
# ### Exercise 2. The best commitment
#
# Suppose that the mine never fills up, so that $c_i \ge 0$ is the only constraint. Each program is
# then a problem of its own. Differentiate on paper, and return the best $c$. Take every $v_i$ and
# $\lambda$ to be above zero.


# %%
def best_commitment(mean, variance, risk_aversion):
    """MW, for each program."""
    # BEGIN SOLUTION
    return np.maximum(mean / (2 * risk_aversion * variance), 0)
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 2")
def _():
    mistakes = {
        "Twice too much. What is the derivative of c²?": [100, 150],
        "The penalty is on the variance, not on its root.": [500, 530.33009],
    }
    got = call(best_commitment, [4.0, 3], [100.0, 50], 0.0004)
    expect(got, [50, 75], "Means [4, 3], variances [100, 50], λ = 0.0004", mistakes)
    got = best_commitment(np.array([-2.0, 1]), np.array([10.0, 10]), 0.01)
    mistakes = {"The mine cannot commit a negative amount.": [-10, 5]}
    expect(got, [0, 5], "Means [-2, 1], variances [10, 10], λ = 0.01", mistakes)
    mistakes = {"This mine never fills up.": [250]}
    got = call(best_commitment, [9.0], [5.0], 0.001)
    expect(got, [900], "Mean [9], variance [5], λ = 0.001", mistakes)


# %% [markdown]
# When those amounts do not fit, the programs compete for room. `baselines.solve_risk_aware` covers
# that case too. The dotted lines are your answer: where do they part from it, and why?

# %%
mean, variance = np.array([6.0, 3]), np.array([400.0, 25])
aversions = np.geomspace(1e-6, 1e-2, 80)
axes = plot()
exact = [baselines.solve_risk_aware(mean, variance, 250, risk_aversion=a) for a in aversions]
axes.semilogx(aversions, exact, label=["pays 6 $/MW, variance 400", "pays 3 $/MW, variance 25"])
axes.set_prop_cycle(None)
axes.semilogx(aversions, [best_commitment(mean, variance, a) for a in aversions], ":")
axes.set(
    title="Two programs", xlabel="Risk aversion (1/$)", ylabel="Committed (MW)", ylim=(-5, 300)
)
axes.legend()
show()

# %% [markdown]
# ### Exercise 3. A bad day
#
# An owner does not mind a surprising gain. Another measure of risk looks at the bad side alone:
# add up each calendar day's profit, and take the mean of the worst 5% of days. Round their number
# up. `profit` is a pandas Series by hour, and `profit.index.date` gives each hour's day.


# %%
def worst_days(profit):
    """Dollars a day."""
    # BEGIN SOLUTION
    days = profit.groupby(profit.index.date).sum()
    return days.nsmallest(int(np.ceil(len(days) / 20))).mean()
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 3")
def _():
    hours = pd.date_range("2030-01-01", periods=30 * 24, freq="h", tz="America/Chicago")
    profit = pd.Series(np.repeat(np.roll(np.arange(30.0) - 10, 7), 24), hours)
    mistakes = {
        "That is one day. 5% of 30 days, rounded up, is two.": -240,
        "That is dollars an hour. Add up each day's hours.": -9.5,
        "Those are the best days.": 444,
        "That is their total. Take their mean.": -456,
    }
    expect(worst_days(profit), -228, "30 days, earning from -10 to 19 in each hour", mistakes)
    for days, advice, wrong in ((22, "rounded up", 0), (40, "with nothing to round", 24)):
        hours = pd.date_range("2030-01-01", periods=days * 24, freq="h", tz="America/Chicago")
        got = worst_days(pd.Series(np.repeat(np.arange(days, dtype=float), 24), hours))
        mistakes = {f"5% of {days} days, {advice}, is two.": wrong}
        expect(got, 12, f"{days} days, earning 0, 1, 2 and so on in each hour", mistakes)
    hours = pd.date_range("2030-03-10", periods=23 + 24, freq="h", tz="America/Chicago")
    try:
        got = worst_days(pd.Series([-1.0] * 23 + [5] * 24, hours))
    except ValueError:
        got = np.nan
    require(got == -23, "When the clocks change, a day has 23 or 25 hours. Group by date.")


# %% [markdown]
# Now make an agent of it. A `baselines.Agent` chooses MW for a decoded hour, and `self.past` holds
# the outcomes that it may know so far. This one estimates the moments from the same hour of the
# last 60 days, and merges our two machine types into one. Each $\lambda$ takes a second or two.


# %%
class MeanVariance(baselines.Agent):
    def __init__(self, env, risk_aversion):
        super().__init__(env)
        self.risk_aversion = risk_aversion

    def choose(self, hour):
        past = self.past.same_hour(hour.hour_of_day, days=60)
        margin = hour.revenues @ capacities_mw / 250 - past.real_time_price.mean()
        found = moments(model.exposure(past.deployment, task.downward), margin, hour.prices)
        return baselines.solve_risk_aware(*found, 250, risk_aversion=self.risk_aversion)


def summary(result):
    profit = result.hourly["profit"]
    return {"mean": profit.mean(), "deviation": profit.std(), "worst days": worst_days(profit)}


aversions = [0, 1e-4, 4e-4, 2e-3, 1e-2]
results = {a: baselines.evaluate(MeanVariance(validation, a), validation) for a in aversions}
frontier = pd.DataFrame({a: summary(result) for a, result in results.items()}).T
print(frontier.round())

labels = {"deviation": "Standard deviation ($/h)", "worst days": "Worst 5% of days ($/day)"}
for axes, (risk, label) in zip(plot(1, 2), labels.items(), strict=True):
    axes.plot(frontier[risk], frontier["mean"], "o", **agent_line("risk_aware"))
    for a, row in frontier.iterrows():
        axes.annotate(f"λ = {a:g}", (row[risk], row["mean"]), (12, -3), textcoords="offset points")
    axes.set(title="The frontier, on validation", xlabel=label, ylabel="Mean profit ($/h)")
    axes.margins(0.4, 0.1)
    axes.locator_params(nbins=4)
show(table)

# %% [markdown]
# You are the owner. Choose a $\lambda$ from the frontier, and write one sentence to defend it.

# %%
my_aversion = 4e-4

# %% [markdown]
# ## Regret (40 minutes)
#
# Now assume nothing about the market. In round $t$ the learner plays $c^{(t)}$, then sees the
# hour, and steps against that hour's subgradient $g_t$:
#
# $$c^{(t+1)} = \text{project}\left(c^{(t)} - \eta_t\, g_t\right), \qquad c^{(1)} = 0.$$
#
# Hours of the day differ, so the paper runs a learner for each. Ours plays 18:00 on each day of
# the validation period. The test period is not in these arrays.

# %%
before = baselines.make_agent("none", validation).past.recent()
played = baselines.make_agent("none", test).past.recent()[len(before) :]
played = played[played.hour_of_day == 18]
rounds = model.exposure(played.deployment, task.downward), played.margins, played.prices

# %% [markdown]
# ### Exercise 4. OGD
#
# Use `model.subgradient(profile_mw, exposure, margins, capacities_mw, prices)` and
# `model.project(profile_mw, capacity_mw)`. `step_size` takes the array of all subgradients so far,
# this round's included, and returns $\eta_t$.


# %%
def ogd(exposure, margins, prices, step_size):
    """The profile played in each round, as (rounds, programs). Row t of each array is round t."""
    # BEGIN SOLUTION
    profile_mw, profiles_mw, gradients = np.zeros(prices.shape[1]), [], []
    for e, r, p in zip(exposure, margins, prices, strict=True):
        profiles_mw.append(profile_mw)
        gradients.append(model.subgradient(profile_mw, e, r, capacities_mw, p))
        profile_mw = model.project(profile_mw - step_size(np.array(gradients)) * gradients[-1], 250)
    return np.array(profiles_mw)
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 4")
def _():
    def step_size(gradients):
        require(np.ndim(gradients) == 2, "Give step_size all subgradients so far, a row each.")
        seen[:] = np.array(gradients)
        return 12 / len(gradients)

    seen = []
    case = np.zeros((4, 1)), np.ones((4, 2)), np.array([[10.0], [5], [40], [1]])
    mistakes = {
        "Look-ahead: each round plays what it learned from that round.": [120, 150, 250, 250],
        "The mine has 250 MW. Project after each step.": [0, 120, 150, 310],
        "It never moved. To go downhill, subtract the subgradient.": [0, 0, 0, 0],
        "Every row is the same. Are you changing one array in place?": [250] * 4,
    }
    got = ogd(*case, step_size)
    require(np.shape(got) == (4, 1), "Return one row for each round, starting with zeros.")
    expect(np.ravel(got), [0, 120, 150, 250], "Prices 10, 5, 40, 1 and the step 12/t", mistakes)
    require(np.ravel(seen)[:3].tolist() == [-10, -5, -40], "Give step_size the subgradients.")
    case = [[1.0], [0], [1], [1]], [[4.0, 6], [1, 1], [2, 30], [1, 1]], [[14.0], [10], [6], [1]]
    mistakes = {"Take each subgradient at the profile just played.": [0, 120, 180, 196]}
    got = np.ravel(ogd(*map(np.array, case), step_size))
    expect(got, [0, 120, 180, 84], f"ogd{case} with the step 12/t", mistakes)
    got = ogd(np.zeros((2, 2)), np.ones((2, 2)), np.array([[30.0, 10], [0, 0]]), step_size)
    mistakes = {"The programs share the 250 MW. Use model.project.": [[0, 0], [250, 120]]}
    expect(got, [[0, 0], [245, 5]], "Two programs that pay 30 and 10, with a step of 12", mistakes)


# %% [markdown]
# ### Exercise 5. Regret
#
# **Regret** after $T$ rounds is the learner's total cost, less that of the best *single* profile
# for those rounds, chosen in hindsight. Return it for all the rounds given. `model.cost` takes the
# arguments of `model.subgradient`, with a row for each round.
# `baselines.solve_exact(exposure, margins, capacities_mw, prices)` returns the profile with the
# least mean cost over the rows.


# %%
def regret(profiles_mw, exposure, margins, prices):
    """Dollars."""
    # BEGIN SOLUTION
    hours = exposure, margins, capacities_mw, prices
    best_mw = baselines.solve_exact(*hours)
    return (model.cost(profiles_mw, *hours) - model.cost(best_mw, *hours)).sum()
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 5")
def _():
    case = np.array([[0.0], [1]]), np.full((2, 2), 14.0), np.full((2, 1), 10.0)
    mistakes = {
        "The sign is reversed. Regret is your cost less the rival's.": -900,
        "That is the mean. Regret is a total.": 450,
        "That rival changes its profile each round. Ours must keep one.": 1900,
    }
    words = "Two rounds that earn 10 and -4 a MW"
    expect(regret(np.full((2, 1), 100.0), *case), 900, f"{words}, playing 100 MW", mistakes)
    mistakes = {"Regret can be negative: a learner may beat every single profile.": 0}
    expect(regret(np.array([[250.0], [0]]), *case), -1000, f"{words}, playing 250, 0", mistakes)
    case = [[100.0], [100]], [[0.0], [1]], [[0.0, 0], [30, 30]], [[10.0], [10]]
    mistakes = {"Here the best single profile commits nothing. Solve on all the rows.": -1500}
    expect(call(regret, *case), 1000, "Rounds that earn 10 and -20 a MW, playing 100 MW", mistakes)


# %% [markdown]
# Theorem 5 takes $\eta_t = D/(G\sqrt t)$, where $D$ is the width of the feasible set and $G$ is a
# length that no subgradient exceeds. It then promises a regret of at most $\frac32 GD\sqrt T$. We
# cannot know $G$ ahead, so we take it from the largest margin or price of the training period.
#
# ### Exercise 6. A step that adapts
#
# $G\sqrt t$ is the root of $t$ terms of $G^2$. Replace each by the squared length of the
# subgradient that really came. Return one number, and 0 if all subgradients so far are zero.

# %%
D = np.sqrt(2) * 250
G = np.sqrt(3) * max(np.abs(before.margins).max(), before.prices.max())


def paper_step(gradients):
    return D / (G * np.sqrt(len(gradients)))


def adaptive_step(gradients):
    # BEGIN SOLUTION
    length = np.sqrt(np.sum(gradients**2))
    return D / length if length > 0 else 0.0
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 6")
def _():
    mistakes = {
        "Use all the subgradients so far, not the last alone.": 1 / 12,
        "Add the squares of the lengths, then take the root.": 1 / 17,
        "The root is missing.": 1 / 169,
        "Return one step for all programs.": [1 / 3, 1 / np.sqrt(160)],
    }
    mistakes = {advice: D * np.array(wrong) for advice, wrong in mistakes.items()}
    got = call(adaptive_step, [[3.0, -4], [0, 12]])
    expect(got, D / 13, "Subgradients [3, -4] and [0, 12]", mistakes)
    expect(adaptive_step(np.zeros((2, 2))), 0, "Subgradients that are all zero")
    case, mistakes = [[3.0, 4], [-3, -4], [0, 0]], {"Not all of these are zero.": 0}
    expect(call(adaptive_step, case), D / np.sqrt(50), f"Subgradients {case}", mistakes)


# %%
left, right = plot(1, 2)
ends = np.linspace(1, len(played), 30).astype(int)
for name, step_size in {"ogd": paper_step, "ogd_adaptive": adaptive_step}.items():
    path = np.array(ogd(*rounds, lambda gradients, rule=step_size: rule(np.array(gradients))))
    regrets = np.array([regret(path[:end], *(part[:end] for part in rounds)) for end in ends])
    left.plot(path[:, 0], label=name, **agent_line(name))
    right.plot(ends, regrets / ends, **agent_line(name))
    print(f"{name}: a regret of {regrets[-1]:,.0f} $")
left.set(title="In price_responsive at 18:00", xlabel="Round (day)", ylabel="Committed (MW)")
left.legend(loc="lower right", bbox_to_anchor=(1, 0.45))
right.set(title="Mean regret", xlabel="Round (day)", ylabel="Regret a round ($)")
show(table)
print(f"Theorem 5 promises {1.5 * G * D * np.sqrt(len(played)):,.0f} $ at most.")
print(f"Doing nothing has a regret of {regret(0 * path, *rounds):,.0f} $.")
lengths = np.linalg.norm(model.subgradient(path, *rounds[:2], capacities_mw, rounds[2]), axis=1)
print(f"G is {G:,.0f} $/MW, and the median subgradient's length is {np.median(lengths):,.0f}.")

# %% [markdown]
# ## The test, once
#
# The package's `ogd` and `ogd_adaptive` run 24 such learners. Its `ogd` takes $G$ from the last 60
# days. Predict the order of the three means, and of the three worst days. Then run the cell.

# %%
agents = {"yours": MeanVariance(test, my_aversion)}
agents |= {name: baselines.make_agent(name, test) for name in ("ogd", "ogd_adaptive")}
for name, agent in agents.items():
    result = baselines.evaluate(agent, test)
    print(f"{name:13}{result}; worst days {worst_days(result.hourly['profit']):,.0f} $/day")

# %% [markdown]
# ## Discuss (10 minutes)
#
# 1. $\lambda$ has a unit. Which? What $\lambda$ makes a mine ten times as large take the same
#    shares?
# 2. Do the two panels of the frontier tell the same story? What else does a penalty on variance
#    remove, beside losses?
# 3. `moments` takes the margin as known. For which program is that most wrong?
# 4. Compare Theorem 5's promise with the regret of doing nothing. What is the theorem good for?
# 5. Could a policy have zero regret and still be far from the best that can be done?

# %% [markdown] tags=["teacher"]
# **Notes for the teacher**
#
# In the first plot the dotted lines are exact while their sum fits in 250 MW. To the left of that,
# both programs are cut until their marginal gains are equal.
#
# 1. It is in 1/dollars. The mean grows tenfold and the variance a hundredfold, so a tenth.
# 2. Not quite. Most of the deviation is spikes of gain, and the penalty gives those up too. A
#    small λ can cost profit and leave the worst days no better.
# 3. `price_responsive`: it deploys exactly when the price is high and so the margin is low. The
#    package's `risk_aware` has `full_covariance=True` for this.
# 4. The bound holds against an adversary who plays the worst spike in every round. At this horizon
#    it is far above the regret of doing nothing. It gives the rate, not a useful number.
# 5. Yes. The rival is one fixed profile, and ignores prices that are known before the hour. A
#    policy that reads them can have negative regret: that is lab 5.
