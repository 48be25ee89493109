"""The method packages have one shape, and a reader can find each paper in them."""

import ast
import graphlib
import importlib
import pkgutil
import re
from pathlib import Path

import pytest

import transportstats

PACKAGE = Path(transportstats.__file__).parent
METHODS = sorted(folder.parent.name for folder in PACKAGE.glob("*/_paper"))


def module_name(file):
    parts = file.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


def imports_within(method):
    """For each module of a package, the package's modules that it imports, early or late."""
    files = {module_name(file): file for file in (PACKAGE / method).rglob("*.py")}
    graph = {name: set() for name in files}
    for name, file in files.items():
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                whole = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {each if each in files else node.module for each in whole}
    return {name: imported & files.keys() for name, imported in graph.items()}


@pytest.mark.parametrize("method", METHODS)
def test_the_papers_method_imports_nothing_of_our_additions(method):
    graph = imports_within(method)
    paper = {name for name in graph if "._paper" in name}
    assert paper
    reached = {imported for name in paper for imported in graph[name]}
    assert {name.rpartition(".")[2] for name in reached - paper} <= {"_fast", "_curves"}


@pytest.mark.parametrize("method", METHODS)
def test_no_import_runs_in_a_circle(method):
    graph = imports_within(method)
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(graph)


@pytest.mark.parametrize("method", METHODS)
def test_a_packages_docstring_maps_the_paper_to_real_functions(method):
    package = importlib.import_module(f"transportstats.{method}")
    names = re.findall(r"``(_\w+\.[\w.]+)``", package.__doc__)
    assert any(name.startswith("_paper.") for name in names)
    for name in names:
        assert pkgutil.resolve_name(f"{package.__name__}.{name}") is not None
