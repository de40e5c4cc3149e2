"""The package imports only what it declares, and only the public parts of it."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from lp_pipeline_tests.support.sites import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = [line for name, lines in PROJECT["optional-dependencies"].items() if name != "dev" for line in lines]
REQUIREMENTS = [Requirement(line) for line in PROJECT["dependencies"] + EXTRAS]


def imported_names():
    for path in (ROOT / "lp_pipeline").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_package_that_is_imported_is_declared():
    declared = {canonicalize_name(requirement.name) for requirement in REQUIREMENTS}
    providers = packages_distributions()
    imported = {name.split(".")[0] for name in imported_names()} - sys.stdlib_module_names - {"lp_pipeline"}
    assert [name for name in imported if declared.isdisjoint(map(canonicalize_name, providers[name]))] == []


def test_nothing_private_is_imported_or_patched():
    assert [name for name in imported_names() if "._" in name or name.startswith("unittest")] == []


def test_every_dependency_has_an_upper_bound_but_the_time_zone_data():
    unbounded = [needed.name for needed in REQUIREMENTS if all(bound.operator != "<" for bound in needed.specifier)]
    assert unbounded == ["tzdata"]
