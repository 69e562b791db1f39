"""Agents, training and evaluation for CryptoAS-Gym."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from baselines.agents.base import Agent as Agent
    from baselines.agents.forecasts.peak import peak_chance as peak_chance
    from baselines.agents.greedy import solve_greedy as solve_greedy
    from baselines.agents.ogd import ogd_step as ogd_step
    from baselines.agents.registry import make_agent as make_agent
    from baselines.agents.regulation import expected_regulation_cost as expected_regulation_cost
    from baselines.agents.regulation import solve_regulation as solve_regulation
    from baselines.agents.risk_aware import solve_risk_aware as solve_risk_aware
    from baselines.agents.solvers.exact import solve_exact as solve_exact
    from baselines.agents.ssgd import solve_ssgd as solve_ssgd
    from baselines.evaluation.benchmark import compare as compare
    from baselines.evaluation.entries import AgentFactory as AgentFactory
    from baselines.evaluation.fleet import evaluate_fleet as evaluate_fleet
    from baselines.evaluation.rollout import evaluate as evaluate
    from baselines.evaluation.rollout import rollout as rollout
    from baselines.evaluation.suite import suite as suite
    from baselines.learning.shaping import ShapeSiteReward as ShapeSiteReward
    from baselines.learning.shaping import ShapeSiteRewardVector as ShapeSiteRewardVector

# Names load on first use, so that `cryptoas --help` does not wait for NumPy.
_HOMES = {
    "Agent": "agents.base",
    "AgentFactory": "evaluation.entries",
    "ShapeSiteReward": "learning.shaping",
    "ShapeSiteRewardVector": "learning.shaping",
    "compare": "evaluation.benchmark",
    "evaluate": "evaluation.rollout",
    "evaluate_fleet": "evaluation.fleet",
    "expected_regulation_cost": "agents.regulation",
    "make_agent": "agents.registry",
    "ogd_step": "agents.ogd",
    "peak_chance": "agents.forecasts.peak",
    "rollout": "evaluation.rollout",
    "solve_exact": "agents.solvers.exact",
    "solve_greedy": "agents.greedy",
    "solve_regulation": "agents.regulation",
    "solve_risk_aware": "agents.risk_aware",
    "solve_ssgd": "agents.ssgd",
    "suite": "evaluation.suite",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'baselines' has no attribute {name!r}")
    return getattr(import_module(f"baselines.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
