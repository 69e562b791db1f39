# %% [markdown]
# # Lab 7. Plan a month
#
# So far, an action has changed no later hour, so the best policy took each hour alone. A real site
# has promised its customers to run for 95% of each month. Every stop then uses up time that a
# later hour may need more. You will watch an hour-by-hour policy fail, and repair it with one
# number: a price on downtime, which a small dynamic program finds.
#
# **Aims.** After about 90 minutes you can:
# - say why the best action for each hour is not the best policy for a month;
# - write a dynamic program, and check it by simulation;
# - read the price of a scarce resource from a table of values;
# - build an agent for `CryptoASSite-v0`, and say where its model is wrong.
#
# Run the cells in order. Each exercise has a blank to fill in, then a folded check to run.

# %%
from dataclasses import replace

import gymnasium
import numpy as np
from labkit import call, check, expect, plot, require, show

import baselines
import cryptoas_gym
from baselines import peak_chance
from cryptoas_gym.display.style import agent_line

DATA = "simulated"  # or "ercot", the real history, after `cryptoas data download`

# %% [markdown]
# ## Hours that depend on each other (20 minutes)
#
# In `CryptoASSite-v0` the machines run unless you stop them, and the reward is the gain over a site
# that never stops. To stop, commit MW to the program `curtail`, which pays nothing and is always
# deployed. A running site can sell a **reserve**: `rrs`, `non_spin` or `ecrs`, which pay it to
# stand by for a rare emergency. Three rules tie the hours together.
#
# - **Uptime.** A month allows 5% of **downtime**: about 36 hours with all 250 MW off. With none
#   left, the site can neither stop nor sell a reserve.
# - **Restarts.** Starting again costs 10 dollars for each MW.
# - **The peak.** A site pays for the grid's wires by what it draws in the grid's busiest hour of
#   each month from June to September. Each MW that is off in such an hour saves 16,690 dollars.
#   Nobody knows which hour it was until the month is over.
#
# The package's `scenario` does very well in the earlier tasks. It finds the profile with the best
# expected profit for each hour alone, judged by the past hours that look most like it.
# `oracle` knows the future, and plans whole months. Here they are in the month in which `scenario`
# falls furthest behind.

# %%
table = cryptoas_gym.load_data(DATA)
validation = gymnasium.make("CryptoASSite-v0", data=table, period="validation")
found = baselines.compare(["scenario", "oracle"], validation)
print(found.table[["profit_per_hour", "capture"]].round(2))  # capture: a share of the oracle's

hourly = {name: result.hourly for name, result in found.results.items()}
behind = hourly["oracle"]["profit"] - hourly["scenario"]["profit"]
months = behind.index.strftime("%Y-%m")
month = behind.groupby(months).sum().idxmax()
hours = behind.index[months == month]
days = 1 + np.arange(len(hours)) / 24

top, bottom = plot(2, sharex=True)
top.plot(days, table.loc[hours, "real_time_price"], "k", linewidth=0.8)
top.set(title=f"The month {month}", xlabel="Day", ylabel="Real-time price ($/MWh)")
for name, frame in hourly.items():
    bottom.plot(days, frame.loc[hours, "downtime_left_mwh"] / 250, label=name, **agent_line(name))
bottom.set(xlabel="Day", ylabel="Downtime left (hours)")
bottom.legend()
show(table)

# %% [markdown]
# When does `scenario` run out, and what does it miss afterwards? It also knows nothing of the peak.
# To tell the two faults apart, build an agent that does know. Ours has only two choices in each
# hour: stop the whole site, or run and sell the best-paid reserve.
#
# ### Exercise 1. The gain of a stop
#
# Return what one MW can expect to gain by stopping for the hour, over running. It saves the `price`
# of energy. It gives up its mining `revenue`, and the `reserve_price`. It will have to restart,
# once. And with the probability `chance`, this hour is the peak.

# %%
RESTART_COST = 10  # $/MW
PEAK_CREDIT = 16_690  # $/MW


def stop_gain(price, revenue, reserve_price, chance):
    """Dollars a MW. The arguments are all numbers, or all arrays over hours."""
    # BEGIN SOLUTION
    return price - revenue - reserve_price - RESTART_COST + chance * PEAK_CREDIT
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 1")
def _():
    mistakes = {
        "A stopped MW cannot sell a reserve as well.": 190,
        "The reserve's payment is given up, not gained.": 215,
        "The restart is missing.": 175,
        "That is the gain of running. A stop has the other sign.": -165,
    }
    case = 300.0, 100.0, 25.0, 0.0
    expect(stop_gain(*case), 165, f"stop_gain{case}", mistakes)
    mistakes = {
        "The peak is missing.": [-75, -75],
        "Weigh the peak's credit by its chance.": [16_615, -75],
        "Most stops lose money. Keep the sign.": [1594, 0],
    }
    case = [40.0, 40], [100.0, 100], [5.0, 5], [0.1, 0]
    expect(call(stop_gain, *case), [1594, -75], f"stop_gain{case}", mistakes)


# %% [markdown]
# The agent must work from what it knows before the hour. Its guess at the price is halfway between
# the last real-time price and the day-ahead one. The package's `peak_chance` estimates the chance
# from the grid's load so far and its forecast.
#
# We apply this to the training hours, to learn what gains a month may bring. Mining revenue drifts
# over the years, so each of those hours gets the latest revenue.

# %%
task = validation.unwrapped.task
reserves = np.isin(task.program_names, ["rrs", "non_spin", "ecrs"])
curtail = np.isin(task.program_names, "curtail")


def gain_of(hour):
    price = (hour.last_real_time_price + hour.day_ahead_price) / 2
    revenue = hour.revenues @ task.facility.capacities_mw / 250
    reserve_price = hour.prices[..., reserves].max(axis=-1)
    return np.array(stop_gain(price, revenue, reserve_price, peak_chance(hour)))


past = baselines.make_agent("none", validation).past.recent()
past_gains = gain_of(replace(past, revenues=np.tile(past.revenues[-1], (len(past), 1))))
summer = past.site.has_peak_charge
seasons = {"summer": past_gains[summer], "other months": past_gains[~summer]}
for season, gains in seasons.items():
    print(f"In {season}, a stop gains in {720 * np.mean(gains > 0):.0f} hours of a month's 720.")

# %% [markdown]
# ## First come, first served (15 minutes)
#
# Compare those counts with the 36 hours allowed. Now strip the task to its core. A month is a list
# of gains, which you meet one at a time, and you have so many **stops**, of an hour each.
#
# ### Exercise 2. A hurdle
#
# Go through the hours in order. Stop if the gain is above `hurdle` and a stop is left. Return the
# sum of the gains that you took. The policy that is best for each hour alone has a hurdle of 0.


# %%
def spend(gains, stops, hurdle):
    """Dollars a MW, over the month."""
    # BEGIN SOLUTION
    return gains[gains > hurdle][:stops].sum()
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 2")
def _():
    gains = [5.0, -20, 10, 900, 40]
    for stops, hurdle, right, mistakes in [
        (2, 0, 15, {"That is hindsight. Take them as they come.": 940, "Too many stops.": 955}),
        (3, 0, 915, {"An hour that you pass over uses no stop.": 15}),
        (
            2,
            10,
            940,
            {"A gain equal to the hurdle is not above it.": 910, "Nobody pays the hurdle.": 920},
        ),
        (4, 100, 900, {}),
        (0, 0, 0, {"With no stops, you take nothing.": 5}),
    ]:
        case = gains, stops, hurdle
        expect(call(spend, *case), right, f"spend{case}", mistakes)


# %% [markdown]
# Make up summer months, by drawing each of 720 hours at random from the past summers' gains. Guess
# the best hurdle before you look.

# %%
made_up = np.random.default_rng(0).choice(seasons["summer"], (300, 720))
hurdles = np.arange(0, 801, 20)
means = [np.mean([spend(gains, 36, h) for gains in made_up]) for h in hurdles]
hindsight = np.sort(made_up)[:, -36:].clip(0).sum(axis=1).mean()
axes = plot()
axes.plot(hurdles, means, label="a fixed hurdle")
axes.axhline(hindsight, label="the best 36 hours, in hindsight", **agent_line("oracle"))
axes.set(title="36 stops in a made-up summer month", xlabel="Hurdle ($/MW)")
axes.set(ylabel="Mean total gain ($/MW)", ylim=(0, 1.1 * hindsight))
axes.legend()
show(table)

# %% [markdown]
# ## A dynamic program (30 minutes)
#
# A hurdle helps, but a fixed one cannot be best: in a month's last hour, a stop that you save is
# worth nothing. **Dynamic programming** finds the right hurdle by starting there, at the end, and
# working backward. Suppose that each hour's gain is drawn afresh from a list `gains`, all equally
# likely, and that you see it before you choose.
#
# ### Exercise 3. One stop
#
# Start on paper, with gains of −30, 30 and 120. With one hour left you take any gain above zero,
# and expect 50. With two hours left, which gains do you take, given that waiting is worth 50? What
# do you expect then? Write the rule for any number of hours.


# %%
def one_stop(gains, hours):
    """The gain that the best policy expects from one stop, with so many hours left."""
    # BEGIN SOLUTION
    value = 0.0
    for _ in range(hours):
        value = np.maximum(gains, value).mean()
    return value
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 3")
def _():
    for hours, right, mistakes in [
        (1, 50, {"You see the gain before you choose, and need not take a loss.": 40}),
        (0, 0, {"With no hours left, a stop is worth nothing.": 50}),
        (2, 220 / 3, {"That is hindsight: the better of two hours, with both in view.": 230 / 3}),
        (3, 800 / 9, {"Waiting is worth more with each hour that is left.": 220 / 3}),
    ]:
        case = [-30.0, 30, 120], hours
        expect(call(one_stop, *case), right, f"one_stop{case}", mistakes)
    expect(call(one_stop, [-8.0, -1, 0, 4], 2), 1.75, "one_stop([-8, -1, 0, 4], 2)")


# %% [markdown]
# ### Exercise 4. Many stops
#
# Let the **value** $V(h, n)$ be the total gain that the best policy expects, with $h$ hours and $n$
# stops left, before it sees the hour's gain $g$. It can wait, or take $g$ and go on with one stop
# fewer. That gives **Bellman's equation**:
#
# $$V(h, n) = \text{mean over } g \text{ of } \max\big(V(h-1,\, n),\;\; g + V(h-1,\, n-1)\big).$$
#
# With no hours left, or no stops, the value is 0. Return the whole table. `gains` will hold
# thousands of numbers, so take the mean over them with NumPy, and not with a loop.


# %%
def values(gains, hours, stops):
    """An array (hours + 1, stops + 1), with V(h, n) in row h and column n."""
    # BEGIN SOLUTION
    value = np.zeros((hours + 1, stops + 1))
    for h in range(1, hours + 1):
        for n in range(1, stops + 1):
            value[h, n] = np.maximum(value[h - 1, n], gains + value[h - 1, n - 1]).mean()
    return value
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 4")
def _():
    got = call(values, [-30.0, 30, 120], 3, 2)
    require(
        np.shape(got) == (4, 3), "3 hours and 2 stops need 4 rows and 3 columns, with the zeros."
    )
    got, case = np.array(got), "Gains [-30, 30, 120]"
    expect(got[:, 0], [0, 0, 0, 0], f"{case}, with no stops")
    expect(got[0], [0, 0, 0], f"{case}, with no hours")
    mistakes = {
        "You see the gain before you choose. Take the maximum first, then the mean.": [0, 40, 40],
        "An hour can use only one stop. Both choices lead to the row before.": [0, 50, 90],
    }
    expect(got[1], [0, 50, 50], f"{case}, row 1", mistakes)
    mistakes = {
        "Taking a gain uses up a stop.": [0, 100, 100],
        "A fraction was cut off. Is your array one of integers?": [0, 73, 100],
    }
    expect(got[2], [0, 220 / 3, 100], f"{case}, row 2", mistakes)
    expect(got[3], [0, 800 / 9, 1190 / 9], f"{case}, row 3")
    expect(call(values, [2.0], 1, 3), [[0, 0, 0, 0], [0, 2, 2, 2]], "values([2], 1, 3)")


# %% [markdown]
# ### Exercise 5. The price of downtime
#
# Look again at the two sides of that maximum. Return the hurdle: the gain at which stopping and
# waiting are equally good. `hours_left` counts the hour that you are deciding, so it is at least 1.
# With no stop left, return `np.inf`, which no gain can clear.


# %%
def best_hurdle(value, hours_left, stops_left):
    """Dollars a MW, from the table that `values` returns."""
    # BEGIN SOLUTION
    if stops_left == 0:
        return np.inf
    return value[hours_left - 1, stops_left] - value[hours_left - 1, stops_left - 1]
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 5")
def _():
    value = [[0.0, 0, 0], [0, 50, 50], [0, 70, 100], [0, 90, 135]]
    usual = {
        "Whichever you choose, this hour will be gone. Which row is that?": 45,
        "That is the worth of all your stops. You give up only one.": 100,
        "The sign is reversed.": -30,
    }
    for hours_left, stops_left, right, mistakes in [
        (3, 2, 30, usual),
        (2, 1, 50, {}),
        (1, 2, 0, {}),
        (3, 0, np.inf, {"Column -1 is the last one. With no stop left, return np.inf.": -100}),
    ]:
        case = value, hours_left, stops_left
        expect(call(best_hurdle, *case), right, f"best_hurdle{case}", mistakes)


# %% [markdown]
# Solve the longest month, for each season. Then test the table: if you play by its hurdles in the
# made-up months, you should earn what it promises, give or take the luck of 300 months.

# %%
tables = {season: np.array(values(gains, 745, 37)) for season, gains in seasons.items()}

totals = np.zeros(len(made_up))
for number, gains in enumerate(made_up):
    stops_left = 36
    for hour, gain in enumerate(gains):
        if gain > best_hurdle(tables["summer"], 720 - hour, stops_left):
            totals[number] += gain
            stops_left -= 1
promised, luck = tables["summer"][720, 36], 2 * totals.std() / np.sqrt(len(totals))
print(
    f"The table promises {promised:,.0f} $/MW, and play earns {totals.mean():,.0f} ± {luck:,.0f}."
)
print(f"The best fixed hurdle earns {max(means):,.0f}, and a hurdle of 0 earns {means[0]:,.0f}.")

for axes, (season, value) in zip(plot(1, 2, sharey=True), tables.items(), strict=True):
    for stops_left, style in ((2, "-"), (10, "--"), (36, ":")):
        asked = [best_hurdle(value, 720 - hour, stops_left) for hour in range(720)]
        axes.plot(np.arange(720) / 24, asked, style, label=f"{stops_left} stops left")
    axes.set(title=f"The best hurdle, in {season}", xlabel="Days gone", ylabel="Hurdle ($/MW)")
    axes.set_yscale("symlog", linthresh=10)
axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
show(table)

# %% [markdown]
# ## Back to the site (15 minutes)
#
# This agent stops when the gain clears a hurdle. A reserve that is deployed spends downtime too, so
# the agent charges each reserve the same hurdle, for the deployment that it expects. It also keeps
# three hours in hand: a deployment may last that long, and with nothing left it could sell nothing.
#
# The three versions differ in their hurdle alone, so any difference in profit is due to that. In
# the report, find the months in which `hour by hour` used all its downtime, and what that cost it.

# %%
usual_deployment = past.deployment.mean(axis=0)


class Stopper(baselines.Agent):
    def __init__(self, env, hurdle):
        super().__init__(env)
        self.hurdle = hurdle

    def choose(self, hour):
        stops_left = int(hour.state.downtime_left_mwh // 250) - 3
        hurdle = self.hurdle(hour, max(stops_left, 1))
        if stops_left > 0 and gain_of(hour) > hurdle:
            return 250.0 * curtail
        expected = np.maximum(usual_deployment, hour.last_deployment)  # deployments come in runs
        worth = np.where(reserves, hour.prices - hurdle * expected, -np.inf)
        return 250.0 * np.eye(len(reserves))[worth.argmax()]


def planned(hour, stops_left):
    value = tables["summer" if hour.site.has_peak_charge else "other months"]
    return best_hurdle(value, int(hour.site.hours_left), stops_left)


def stoppers(env):
    return {
        "hour by hour": Stopper(env, lambda hour, stops_left: 0),
        "fixed hurdle": Stopper(env, lambda hour, stops_left: hurdles[np.argmax(means)]),
        "planned": Stopper(env, planned),
    }


print(baselines.compare(stoppers(validation), validation, reference="hour by hour"))

# %% [markdown]
# Try an idea of your own on validation: a better guess at the price, say, or a table for each
# calendar month. Then write down the order that you expect, and run the test period, once.

# %%
test = gymnasium.make("CryptoASSite-v0", data=table, period="test")
agents = stoppers(test) | {"oracle": "oracle"}
final = baselines.compare(agents, test, reference="hour by hour")
print(final)

ours = {
    "hour by hour": {"color": "C0", "linestyle": ":"},
    "fixed hurdle": {"color": "C3", "linestyle": "--"},
    "planned": {"color": "C2", "linewidth": 2.5},
}
axes = plot()
for name, result in final.results.items():
    profit = result.hourly["profit"].tz_localize(None)
    label = "oracle (a bound)" if name == "oracle" else name
    axes.plot(profit.cumsum() / 1e6, label=label, **ours.get(name, agent_line(name)))
axes.set(title="CryptoASSite-v0, the test period", xlabel="Date", ylabel="So far (million $)")
axes.legend()
show(table)

# %% [markdown]
# One year holds four peaks and a handful of spikes, so its intervals are wide. The simulator can
# make more years. Run the same agents, with the same tables, on the test years of seven markets:
# the default one, and six new ones. Each is one sample, so look at the lead in each. Add a harder
# rival: `operator`, the trade's rule of thumb, which paces itself by hand.

# %%
markets = [
    gymnasium.make("CryptoASSite-v0", data=f"simulated:{seed}", period="test") for seed in range(7)
]
agents = {"operator": "operator"} | stoppers(test) | {"oracle": "oracle"}
pooled = baselines.compare(agents, markets, reference="operator")
print(pooled)

dollars = pooled.by("market").T
captures = dollars.div(dollars["oracle"], axis=0)[["operator", *ours]]
axes = plot()
axes.plot(captures.columns, captures.T, "o-", color="0.7", linewidth=0.8, markersize=3)
axes.plot(captures.mean(), "o-", color="C2", linewidth=2.5, label="the mean")
axes.set(title="Each line is one market", xlabel="Agent", ylabel="Capture (share of the oracle's)")
axes.legend()
show(markets[0].unwrapped.market.table)

# %% [markdown]
# ## Discuss (10 minutes)
#
# 1. Every stop of `hour by hour` was expected to gain. How can it lose to an agent that turns some
#    of those stops down?
# 2. The best hurdle falls as the days go by, and rises as the stops run out. Why? When is it 0?
# 3. The table's promise came true in the made-up months. Which of its assumptions fail in the
#    environment, and which way would each move the right hurdle?
# 4. One summer peak is worth about 4 million dollars. How many peaks does one year's score rest on?
#    What do the seven markets let you conclude that one year does not, and what can they not show?
# 5. In lab 5 the best discount was 0. Which discount does this task call for? Do you expect
#    PPO to do better with it?

# %% [markdown] tags=["teacher"]
# **Notes for the teacher**
#
# In exercise 3, with two hours left only 120 is worth taking: (50 + 50 + 120) / 3 = 73.3.
#
# 1. A stop has a second cost, which no hour's reward shows: the best later use of that downtime.
#    Economists call it an opportunity cost. The hurdle is that cost.
# 2. It is the worth of the last stop in hand. Fewer hours bring fewer chances to use it well, and
#    with fewer stops each is kept for a rarer hour. It is 0 when there is a stop for every later
#    hour: the hours are then independent again, and hour by hour is best.
# 3. Gains are not drawn afresh: heat and high prices come in runs, so in a hot month the hurdle
#    should be higher, and in a mild one lower. The table expects a peak in any hour, though only
#    one can come. A run of stops needs only one restart. And the table leaves out the downtime
#    that deployed reserves spend, which should raise the hurdle.
# 4. Four. One peak more or less is 475 dollars an hour over the year, and most of the lead comes in
#    the few months in which downtime runs out. Pooled, the leads over `hour by hour` and
#    `operator` are clear, though `operator` wins the default market's year by catching one more
#    peak. Most of the gain comes from having a hurdle at all, so the lead over `fixed hurdle` is
#    smaller. No number of markets can show what the simulator leaves out.
# 5. The month's profit is a plain sum, so the right discount is 1. At 0 the best that can be learnt
#    is `hour by hour`, without even the peak, whose credit comes in the month's last hour. Yet our
#    PPO scores better at 0 than at 0.99 (`docs/training.md`), because its training reward
#    already holds a hurdle, set by hand, and the peak's expected credit, so a higher discount adds
#    mostly noise. To learn the hurdle itself takes a discount of 1, and a way to cancel the noise
#    of prices: that is lab 8.
