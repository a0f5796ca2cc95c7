"""Imports run one way: toolkit to service to solver."""

import ast

import pytest

from tests.processes import ROOT

WEB = {"fastapi", "starlette", "uvicorn", "httpx", "aiohttp", "pydantic", "json", "jiter"}


def imported_packages(folder):
    nodes = [node for path in (ROOT / folder).rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))]
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    return {module.partition(".")[0] for module in modules}


@pytest.mark.parametrize(
    ("folder", "expected", "forbidden"),
    [("solver", "numba", {"duderan_service", "duderan_toolkit", *WEB}), ("service", "duderan", {"duderan_toolkit"})],
)
def test_a_package_imports_nothing_above_it(folder, expected, forbidden):
    packages = imported_packages(folder)
    assert expected in packages
    assert packages.isdisjoint(forbidden)
