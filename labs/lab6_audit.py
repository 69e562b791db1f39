# %% [markdown]
# # Lab 6. Audit a reward
#
# An agent maximises the reward that it is given, flaws included. The paper's cost assumes that
# mining never runs at a loss, and lab 1 showed that it sometimes does. You are the auditor: how
# much of the reported profit would reach the owner's bank?
#
# **Aims.** After about 90 minutes you can:
# - trace a reward back to its parts, and to the hours that make it;
# - test it against what the mine would have earned anyway, and repair it;
# - measure the effect of each real market rule, and tell it from an effect of the data;
# - build an agent for `CryptoASMarket-v0`.
#
# Run the cells in order. Each exercise has a blank to fill in, then a folded check to run.

# %%
import gymnasium
import numpy as np
import pandas as pd
from labkit import call, check, expect, plot, show

import baselines
import cryptoas_gym
from cryptoas_gym import model
from cryptoas_gym.display.style import agent_line

DATA = "simulated"  # or "ercot", the real history, after `cryptoas data download`

# %% [markdown]
# ## Follow the money (15 minutes)
#
# The suspect is `ppo`, the trained policy that comes with the package. Here are its books for the
# validation period. The reward is `capacity_payment - lost_mining`.

# %%
table = cryptoas_gym.load_data(DATA)
paper = gymnasium.make("CryptoAS-v0", data=table, period="validation", episode_hours=None)
capacities_mw = paper.unwrapped.task.facility.capacities_mw

steps = list(baselines.rollout(baselines.make_agent("ppo", paper), paper))
keys = ["real_time_price", "capacity_payment", "lost_mining"]
books = pd.DataFrame([step.info for step in steps], columns=keys)
books["reward"] = [step.reward for step in steps]
print(books.mean().round(), books.nlargest(5, "reward").round(), sep="\n\n")

# %% [markdown]
# ### Exercise 1. Where does it come from?
#
# Something is odd about the sign of `lost_mining`. Call an hour **suspect** if its lost mining is
# below zero. Return the share of hours that are suspect, and their share of the total reward.


# %%
def suspect_shares(books):
    # BEGIN SOLUTION
    suspect = books["lost_mining"] < 0
    return suspect.mean(), books["reward"][suspect].sum() / books["reward"].sum()
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 1")
def _():
    lost, paid = np.array([0.0, 10, -70, 20]), np.array([0.0, 40, 10, 10])
    small = pd.DataFrame({"lost_mining": lost, "capacity_payment": paid, "reward": paid - lost})
    mistakes = {
        "An hour that loses nothing is not suspect.": [0.5, 0.8],
        "Count those hours' whole reward, the payment included.": [0.25, 0.7],
        "Return shares from 0 to 1, not percentages.": [25, 80],
        "The share of hours comes first.": [0.8, 0.25],
    }
    case = "Lost mining [0, 10, -70, 20], with rewards [0, 30, 80, -10]"
    expect(suspect_shares(small), [0.25, 0.8], case, mistakes)
    lost, paid = np.array([-0.5, -10, 60]), np.array([9.5, 0, 140])
    small = pd.DataFrame({"lost_mining": lost, "capacity_payment": paid, "reward": paid - lost})
    case = "Lost mining [-0.5, -10, 60], with rewards [10, 10, 80]"
    expect(suspect_shares(small), [2 / 3, 0.2], case)


# %%
print("{:.0%} of the hours make {:.0%} of the reward.".format(*suspect_shares(books)))
ranked = books.sort_values("real_time_price")
axes = plot()
axes.plot(ranked["real_time_price"], ranked["capacity_payment"].cumsum() / 1e6, label="payments")
axes.plot(ranked["real_time_price"], -ranked["lost_mining"].cumsum() / 1e6, label="−lost mining")
axes.set_xscale("symlog", linthresh=100)
axes.set(title="The reward of ppo, from all hours up to a price", xlabel="Real-time price ($/MWh)")
axes.set(ylabel="Total (million $)")
axes.legend()
show(table)

# %% [markdown]
# ## Find the windfall (25 minutes)
#
# The reward claims to be the gain over not taking part. So work out both sides from scratch.
#
# ### Exercise 2. The mine with no program
#
# A sensible miner can switch any machine off in any hour. What does it earn?


# %%
def income_alone(margins, capacities_mw):
    """Dollars in one hour. Both arrays run over machine types."""
    # BEGIN SOLUTION
    return np.maximum(margins, 0) @ capacities_mw
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 2")
def _():
    mine = np.array([150.0, 100])
    expect(income_alone(np.array([40.0, 60]), mine), 12_000, "Margins [40, 60], MW [150, 100]")
    mistakes = {
        "Would you run a machine that loses money?": -500,
        "Each type is switched off on its own, not the whole mine.": 0,
    }
    expect(call(income_alone, [-10.0, 10], mine), 1000, "Margins [-10, 10]", mistakes)
    expect(call(income_alone, [-10.0, -5], mine), 0, "Margins [-10, -5]")
    case = [0.5, -2, 30], [10.0, 20, 5]
    expect(call(income_alone, *case), 155, f"income_alone{case}")


# %% [markdown]
# ### Exercise 3. The mine with a promise
#
# A commitment binds both ways. `shed_mw` must be off. The rest of what was committed, `forced_mw`,
# must be **on**, even at a loss: only a running machine can stand ready to stop. All other MW are
# free to do what pays. Return the best mining income under those rules, without the payments.
#
# Decide on paper which machines should be off, and which should be forced on.
# `model.dispatch(mw, margins, capacities_mw)` fills the types lowest margin first. How can you
# make it fill them the other way round?


# %%
def income_committed(shed_mw, forced_mw, margins, capacities_mw):
    """Dollars in one hour."""
    # BEGIN SOLUTION
    off_mw = model.dispatch(shed_mw, margins, capacities_mw)
    on_mw = model.dispatch(forced_mw, -margins, capacities_mw)
    return on_mw @ margins + income_alone(margins, capacities_mw - off_mw - on_mw)
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 3")
def _():
    for shed_mw, forced_mw, margins, right, mistakes in [
        (0, 0, [40, 60], 12_000, {"The MW that were not committed mine too.": 0}),
        (50, 0, [40, 60], 10_000, {"Stop the machines that earn least.": 9000}),
        (50, 100, [40, 60], 10_000, {"A forced MW is not a free one as well.": 16_000}),
        (50, 0, [-100, -80], 0, {"Free MW switch off when they would lose.": -18_000}),
        (50, 200, [-10, 10], 0, {"Forced MW must run, even at a loss.": 1000}),
        (0, 50, [-100, -80], -4000, {"Force on the machines that lose least.": -5000}),
        (50, 0, [60, 40], 11_000, {"The types are not always sorted by margin.": 10_000}),
        (0, 50, [-80, -100], -4000, {"The types are not always sorted by margin.": -5000}),
        (0, 50, [-10, 10], 1000, {}),
    ]:
        got = call(income_committed, shed_mw, forced_mw, np.array(margins, float), [150.0, 100])
        case = f"{shed_mw} MW shed and {forced_mw} forced, margins {margins}, MW [150, 100]"
        expect(got, right, case, mistakes)


# %% [markdown]
# The true gain is the payment, plus the income with the promise, less the income alone. Whatever
# the reward pays beyond that is a **windfall**. The environment keeps its own count of it, so you
# can reconcile your audit with that, hour by hour.

# %%
windfalls = []
for step in steps:
    info = step.info
    margins = paper.unwrapped.decode(step.observation).revenues - info["real_time_price"]
    shed_mw = info["profile_mw"] @ model.exposure(info["deployment"], paper.unwrapped.task.downward)
    income = income_committed(shed_mw, info["profile_mw"].sum() - shed_mw, margins, capacities_mw)
    gain = info["capacity_payment"] + income - income_alone(margins, capacities_mw)
    windfalls.append(step.reward - gain)
error = np.abs(np.subtract(windfalls, [step.info["windfall"] for step in steps])).max()
print(f"The windfall is {np.sum(windfalls) / books['reward'].sum():.0%} of the reward.")
print(f"Your count and the environment's differ by {error:.2f} $ at most.")

days = np.arange(len(books)) / 24
axes = plot()
axes.plot(days, books["reward"].cumsum() / 1e6, label="reported", **agent_line("ppo"))
axes.plot(days, (books["reward"] - windfalls).cumsum() / 1e6, "k", label="after your audit")
axes.set(title="The profit of ppo, on validation", xlabel="Day", ylabel="So far (million $)")
axes.legend()
show(table)

# %% [markdown]
# ## One rule at a time (15 minutes)
#
# Your repair is the environment's `settlement="must_run"`. `CryptoASMarket-v0` changes more:
#
# - ERCOT, which runs the Texas grid, has no `price_responsive` program. It buys three **reserves**,
#   which stand by for an emergency and are seldom deployed. `rrs` must answer within seconds,
#   `ecrs` within ten minutes, and `non_spin` within half an hour.
# - It buys little regulation (`reg_up` and `reg_down`), so one mine may sell 50 MW of each.
# - Offers close the day before, so the newest outcome that an agent knows is 48 hours old.
#
# Add these rules one at a time, as the rungs of a ladder. The agent that goes down it is `greedy`,
# which fills the programs that promise most. Guess which rung costs most, and whether any one pays.

# %%
programs = ["reg_up", "reg_down", "rrs", "non_spin", "ecrs"]
ladder = {
    "the paper": ("CryptoAS-v0", {}),
    "+ must_run": ("CryptoAS-v0", {"settlement": "must_run"}),
    "+ real programs": ("CryptoAS-v0", {"settlement": "must_run", "programs": programs}),
    "+ limits": ("CryptoASMarket-v0", {"lag_hours": 1}),
    "+ 48 hours' lag": ("CryptoASMarket-v0", {}),
}
envs = [
    gymnasium.make(id_, data=table, period="validation", **rules) for id_, rules in ladder.values()
]
# The same agent and ladder on the real history of West Texas, in dollars an hour.
REAL_LADDERS = {2023: [8783, 3010, 5493, 5446, 5432], 2024: [1897, 731, 904, 945, 946]}


def greedy_profit(env):
    return baselines.evaluate(baselines.make_agent("greedy", env), env).profit_per_hour


axes = plot()
profits = [greedy_profit(env) for env in envs]
axes.plot(
    list(ladder), profits, "o-", label=f"your run, on {table.attrs.get('origin', 'your')} data"
)
for (year, recorded), style in zip(REAL_LADDERS.items(), ("s--", "^:"), strict=True):
    axes.plot(list(ladder), recorded, style, label=f"real data, {year} (recorded)")
axes.set(title="From the paper to the market", xlabel="Rules", ylabel="Profit of greedy ($/h)")
axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
show(table, "recorded real results")

# %% [markdown]
# All the lines agree on the audit: `must_run` takes away about half of the profit, or more. They
# disagree on where the ladder ends. On the default simulated market it ends above its start. **Do
# not conclude that the real market pays more than the paper's task: in both real years it paid
# much less.**
#
# So audit the data, as you did the reward. ERCOT first bought `ecrs` in June 2023, and paid a mean
# of 58 `$/MW` for the rest of that year, but only 8 in 2024. What does your table pay for it, and
# how much of the last rung is left without it?

# %%
market = envs[-1]
without = gymnasium.make(
    "CryptoASMarket-v0", data=table, period="validation", programs=programs[:4]
)
print(f"In your table, ecrs pays a mean of {table['ecrs_price'].mean():.0f} $/MW.")
print(
    f"greedy earns {profits[0]:,.0f} $/h in the paper's task, and {profits[-1]:,.0f} in the market."
)
print(f"Without ecrs, it earns {greedy_profit(without):,.0f} $/h in the market.")

# %% [markdown]
# ## Take on the market (25 minutes)
#
# ### Exercise 4. What is a MW worth now?
#
# Treat the mine as one machine type. In a scenario with margin $r$, a share $e$ of a committed MW
# is off, and the rest is forced on. Use exercises 2 and 3 to work out on paper what that costs,
# first for $r > 0$ and then for $r < 0$. Return each program's price less its mean cost.


# %%
def worth(prices, exposure, margin):
    """Dollars a MW, for each program. `exposure` and `margin` have a row for each scenario."""
    # BEGIN SOLUTION
    margin = margin[:, None]
    lost = exposure * np.maximum(margin, 0) + (1 - exposure) * np.maximum(-margin, 0)
    return prices - lost.mean(axis=0)
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 4")
def _():
    exposure, margin = np.array([[0.5, 0], [1, 0], [0, 0]]), np.array([60.0, -300, 30])
    mistakes = {
        "That is the paper's cost, windfall and all.": [110, 20],
        "The windfall is gone, but being forced to run at a loss is still free.": [10, 20],
        "Find each scenario's cost first, and take the mean last.": [-15, -50],
    }
    case = "Prices [20, 20], exposures [0.5, 0], [1, 0], [0, 0], margins 60, -300, 30"
    expect(call(worth, [20.0, 20], exposure, margin), [10, -80], case, mistakes)
    case = [5.0, 40], [[0.25, 1], [0.5, 0]], [-40.0, 10]
    expect(call(worth, *case), [-12.5, 40], f"worth{case}")


# %% [markdown]
# ### Exercise 5. Fill the mine
#
# Each MW of a program is worth the same, but each program has a limit, which is 0 while it is not
# on offer. Return the profile of greatest worth.


# %%
def fill(worths, limits_mw, capacity_mw):
    # BEGIN SOLUTION
    profile_mw = np.zeros(len(worths))
    for i in np.argsort(-worths):
        if worths[i] > 0:
            profile_mw[i] = min(limits_mw[i], capacity_mw - profile_mw.sum())
    return profile_mw
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 5")
def _():
    limits_mw = np.array([50.0, 250, 50])
    mistakes = {
        "The best program is full, and there is room for the next best.": [0, 0, 50],
        "The programs share the mine's 250 MW.": [50, 250, 50],
        "The best program has a limit.": [0, 0, 250],
        "Start with the program that is worth most.": [50, 200, 0],
    }
    case = "limits [50, 250, 50] and 250 MW"
    got = call(fill, [1.0, 5, 9], limits_mw, 250.0)
    expect(got, [0, 200, 50], f"Worths [1, 5, 9], {case}", mistakes)
    mistakes = {"A MW that is worth less than nothing is better left unsold.": [50, 200, 0]}
    got = fill(np.array([3.0, -1, -2]), limits_mw, 250.0)
    expect(got, [50, 0, 0], f"Worths [3, -1, -2], {case}", mistakes)
    case = [4.0, 9, -20, 0.5], [30.0, 0, 50, 250], 100.0
    mistakes = {"Go on past a program that is not on offer.": [0, 0, 0, 0]}
    expect(call(fill, *case), [30, 0, 0, 70], f"fill{case}", mistakes)


# %% [markdown]
# The risk is now a price spike while the mine is forced to run, and the best warning of one is the
# day-ahead price. So this agent takes as scenarios the recent hours nearest in that price. Choose
# their number on validation. Then try an idea of your own: the time of day, or a safety margin.


# %%
class Bidder(baselines.Agent):
    def __init__(self, env, neighbours):
        super().__init__(env)
        self.neighbours = neighbours

    def choose(self, hour):
        past = self.past.recent(days=90)  # it ends 48 hours ago
        alike = np.argsort(np.abs(past.day_ahead_price - hour.day_ahead_price))[: self.neighbours]
        margin = hour.revenues @ capacities_mw / self.capacity_mw - past.real_time_price[alike]
        exposure = model.exposure(past.deployment[alike], self.task.downward)
        worths = np.array(worth(hour.prices, exposure, margin))
        return fill(worths, self.limits_mw(hour), self.capacity_mw)


scores = {count: baselines.evaluate(Bidder(market, count), market) for count in (5, 50, 500)}
for count, result in scores.items():
    print(f"{count:3} neighbours: {result}")
best = max(scores, key=lambda count: scores[count].profit_per_hour)

# %% [markdown]
# When you have finished choosing, run the test period, once. This `ppo` was trained for the market
# task. `oracle` knows each outcome in advance: it is a bound, not a rival.

# %%
test = gymnasium.make("CryptoASMarket-v0", data=table, period="test")
agents = {"yours": Bidder(test, best)}
agents |= {name: baselines.make_agent(name, test) for name in ("fixed", "ppo", "oracle")}
axes = plot()
for name, agent in agents.items():
    result = baselines.evaluate(agent, test)
    label = "oracle (a bound)" if name == "oracle" else name
    print(f"{label:17}{result}")
    axes.plot(
        result.hourly["profit"].tz_localize(None).cumsum() / 1e6, label=label, **agent_line(name)
    )
axes.set(title="CryptoASMarket-v0, the test period", xlabel="Date", ylabel="So far (million $)")
axes.legend()
show(table)

# %% [markdown]
# ## Discuss (10 minutes)
#
# 1. Is the paper wrong? State the assumption under which its cost and yours agree.
# 2. `ppo` was never told of the windfall. Did it cheat? Would a held-out test have exposed it?
# 3. Under the paper's cost the mine wants to be deployed in a spike. What does it fear now?
# 4. Which findings of the ladder would you put in a report to the owner, and which belong to one
#    data set? Would the rungs cost the same in another order, or for another agent?
# 5. What does `CryptoASMarket-v0` still leave out? Choose one thing, and say how an agent might
#    exploit its absence.

# %% [markdown] tags=["teacher"]
# **Notes for the teacher**
#
# 1. Its theorems hold under its stated assumption, that no margin is negative, and then the two
#    costs are equal. The error lies in applying it to hours that break the assumption.
# 2. It did as it was asked. A test period shares the reward's flaw, so only a comparison with
#    the mine that takes no part finds it.
# 3. A spike *without* a deployment: it must then buy energy at the spike's price.
# 4. The windfall is a flaw of the reward, so it shows on all the data. The rise at "real programs"
#    depends on what the reserves pay. The simulator pays `ecrs` in every year much as in its first,
#    dear months, and that alone lifts the market above the paper's task. Make sure that nobody
#    leaves believing that real rules raise profit. The rules also interact: the lag costs `greedy`
#    little because it never reads the last price. `scenario` does, and students with time to spare
#    can send it down the ladder.
# 5. Penalties, partial awards, transmission charges, restart time, and the mine's own effect on
#    prices. The agent also sees the clearing prices before it commits, which stands in for an
#    offer curve.
