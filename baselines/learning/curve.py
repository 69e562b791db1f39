"""A run's learning curve, with the baselines drawn in."""

from contextlib import suppress
from pathlib import Path

from matplotlib.ticker import StrMethodFormatter

from baselines.agents.base import UnfitAgentError
from baselines.agents.registry import make_agent
from baselines.evaluation.rollout import evaluate
from baselines.learning.run import RECORD_FILE, Record, TrainingRun
from baselines.learning.settings import has_downtime
from cryptoas_gym.display.style import agent_line, figure
from cryptoas_gym.files import write_json

CURVE_FILE = "learning_curve.png"
_BASELINES = ("oracle", "scenario", "ssgd")
_SITE_BASELINES = ("oracle", "operator", "ssgd")


def draw_curve(run: TrainingRun, record: Record, folder: Path) -> dict[str, float]:
    """Returns each baseline's validation profit, which the record keeps for the next call."""
    if "baselines" not in record:
        env, scores = run.env("validation"), {}
        for name in _SITE_BASELINES if has_downtime(run.rules) else _BASELINES:
            with suppress(UnfitAgentError):  # the task may lack a bound, or an agent's programs
                scores[name] = evaluate(make_agent(name, env), env).profit_per_hour
        record["baselines"] = scores
        write_json(folder / RECORD_FILE, record)
    points = [(p["steps"] / 1e6, p["validation_profit_per_hour"]) for p in record["curve"]]
    with figure(record["data"], folder / CURVE_FILE) as drawing:
        axes = drawing.subplots()
        for name, profit in record["baselines"].items():
            axes.axhline(profit, label=name + " (bound)" * (name == "oracle"), **agent_line(name))
        line = agent_line(run.algorithm)
        axes.plot(*zip(*points, strict=True), marker=".", label=run.algorithm, **line)
        kept = points[record["curve"].index(record["best"])]
        axes.plot(*kept, "*", markersize=14, color=line["color"], label="the policy kept")
        axes.set(title="Profit on the validation period", xlabel="million hours of training")
        axes.set(ylabel="$/h", xlim=(0, None))
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        drawing.legend(loc="outside right upper")
    return dict(record["baselines"])
