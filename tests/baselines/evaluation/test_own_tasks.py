"""A user's task is scored like ours."""

import json
from pathlib import Path

import pytest

from baselines import compare, evaluate, rollout
from baselines.evaluation.rollout import make_env

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
JULY = "2031-07-01:2031-08-01"


@pytest.fixture(autouse=True)
def examples(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)


def test_profit_is_all_of_a_tasks_dollars_and_there_is_no_capture(tmp_path):
    env = make_env("battery:BatterySite", period=JULY)

    def cycling(observation):
        return [0] * 7 + [1 if env.unwrapped.decode(observation).hour_of_day > 15 else -1]

    earned = sum(step.reward for step in rollout(cycling, env)) / 744
    assert evaluate(cycling, env).profit_per_hour == pytest.approx(earned)
    found = compare({"cycling": cycling, "none": "none"}, env, reference="none")
    score = found.summary["agents"]["cycling"]
    assert score["difference"]["profit_per_hour"] == pytest.approx(earned)
    assert score["dollars_per_hour"]["battery_income"] > 0
    for parts in (score["dollars_per_hour"], score["site"]["profit_parts"]):
        assert sum(parts.values()) == pytest.approx(earned)
    assert (score["capture"], score["committed_mw"]) == (None, 0)
    found.save(tmp_path)
    assert "battery income" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_task_on_the_command_line(cryptoas):
    flags = ["--task=soft_uptime:SoftUptime(penalty=50)", "--period", JULY, "--agents=even"]
    found = json.loads(cryptoas("benchmark", *flags, "--json").stdout)
    assert found["settings"]["arguments"] == {"penalty": 50}
    assert found["agents"]["even"]["dollars_per_hour"]["downtime_penalty"] < 0
    pooled = cryptoas("benchmark", *flags, "--data=simulated:1,simulated:2").stdout
    assert "There is no capture" in pooled
