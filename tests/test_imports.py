"""Imports point one way, with no cycle, even among those that only a type checker runs."""

import ast
import graphlib
import re

import pytest

from tests.helpers import ROOT

LAYERS = [
    "aliases.members",
    "plausibility",
    "io",
    "experience",
    "claims",
    "tables",
    "smoothing",
    "estimators",
    "models",
    "reserving",
    "analysis",
    "datasets",
    "report",
    "study.reading",
    "study",
    "study.presenting",
    "study.running",
    "study.run",
    "study.exploring",
    "inspection",
    "app",
    "aliases",
    "cli",
]


def import_graph(package):
    """For each module of a package, by its name within it, the modules of the package that it imports."""
    paths = {}
    for path in package.rglob("*.py"):
        paths[".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")] = path
    graph = {}
    for module, path in paths.items():
        imported = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                inner = [f"{node.module}.{alias.name}" for alias in node.names]
                imported |= {name if name in paths else node.module for name in inner}
        graph[module.partition(".")[2]] = {name.partition(".")[2] for name in imported if name in paths}
    return graph


def cycle(graph):
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def layer(module):
    """What is in no layer, such as the errors and the messages, lies under them all."""
    holders = [name for name in LAYERS if f"{module}.".startswith(f"{name}.")]
    return max(holders, key=len, default="")


@pytest.fixture(scope="module")
def graph():
    return import_graph(ROOT / "gamtables")


def test_imports_point_one_way(graph):
    rank = {name: place for place, name in enumerate(["", *LAYERS])}
    pairs = [(module, used) for module in graph.keys() - {"", "__main__"} for used in graph[module]]
    assert len(pairs) > 1000
    assert [(module, used) for module, used in pairs if rank[layer(used)] > rank[layer(module)]] == []
    assert {layer(used) for module, used in pairs if layer(module) == "smoothing"} == {"", "smoothing"}


def test_there_is_no_cycle(graph):
    assert cycle(graph) == []


def test_a_cycle_would_be_found_even_if_only_a_type_checker_ran_it(tmp_path):
    package = tmp_path / "package"
    package.mkdir()
    (package / "first.py").write_text("from package.second import Second")
    (package / "second.py").write_text("if TYPE_CHECKING:\n    from package import third")
    (package / "third.py").write_text("def late():\n    import package.first")
    assert set(cycle(import_graph(package))) == {"first", "second", "third"}


def test_the_package_uses_no_alias(graph):
    assert [module for module, used in graph.items() if "aliases.scope" in used] == [""]
    decorated = {module for module, used in graph.items() if "aliases.members" in used}
    assert decorated == {"estimators.domain", "estimators.fit", "experience.cells"}


def test_only_two_imports_are_hidden_from_the_graph():
    """Each fetches, while the program runs, what a higher layer adds to a lower one."""
    hidden = {
        (path.stem, name)
        for path in (ROOT / "gamtables").rglob("*.py")
        for name in re.findall(r'import_module\("gamtables\.(.+?)"', path.read_text("utf-8"))
    }
    assert hidden == {("registry", "models"), ("members", "aliases.scope")}
