"""What a researcher may write in a task, and the error for each likely mistake."""

import pickle
from dataclasses import dataclass, replace

import gymnasium
import numpy as np
import pytest

from baselines import evaluate, make_agent
from cryptoas_gym import InputError, Program, Site, Slot
from cryptoas_gym.tasks import PaperTask, commit
from cryptoas_gym.tasks.identity import differences
from cryptoas_gym.tasks.registry import make_task
from docs.examples.soft_uptime import SoftUptime
from tests.markets import flat_table, make, small_table

FEES = {"weekday": 2.0}


@dataclass(frozen=True)
class Wear(PaperTask):
    """A task with a state and no month, which reads and shows a column of its own."""

    state = ("worn_mwh",)
    dollars = (*PaperTask.dollars, "-repairs")

    def hours(self, table):
        return super().hours(table) | {"heat": table["heat"]}

    def slots(self):
        worn = Slot("worn_mwh", unit=10, high=20, asinh=True)
        return [Slot("heat", unit=50), *super().slots(), worn]

    def initial_state(self, hours):
        return {"worn_mwh": 5}

    def settle(rules, hour, state, action, info):
        commit(rules, hour, action, rules.capacity_mw, info)
        state.worn_mwh += info.off_mw
        info.repairs = hour.heat * state.worn_mwh


@dataclass(frozen=True)
class Uncompilable(PaperTask):
    dollars = (*PaperTask.dollars, "-fee")

    def settle(rules, hour, state, action, info):
        PaperTask.settle(rules, hour, state, action, info)
        info.fee = FEES["weekday"] * info.off_mw


def variant(parent=PaperTask, **members):
    return type("Mine", (parent,), members)


def test_a_state_without_a_month():
    env = make(data=flat_table(real_time_price=70, heat=2), task=Wear(), episode_hours=24)
    first = env.reset(seed=0)[0]
    steps = [env.step([0.4, 0, 0]) for _ in range(24)]
    assert [step[4]["repairs"] for step in steps[:2]] == pytest.approx([210, 410])
    assert steps[0][1] == pytest.approx(500 - 3000 - 210)
    assert steps[-1][2:4] == (False, True)
    hours = pickle.loads(pickle.dumps(env.decode([first, steps[0][0]])))
    assert hours.state.worn_mwh == pytest.approx([5, 105])
    assert hours.features["heat"] == pytest.approx([2, 2])
    assert not env.task.has_bound


@pytest.mark.parametrize("many", [False, True])
def test_a_rule_that_cannot_be_compiled_runs_with_one_warning(many):
    arguments = {"data": flat_table(real_time_price=70), "period": "all", "episode_hours": 24}
    env = (gymnasium.make_vec if many else gymnasium.make)(
        "CryptoAS-v0", task=Uncompilable(), **arguments
    )
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="Uncompilable.settle.*plain Python") as said:
        rewards = [env.step(np.reshape([0.4, 0, 0], env.action_space.shape))[1] for _ in range(3)]
    assert len(said) == 1
    assert np.ravel(rewards) == pytest.approx([500 - 3000 - 200] * 3)


def test_a_rule_may_allocate_and_is_checked_for_bounds():
    def settle(rules, hour, state, action, info):
        commit(rules, hour, action, rules.capacity_mw, info)
        info.lost_mining = np.array([1.0, 2.0])[2 if info.off_mw == 100 else 1]

    env = make(data=flat_table(real_time_price=70), task=variant(settle=settle))
    env.reset(seed=0)
    assert env.step([0, 0, 0])[1] == -2
    with pytest.raises(IndexError):
        env.step([0.4, 0, 0])


@pytest.mark.parametrize("many", [False, True])
def test_a_reward_of_nan_is_refused(many):
    def settle(rules, hour, state, action, info):
        commit(rules, hour, action, rules.capacity_mw, info)
        info.lost_mining = np.nan if action[0] < 0 else 0.0

    make_it = gymnasium.make_vec if many else gymnasium.make
    env = make_it("CryptoAS-v0", data=small_table(), task=variant(settle=settle))
    env.reset(seed=0)
    with pytest.raises(InputError, match=r"Mine\.settle gave a reward of NaN"):
        env.step(-np.ones(env.action_space.shape))


def typo(rules, hour, state, action, info):
    info.lost_minning = 1.0


def undeclared_action(rules, hour, state, action, info):
    info.lost_mining = action[3]


def changes_the_hour(rules, hour, state, action, info):
    hour.real_time_price = 0.0


def shows(*slots):
    return {"slots": lambda self: [*PaperTask.slots(self), *slots]}


def adds(**arrays):
    return {"hours": lambda self, table: PaperTask.hours(self, table) | arrays}


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"settle": typo}, r"Mine.settle failed.*lost_minning.*lost_mining"),
        ({"settle": undeclared_action}, r"action\[3\].*3 actions"),
        ({"settle": changes_the_hour}, "read-only"),
        ({"settle": lambda self, rules, hour, state, action, info: None}, "no self"),
        ({"settle": lambda rules, hour, state, action, info: 1.0}, "return nothing"),
        ({"dollars": (*PaperTask.dollars, "fee")}, "never sets info.fee"),
        ({"dollars": (*PaperTask.dollars, "off_mw")}, "'off_mw' in its dollars"),
        ({"state": "charge"}, "Mine.state must be a tuple"),
        ({"state": ("size",)}, "'size' in its state"),
        ({"__annotations__": {"fee": float}, "fee": 1.0}, "Put @dataclass"),
        ({"lag_hours": 3}, "Mine.lag_hours has no effect"),
        (shows(Slot("charge")), "Unknown field in Mine.slots 'charge'"),
        (shows(Slot("weekend")), "weekend twice"),
        (shows(Slot("time")), "The slot time of Mine would hold"),
        (shows(Slot("margins")), "a name for each of its columns"),
        (adds(heat=[1, 2]), "Mine.hours must give 'heat' a number for each"),
        ({"hours": lambda self, table: {"heat": 1}}, r"add to super\(\).hours"),
        ({"initial_state": lambda self, hours: {"charge": 1}}, "Unknown state of Mine"),
    ],
)
def test_a_mistake_is_named(members, cause):
    with pytest.raises(InputError, match=cause):
        make(task=variant(**members))


@pytest.mark.parametrize(
    ("task", "arguments", "cause"),
    [
        ("sight", {}, "Did you mean 'site'"),
        ("no_such_module:Task", {}, "No module 'no_such_module' for the task"),
        ("math:pi", {}, "is not a task"),
        (SoftUptime, {"penalti": 1}, "Did you mean 'penalty'"),
    ],
)
def test_a_bad_name_for_a_task(task, arguments, cause):
    with pytest.raises(InputError, match=cause):
        make(task=task, **arguments)


def test_only_a_subclass_that_keeps_the_rule_keeps_the_oracle():
    @dataclass(frozen=True)
    class Strict(Site):
        uptime: float = 0.99

    class Rule:
        settle = SoftUptime.settle

    class Mixed(Rule, Site): ...

    assert Strict().has_bound and variant(Site, slots=Site.slots).has_bound
    assert differences(Strict().describe(), Site(uptime=0.99).describe()) == []
    changed = [SoftUptime, Mixed, variant(SoftUptime), variant(Site, allowance_mwh=lambda s, h: h)]
    assert not any(kind.has_bound for kind in changed)


def fined(dollars):
    def settle(rules, hour, state, action, info):
        info.lost_mining = dollars

    return variant(settle=settle)()


def deployed_above(price):
    return make_task("paper", [Program("rrs", deployment=lambda t: t.real_time_price > price)])


@pytest.mark.parametrize(
    ("made", "one", "other", "key"),
    [
        (lambda lag: PaperTask(lag_hours=lag), 1, 2, "lag_hours"),
        (lambda way: make_task("paper", [Program("rrs", way)]), "up", "down", "directions"),
        (lambda paid: make_task("paper", [Program("rrs", paid=paid)]), True, False, "paid"),
        (deployed_above, 60, 70, "deployment_rules"),
        (lambda cost: Site(restart_cost=cost), 10, 11, "site"),
        (SoftUptime, 100, 50, "arguments"),
        (fined, 1.0, 2.0, "rule"),
    ],
)
def test_one_definition_of_the_same_task(made, one, other, key):
    assert differences(made(one).describe(), made(one).describe()) == []
    assert differences(made(one).describe(), made(other).describe()) == [key]


def test_agents_and_shipped_policies_use_that_definition():
    env = make()
    with pytest.raises(InputError, match="another task, with other lag_hours"):
        evaluate(make_agent("even", make(lag_hours=2)), env)

    def above(price):
        return [{"name": "price_responsive", "deploy_above_price": price}, "reg_up", "reg_down"]

    with pytest.raises(InputError, match="ppo was trained for deployment_rules"):
        make_agent("ppo", make(programs=above(90)))
    assert not make_agent("ppo", make(programs=above(60.0))).transferred
    assert not differences(Site().describe(), replace(Site(), pay_when_earned=True).describe())
