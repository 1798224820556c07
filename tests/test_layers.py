"""Imports point down the layers, and never from one model family to another."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import skcausal

ROOT = Path(skcausal.__file__).parent
TOOLS = {"datasets", "metrics", "plotting", "inspection", "distributions"}
FAMILIES = {"slim", "dmg", "lingam", "connectivity", "stable"}


def imports_between_parts():
    for path in ROOT.rglob("*.py*"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        if path.suffix in (".py", ".pyi") and parts != ("__init__",):
            package = ".".join(["skcausal", *parts[:-1]])
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.level:
                    module = resolve_name("." * node.level + (node.module or ""), package)
                    for alias in node.names:
                        yield parts[0], f"{module}.{alias.name}".split(".")[1]


def layer(part):
    """The loose modules that everything shares stand with the engines."""
    return 3 if part in TOOLS else 2 if part in FAMILIES else 0 if part == "_kernels" else 1


def test_imports_follow_the_layers():
    found = {(user, used) for user, used in imports_between_parts() if user != used}
    assert {(user, used) for user, used in found if layer(used) > layer(user)} == {
        ("_kernels", "_typing")
    }
    assert {pair for pair in found if set(pair) <= FAMILIES} == {("connectivity", "lingam")}
