"""Imports keep to the layering: only `daemon` joins the other three."""

import ast
import doctest
import importlib

import pytest

from support.shared import ROOT

FOLDERS = ("models", "estimators", "config", "daemon")
SOURCES = sorted(path for folder in FOLDERS for path in (ROOT / folder).rglob("*.py"))


def imported_folders(path):
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = package[: len(package) - node.level + 1]
            yield (*base, *(node.module or node.names[0].name).split("."))[0]
        elif isinstance(node, ast.Import | ast.ImportFrom):
            names = (
                [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
            )
            yield from (f"absolute {name}" for name in names if name.split(".")[0] in ("availd", *FOLDERS))


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_what_it_may(folder):
    found = {name for path in (ROOT / folder).rglob("*.py") for name in imported_folders(path)}
    assert found == (set(FOLDERS) if folder == "daemon" else {folder})


def test_the_tests_import_the_product_as_availd():
    found = {name for path in (ROOT / "tests").rglob("*.py") for name in imported_folders(path)}
    assert {name.split(".")[0] for name in found} - {"tests"} == {"absolute availd"}


@pytest.mark.parametrize(
    "path",
    [path for path in SOURCES if ">>> " in path.read_text()],
    ids=lambda path: str(path.relative_to(ROOT)),
)
def test_the_examples_in_docstrings_run(path):
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    failed, attempted = doctest.testmod(importlib.import_module(f"availd.{name}"))
    assert (failed, attempted > 0) == (0, True)
