"""Imports point down the layers, and never from one model family to another."""

import re
from importlib.util import resolve_name
from pathlib import Path

import skcausal

ROOT = Path(skcausal.__file__).parent
FAMILIES = {"slim", "dmg", "lingam", "connectivity", "stable"}
LAYERS = [
    {"_kernels"},
    {"_core", "_table", "_version", "exceptions"},
    {"_search", "_mcmc", "_noise", "_linear", "_structural", "_checks", "graph"},
    FAMILIES,
    {"datasets", "metrics", "plotting", "inspection", "distributions"},
]
LAYER = {part: height for height, parts in enumerate(LAYERS) for part in parts}


def imports_between_parts(*suffixes):
    found = set()
    for path in (path for suffix in suffixes for path in ROOT.rglob(f"*.{suffix}")):
        parts = path.relative_to(ROOT).with_suffix("").parts
        package = ".".join(["skcausal", *parts[:-1]])
        text = "" if parts == ("__init__",) else path.read_text(encoding="utf-8")
        for module, name in re.findall(r"^\s*from (\.[\w.]*) c?import \(?\s*(\w+)", text, re.M):
            found.add((parts[0], f"{resolve_name(module, package)}.{name}".split(".")[1]))
    return {(user, used) for user, used in found if user != used}


def test_imports_follow_the_layers():
    found = imports_between_parts("py", "pyx", "pxd", "pxi")
    assert {(user, used) for user, used in found if LAYER[used] > LAYER[user]} == set()
    assert {pair for pair in found if set(pair) <= FAMILIES} == {("connectivity", "lingam")}


def test_inspection_and_plotting_know_no_estimator():
    """But for the diagnostics of the stable paper, which are about that law."""
    found = imports_between_parts("py")
    tools = {(user, used) for user, used in found if user in ("inspection", "plotting")}
    assert {pair for pair in tools if pair[1] in FAMILIES} == {("inspection", "stable")}
    estimators = "|".join(name for name in skcausal.__all__ if name[0].isupper())
    for path in *ROOT.glob("inspection/*.py"), *ROOT.glob("plotting/*.py"):
        assert not re.search(rf"isinstance\(.*({estimators})", path.read_text("utf-8")), path
