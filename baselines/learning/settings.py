"""Settings that learn, chosen on the validation year. Nothing here imports torch."""

from dataclasses import dataclass, replace
from typing import Any

from cryptoas_gym.errors import InputError, unknown
from cryptoas_gym.tasks import Site, Task

STABLE_BASELINES = "baselines.learning.sb3"
# The module that has each algorithm's `train_round`.
MODULES = {
    "ppo": STABLE_BASELINES,
    "sac": STABLE_BASELINES,
    "td3": STABLE_BASELINES,
    "pathwise": "baselines.learning.pathwise",
    "counterfactual": "baselines.learning.counterfactual",
}


@dataclass(frozen=True)
class Settings:
    steps: int
    num_envs: int
    learning_rate: float  # in the first round
    arguments: dict[str, Any]  # the algorithm's own, as for Stable-Baselines3's constructor
    policy: dict[str, Any]  # the network's, as for its policy_kwargs
    action_noise: float = 0.0
    rounds: int = 20  # each has new data, a lower learning rate, a validation and a checkpoint
    validation_years: int = 0  # if any, rounds are compared on so many, resampled from validation

    @property
    def rollout_steps(self) -> int:
        """A round's steps are a multiple of this."""
        return self.num_envs * int(self.arguments.get("n_steps", 32))


# Where actions do not change later hours, the discount is 0.
_PPO = {"gamma": 0.0, "n_steps": 32, "batch_size": 2048, "n_epochs": 4}
_OFF_POLICY = {"gamma": 0.0, "batch_size": 512}
_ONE_CRITIC = {"net_arch": [64, 64], "n_critics": 1}
SETTINGS = {
    "ppo": Settings(
        steps=4_000_000,
        num_envs=256,
        learning_rate=3e-3,
        arguments=_PPO | {"clip_range": 0.4, "ent_coef": 0.02},
        policy={"net_arch": [64, 64]},
    ),
    "sac": Settings(1_500_000, 128, 3e-3, _OFF_POLICY | {"ent_coef": 0.003}, _ONE_CRITIC),
    "td3": Settings(
        1_500_000, 128, 2e-3, _OFF_POLICY | {"policy_delay": 4}, _ONE_CRITIC, action_noise=0.5
    ),
    "counterfactual": Settings(
        steps=7_900_000,
        num_envs=256,
        learning_rate=3e-3,
        arguments={
            "n_steps": 744,
            "plays_per_table": 2,
            "exploration": 0.05,  # the chance of a random option
            "gae_lambda": 0.9,
            "batch_size": 1024,
            "critic_passes": 2,  # each computes the targets anew
            "critic_updates": 32,
            "actor_updates": 128,
            "barrier": 0.5,  # $/MW, as is the next
            "least_stakes": 20.0,
        },
        policy={"net_arch": [64, 64], "critic_arch": [32, 32]},
        rounds=7,
        validation_years=20,
    ),
}
SITE_SETTINGS = {
    "ppo": replace(
        SETTINGS["ppo"],
        steps=1_000_000,
        # `gae_lambda` matters only with a --discount above 0.
        arguments=_PPO | {"gae_lambda": 0.5, "clip_range": 0.3, "ent_coef": 0.005},
        policy={"net_arch": [64, 64], "log_std_init": -0.9},
        rounds=5,
    ),
    # These two keep the other tasks' settings, which were not tuned for a site.
    **{name: replace(SETTINGS[name], steps=1_000_000, rounds=10) for name in ("sac", "td3")},
    "pathwise": Settings(
        steps=15_000_000,
        num_envs=32,  # months in each update
        learning_rate=1e-2,
        arguments={"n_steps": 745},
        policy={"net_arch": [32, 32]},
    ),
}
_LONG_DISCOUNT = 0.99


def has_downtime(task: Task) -> bool:
    """Whether the aids in `shaping.py` and `site_inputs.py` apply."""
    return "downtime_left_mwh" in task.state and "peak_credit" in task.signs


def settings_for(algorithm: str, task: Task, discount: float | None = None) -> Settings:
    if algorithm not in MODULES:
        raise unknown("algorithm", algorithm, MODULES)
    # `pathwise` has its own model of the rule, which is right wherever the oracle's is.
    if algorithm == "pathwise" and not (has_downtime(task) and task.has_bound):
        raise InputError(
            f"pathwise has no settings for the {task.name} task, since it models the site's own "
            f"rule. Choose another --task, or one of: {', '.join(SETTINGS)}."
        )
    settings = (SETTINGS | (SITE_SETTINGS if has_downtime(task) else {}))[algorithm]
    priced = Site.state if has_downtime(task) else ()  # by the shaped reward
    if discount is None and "gamma" in settings.arguments and set(task.state) - set(priced):
        discount = _LONG_DISCOUNT
    if discount is None:
        return settings
    if "gamma" not in settings.arguments:
        raise InputError(f"{algorithm} has no discount. Leave out --discount.")
    if not 0 <= discount <= 1:
        raise InputError(f"The discount must be from 0 to 1, not {discount}.")
    return replace(settings, arguments=settings.arguments | {"gamma": float(discount)})
