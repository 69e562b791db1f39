"""Old module paths, which users' code, saved models and saved environment specs still name."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "baselines.agents.peak": "baselines.agents.forecasts.peak",
    "baselines.evaluation.tables": "baselines.report.tables",
    "cryptoas_gym.base": "cryptoas_gym.envs.base",
    "cryptoas_gym.data.events": "cryptoas_gym.events",
    "cryptoas_gym.data.importing": "cryptoas_gym.importing",
    "cryptoas_gym.data.table": "cryptoas_gym.table",
    "cryptoas_gym.env": "cryptoas_gym.envs.single",
    "cryptoas_gym.envs.facility_file": "cryptoas_gym.tasks.facility_file",
    "cryptoas_gym.envs.task": "cryptoas_gym.tasks.registry",
    "cryptoas_gym.episode_plot": "cryptoas_gym.display.episode_plot",
    "cryptoas_gym.facility_file": "cryptoas_gym.tasks.facility_file",
    "cryptoas_gym.market": "cryptoas_gym.envs.market",
    "cryptoas_gym.observation": "cryptoas_gym.envs.observation",
    "cryptoas_gym.plot_style": "cryptoas_gym.display.style",
    "cryptoas_gym.render": "cryptoas_gym.display.render",
    "cryptoas_gym.task": "cryptoas_gym.tasks.registry",
    "cryptoas_gym.vector": "cryptoas_gym.envs.vector",
    "cryptoas_gym.wrappers": "cryptoas_gym.envs.wrappers",
}


class OldPaths(MetaPathFinder, Loader):
    """Answers an import of an old path with the module itself, and loads nothing before then."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
