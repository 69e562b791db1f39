# %% [markdown]
# # Lab 3. Convex cost and SSGD
#
# The mine must commit before it knows what will be deployed. The paper shows that its expected
# cost is convex, and minimises it by stochastic subgradient descent (SSGD). You will build that
# algorithm from its parts.
#
# **Aims.** After about 90 minutes you can:
# - write the cost as a maximum of affine functions, and read a subgradient from it;
# - project onto the feasible set;
# - write Algorithm 1, and measure how fast it converges;
# - tell the error of an optimiser from the error of its data.
#
# Run the cells in order. Each exercise has a blank to fill in, then a folded check to run.

# %%
import gymnasium
import numpy as np
from labkit import call, check, expect, parts, plot, require, show

import baselines
import cryptoas_gym
from cryptoas_gym import model
from cryptoas_gym.display.style import agent_line

DATA = "simulated"  # or "ercot", the real history, after `cryptoas data download`

# %% [markdown]
# ## The cost is convex (30 minutes)
#
# A profile $c$ sheds $s = \sum_i e_i c_i$ MW. The **exposure** $e_i$ is the share of a committed
# MW that does not mine. It is the deployment $\epsilon_i$, or $1 - \epsilon_i$ for a **downward**
# program such as `reg_down`, whose MW stay off until they are called.
# In this lab machine types always come lowest margin first, so they stop in that order. The
# **critical type** is the one that supplies the last MW. If it is $k$, the cost is
#
# $$f_k(c) = \sum_{j<k} (r_j - r_k)\, c^M_j + \sum_i c_i\,(r_k e_i - p_i).$$
#
# ### Exercise 1. The pieces
#
# Return $f_k(c)$ for every $k$, critical or not.


# %%
def pieces(profile_mw, exposure, margins, capacities_mw, prices):
    """Dollars, for each machine type. All arguments are one-dimensional arrays."""
    # BEGIN SOLUTION
    offsets = [(margins[:k] - margins[k]) @ capacities_mw[:k] for k in range(len(margins))]
    return np.array(offsets) + margins * (exposure @ profile_mw) - prices @ profile_mw
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 1")
def _():
    case = [[150.0, 100], [1, 0.2], [40.0, 60], [150.0, 100], [10.0, 20]]
    mistakes = {
        "The first sum is missing: earlier types were shed at their own margins.": [3300, 6700],
        "The first sum has the wrong sign.": [3300, 9700],
        "The payment is missing.": [6800, 7200],
        "The first sum takes each earlier type's own capacity.": [3300, 4700],
    }
    expect(call(pieces, *case), [3300, 3700], f"pieces{tuple(case)}", mistakes)
    case = [[100.0], [0.5], [10.0, 20, 50], [30.0, 40, 50], [2.0]]
    mistakes = {"The first sum runs over all earlier types, not just one.": [300, 500, 1100]}
    expect(call(pieces, *case), [300, 500, -100], f"pieces{tuple(case)}", mistakes)
    case = [[100.0], [0.5], [-10.0, 20], [30.0, 70], [2.0]]
    expect(call(pieces, *case), [-700, -100], f"pieces{tuple(case)}")


# %%
mine = np.array([20.0, 45, 90]), np.array([70.0, 100, 80])  # margins and capacities
committed_mw = np.linspace(0, 250, 101)[:, None]
axes = plot()
axes.plot(
    committed_mw, model.cost(committed_mw, [1], *mine, [35]), "k", lw=5, alpha=0.25, label="cost"
)
values = [pieces(c, np.ones(1), *mine, np.array([35.0])) for c in committed_mw]
axes.plot(committed_mw, values, label=["piece 1", "piece 2", "piece 3"])
axes.set(title="One program, deployed in full", xlabel="Committed (MW)", ylabel="Cost ($/h)")
axes.set_ylim(-3000, 5000)
axes.legend()
show()

# %% [markdown]
# The cost is the largest piece everywhere: that is the paper's Lemma 1. Before you go on, prove it
# on paper, from the sign of $f_{k+1} - f_k$. A maximum of affine functions is convex, and so is
# a mean of such maxima over scenarios.
#
# ### Exercise 2. A subgradient
#
# The cost has corners, but the slope of a largest piece always gives a plane that lies below it.
# Return that slope with respect to $c$.


# %%
def subgradient(profile_mw, exposure, margins, capacities_mw, prices):
    """Dollars a MW, for each program."""
    # BEGIN SOLUTION
    critical = pieces(profile_mw, exposure, margins, capacities_mw, prices).argmax()
    return margins[critical] * exposure - prices
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 2")
def _():
    rest = [[1, 0.2], [40.0, 60], [150.0, 100], [10.0, 20]]
    for profile_mw, right, other in (
        ([150.0, 100], [50, -8], [30, -12]),
        ([100.0, 100], [30, -12], [50, -8]),
    ):
        mistakes = {
            "That is the other type's slope. The MW shed decide which is critical.": other,
            "That is the slope of the profit. We minimise the cost.": np.negative(right),
            "The payment depends on the profile too.": np.add(right, [10, 20]),
        }
        case = (profile_mw, *rest)
        expect(call(subgradient, *case), right, f"subgradient{case}", mistakes)
    for profile_mw, right in (([20.0], [-12]), ([60.0], [18]), ([100.0], [48])):
        case = profile_mw, [1.0], [-10.0, 20, 50], [30.0, 40, 50], [2.0]
        expect(call(subgradient, *case), right, f"subgradient{case}")


# %% [markdown]
# ## Staying feasible (15 minutes)
#
# A step may leave the feasible set, $c \ge 0$ and $\sum_i c_i \le C$. The nearest feasible point
# to $x$ is $\max(x - \tau, 0)$, for the least $\tau \ge 0$ at which the total fits. Sketch the set
# for two programs, and find the nearest point to (300, 100) with $C = 250$.
#
# ### Exercise 3. The projection
#
# Find $\tau$ by bisection, to a millionth of a MW, or exactly by sorting.


# %%
def project(profile_mw, capacity_mw):
    # BEGIN SOLUTION
    # For the j largest entries to fit, τ is at least their excess over the capacity, shared out.
    excess_mw = np.cumsum(np.sort(profile_mw)[::-1]) - capacity_mw
    tau = max(0, (excess_mw / np.arange(1, len(profile_mw) + 1)).max())
    return np.maximum(profile_mw - tau, 0)
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 3")
def _():
    for point, right, mistakes in [
        ([60, 40], [60, 40], {"A feasible point stays put: τ is never negative.": [135, 115]}),
        ([60, -40], [60, 0], {"A commitment cannot be negative.": [60, -40]}),
        ([300, 100], [225, 25], {"Rescaling is feasible, but not nearest.": [187.5, 62.5]}),
        ([400, 20], [250, 0], {"An entry that reaches 0 takes no more of the cut.": [315, 0]}),
        ([-60, -40], [0, 0], {}),
        ([300, -100], [250, 0], {"A negative entry makes no room for the others.": [300, 0]}),
    ]:
        got = project(np.array(point, dtype=float), 250.0)
        expect(got, right, f"{point} with 250 MW", mistakes, tolerance=1e-4)
    for point in np.random.default_rng(0).normal(50, 1000, (10, 4)).round():
        got = project(point.copy(), 100.0)
        expect(got, model.project(point, 100), f"{point} with 100 MW", tolerance=1e-4)


# %% [markdown]
# ## Algorithm 1 (20 minutes)
#
# Start at $c^{(1)} = 0$. In iteration $j = 1, 2, \dots$, draw `batch_size` scenarios at random,
# with replacement, and take the mean $g$ of their subgradients at $c^{(j)}$. Then
#
# $$c^{(j+1)} = \text{project}\left(c^{(j)} - \frac{a}{\sqrt j}\, g\right).$$
#
# The algorithm's answer is the mean of the iterates.
#
# ### Exercise 4. Write it
#
# Return all the iterates, so that we can watch them. Each row of `exposure`, with the same row of
# `margins`, is a scenario. `first_step` is $a$.


# %%
def ssgd(exposure, margins, capacities_mw, prices, first_step, iterations, batch_size=8, seed=0):
    """An array (iterations, programs), in MW. Its first row is the zero start."""
    rng = np.random.default_rng(seed)
    # BEGIN SOLUTION
    path = [np.zeros(len(prices))]
    for j in range(1, iterations):
        rows = rng.integers(len(exposure), size=batch_size)
        slopes = [
            subgradient(path[-1], exposure[m], margins[m], capacities_mw, prices) for m in rows
        ]
        moved_mw = path[-1] - first_step / np.sqrt(j) * np.mean(slopes, axis=0)
        path.append(project(moved_mw, capacities_mw.sum()))
    return np.array(path)
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 4")
def _():
    free = np.zeros((1, 1)), np.ones((1, 2)), np.array([150.0, 100]), np.array([10.0])
    path = ssgd(*free, 1.0, 4, batch_size=2)
    require(np.shape(path) == (4, 1), "Return one row for each iteration, the zero start included.")
    mistakes = {
        "It never moved. To go downhill, subtract the subgradient.": [0, 0, 0, 0],
        "The step must shrink with the root of j.": [0, 10, 20, 30],
        "The step shrinks with the root of j, not with j.": [0, 10, 15, 18.3333],
        "Take the batch's mean, not its sum.": [0, 20, 34.1421, 45.6891],
        "The first row is the start, before any step.": [10, 17.0711, 22.8446, 27.8446],
        "The first step has j = 1.": [0, 7.0711, 12.8446, 17.8446],
    }
    case = "A program that pays 10 and never deploys, with a = 1"
    expect(np.ravel(path), [0, 10, 17.0711, 22.8446], case, mistakes, tolerance=1e-4)
    small = np.ones((1, 1)), np.array([[0.0, 30]]), np.array([15.0, 100]), np.array([10.0])
    require(
        np.max(ssgd(*small, 20.0, 2)) < 115.01, "An iterate exceeds the mine. Project each one."
    )
    mistakes = {"Take each subgradient at the newest iterate.": [0, 10, 17.0711, 22.8446]}
    case = "The same price, deployed in full, with margins [0, 30] and capacities [15, 100]"
    expect(np.ravel(ssgd(*small, 1.0, 4)), [0, 10, 17.0711, 5.5241], case, mistakes, tolerance=1e-4)
    # Each of these two scenarios is free of cost, unless its rows are mixed with the other's.
    two = np.array([[0.0], [1]]), np.array([[50.0, 50], [0, 0]]), *free[2:]
    require(np.allclose(ssgd(*two, 1.0, 4), path), "Take exposure and margins from the same row.")
    two = np.array([[0.0], [1]]), np.full((2, 2), 8.0), *free[2:]
    for size, means in ((1, {2, 10}), (2, {2, 6, 10})):
        slopes = np.diff(np.ravel(ssgd(*two, 1.0, 60, batch_size=size))) * np.sqrt(np.arange(1, 60))
        require(set(slopes.round()) == means, "Draw a new batch of `batch_size` in each iteration.")


# %% [markdown]
# Try it on a made-up hour: two programs that deploy independently, and newer machines that are
# costly to stop. The paper takes $a = D/G$, where $D = \sqrt2\,C$ is the width of the feasible set,
# and $G = \sqrt N \max(r, p)$ bounds the subgradient for $N$ programs. `baselines.solve_exact`
# gives the true optimum to compare with.

# %%
capacities_mw = np.array([150.0, 100])
exposure = np.random.default_rng(0).random((300, 2))
toy = exposure, np.tile([20.0, 200], (300, 1)), capacities_mw, np.array([22.0, 20])
paper_step = np.sqrt(2) * 250 / (np.sqrt(2) * 200)
best_mw = baselines.solve_exact(*toy)


def expected_cost(profiles_mw):
    return model.cost(np.asarray(profiles_mw)[..., None, :], *toy).mean(axis=-1)


def running_mean(path):
    return path.cumsum(axis=0) / np.arange(1, len(path) + 1)[:, None]


left, right = plot(1, 2)
grid = np.stack(np.meshgrid(*[np.linspace(0, 250, 51)] * 2), axis=-1)
heights = np.where(grid.sum(axis=-1) <= 250, expected_cost(grid), np.nan)
lines = left.contour(grid[..., 0], grid[..., 1], heights, 12, colors="#AAAAAA", linewidths=0.7)
left.clabel(lines, lines.levels[::3], fontsize=8, colors="#444444")
for factor in (1, 0.05, 20):
    path = np.array(ssgd(*toy, factor * paper_step, 1000))
    gap = expected_cost(running_mean(path)) - expected_cost(best_mw)
    right.loglog(np.arange(1, 1001), gap, label=f"{factor} × the paper's step")
    if factor == 1:
        left.plot(*path.T, lw=0.6, label="iterates")
        left.plot(*running_mean(path).T, label="their mean")
left.plot(*best_mw, "k*", markersize=10, label="optimum")
left.set(title="Expected cost ($/h)", xlabel="Program 1 (MW)", ylabel="Program 2 (MW)")
left.legend()
right.loglog([1, 1000], gap[0] / np.sqrt([1, 1000]), "k:", label="slope of 1/√j")
right.set(title="The mean iterate", xlabel="Iteration", ylabel="Cost above the optimum ($/h)")
right.legend()
show()

# %% [markdown]
# Change `batch_size` to 1 and to 64, and plot the last iterate in place of the mean. Predict each
# picture first.
#
# ## On the market (15 minutes)
#
# Now the scenarios are past hours. We find one profile for each hour of the day, from the last
# `days` before a period, and hold it through the period.
#
# ### Exercise 5. Scenarios from history
#
# `past` has a row for each hour in `hour_of_day`, `deployment`, `margins` and `prices`, and
# `past[mask]` picks rows. Return the exposures, the margins and the mean prices of the rows at
# this hour of day. `downward` is True for each downward program.


# %%
def scenarios(past, hour_of_day, downward):
    """Arrays (scenarios, programs), (scenarios, machine types) and (programs,)."""
    # BEGIN SOLUTION
    alike = past[past.hour_of_day == hour_of_day]
    exposure = np.where(downward, 1 - alike.deployment, alike.deployment)
    return exposure, alike.margins, alike.prices.mean(axis=0)
    # END SOLUTION


# %% tags=["check"]
@check("Exercise 5")
def _():
    days = cryptoas_gym.load_data("simulated").iloc[:960]
    env = gymnasium.make("CryptoAS-v0", data=days, period="validation")
    past = baselines.make_agent("none", env).past.recent(3)
    deployed = past.deployment.copy()
    for first, hour, downward in ((0, 17, [False, False, True]), (5, 9, [False, True, False])):
        got = parts(scenarios(past[first:], hour, np.array(downward)), 3, "Return three arrays.")
        require((past.deployment == deployed).all(), "You changed `past`. Work on a copy.")
        require(len(got[0]) == 3, f"Three rows are at {hour}:00. Pick those rows alone.")
        rows = past[hour::24]
        mistakes = {"A downward program is idle unless it is deployed.": rows.deployment}
        case = (
            f"The exposures at {hour}:00, from rows that start at {first}:00, downward {downward}"
        )
        expect(got[0], model.exposure(rows.deployment, downward), case, mistakes)
        expect(got[1], rows.margins, "The margins")
        mistakes = {"Average this hour of day alone.": sum(past.prices) / 72}
        expect(got[2], sum(rows.prices) / 3, "The prices", mistakes)


# %%
table = cryptoas_gym.load_data(DATA)


def plan(env, days):
    """A policy for the period, and the profit an hour that its own scenarios promise."""
    past = baselines.make_agent("none", env).past.recent(days)  # all before the period
    profiles_mw, promised = [], []
    for hour_of_day in range(24):
        found = scenarios(past, hour_of_day, env.unwrapped.task.downward)
        exposure, margins, prices = map(np.array, found)
        # A hair under full exposure, so that rounding never sheds more MW than the mine has.
        problem = 0.9999 * exposure, margins, capacities_mw, prices
        bound = np.sqrt(3) * max(abs(margins[:, -1].mean()), prices.max())
        path = ssgd(*problem, np.sqrt(2) * 250 / bound, 100, batch_size=4)
        profiles_mw.append(np.mean(path, axis=0))
        promised.append(-model.cost(profiles_mw[-1], *problem).mean())
    decode = env.unwrapped.decode
    return lambda observation: profiles_mw[decode(observation).hour_of_day] / 250, np.mean(promised)


validation = gymnasium.make("CryptoAS-v0", data=table, period="validation")
earned = {}
for days in (7, 60, 365):
    policy, promised = plan(validation, days)
    earned[days] = baselines.evaluate(policy, validation)
    print(f"{days:3} days of scenarios promise {promised:,.0f} $/h, and earn {earned[days]}")
best_days = max(earned, key=lambda days: earned[days].profit_per_hour)

# %% [markdown]
# The choice is made, so look at the test period, once. The package's `ssgd` runs the same
# algorithm again before every hour, at that hour's own prices, on the last 60 days. That is some
# 9,000 solves, so give it a few seconds.

# %%
test = gymnasium.make("CryptoAS-v0", data=table, period="test")
agents = {"yours": plan(test, best_days)[0], "ssgd": baselines.make_agent("ssgd", test)}
left, right = plot(1, 2)
for name, agent in agents.items():
    result = baselines.evaluate(agent, test)
    print(f"{name}: {result}")
    hourly = result.hourly.tz_localize(None)
    left.plot(hourly["profit"].cumsum() / 1e6, label=name, **agent_line(name))
    right.plot(hourly["price_responsive_mw"].groupby(hourly.index.hour).mean(), **agent_line(name))
left.set(title="The test period", xlabel="Date", ylabel="Profit so far (million $)")
left.legend()
right.set(title="In price_responsive", xlabel="Hour of day", ylabel="Mean commitment (MW)")
show(table)

# %% [markdown]
# ## Discuss (10 minutes)
#
# 1. With one machine type the optimum is at a corner of the feasible set. Why? What moves it
#    inside, in the made-up hour?
# 2. Why does the algorithm return the mean of its iterates? What does that cost early on?
# 3. Theory promises a gap that falls as $1/\sqrt j$. Does your plot contradict it?
# 4. Promised and earned profit differ. Would 100 times as many iterations close that gap?
# 5. `plan` takes $G$ from the mean margin, not the largest. What would one spike do otherwise?

# %% [markdown] tags=["teacher"]
# **Notes for the teacher**
#
# The proof of Lemma 1: $f_{k+1} - f_k = (r_{k+1} - r_k)(s - \sum_{j \le k} c^M_j)$, which is
# positive until the first $k$ types can cover $s$.
#
# 1. With one type the cost is linear. With two, spreading the commitment makes it less likely that
#    both programs call at once and reach the costly machines.
# 2. Single iterates keep jumping by a step's length, and the mean cancels that noise. It also
#    remembers the zero start, which is most of the early gap.
# 3. No. That is a bound for the worst convex function. This mean of many scenarios is nearly
#    smooth and curved, so a good step does better.
# 4. No. The optimiser's error is small beside the error of its scenarios: a few winter days say
#    little about a summer. A year of scenarios has every season, but may be stale.
# 5. A margin of -5,000 would make every step some fifty times shorter, as in the slowest curve.
