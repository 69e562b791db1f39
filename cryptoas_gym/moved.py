"""Old module paths, which users' code, saved models and saved environment specs still name."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "base": "envs.base",
    "data.events": "events",
    "data.importing": "importing",
    "data.table": "table",
    "env": "envs.single",
    "episode_plot": "display.episode_plot",
    "facility_file": "envs.facility_file",
    "market": "envs.market",
    "observation": "envs.observation",
    "plot_style": "display.style",
    "render": "display.render",
    "task": "envs.task",
    "vector": "envs.vector",
    "wrappers": "envs.wrappers",
}
_PACKAGE = "cryptoas_gym."


class OldPaths(MetaPathFinder, Loader):
    """Answers an import of an old path with the module itself, and loads nothing before then."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        moved = name.startswith(_PACKAGE) and name.removeprefix(_PACKAGE) in MOVED
        return ModuleSpec(name, self) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        sys.modules[old] = import_module(_PACKAGE + MOVED[old.removeprefix(_PACKAGE)])
