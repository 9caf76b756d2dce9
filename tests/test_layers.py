"""Imports run one way, and the rooms of a fit know nothing of each other's insides."""

import ast
import importlib
from pathlib import Path

import networkx as nx
import pytest

import sdrem
from sdrem.nodes import LinkLikelihood, Move, Node, Term
from sdrem.nodes.likelihood import FactoredLikelihood

PACKAGE = Path(sdrem.__file__).parent
FILES = [path for path in sorted(PACKAGE.rglob("*.py")) if path.parent != PACKAGE or path.stem[0] != "_"]

# What each part may import, besides all that those may.
MAY_IMPORT = {
    "errors": "",
    "version": "",
    "kernels": "",
    "machine": "errors kernels",
    "network": "machine",
    "words": "network",
    "reading": "network",
    "datasets": "reading",
    "stage": "network",
    "nodes": "network",
    "graph": "nodes",
    "testing": "graph",
    "formulas": "nodes reading",
    "blocks": "graph formulas",
    "sampling": "graph stage",
    "ranking": "stage",
    "grouping": "stage",
    "results": "sampling ranking grouping reading version",
    "fitting": "results blocks",
    "posterior": "fitting words",
    "api": "posterior",
    "regression": "posterior",
    "evaluation": "api",
    "plots": "evaluation words",
    "report": "plots",
    "cli": "report datasets regression",
}
LAYERS = nx.DiGraph({part: others.split() for part, others in MAY_IMPORT.items()})


def module_of(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")


def conveniences(path, tree):
    """Methods such as `Network.from_edges` hand their arguments on to `reading`, and import it only when called."""
    if module_of(path) not in ("sdrem.network.network", "sdrem.network.vertices"):
        return set()
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node not in tree.body]
    return {node for node in imports if node.module.startswith("sdrem.reading")}


def imported(path):
    """(module, name) for all that a file imports from sdrem, inside functions too."""
    tree = ast.parse(path.read_text())
    for statement in set(ast.walk(tree)) - conveniences(path, tree):
        if isinstance(statement, ast.ImportFrom):
            base = path.relative_to(PACKAGE.parent).parts[: -statement.level] if statement.level else ()
            if (module := ".".join(filter(None, [*base, statement.module]))).split(".")[0] == "sdrem":
                yield from ((module, alias.name) for alias in statement.names)
        elif isinstance(statement, ast.Import):
            yield from (alias.name.rpartition(".")[::2] for alias in statement.names if "sdrem." in alias.name)


def test_each_part_imports_only_what_is_upstream():
    assert nx.is_directed_acyclic_graph(LAYERS)
    arrows = {(module_of(p).split(".")[1], f"{m}.{n}".split(".")[1]) for p in FILES for m, n in imported(p)}
    assert len(arrows) > 100
    assert {(part, other) for part, other in arrows if not nx.has_path(LAYERS, part, other)} == set()


def test_no_two_modules_import_each_other():
    modules, graph = set(map(module_of, FILES)), nx.DiGraph()
    for path in FILES:
        graph.add_edges_from((module_of(path), f"{m}.{n}" if f"{m}.{n}" in modules else m) for m, n in imported(path))
    assert len(graph) > 200
    assert list(nx.simple_cycles(graph)) == []


@pytest.mark.parametrize("files", ["graph/*.py", "sampling/*.py", "results/*.py", "posterior/*.py", "grouping/*.py"])
def test_these_name_no_concrete_node_and_no_model(files):
    found = [(module, name) for path in PACKAGE.glob(files) for module, name in imported(path)]
    things = [getattr(importlib.import_module(module), name, None) for module, name in found]
    kinds = {thing for thing in things if isinstance(thing, type) and issubclass(thing, Node | Term | Move)}
    assert found and kinds <= {Node, Term, Move, LinkLikelihood, FactoredLikelihood}
    assert not [module for module, _ in found if module.startswith("sdrem.blocks")]


@pytest.mark.parametrize("part", ["plots", "report", "evaluation", "cli"])
def test_these_use_no_private_member_of_the_posterior(part):
    private = {name for name in [*dir(sdrem.Posterior), "_fit", "_build"] if name[0] == "_" != name[1]}
    trees = [ast.parse(path.read_text()) for path in (PACKAGE / part).glob("*.py")]
    used = {node.attr for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    assert used and "_query" in private and used & private == set()
