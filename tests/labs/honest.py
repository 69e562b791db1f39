"""Right answers that are not the teacher's, each as the body of an exercise's solution.

An exercise's first is the one most likely to trip a later cell: it returns lists, for instance.
"""

HONEST = {
    "lab1_market": {
        1: [
            "return np.sort(values)[-round(fraction * values.size) :].sum() / values.sum()",
            "return sum(sorted(values)[::-1][: int(fraction * len(values) + 0.5)]) / sum(values)",
            "return pd.Series(values).nlargest(round(len(values) * fraction)).sum() / sum(values)",
        ],
        2: [
            "return (np.asarray(hashprice) * 1000 / 24 / joules_per_th).tolist()",
            "return 3.6e9 / joules_per_th * hashprice / (1000 * 86400)",
        ],
        3: ["return [(60, 0, 70), 4100]", "return np.array([60.0, 0, 70]), 4100.0"],
        4: [
            """
            parts, order = [0] * margins.size, list(margins.argsort())
            while shed_mw > 0:
                k = order.pop(0)
                parts[k] = min(shed_mw, capacities_mw[k])
                shed_mw -= parts[k]
            return parts
            """,
            """
            order = np.argsort(margins)
            room = capacities_mw[order]
            return np.clip(shed_mw - room.cumsum() + room, 0, room)[np.argsort(order)]
            """,
        ],
        5: [
            """
            shed = dispatch((profile_mw * deployment).sum(), margins, capacities_mw)
            return float(profile_mw.dot(prices) - sum(shed * margins))
            """,
            "return -model.cost(profile_mw, deployment, margins, capacities_mw, prices)",
        ],
        6: [
            "return margin[real_time_price > trigger].sum() / margin.size",
            "return np.where(real_time_price <= trigger, 0, margin).mean()",
        ],
    },
    "lab2_gymnasium": {
        1: [
            """
            seen, rewards = env.reset(seed=seed)[0], []
            while True:
                seen, reward, *ends, _ = env.step(policy(seen))
                rewards.append(reward)
                if any(ends):
                    return rewards
            """,
            """
            steps = [(env.reset(seed=seed, options=None)[0], 0, False, False)]
            while not (steps[-1][2] or steps[-1][3]):
                steps.append(env.step(policy(steps[-1][0])))
            return tuple(step[1] for step in steps[1:])
            """,
        ],
        2: [
            """
            last, older = hour.last_real_time_price, hour.revenues[0]
            if last < threshold or last > older:
                return (1, 0, 0)
            return [0, 1, 0] if hour.prices[1] > (older - last) * 9 / 100 else [0, 0, 0]
            """,
            """
            margin = hour.revenues[0] - hour.last_real_time_price
            first = hour.last_real_time_price < threshold or margin < 0
            return np.array([first, not first and hour.prices[1] > 0.09 * margin, False])
            """,
        ],
        3: [
            """
            other = table.copy()
            other.iloc[cut:, other.columns.get_loc("real_time_price")] = 5000
            moved = actions_on(make_policy, table) != actions_on(make_policy, other)
            return moved[: cut + 1].any()
            """,
            """
            price = np.where(np.arange(len(table)) < cut, table["real_time_price"], 5000)
            after = actions_on(make_policy, table.assign(real_time_price=price))
            return not np.allclose(after[: cut + 1], actions_on(make_policy, table)[: cut + 1])
            """,
        ],
        4: [
            """
            starts = range(0, profit.size - block_hours + 1, block_hours)
            means = np.array([profit[start : start + block_hours].mean() for start in starts])
            years = sorted(means[rng.integers(len(means), size=(2000, len(means)))].mean(axis=1))
            return [years[50], years[1949]]
            """,
            """
            blocks = profit[: len(profit) // block_hours * block_hours].reshape(-1, block_hours)
            draws = rng.multinomial(len(blocks), [1 / len(blocks)] * len(blocks), 2000)
            return tuple(np.quantile(draws @ blocks.mean(1) / len(blocks), [0.025, 0.975]))
            """,
        ],
        5: [
            "return list(interval(np.subtract(profit, rival), block_hours=168))",
            "low, high = interval(rival - profit)\nreturn -high, -low",
        ],
    },
    "lab3_ssgd": {
        1: [
            """
            return [
                sum((margins[j] - margins[k]) * capacities_mw[j] for j in range(k))
                + profile_mw.dot(margins[k] * exposure - prices)
                for k in range(margins.size)
            ]
            """,
            """
            earlier = np.tril(margins - margins[:, None]) @ capacities_mw
            return earlier + (np.outer(margins, exposure) - prices) @ profile_mw
            """,
        ],
        2: [
            """
            critical = np.searchsorted(capacities_mw.cumsum(), exposure @ profile_mw, "right")
            return list(margins[critical] * exposure - prices)
            """,
            """
            values = list(pieces(profile_mw, exposure, margins, capacities_mw, prices))
            return exposure * margins[values.index(max(values))] - prices
            """,
        ],
        3: [
            """
            low, high = 0, profile_mw.max()
            while high - low > 1e-6:
                tau = (low + high) / 2
                fits = (profile_mw - tau).clip(0).sum() <= capacity_mw
                low, high = (low, tau) if fits else (tau, high)
            return list((profile_mw - low).clip(0))
            """,
            """
            profile_mw[profile_mw < 0] = 0
            while (excess := profile_mw.sum() - capacity_mw) > 1e-9:
                profile_mw = np.maximum(profile_mw - excess / np.count_nonzero(profile_mw), 0)
            return profile_mw
            """,
        ],
        4: [
            """
            c, path = np.zeros(prices.size), []
            for j in range(iterations):
                path.append(list(c))
                g = np.zeros(prices.size)
                for m in rng.choice(exposure.shape[0], batch_size):
                    g += subgradient(c, exposure[m], margins[m], capacities_mw, prices)
                c = c - first_step * g / batch_size / (j + 1) ** 0.5
                c = np.array(project(c, sum(capacities_mw)))
            return path
            """,
            """
            path = np.zeros((iterations, len(prices)))
            for j, rows in enumerate(rng.integers(0, len(margins), (iterations - 1, batch_size))):
                g = model.subgradient(path[j], exposure[rows], margins[rows], capacities_mw, prices)
                moved = path[j] - first_step * g.mean(0) / np.sqrt(j + 1)
                path[j + 1] = project(moved, capacities_mw.sum())
            return path
            """,
        ],
        5: [
            """
            rows = past.hour_of_day == hour_of_day
            exposure = np.abs(downward - past.deployment[rows])
            return [exposure.tolist(), list(past.margins[rows]), list(past.prices[rows].mean(0))]
            """,
            """
            rows = past[np.flatnonzero(past.hour_of_day == hour_of_day)]
            rows.deployment[:, downward] = 1 - rows.deployment[:, downward]
            return rows.deployment, rows.margins, np.mean(rows.prices, axis=0)
            """,
        ],
    },
    "lab4_risk_regret": {
        1: [
            "return [list(prices - margin * exposure.mean(0)), list(margin**2 * exposure.var(0))]",
            "profit = prices - margin * exposure\nreturn np.array([profit.mean(0), profit.var(0)])",
        ],
        2: [
            "return [max(0, m / v / risk_aversion / 2) for m, v in zip(mean, variance)]",
            "return 0.5 * mean.clip(min=0) / variance / risk_aversion",
        ],
        3: [
            """
            days = sorted(profit.resample("D").sum())
            return float(np.mean(days[: -(-len(days) // 20)]))
            """,
            """
            import math
            days = profit.groupby(profit.index.normalize()).sum().sort_values()
            return days.head(math.ceil(0.05 * len(days))).mean()
            """,
        ],
        4: [
            """
            path, seen = [[0.0] * prices.shape[1]], []
            for t in range(len(prices) - 1):
                g = model.subgradient(path[t], exposure[t], margins[t], capacities_mw, prices[t])
                seen.append(list(g))
                path.append(list(model.project(path[t] - step_size(seen) * g, 250)))
            return path
            """,
            """
            path, g = np.zeros((len(prices) + 1, prices.shape[1])), np.zeros(prices.shape)
            for t, (e, r, p) in enumerate(zip(exposure, margins, prices)):
                g[t] = model.subgradient(path[t], e, r, capacities_mw, p)
                path[t + 1] = model.project(path[t] - step_size(g[: t + 1]) * g[t], 250)
            return path[:-1]
            """,
        ],
        5: [
            """
            hours = exposure, margins, capacities_mw, prices
            rival_mw = np.tile(baselines.solve_exact(*hours), (profiles_mw.shape[0], 1))
            return sum(model.cost(profiles_mw, *hours)) - sum(model.cost(rival_mw, *hours))
            """,
            """
            best = baselines.solve_exact(exposure, margins, capacities_mw, prices)
            costs = [
                model.cost([c, best], e, r, capacities_mw, p)
                for c, e, r, p in zip(profiles_mw, exposure, margins, prices)
            ]
            return float(sum(mine - rival for mine, rival in costs))
            """,
        ],
        6: [
            "return D / (gradients**2).sum() ** 0.5 if gradients.any() else 0",
            "total = sum(g @ g for g in gradients)\nreturn total and D / np.sqrt(total)",
        ],
    },
    "lab5_ppo": {
        1: [
            "return float(abs(rewards).mean() ** 2 / (rewards**2).mean())",
            "w = np.abs(rewards) / np.abs(rewards).sum()\nreturn 1 / (w @ w) / w.size",
        ],
        2: [
            "return list(100 * (10 + hours.prices.max(axis=1) + abs(hours.last_real_time_price)))",
            """
            energy = np.maximum(hours.day_ahead_price, hours.last_real_time_price)
            return 250 * np.maximum(hours.prices.sum(axis=1) + energy, 10)
            """,
        ],
        3: [
            """
            totals = [0]
            for reward in rewards[::-1]:
                totals.append(reward + discount * totals[-1])
            return totals[:0:-1]
            """,
            """
            from itertools import accumulate
            return np.flip(list(accumulate(rewards[::-1], lambda later, r: r + discount * later)))
            """,
        ],
        4: [
            "rewards /= self.scales\nself.scales = scale(self.env.unwrapped.decode(observations))",
            """
            before, self.scales = self.scales, scale(self.unwrapped.decode(observations))
            rewards = np.divide(rewards, before)
            """,
        ],
        5: [
            """
            rows, columns = (rng.integers(count, size=(2000, count)) for count in leads.shape)
            means = leads[rows[:, :, None], columns[:, None, :]].mean(axis=(1, 2))
            return np.quantile(means, [0.025, 0.975]).tolist()
            """,
            """
            rows, columns = (rng.multinomial(n, [1 / n] * n, 2000) for n in leads.shape)
            means = (rows @ leads * columns).sum(axis=1) / leads.size
            return np.percentile(means, 2.5), np.percentile(means, 97.5)
            """,
        ],
    },
    "lab6_audit": {
        1: [
            """
            books["suspect"] = books.lost_mining < 0
            odd = books[books.suspect]
            return [len(odd) / len(books), odd.reward.sum() / books.reward.sum()]
            """,
            """
            odd = books.query("lost_mining < 0")
            return np.array([len(odd), odd["reward"].sum()]) / [len(books), books["reward"].sum()]
            """,
        ],
        2: [
            "return sum(r * mw for r, mw in zip(margins, capacities_mw) if r > 0)",
            "return (margins * capacities_mw)[margins > 0].sum()",
        ],
        3: [
            """
            left_mw = capacities_mw - model.dispatch(shed_mw, margins, capacities_mw)
            income = 0
            for k in (-margins).argsort():
                on_mw = left_mw[k] if margins[k] > 0 else min(left_mw[k], max(forced_mw, 0))
                income, forced_mw = income + on_mw * margins[k], forced_mw - on_mw
            return income
            """,
            """
            gaining_mw = capacities_mw[margins > 0].sum()
            on_mw = min(max(gaining_mw, forced_mw), capacities_mw.sum() - shed_mw)
            return model.dispatch(on_mw, -margins, capacities_mw) @ margins
            """,
        ],
        4: [
            """
            return [
                price - np.where(margin > 0, e * margin, (e - 1) * margin).mean()
                for price, e in zip(prices, exposure.T)
            ]
            """,
            "return prices - (margin @ exposure - margin.clip(max=0).sum()) / len(margin)",
        ],
        5: [
            """
            profile = [0] * worths.size
            for i in worths.argsort()[::-1]:
                profile[i] = min(limits_mw[i], capacity_mw - sum(profile)) * (worths[i] > 0)
            return profile
            """,
            """
            order = np.argsort(-worths)
            room = np.where(worths > 0, limits_mw, 0)[order]
            return np.diff(room.cumsum().clip(max=capacity_mw), prepend=0)[np.argsort(order)]
            """,
        ],
    },
    "lab7_planning": {
        1: [
            "return np.array(price + 16690 * chance - (revenue + reserve_price + 10)).tolist()",
            "margin = revenue - price\nreturn PEAK_CREDIT * chance - margin - reserve_price - 10",
        ],
        2: [
            """
            total = 0
            for gain in gains:
                if stops and gain > hurdle:
                    total, stops = total + gain, stops - 1
            return total
            """,
            "clears = gains > hurdle\nreturn gains @ (clears & (clears.cumsum() <= stops))",
        ],
        3: [
            "return hours and np.maximum(gains, one_stop(gains, hours - 1)).mean()",
            """
            waiting = 0
            for _ in range(hours):
                waiting = sum(max(gain, waiting) for gain in gains) / gains.size
            return waiting
            """,
        ],
        4: [
            """
            rows = [[0] * (stops + 1)]
            for _ in range(hours):
                later = np.array(rows[-1])
                rows.append([0, *np.maximum(later[1:], gains[:, None] + later[:-1]).mean(axis=0)])
            return rows
            """,
            """
            value = np.zeros((hours + 1, stops + 1))
            for h in range(hours):
                excess = np.subtract.outer(gains, np.diff(value[h])).clip(0)
                value[h + 1, 1:] = value[h, 1:] + excess.mean(axis=0)
            return value
            """,
        ],
        5: [
            "return np.diff(value[hours_left - 1, :], prepend=-np.inf)[stops_left]",
            """
            row = value[hours_left - 1]
            return row[stops_left] - row[stops_left - 1] if stops_left else float("inf")
            """,
        ],
    },
    "lab8_q_learning": {
        1: [
            """
            later = value[hours_left - 1]
            return (later[stops_left], gain + later[stops_left - 1])
            """,
            "return value[hours_left - 1, [stops_left, stops_left - 1]] + np.array([0, gain])",
        ],
        2: [
            """
            chances = np.full(len(q), epsilon / len(q))
            chances[q.argmax()] += 1 - epsilon
            return rng.choice(len(q), p=chances)
            """,
            """
            best = np.flatnonzero(q == q.max())
            return int(rng.choice(best if rng.uniform() >= epsilon else len(q)))
            """,
        ],
        3: [
            "return float(reward + (not terminated) * discount * max(next_q))",
            "return reward + np.where(terminated, 0, discount * next_q[next_q.argmax()])",
        ],
        4: [
            """
            for _ in range(episodes):
                state = env.reset()[0]
                while True:
                    cell = (*state, epsilon_greedy(q[state], epsilon, rng))
                    state, reward, terminated, truncated, _ = env.step(cell[-1])
                    total = q[cell] * visits[cell] + target(reward, q[state], terminated, discount)
                    visits[cell] += 1
                    q[cell] = total / visits[cell]
                    if terminated or truncated:
                        break
            """,
            """
            state, _ = env.reset(seed=int(rng.integers(1000)))
            while episodes:
                a = epsilon_greedy(q[state], epsilon, rng)
                after, r, ended, cut, _ = env.step(a)
                visits[state][a] += 1
                error = r + (0 if ended else discount * q[after].max()) - q[state][a]
                q[state][a] += error / visits[state][a]
                state = env.reset()[0] if ended or cut else after
                episodes -= ended or cut
            """,
        ],
        5: [
            """
            for h in range(1, len(gains) + 1):
                for n in range(1, value.shape[1]):
                    best = max(value[h - 1, n], gains[-h] + value[h - 1, n - 1])
                    value[h, n] = (1 - step) * value[h, n] + step * best
            """,
            """
            for h, gain in enumerate(reversed(gains)):
                excess = (gain - np.diff(value[h])).clip(0)
                value[h + 1, 1:] += step * (value[h, 1:] + excess - value[h + 1, 1:])
            """,
        ],
    },
}
