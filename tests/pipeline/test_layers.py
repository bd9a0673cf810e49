"""Imports run one way, as docs/architecture.md lists them."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_each_package_imports_only_from_those_before_it():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/architecture.md").read_text("utf-8"), re.M)
    layers = ["_version", *(name for row in rows[1:] for name in re.findall(r"`(\w+)`", row))]
    for path in (ROOT / "fastmap").rglob("*.py"):
        own = Path(path.relative_to(ROOT / "fastmap").parts[0]).stem
        if not own.startswith("__"):
            used = {name.split(".")[1] for name in imported(path) if name.startswith("fastmap.")}
            assert used <= set(layers[: layers.index(own) + 1]), path


def test_kernels_know_nothing_of_the_package():
    for path in (ROOT / "kernels").rglob("*.py"):
        assert "fastmap" not in {name.split(".")[0] for name in imported(path)}, path
