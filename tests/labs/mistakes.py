"""Typical wrong answers: an edit to an exercise's solution, and the advice that it must earn."""

MISTAKES = {
    "lab1_market": {
        1: [
            ("[::-1]", "", "smallest values"),
            ("return largest", "return 100 * largest", "percent"),
            ("round(", "int(", "cuts the fraction off"),
            (
                "round(fraction * len(values))",
                "int(np.ceil(fraction * len(values)))",
                "not up to 2",
            ),
            ("largest.sum()", "values[values >= largest[-1]].sum()", "in a tie"),
            ("np.sum(values)", "np.abs(values).sum()", "should be 1.5"),
            ("np.sort(values)", "(values.sort() or values)", "caller's array"),
        ],
        2: [
            (" / 24", "", "in a day"),
            (" / 1000", "", "1,000 times too much"),
            ("/ 24", "// 24", "do not round"),
        ],
        3: [
            ("[60, 0, 70]", "[50, 80, 0]", "earn most"),
            ("60 * 45 + 70 * 20", "-4100", "positive"),
        ],
        4: [
            ("argsort(margins)", "argsort(-margins)", "earns least"),
            ("np.argsort(margins)", "range(len(margins))", "not always sorted"),
            ("np.zeros(len(margins))", "np.zeros_like(margins)", "integers"),
            ("return parts_mw", "print(parts_mw)", "`return` missing"),
            ("argsort(margins)", "argsort(abs(margins))", "should be"),
            ("np.argsort(margins)", "map(list(margins).index, sorted(margins))", "same margin"),
            (
                "return parts_mw",
                "capacities_mw[:] = capacities_mw - parts_mw\n    return parts_mw",
                "caller's array",
            ),
        ],
        5: [
            ("profile_mw @ prices", "(profile_mw * deployment) @ prices", "deployed or not"),
            ("profile_mw @ deployment", "profile_mw.sum()", "deployed share"),
            (") @ margins", ") @ margins.clip(0)", "Keep negative"),
            (") @ margins", ") @ np.sort(margins)", "should be 300"),
        ],
        6: [
            (
                "margin * (real_time_price > trigger)",
                "margin[real_time_price > trigger]",
                "every hour",
            ),
            ("> trigger", ">= trigger", "not above it"),
            ("np.mean(margin *", "margin.mean() * np.mean(", "move together"),
            ("> trigger", "> 60", "Use `trigger`"),
        ],
    },
    "lab2_gymnasium": {
        1: [
            ("terminated or truncated", "terminated", "after the episode was truncated"),
            ("observation, reward,", "_, reward,", "first observation"),
            ("seed=seed", "", "Pass the seed"),
            ("seed=seed", "seed=seed or None", "Pass the seed"),
            ("while not done", "while not done and len(rewards) < 168", "1,500 steps"),
        ],
        2: [
            ("[1.0, 0.0, 0.0]", "[250, 0, 0]", "not MW"),
            ("prices[1]", "prices[0]", "program 1"),
            ("threshold <=", "threshold <", "not below it"),
            ("<= hour.rev", "< hour.rev", "not above it"),
            ("0.09", "0.1", "should be"),
        ],
        3: [
            ("cut + 1", "cut", "its own hour"),
            ("[: cut + 1]", "", "accused"),
            (".copy()", "", "caller's table"),
            ("[: cut + 1]", "[cut]", "before `cut`"),
            ("[: cut + 1]", "[: cut + 1, 0]", "five hours ahead"),
            ("[cut:]", "[cut]", "every row"),
        ],
        4: [
            ("block_means, (2000, count)", "profit, (200, len(profit))", "single hours"),
            (
                "choice(block_means, (2000, count))",
                "permutation(block_means)[None]",
                "with replacement",
            ),
            ("[2.5, 97.5]", "[5, 95]", "90%"),
            ("[: count * block_hours]", "", "left over"),
            ("[2.5, 97.5]", "[0.5, 99.5]", "should be"),
            (
                "np.percentile(years, [2.5, 97.5])",
                "np.mean(years) + np.std(years) * np.array([-1.96, 1.96])",
                "lopsided",
            ),
        ],
        5: [
            ("interval(profit - rival)", "interval(profit) - rival.mean()", "luck is still"),
            ("profit - rival", "abs(profit - rival)", "can be negative"),
            ("- rival)", "- rival, 24)", "over weeks"),
        ],
    },
    "lab3_ssgd": {
        1: [
            ("np.array(offsets) + ", "", "first sum is missing"),
            ("margins[:k] - margins[k]", "abs(margins[:k]) - margins[k]", "should be"),
        ],
        2: [
            ("argmax", "argmin", "other type"),
            (" - prices", "", "payment"),
            ("[critical]", "[min(critical, 1)]", "should be [48]"),
        ],
        3: [
            ("max(0, (", "max(-np.inf, (", "never negative"),
            (
                "np.maximum(profile_mw - tau, 0)",
                "profile_mw.clip(0) * min(1, 250 / profile_mw.sum())",
                "Rescaling",
            ),
            ("- capacity_mw", "- 250", "100 MW"),
            (
                "    tau =",
                "    if profile_mw.sum() <= capacity_mw: return profile_mw.clip(0)\n    tau =",
                "no room",
            ),
        ],
        4: [
            ("path[-1] - first", "path[-1] + first", "downhill"),
            (" / np.sqrt(j)", "", "must shrink"),
            ("np.mean(slopes", "np.sum(slopes", "not its sum"),
            ("project(moved_mw, capacities_mw.sum())", "moved_mw", "Project each"),
            ("margins[m]", "margins[0]", "same row"),
            ("rng.integers", "np.random.default_rng(0).integers", "new batch"),
            ("size=batch_size", "size=1", "new batch"),
            ("subgradient(path[-1]", "subgradient(path[0]", "newest iterate"),
            ("capacities_mw.sum()", "250", "Project each"),
        ],
        5: [
            ("1 - alike", "alike", "downward"),
            ("alike.prices", "past.prices", "hour of day alone"),
            ("past.hour_of_day == hour_of_day", "hour_of_day::24", "start at 5:00"),
            ("where(downward", "where([0, 0, 1]", "downward [False, True, False]"),
        ],
    },
    "lab4_risk_regret": {
        1: [
            ("profit.var", "profit.std", "deviation"),
            ("profit.var", "exposure.var", "profit's"),
            ("margin *", "abs(margin) *", "should be"),
        ],
        2: [
            ("2 * risk", "risk", "derivative"),
            ("variance), 0)", "variance), -99)", "negative"),
            ("), 0)", "), 0).clip(max=250)", "never fills"),
        ],
        3: [
            ("nsmallest", "nlargest", "best days"),
            ("np.ceil", "np.floor", "rounded up"),
            ("np.ceil", "round", "rounded up"),
            ("np.ceil(len(days) / 20)", "len(days) / 20 + 1", "nothing to round"),
            ("index.date", "index.day", "40 days"),
            (
                "groupby(profit.index.date)",
                "groupby(np.arange(len(profit)) // 24)",
                "clocks change",
            ),
        ],
        4: [
            ("np.array(profiles_mw)", "np.array([*profiles_mw[1:], profile_mw])", "Look-ahead"),
            ("subgradient(profile_mw", "subgradient(0 * profile_mw", "just played"),
            ("model.project(", "(lambda c, mw: c.clip(0, mw))(", "share the 250"),
        ],
        5: [
            (".sum()", ".mean()", "a total"),
            (".sum()", ".sum().clip(0)", "can be negative"),
            (
                "solve_exact(*hours)",
                "solve_exact(exposure.mean(0)[None], margins.mean(0)[None], *hours[2:3], "
                "prices.mean(0))",
                "all the rows",
            ),
        ],
        6: [
            ("gradients**2", "gradients[-1] ** 2", "not the last alone"),
            ("length > 0", "gradients[-1].any()", "Not all"),
            ("length if length > 0 else 0.0", "(length + 1e-9)", "all zero"),
        ],
    },
    "lab5_ppo": {
        1: [
            ("np.abs(rewards)", "rewards", "cancelled"),
            ("(weights**2).sum()", "(weights.sum() * weights.max())", "should be"),
        ],
        2: [
            ("np.abs(hours.day_ahead_price)", "3 * hours.day_ahead_price", "not above zero"),
            ("250 * (", "(", "mean size"),
            ("return 250", "return 5000 + 0 * 250", "warn of a spike"),
            ("0.1 * energy", "0.1 * energy.mean()", "other hours"),
            ("0.1 * energy", "abs(rewards[: len(energy)])", "other hours"),
        ],
        3: [
            ("np.array(rewards, dtype=float)", "rewards", "caller's array"),
            ("dtype=float", "dtype=int", "should be"),
            ("totals[t + 1]", "rewards[t + 1]", "goes on"),
        ],
        4: [
            ("/ self.scales", "/ scale(self.unwrapped.decode(observations))", "next hour's"),
            ("self.scales = scale(", "scale(", "Update it"),
        ],
        5: [
            ("leads[rows]", "leads[None]", "luck of the seeds"),
            ("(2000, weeks)", "(2000, seeds)", "as many weeks"),
            ("[2.5, 97.5]", "[5, 95]", "should be"),
            (
                "np.percentile(means, [2.5, 97.5])",
                "np.mean(means) + np.std(means) * np.array([-1.96, 1.96])",
                "lopsided",
            ),
        ],
    },
    "lab6_audit": {
        1: [
            ("< 0", "<= 0", "loses nothing"),
            ('["reward"].sum()', '["reward"].abs().sum()', "should be"),
        ],
        2: [
            ("np.maximum(margins, 0)", "margins", "loses money"),
            ("margins, 0)", "np.sort(margins), 0)", "should be 155"),
        ],
        3: [
            ("forced_mw, -margins", "forced_mw * (margins > 0).all(), -margins", "even at a loss"),
            ("income_alone(margins, capacities_mw - off_mw - on_mw)", "0", "mine too"),
            (" - on_mw)", ")", "not a free one"),
            (
                "dispatch(shed_mw, margins",
                "dispatch(shed_mw, np.sort(margins)",
                "not always sorted",
            ),
        ],
        4: [
            (" + (1 - exposure) * np.maximum(-margin, 0)", "", "still free"),
            ("(1 - exposure)", "(exposure == 0)", "should be"),
        ],
        5: [
            ("worths[i] > 0", "True", "unsold"),
            ("(-worths)", "(worths)", "worth most"),
            ("capacity_mw -", "250 -", "should be"),
            (
                "        if worths",
                "        if not limits_mw[i]: break\n        if worths",
                "not on offer",
            ),
        ],
    },
    "lab7_planning": {
        1: [
            (" - reserve_price", "", "cannot sell a reserve"),
            ("- reserve_price", "+ reserve_price", "given up"),
            (" - RESTART_COST", "", "restart is missing"),
            ("chance *", "(chance > 0) *", "by its chance"),
        ],
        2: [
            ("gains[gains > hurdle]", "-np.sort(-gains[gains > hurdle])", "hindsight"),
            ("> hurdle", ">= hurdle", "equal to the hurdle"),
            ("gains[gains > hurdle]", "(gains * (gains > hurdle))", "should be 15"),
            ("[:stops]", "[: max(stops, 1)]", "no stops"),
            ("gains[gains", "(gains - hurdle)[gains", "Nobody pays"),
        ],
        3: [
            ("np.maximum(gains, value).mean()", "max(gains.mean(), value)", "see the gain"),
            ("(gains, value)", "(gains, 0)", "should be 73.3"),
            ("range(hours)", "range(max(hours, 1))", "no hours left"),
        ],
        4: [
            ("gains + value[h - 1, n - 1]", "gains + value[h, n - 1]", "only one stop"),
            ("gains + value[h - 1, n - 1]", "gains + value[h - 1, n]", "uses up a stop"),
            ("gains +", "gains.mean() +", "maximum first"),
            ("stops + 1))", "stops + 1), int)", "cut off"),
            ("return value", "return value.T", "4 rows"),
        ],
        5: [
            ("hours_left - 1", "hours_left", "will be gone"),
            ("stops_left == 0", "False", "Column -1"),
            ("stops_left - 1]", "0]", "only one"),
        ],
    },
    "lab8_q_learning": {
        1: [
            ("hours_left - 1", "hours_left", "will be gone"),
            ("stops_left - 1", "stops_left", "uses up a stop"),
            ("gain + ", "", "gain is missing"),
        ],
        2: [
            ("< epsilon", "> epsilon", "wrong way round"),
            ("argmax", "argmin", "highest value"),
            ("len(q)", "2", "any number of actions"),
            ("np.argmax(q)", "np.max(q)", "not its value"),
        ],
        3: [
            ("np.max", "np.mean", "best action"),
            ("if terminated", "if False", "no next state"),
            ("discount * ", "", "discount is missing"),
            ("reward + discount", "discount * reward + discount", "not discounted"),
        ],
        4: [
            (" / visits[state][action]", "", "only the last target"),
            ("q[following], terminated,", "q[following], False,", "has terminated"),
            ("q[following], terminated,", "q[following], terminated or truncated,", "cut short"),
            ("state, done = following,", "_, done = following,", "Move on"),
            ("q[state], epsilon", "q[state], 0", "never tried"),
            ("terminated or truncated", "terminated", "episode had ended"),
        ],
        5: [
            ("gains[::-1]", "gains", "last hour"),
            ("gain + later[:-1]", "gain + later[1:]", "uses up a stop"),
            ("step * ", "", "only by `step`"),
        ],
    },
}
