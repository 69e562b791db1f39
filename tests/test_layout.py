"""No import runs in a circle, and no class name means two things."""

import ast
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_bytes())
    for package in ("cryptoas_gym", "baselines")
    for path in (ROOT / package).rglob("*.py")
}


def imports(tree):
    """Late imports count too."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                options = [f"{node.module}.{alias.name}", node.module, f"{node.module}.__init__"]
                yield from [name for name in options if name in TREES][:1]


@pytest.mark.parametrize("depth", [2, 3, 4], ids=["folders", "their folders", "modules"])
def test_no_import_runs_in_a_circle(depth):
    graph = defaultdict(set)
    for module, tree in TREES.items():
        for imported in imports(tree):
            one, other = (tuple(name.split(".")[:depth]) for name in (module, imported))
            if one != other and one[1:] != ("__init__",):
                graph[one].add(other)
    assert len(list(TopologicalSorter(graph).static_order())) > 20  # it raises at a circle


def test_the_model_and_the_environment_import_nothing_above_them():
    for module, tree in TREES.items():
        for imported in imports(tree):
            if module.startswith("cryptoas_gym.model"):
                assert imported.startswith(("cryptoas_gym.model", "cryptoas_gym.errors"))
            assert module.startswith("baselines") or not imported.startswith("baselines")


def test_each_public_class_name_is_used_once():
    classes = (n for tree in TREES.values() for n in tree.body if isinstance(n, ast.ClassDef))
    counts = Counter(node.name for node in classes if not node.name.startswith("_"))
    assert [name for name, count in counts.items() if count > 1] == []
