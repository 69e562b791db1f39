"""A user's own agent, in the forms that people first write it."""

import sys

import pytest

from baselines import evaluate, make_agent
from cryptoas_gym import InputError
from tests.markets import flat_table, make

MODULE = """
from baselines import Agent

def function(observation): return [1, 0, 0]

class Predicts:
    def predict(self, observation): return [1, 0, 0]

class PredictsATuple:
    def predict(self, observation): return 1, 0, 0

class LikeStableBaselines3:
    def predict(self, observation, deterministic=False): return [deterministic, 0, 0], None

class WithASetting:
    def __init__(self, share=1): self.share = share
    def __call__(self, observation): return [self.share, 0, 0]

class WithAnEnvironment:
    def __init__(self, market, share=1): self.action = share * market.action_space.high * [1, 0, 0]
    def act(self, observation): return self.action

class WithAnOptionalEnvironment(WithAnEnvironment):
    def __init__(self, env=None): super().__init__(env)

class Chooses(Agent):
    def choose(self, hour): return [250, 0, 0]

class SkipsInit(Chooses):
    def __init__(self, env): pass

class SkipsFit(Chooses):
    def fit(self, history, seed): pass

class ReturnsNothing(Agent):
    def choose(self, hour): pass
"""


@pytest.fixture
def score(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    env = make(data=flat_table(2))
    yield lambda name, **settings: evaluate(make_agent(f"mine:{name}", env, **settings), env)
    del sys.modules["mine"]


@pytest.mark.parametrize(
    "name",
    [
        "function",
        "Predicts",
        "PredictsATuple",
        "LikeStableBaselines3",
        "WithASetting",
        "WithAnEnvironment",
        "WithAnOptionalEnvironment",
        "Chooses",
    ],
)
def test_each_form_earns_the_whole_mine_s_payment(score, name):
    assert score(name).profit_per_hour == 250 * 5


@pytest.mark.parametrize("name", ["WithASetting", "WithAnEnvironment"])
def test_settings_reach_the_class(score, name):
    assert score(name, share=0.5).profit_per_hour == 125 * 5


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("SkipsInit", r"SkipsInit.__init__ must call super\(\).__init__\(env\)"),
        ("SkipsFit", r"SkipsFit.fit must call super\(\).fit"),
        ("ReturnsNothing", "ReturnsNothing.choose must return the MW .* It returned None"),
    ],
)
def test_a_slip_in_a_subclass_is_named(score, name, cause):
    with pytest.raises(InputError, match=cause):
        score(name)
