# %% [markdown]
# # Lab 1. The market and the mine
#
# A Bitcoin mine in West Texas draws 250 MW and can stop in seconds. The grid pays for that: the
# mine promises some MW for an hour, is paid for the promise, and must shed them if it is called.
# When is the promise worth making?
#
# **Aims.** After about 90 minutes you can:
# - read a table of electricity prices, and say why its mean misleads;
# - turn a machine's efficiency into a margin;
# - decide which machines to stop (Theorem 1), on paper and in code;
# - settle an hour, and find the price at which a program breaks even.
#
# Run the cells in order. Each exercise has a blank to fill in, then a folded check to run. If the
# market is new to you, the project's [primer](../docs/primer.md) explains it in two pages.

# %%
import html
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from IPython.display import HTML, clear_output, display
from labkit import call, check, expect, parts, plot, require, show

import cryptoas_gym
from baselines.cli.play import play
from cryptoas_gym import model

DATA = "simulated"  # or "ercot", the real history, after `cryptoas data download`

# %% [markdown]
# ## Play first (10 minutes)
#
# Before any formula, run the mine yourself for a day. Note your score, and the hour that cost you
# most. To play outside this notebook, `cryptoas play --out game.html` writes the same page.

# %%
with tempfile.TemporaryDirectory() as folder:
    play(Path(folder, "game.html"))
    page = html.escape(Path(folder, "game.html").read_text(encoding="utf-8"))
clear_output()
display(HTML(f'<p><iframe title="Game" srcdoc="{page}" width="100%" height="820"></iframe></p>'))

# %% [markdown]
# ## Prices (15 minutes)
#
# The market table has a row for each hour. We look at its first 60% alone, the training period.
# Later labs choose and judge policies on the rest, so it must stay unseen.
#
# A **program** is one kind of promise that the grid buys, at a price of its own. A MWh is one MW
# for an hour. A mining machine tries hashes, and one PH/s is 10¹⁵ of them a second.
#
# | column | meaning | unit | known |
# |---|---|---|---|
# | `real_time_price` | what the mine pays for energy | `$/MWh` | after the hour |
# | `day_ahead_price` | the price agreed the day before | `$/MWh` | before |
# | `reg_up_price`, ... | what a program pays for one MW held ready | `$/MW` | before |
# | `hashprice` | what one PH/s of computing earns in a day | `$` | before |

# %%
table = cryptoas_gym.load_data(DATA)
table = table.iloc[: 24 * (len(table) // 24 * 3 // 5)]
price = table["real_time_price"].to_numpy()
columns = ["real_time_price", "day_ahead_price", "reg_up_price", "non_spin_price", "hashprice"]
print(table[columns].describe(percentiles=[0.01, 0.5, 0.99]).round(1).to_string())

# %%
first = max(0, price.argmax() - 84)
week = table.iloc[first : first + 168].tz_localize(None)
left, right = plot(1, 2, width_ratios=[3, 2])
left.plot(week["real_time_price"], label="real time")
left.plot(week["day_ahead_price"], label="day ahead")
left.set(title="The week of the highest price", xlabel="Local time", ylabel="Price ($/MWh)")
left.legend()
right.plot(np.linspace(0, 100, len(price)), np.sort(price)[::-1])
right.set_yscale("symlog", linthresh=10)
right.set(title="All hours, dearest first", xlabel="Share of hours (%)", ylabel="Price ($/MWh)")
show(table)

# %% [markdown]
# ### Exercise 1. How much do the spikes matter?
#
# Return the share of the sum of `values` that comes from the largest `fraction` of them. Round
# their number to the nearest whole one, which will be at least 1. Before you run it, guess: what
# share of a steady consumer's bill falls in the dearest 1% of hours?


# %%
def top_share(values, fraction):
    # BEGIN SOLUTION
    largest = np.sort(values)[::-1][: round(fraction * len(values))]
    return largest.sum() / np.sum(values)
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 1")
def _():
    values = [10.0, 50, 5, 30, 5]
    mistakes = {
        "Those are the smallest values. Which way does np.sort go?": 0.1,
        "Those are the first values as given. Rank them first.": 0.6,
        "Those are the last values as given. Rank them first.": 0.35,
        "Return a share from 0 to 1, not a percentage.": 80,
    }
    for case, right, usual in [
        ((values, 0.4), 0.8, mistakes),
        ((values, 0.36), 0.8, {"1.8 values round to 2. int() only cuts the fraction off.": 0.5}),
        ((values, 0.24), 0.5, {"1.2 values round to 1, not up to 2.": 0.8}),
        (([5.0, 5, 5, 5], 0.5), 0.5, {"Take the right number of values, even in a tie.": 1}),
        (([-40.0, 30, 20, 10], 0.25), 1.5, {"Keep each value's sign.": 0.4}),
    ]:
        expect(call(top_share, *case), right, f"top_share{case}", usual)


# %%
print(f"The dearest 1% of hours make {top_share(price, 0.01):.0%} of a steady consumer's bill.")

# %% [markdown]
# ## Margins (15 minutes)
#
# The mine has 150 MW of older machines, which use 33 joules for a terahash (J/TH), and 100 MW of
# newer ones, at 28 J/TH.
#
# ### Exercise 2. From hashprice to dollars a MWh
#
# Hashprice is the dollars that 1 PH/s earns in a **day**. A PH is 1,000 TH, and a watt is a joule
# a second. Return a machine's revenue for each MWh that it uses. Start on paper: how many PH/s
# does one MW run?


# %%
def revenue(hashprice, joules_per_th):
    """Dollars a MWh. `hashprice` may be an array."""
    # BEGIN SOLUTION
    petahashes_per_second = 1e6 / joules_per_th / 1000
    return petahashes_per_second * hashprice / 24
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 2")
def _():
    mistakes = {
        "That is what one MW earns in a day. A MWh is one MW for an hour.": 2400,
        "That is 1,000 times too much. Hashprice is for a PH/s, not a TH/s.": 100_000,
        "That is 1,000 times too little. How many watts is a MW?": 0.1,
    }
    expect(revenue(60.0, 25.0), 100, "Hashprice 60, at 25 J/TH", mistakes)
    require(revenue(60.0, 50.0) < 100, "A machine that needs more joules must earn less a MWh.")
    mistakes = {"Keep the fractions: do not round.": [97, 125]}
    got = call(revenue, [70.0, 90], 30.0)
    expect(got, [97.22222, 125], "Hashprices [70, 90], at 30 J/TH", mistakes)


# %% [markdown]
# A machine's **margin** $r$ is its revenue less the real-time price. It is what the mine gives up
# when it stops one MW of that machine for an hour.

# %%
capacities_mw = np.array([150.0, 100.0])
revenues = np.column_stack([revenue(table["hashprice"].to_numpy(), j) for j in (33, 28)])
margins = revenues - price[:, None]  # (hours, machine types)

by_hour = pd.DataFrame(margins, table.index, ["older", "newer"]).groupby(table.index.hour)
left, right = plot(1, 2)
left.plot(by_hour.median(), label=["older", "newer"])
left.set(title="Median margin", xlabel="Hour of day", ylabel="Margin ($/MWh)")
left.legend()
right.plot(by_hour.agg(lambda margin: 100 * (margin < 0).mean()))
right.set(title="Mining at a loss", xlabel="Hour of day", ylabel="Share of hours (%)")
show(table)

# %% [markdown]
# ## Which machines stop? (25 minutes)
#
# The grid calls for $s$ MW. Machine type $k$ has capacity $c^M_k$ and margin $r_k$, and sheds
# $d_k$. The mine wants to lose as little as it can:
#
# $$\min_d \sum_k r_k d_k \quad\text{with}\quad \sum_k d_k = s, \quad 0 \le d_k \le c^M_k.$$
#
# ### Exercise 3. By hand
#
# Another mine has three types, and must shed 130 MW. Find the best $d$ on paper, and the income
# that it loses in the hour. Then convince your neighbour that no other $d$ is better: what
# happens when one MW moves from one type to another?
#
# | type | A | B | C |
# |---|---|---|---|
# | capacity, MW | 100 | 80 | 70 |
# | margin, `$/MWh` | 45 | 70 | 20 |


# %%
def by_hand():
    """Return your numbers as [MW of A, MW of B, MW of C], dollars lost."""
    # BEGIN SOLUTION
    return [60, 0, 70], 60 * 45 + 70 * 20
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 3")
def _():
    answer = parts(by_hand(), 2, "Return a list of MW, then dollars.")
    mistakes = {
        "You stopped the machines that earn most. Which would you miss least?": [50, 80, 0],
        "You went in the table's order. Does that order mean anything?": [100, 30, 0],
        "Type C does not have that many MW.": [0, 0, 130],
    }
    best_mw = model.dispatch(130, [45, 70, 20], [100, 80, 70])
    expect(answer[0], best_mw, "The MW shed", mistakes, secret=True)
    lost = best_mw @ [45, 70, 20]
    expect(answer[1], lost, "The loss", {"Give it as a positive number.": -lost}, secret=True)


# %% [markdown]
# ### Exercise 4. Theorem 1
#
# Your argument proves the paper's Theorem 1. Write its rule for any number of types. They come in
# any order, and your answer must be in that same order. `np.argsort` will help.


# %%
def dispatch(shed_mw, margins, capacities_mw):
    """An array of the MW that each machine type sheds."""
    # BEGIN SOLUTION
    parts_mw = np.zeros(len(margins))
    for k in np.argsort(margins):
        parts_mw[k] = min(shed_mw - parts_mw.sum(), capacities_mw[k])
    return parts_mw
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 4")
def _():
    mistakes = {
        "The first type to stop should be the one that earns least.": [20, 100],
        "A type cannot shed more than its capacity.": [120, 0],
        "The second type sheds only what the first left over.": [90, 100],
    }
    got = call(dispatch, 120.0, [40.0, 60], [90.0, 100])
    expect(got, [90, 30], "120 MW, margins [40, 60], capacities [90, 100]", mistakes)
    mistakes = {
        "Right amounts, but in sorted order. Put each back in its type's place.": [20, 15.5, 0],
        "The types are not always sorted by margin.": [10, 20, 5.5],
        "A fraction was cut off. Is your array one of integers?": [0, 20, 15],
    }
    got = call(dispatch, 35.5, [9, -5, 3], [10, 20, 30])
    expect(got, [0, 20, 15.5], "35.5 MW, margins [9, -5, 3], capacities [10, 20, 30]", mistakes)
    for shed_mw, right in ((0.0, [0, 0]), (15.0, [5, 10]), (20.0, [10, 10])):
        got = call(dispatch, shed_mw, [7.0, 3], [10.0, 10])
        expect(got, right, f"{shed_mw} MW, margins [7, 3], capacities [10, 10]")
    got = np.sort(call(dispatch, 15.0, [7.0, 7], [10.0, 10]))
    require(np.allclose(got, [5, 10]), "Two types may have the same margin. Either may go first.")
    rng = np.random.default_rng(0)
    for types in (1, 2, 3, 4, 5):
        case = rng.uniform(0, 20 * types), rng.normal(20, 50, types), rng.uniform(20, 40, types)
        expect(dispatch(*case), model.dispatch(*case), f"dispatch{case}")


# %%
shed_mw = np.linspace(0, 250, 101)
three = np.array([45.0, 70, 20]), np.array([100.0, 80, 70])
axes = plot()
axes.plot(shed_mw, [dispatch(mw, *three) @ three[0] for mw in shed_mw], label="Theorem 1")
axes.plot(shed_mw, shed_mw * np.average(three[0], weights=three[1]), "--", label="all types alike")
axes.set(title="The mine of exercise 3", xlabel="Shed (MW)", ylabel="Lost income ($/h)")
axes.legend()
show()

# %% [markdown]
# ## Is the promise worth it? (15 minutes)
#
# The mine commits $c_i$ MW to program $i$: this vector is its **profile**. It is paid $p_i$ for
# each committed MW, called or not. The grid then deploys a share $\epsilon_i$ of them, from 0 to
# 1, and the mine sheds the total over all programs.
#
# ### Exercise 5. Settle an hour
#
# Return the gain over not taking part: the payments, less the mining income lost.


# %%
def profit(profile_mw, deployment, prices, margins, capacities_mw):
    """Dollars. The first three arrays run over programs, and the last two over machine types."""
    # BEGIN SOLUTION
    lost = dispatch(profile_mw @ deployment, margins, capacities_mw) @ margins
    return profile_mw @ prices - lost
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 5")
def _():
    case = [[150.0, 100], [1, 0.2], [10.0, 20], [40.0, 60], [150.0, 100]]
    mistakes = {
        "That is the cost. Profit has the other sign.": 3700,
        "Every committed MW is paid, whether it is deployed or not.": -5300,
        "Only the deployed share of a commitment is shed.": -8500,
        "The programs share the machines. Dispatch their total, once.": -3300,
    }
    expect(call(profit, *case), -3700, f"profit{tuple(case)}", mistakes)
    case = [[50.0, 0, 30], [0, 1, 0.5], [4.0, 9, 2], [30.0], [80.0]]
    expect(call(profit, *case), -190, f"profit{tuple(case)}")
    case = [[100.0], [0.5], [2.0], [30.0, -10], [80.0, 40]]
    mistakes = {"Keep negative margins as they are, for now.": -100}
    expect(call(profit, *case), 300, f"profit{tuple(case)}", mistakes)


# %% [markdown]
# ### Exercise 6. Break even
#
# A program deploys in full whenever the real-time price is above `trigger`, and else not at all.
# You commit one MW in every hour. Which constant payment makes your mean profit zero?


# %%
def break_even(real_time_price, margin, trigger):
    """Dollars a MW an hour. Both arrays run over hours."""
    # BEGIN SOLUTION
    return np.mean(margin * (real_time_price > trigger))
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 6")
def _():
    mistakes = {
        "That is the loss in a deployed hour. You are paid in every hour.": 20,
        "Deployment and margin move together, so their means cannot be multiplied.": 20.625,
        "A price equal to the trigger is not above it.": 18.75,
        "That is the total. The payment is for one hour.": 40,
    }
    price = np.array([5.0, 60, 70, 80])
    got = call(break_even, price, 95 - price, 60)
    expect(got, 10, "Prices [5, 60, 70, 80], revenue 95, trigger 60", mistakes)
    price = np.array([80.0, 500])
    mistakes = {"Keep negative margins as they are, for now.": 0, "Use `trigger`.": -190}
    got = call(break_even, price, 100 - price, 90)
    expect(got, -200, "Prices [80, 500], revenue 100, trigger 90", mistakes)


# %% [markdown]
# The paper's `price_responsive` program is of this kind, with a trigger of 60. We pay it the
# price of `non_spin`, a real program for capacity that the grid can call at half an hour's notice.
# On the right, the whole mine takes part in every hour.

# %%
triggers = np.arange(0, 301, 5)
paid = table["non_spin_price"].to_numpy()
hourly = [
    profit(np.array([250.0]), np.array([float(energy > 60)]), np.array([p]), r, capacities_mw)
    for energy, p, r in zip(price, paid, margins, strict=True)
]
left, right = plot(1, 2)
left.plot(triggers, [break_even(price, margins[:, 0], t) for t in triggers], label="break-even")
left.axhline(paid.mean(), color="black", linestyle=":", label="mean payment")
left.set(title="One MW of older machines", xlabel="Trigger ($/MWh)", ylabel="Payment ($/MW)")
left.legend()
right.plot(np.arange(len(hourly)) / 24, np.cumsum(hourly) / 1e6)
right.set(title="250 MW in every hour", xlabel="Day", ylabel="Profit so far (million $)")
show(table)
print(f"Mean {np.mean(hourly):,.0f} $/h, median {np.median(hourly):,.0f} $/h.")
print(f"The best 1% of hours make {top_share(np.array(hourly), 0.01):.0%} of the total.")

# %% [markdown]
# ## Discuss (10 minutes)
#
# 1. The curve of lost income bends upward. Why can it never bend down, whatever the margins?
# 2. The mean and the median profit are far apart. Which does the owner care about? How many
#    weeks of data would you want before you trusted either?
# 3. At high triggers the break-even payment is negative: the mine would pay to take part. Do you
#    believe that? What would it do in those hours with no program at all?
# 4. Theorem 1 treats each hour alone. Name something about real machines that would link them.
# 5. Think back to your worst hour in the game. Can this lab's profit explain that loss?

# %% [markdown] tags=["teacher"]
# **Notes for the teacher**
#
# 1. Its slope is the margin of the type being shed, and types are taken in rising order. This
#    convexity is what lab 3 builds on.
# 2. The owner banks the mean, and a few spikes set it. Spikes come in runs, so even a year holds
#    few independent ones. Lab 2 puts an interval on it.
# 3. It is an artefact. The paper assumes margins of zero or more. When they are negative, this
#    profit credits the program with a saving that any miner gets by switching off. Leave the
#    doubt open: lab 6 measures it.
# 4. Restart time, wear from heating and cooling, and contracts for a minimum uptime: see lab 7.
# 5. Seldom. Most players lose most in a price spike, when promised machines have to keep running.
#    The game has that real rule, and the paper's profit leaves it out. Lab 6 puts it back.
#
# Exercise 2 is where most time can go. One MW at 25 J/TH runs 40 PH/s. On the real history, the
# week in the first plot is the storm of February 2021.
