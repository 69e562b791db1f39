"""`counterfactual`'s inputs and outputs. `baselines/learning/counterfactual.py` trains it.

Its action is the sum of one option from each of a few menus, and its network scores the options.
"""

import numpy as np

from cryptoas_gym.model.arrays import Array32, Indices

Menus = list[list[list[float]]]  # each menu's options, which are actions
Contrasts = list[dict[str, float]]  # each is a weighted sum of the observation's slots, by name


def contrast_matrix(contrasts: Contrasts, names: list[str]) -> Array32:
    weights = [[contrast.get(name, 0) for contrast in contrasts] for name in names]
    return np.array(weights, np.float32)


def with_contrasts(observation: Array32, matrix: Array32) -> Array32:
    """The observation, then its contrasts on a logarithmic scale, which shows small ones too."""
    sums = observation @ matrix
    return np.concatenate([observation, np.copysign(np.log(1 + abs(sums)), sums)], axis=-1)


def best_options(scores: Array32, menus: Menus) -> Indices:
    """Each menu's option of the highest score. Options are numbered through all the menus."""
    ends = np.cumsum([len(menu) for menu in menus])
    spans = zip([0, *ends], ends, strict=False)
    return np.stack([first + scores[..., first:end].argmax(-1) for first, end in spans], axis=-1)
