"""Typical wrong answers: an edit to an exercise's solution, and the advice that it must earn."""

MISTAKES = {
    "lab1_market": {
        1: [
            ("[::-1]", "", "smallest values"),
            ("return largest", "return 100 * largest", "percent"),
        ],
        2: [(" / 24", "", "in a day"), (" / 1000", "", "1,000 times too much")],
        3: [
            ("[60, 0, 70]", "[50, 80, 0]", "earn most"),
            ("60 * 45 + 70 * 20", "-4100", "positive"),
        ],
        4: [
            ("argsort(margins)", "argsort(-margins)", "earns least"),
            ("np.argsort(margins)", "range(len(margins))", "not always sorted"),
            ("np.zeros(len(margins))", "np.zeros_like(margins)", "integers"),
            ("return parts_mw", "print(parts_mw)", "`return` missing"),
        ],
        5: [
            ("profile_mw @ prices", "(profile_mw * deployment) @ prices", "deployed or not"),
            ("profile_mw @ deployment", "profile_mw.sum()", "deployed share"),
        ],
        6: [
            (
                "margin * (real_time_price > trigger)",
                "margin[real_time_price > trigger]",
                "every hour",
            ),
            ("> trigger", ">= trigger", "not above it"),
            ("np.mean(margin *", "margin.mean() * np.mean(", "move together"),
        ],
    },
    "lab2_gymnasium": {
        1: [
            ("terminated or truncated", "terminated", "after the episode was truncated"),
            ("observation, reward,", "_, reward,", "first observation"),
            ("seed=seed", "", "Pass the seed"),
        ],
        2: [("[1.0, 0.0, 0.0]", "[250, 0, 0]", "not MW"), ("prices[1]", "prices[0]", "program 1")],
        3: [
            ("cut + 1", "cut", "its own hour"),
            ("[: cut + 1]", "", "accused"),
            (".copy()", "", "caller's table"),
        ],
        4: [
            ("block_means, count", "profit, len(profit)", "single hours"),
            ("block_means, count", "block_means, count, replace=False", "with replacement"),
            ("[2.5, 97.5]", "[5, 95]", "90%"),
            ("[: count * block_hours]", "", "left over"),
        ],
        5: [("interval(profit - rival)", "interval(profit) - rival.mean()", "luck is still")],
    },
    "lab3_ssgd": {
        1: [("np.array(offsets) + ", "", "first sum is missing")],
        2: [("argmax", "argmin", "other type"), (" - prices", "", "payment")],
        3: [
            ("max(0, (", "max(-np.inf, (", "never negative"),
            (
                "np.maximum(profile_mw - tau, 0)",
                "profile_mw.clip(0) * min(1, 250 / profile_mw.sum())",
                "Rescaling",
            ),
        ],
        4: [
            ("path[-1] - first", "path[-1] + first", "downhill"),
            (" / np.sqrt(j)", "", "must shrink"),
            ("np.mean(slopes", "np.sum(slopes", "not its sum"),
            ("project(moved_mw, capacities_mw.sum())", "moved_mw", "Project each"),
            ("margins[m]", "margins[0]", "same row"),
            ("rng.integers", "np.random.default_rng(0).integers", "new batch"),
        ],
        5: [
            ("1 - alike", "alike", "downward"),
            ("alike.prices", "past.prices", "hour of day alone"),
        ],
    },
    "lab4_risk_regret": {
        1: [("profit.var", "profit.std", "deviation"), ("profit.var", "exposure.var", "profit's")],
        2: [("2 * risk", "risk", "derivative"), ("variance), 0)", "variance), -99)", "negative")],
        3: [
            ("nsmallest", "nlargest", "best days"),
            ("np.ceil", "np.floor", "rounded up"),
            (
                "groupby(profit.index.date)",
                "groupby(np.arange(len(profit)) // 24)",
                "clocks change",
            ),
        ],
        4: [("np.array(profiles_mw)", "np.array([*profiles_mw[1:], profile_mw])", "Look-ahead")],
        5: [(".sum()", ".mean()", "a total"), (".sum()", ".sum().clip(0)", "can be negative")],
        6: [("gradients**2", "gradients[-1] ** 2", "not the last alone")],
    },
    "lab5_ppo": {
        1: [("np.abs(rewards)", "rewards", "cancelled")],
        2: [
            ("np.abs(hours.day_ahead_price)", "3 * hours.day_ahead_price", "not above zero"),
            ("250 * (", "(", "mean size"),
            ("return 250", "return 5000 + 0 * 250", "warn of a spike"),
            ("0.1 * energy", "0.1 * energy.mean()", "other hours"),
        ],
        3: [("np.array(rewards, dtype=float)", "rewards", "caller's array")],
        4: [
            ("/ self.scales", "/ scale(self.unwrapped.decode(observations))", "next hour's"),
            (
                "        self.scales = scale(self.unwrapped.decode(observations))\n        # END",
                "        # END",
                "Update it",
            ),
        ],
        5: [("leads[rng.integers(seeds, size=seeds)]", "leads", "luck of the seeds")],
    },
    "lab6_audit": {
        1: [("< 0", "<= 0", "loses nothing")],
        2: [("np.maximum(margins, 0)", "margins", "loses money")],
        3: [
            ("forced_mw, -margins", "forced_mw * (margins > 0).all(), -margins", "even at a loss"),
            ("income_alone(margins, capacities_mw - off_mw - on_mw)", "0", "mine too"),
            (" - on_mw)", ")", "not a free one"),
        ],
        4: [(" + (1 - exposure) * np.maximum(-margin, 0)", "", "still free")],
        5: [("worths[i] > 0", "True", "unsold"), ("(-worths)", "(worths)", "worth most")],
    },
}
