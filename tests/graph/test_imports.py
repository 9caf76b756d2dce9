"""Imports run one way."""

import ast
from pathlib import Path

import pytest

import sdrem

PACKAGE = Path(sdrem.__file__).parent


def imported(path):
    """The modules of sdrem that a file imports, by their full names."""
    names = set()
    for statement in ast.walk(ast.parse(path.read_text())):
        if isinstance(statement, ast.Import):
            names |= {alias.name for alias in statement.names}
        elif isinstance(statement, ast.ImportFrom):
            base = path.relative_to(PACKAGE.parent).parts[: -statement.level] if statement.level else ()
            names.add(".".join(filter(None, [*base, statement.module])))
    return {name for name in names if name.split(".")[0] == "sdrem"}


def test_kernels_import_nothing_else_of_sdrem():
    names = set().union(*map(imported, (PACKAGE / "kernels").glob("*.py")))
    assert names
    assert all(name.startswith("sdrem.kernels") for name in names)


@pytest.mark.parametrize("file", ["schedule.py", "sweep.py", "wiring.py", "fallback.py", "axes.py"])
def test_the_scheduler_imports_no_concrete_node(file):
    protocol = {"sdrem.nodes.protocol", "sdrem.nodes.evidence", "sdrem.nodes.parameters"}
    generic = {f"sdrem.graph.{name}" for name in ("model", "fallback", "schedule")} | {"sdrem.nodes.domains"}
    generic.add("sdrem.kernels.compiler")
    assert imported(PACKAGE / "graph" / file) <= protocol | {
        "sdrem.errors",
        "sdrem.nodes.move",
        "sdrem.graph.guards",
        *generic,
    }
