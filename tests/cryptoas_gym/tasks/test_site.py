import gymnasium
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cryptoas_gym import InputError, Site
from cryptoas_gym.model import cost, exposure, project
from tests.markets import seeds, small_table

SITE = "CryptoASSite-v0"
RRS, PRICE_STOP, CURTAIL = np.eye(7)[[2, 5, 6]]


def make(data=None, **arguments):
    data = small_table(92, "2028-05-01") if data is None else data
    return gymnasium.make(SITE, data=data, **{"period": "all"} | arguments)


def june(task="site", **columns):
    """Margins are 40 and 60, and nothing pays or is deployed."""
    flat = {"real_time_price": 60, "btc_price": 12_000, "system_load": 5e4, "load_forecast": 5e4}
    table = small_table(30, "2028-06-01").assign(**flat | {"coincident_peak": 0} | columns)
    machines = [{"capacity_mw": 150, "mwh_per_btc": 120}, {"capacity_mw": 100, "mwh_per_btc": 100}]
    return make(table, facility={"machines": machines}, task=task)


def at(hour, value=1, otherwise=0):
    return np.where(np.arange(720) == hour, value, otherwise)


def play(env, act, seed=0, **options):
    observations, infos, done = [env.reset(seed=seed, options=options)[0]], [], False
    while not done:
        observation, reward, done, truncated, info = env.step(act(len(infos)))
        assert not truncated
        observations.append(observation)
        infos.append(info | {"reward": reward})
    return np.array(observations), pd.DataFrame(infos)


def test_worked_case():
    env = june(rrs_price=5, rrs_deployment=at(1, 0.5), coincident_peak=at(1))
    observations, steps = play(env, lambda t: {0: CURTAIL, 1: 0.8 * RRS}.get(t, 0 * RRS))
    assert len(steps) == 720
    assert steps.reward[[0, 1, 2, 719]].tolist() == pytest.approx([-12e3, -4500, -1000, 1_669_000])
    assert steps.downtime_left_mwh[[0, 1, 719]].tolist() == pytest.approx([8750, 8650, 8650])
    assert not steps.reward[3:719].any()
    state = env.decode(observations[:3]).state
    assert state.downtime_left_mwh == pytest.approx([9000, 8750, 8650])
    assert state.last_off_mw == pytest.approx([0, 250, 100])


@pytest.mark.parametrize(
    ("columns", "peak"),
    [
        ({"system_load": np.maximum(at(9, 6e4, 5e4), at(30, 6e4))}, 9),
        ({"system_load": at(9, 6e4, 5e4), "coincident_peak": at(30)}, 30),
        ({"coincident_peak": at(719)}, 719),
    ],
    ids=["the first highest load", "a mark", "the last hour"],
)
def test_the_peak_hour(columns, peak):
    _, steps = play(june(**columns), lambda t: CURTAIL * (1 if t == peak else 0.02))
    assert steps.peak_credit.tolist() == pytest.approx(at(719, 250 * 66_760 / 4))


@settings(max_examples=8)
@given(seeds, st.sampled_from([0.0, 0.9, 0.95, 0.999, 1.0]), st.sampled_from([0.02, 0.2, 1.5]))
def test_no_month_overspends_and_rewards_are_the_plain_settlement(seed, uptime, greed):
    env = make(period="2028-05-01:2028-07-01", episode_hours=None, uptime=uptime, restart_cost=7)
    actions = np.random.default_rng(seed).uniform(-1, 1, (1464, 7)) * greed
    observations, steps = play(env, actions.__getitem__, seed)
    table, hours = env.market.table.iloc[:1464], env.decode(observations[:-1])
    profiles, exposed = (
        np.stack(steps.profile_mw),
        exposure(np.stack(steps.deployment), [0, 1, *[0] * 5]),
    )
    off = pd.Series((profiles * exposed).sum(axis=1), table.index)

    allowance = (1 - uptime) * 250 * 24 * off.index.days_in_month.to_numpy()
    left = (allowance - off.groupby(off.index.month).cumsum()).to_numpy()
    assert left.min() > -1e-7
    np.testing.assert_allclose(steps.downtime_left_mwh, left, atol=1e-6)
    np.testing.assert_allclose(hours.state.downtime_left_mwh, left + off, rtol=1e-6, atol=1e-4)
    for t in range(0, 1464, 7):
        room = min(250, max(left[t] + off.iloc[t], 0))
        nearest = project(actions[t] * 250, room, [50, 50, *[250] * 5])
        np.testing.assert_allclose(profiles[t], nearest, atol=1e-6)

    names = ["reg_up", "reg_down", "rrs", "non_spin", "ecrs"]
    prices = np.pad(table[[f"{name}_price" for name in names]].to_numpy(), ((0, 0), (0, 2)))
    margins = np.outer(table.hashprice, [1 / 0.792, 1 / 0.672]) - table[["real_time_price"]].values
    restarts = 7 * (off.shift(fill_value=0) - off).clip(0).to_numpy()
    credit = np.append(np.zeros(1463), 16_690 * off[table.coincident_peak == 1].item())
    expected = credit - restarts - cost(profiles, exposed, margins, [150, 100], prices)
    np.testing.assert_allclose(steps.reward, expected, atol=1e-5)
    np.testing.assert_allclose(env.task.profit(steps), expected, atol=1e-5)
    assert not steps.windfall.any()
    np.testing.assert_allclose(steps.off_mw, off, atol=1e-9)


def test_price_stop_deploys_above_100():
    _, steps = play(june(real_time_price=[100, 100.01] * 360), lambda t: PRICE_STOP * (t < 2))
    assert steps.downtime_left_mwh[:2].tolist() == pytest.approx([9000, 8750])


def test_the_observation_holds_what_the_table_says():
    env = make(period="2028-06-01:2028-07-01")
    observations, steps = play(env, lambda t: CURTAIL * (t % 7) / 100)
    assert all(observation in env.observation_space for observation in observations)
    table, hours = env.market.table, env.decode(observations)
    for t in (1, 17, 23, 24, 400, 719):
        row, site = 744 + t, hours.site[t]
        load, forecast = table.system_load.to_numpy(), table.load_forecast.to_numpy()
        day_start, day_end = row - t % 24, row - t % 24 + 24
        in_mw = {
            "highest_load": load[744:row].max(),
            "last_load": load[row - 1],
            "last_forecast": forecast[row - 1],
            "forecast": forecast[row],
            "next_forecast": forecast[min(row + 1, day_end - 1)],
            "highest_forecast_ahead": forecast[row:day_end].max(),
            "highest_forecast_today": forecast[day_start:day_end].max(),
        }
        ahead = table.day_ahead_price.iloc[row:day_end]
        assert vars(site) == pytest.approx(
            {name: mw / load[:row].max() for name, mw in in_mw.items()}
            | {"highest_price_ahead": ahead.max(), "mean_price_ahead": ahead.mean()}
            | {"hours_left": 720 - t, "has_peak_charge": True},
            rel=1e-5,
        )
        spent = -np.diff([9000, *steps.downtime_left_mwh])
        off_then = spent[load[744:row].argmax()]
        assert hours.state.off_at_highest_load_mw[t] == pytest.approx(off_then, abs=1e-4)
    assert (hours.site.highest_load[0], hours.site.highest_load[-1]) == (0, 0)


def test_loads_are_shares_of_the_past_year_alone():
    table = small_table(430, "2028-05-01").assign(system_load=5e4, load_forecast=4e4)
    table.loc["2028-05-15 12:00", "system_load"] = 1e5
    env = make(table)
    shown = [env.decode(env.reset(options={"start": f"2029-0{m}-01"})[0]) for m in (5, 6)]
    assert [hour.site.forecast for hour in shown] == pytest.approx([0.4, 0.8])


@pytest.mark.parametrize(
    ("column", "first_shown"),
    [
        ("system_load", 38),
        ("real_time_price", 38),
        ("load_forecast", 24),
        ("day_ahead_price", 24),
        ("rrs_price", 37),
        ("coincident_peak", None),
    ],
)
def test_no_look_ahead(column, first_shown):
    """A column changes from 13:00 on the second day."""
    table = small_table(30, "2028-06-01").assign(coincident_peak=at(5))
    changed = table.copy()
    changed.loc[table.index[37:], column] *= 3
    if column == "coincident_peak":
        changed[column] = at(37)
    one, other = (play(make(t), lambda t: CURTAIL * (t == 5))[0] for t in (table, changed))
    differ = np.flatnonzero((one != other).any(axis=1))
    assert (differ[0] if len(differ) else None) == first_shown


def test_the_past_tells_of_a_peak_only_once_its_month_is_over():
    market = make().market
    peak = np.flatnonzero(market.arrays["is_peak"])[0]
    assert 744 <= peak < 1464
    assert not market.history(1463, seed=0)[0].peaks().any()
    assert np.flatnonzero(market.history(1464, seed=0)[0].peaks()).tolist() == [peak]


@pytest.mark.parametrize(("start", "hours"), [("2028-03-01", 743), ("2028-11-01", 721)])
def test_months_with_a_clock_change(start, hours):
    env = make(small_table(32, start))
    observations, steps = play(env, lambda t: 0 * RRS)
    assert (len(steps), steps.downtime_left_mwh[0]) == (hours, pytest.approx(12.5 * hours))
    site = env.decode(observations[:-1]).site
    assert site.hours_left.tolist() == list(range(hours, 0, -1))
    assert not site.has_peak_charge.any()


def test_episodes_are_the_periods_whole_months():
    env = make(period="2028-05-02:2028-08-01")
    firsts = [pd.Timestamp(f"2028-0{m}-01", tz="America/Chicago").timestamp() for m in (6, 7)]
    assert {env.reset(seed=seed)[1]["time"] for seed in range(12)} == set(firsts)
    _, steps = play(env, lambda t: CURTAIL * (t == 719), episode_hours=None)
    assert (steps.time[0], len(steps)) == (firsts[0], 720 + 744)
    # A new month renews the downtime, and pays for the restart of what was off before it.
    assert (steps.downtime_left_mwh[720], steps.restart_cost[720]) == pytest.approx((9300, 2500))
    assert len(play(env, lambda t: 0 * RRS, start="2028-07-01")[1]) == 744


def test_a_new_month_forgets_the_last_ones_highest_load_and_peak():
    env = make(period="2028-06-01:2028-08-01", episode_hours=None)
    observations, steps = play(env, lambda t: CURTAIL * 0.04 * (t < 720))
    assert env.decode(observations[719:721]).state.off_at_highest_load_mw == pytest.approx([10, 0])
    assert steps.peak_credit[[719, 1463]].tolist() == pytest.approx([166_900, 0])


@pytest.mark.parametrize(("peak", "credit"), [(100, 0), (400, 166_900)])
def test_a_start_in_mid_month(peak, credit):
    observations, steps = play(
        june(coincident_peak=at(peak)), lambda t: CURTAIL * 0.04, start="2028-06-14"
    )
    assert (len(steps), steps.peak_credit.sum()) == (408, pytest.approx(credit))
    assert steps.downtime_left_mwh[0] == pytest.approx(12.5 * 408 - 10)
    assert observations[0][june().observation_names.index("hours_left")] == pytest.approx(408 / 745)


def test_a_start_from_a_given_state():
    options = {"start": "2028-06-14", "state": {"downtime_left_mwh": 100, "last_off_mw": 250}}
    env = june()
    assert env.reset(options=options)[1]["downtime_left_mwh"] == 100
    info = env.step(CURTAIL)[4]
    assert (info["off_mw"], info["restart_cost"]) == pytest.approx((100, 1500))

    envs = gymnasium.make_vec(SITE, 2, **env.arguments)
    envs.reset(seed=0, options=options | {"state": {"downtime_left_mwh": [100, 200]}})
    assert envs.step([CURTAIL] * 2)[4]["off_mw"] == pytest.approx([100, 200])
    seen, info = envs.reset(options=options | {"reset_mask": np.array([False, True])})
    assert envs.decode(seen).state.downtime_left_mwh == pytest.approx([0, 100])
    assert info["downtime_left_mwh"][1] == 100


def test_the_peak_credit_can_be_paid_in_the_hour_that_earns_it():
    env = june(Site(pay_when_earned=True), coincident_peak=at(30))
    assert play(env, lambda t: CURTAIL * 0.04)[1].peak_credit.tolist() == at(30, 166_900).tolist()


def test_a_peak_marked_outside_the_summer_is_warned_of():
    table = small_table(31, "2028-01-01").assign(coincident_peak=np.arange(744) == 9)
    with pytest.warns(UserWarning, match="outside June to September, from 2028-01-01 09:00"):
        make(table)


def test_without_a_peak_charge_no_load_is_needed():
    table = small_table(30, "2028-06-01").drop(columns=["system_load", "load_forecast"])
    with pytest.raises(InputError, match=r"system_load.*data fetch.*peak_charge=0"):
        make(table)
    observations, steps = play(make(table, peak_charge=0), lambda t: CURTAIL * 0.04)
    assert np.isfinite(observations).all()
    assert not steps.peak_credit.any()


def test_the_facility_file_takes_the_rules_and_arguments_override_it(tmp_path):
    rules = "uptime = 0.99\nrestart_cost = 3\n[[machines]]\ncapacity_mw = 10\njoules_per_th = 30"
    (path := tmp_path / "mine.toml").write_text(rules)
    site = make(facility=path, restart_cost=0).task.site
    assert (site.uptime, site.restart_cost, site.peak_charge) == (0.99, 0, 66_760)
    with pytest.warns(UserWarning, match="does not use .* uptime and restart_cost"):
        gymnasium.make("CryptoAS-v0", facility=path)
    with pytest.raises(InputError, match="Only CryptoASSite-v0 takes uptime"):
        gymnasium.make("CryptoAS-v0", uptime=0.9)
    path.write_text(rules.replace("0.99", "99"))
    with pytest.raises(InputError, match=r"mine\.toml: uptime is a share"):
        make(facility=path)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: make(episode_hours=168), "whole months"),
        (lambda: make().reset(options={"episode_hours": 720}), "whole months"),
        (lambda: make().reset(options={"start": "2028-08-02"}), "to 2028-07-31"),
        (lambda: make().reset(options={"state": {"downtime_left": 1}}), "downtime_left_mwh"),
        (lambda: make().reset(options={"state": {"downtime_left_mwh": -1}}), "from 0 to 32"),
        (lambda: make().reset(options={"state": {"last_off_mw": 251}}), "last_off"),
        (lambda: make().reset(options={"state": {"off_at_peak_mw": np.nan}}), "NaN"),
        (lambda: make().reset(options={"state": {"last_off_mw": "all"}}), "must be a number"),
        (lambda: make(period="2028-05-02:2028-06-30"), "no whole month"),
        (lambda: make(settlement="must_run"), "needs settlement 'paper'"),
        (lambda: make(lag_hours=2), "lag_hours 1"),
        (lambda: make(restart_cost=-1), "restart_cost must be"),
        (lambda: june(system_load=at(3, np.nan, 5e4)), "system_load in every hour"),
        (lambda: june(coincident_peak=at(3) + at(4)), "a second hour"),
    ],
)
def test_bad_input(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()
