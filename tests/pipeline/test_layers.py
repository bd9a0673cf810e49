"""Imports run one way, as docs/architecture.md lists them."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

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


def import_graph(package):
    """What each module imports of its package, also inside functions and for types only."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts): path
        for path in package.rglob("*.py")
    }
    graph = {name.removesuffix(".__init__"): set() for name in paths}
    for name, path in paths.items():
        used = graph[name.removesuffix(".__init__")]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                used.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                home = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
                members = (f"{home}.{alias.name}" for alias in node.names)
                used.update(member if member in graph else home for member in members)
    return {name: used & graph.keys() for name, used in graph.items()}


def circle_in(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


@pytest.mark.parametrize("package", ["fastmap", "kernels/fastmap_kernels"])
def test_no_modules_import_each_other_in_a_circle(package):
    graph = import_graph(ROOT / package)
    assert any(graph.values())
    assert circle_in(graph) == []


@pytest.mark.parametrize(
    "back",
    ["def f():\n    from p.a import x", "if TYPE_CHECKING:\n    import p.a", "from . import a"],
)
def test_a_hidden_circle_is_found(tmp_path, back):
    (tmp_path / "p").mkdir()
    for name, text in {"__init__": "", "a": "from p import b", "b": back}.items():
        (tmp_path / "p" / f"{name}.py").write_text(text)
    assert set(circle_in(import_graph(tmp_path / "p"))) == {"p.a", "p.b"}


def test_the_core_does_not_import_comparison():
    for name, used in import_graph(ROOT / "fastmap").items():
        if not re.match(r"fastmap($|\.cli|\.comparison)", name):
            assert not any(other.startswith("fastmap.comparison") for other in used), name


def test_kernels_know_nothing_of_the_package():
    for path in (ROOT / "kernels").rglob("*.py"):
        assert "fastmap" not in {name.split(".")[0] for name in imported(path)}, path
