"""The walls of docs/how-it-works/architecture.md."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import openmdao_mixego
from tests.support.private_names import private_names

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "openmdao_mixego"
# Each folder may import those before it, and none after.
INNER = ["formulation", "gp", "infill", "optimizers"]
OUTER = ["storage", "report", "drivers", "components", "problems"]
SOURCES = sorted([*PACKAGE.rglob("*.py"), *(ROOT / "rocket_mda").glob("*.py")])
CORE = [path for folder in INNER for path in (PACKAGE / folder).rglob("*.py")]
HEAVY = {"cma", "deap", "matplotlib", "mpi4py", "dask", "distributed", "piqp", "clarabel"}
MANUAL = list(ROOT.glob("docs/*/*.md"))


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imports(path):
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def importers(paths, *modules):
    prefixes = tuple(f"{module}." for module in modules)
    return {p.name for p in paths if any(f"{name}.".startswith(prefixes) for name in imports(p))}


def test_every_module_is_in_a_folder_that_says_what_belongs_there():
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "arrays.py"}
    assert {path.parent.name for path in PACKAGE.glob("*/*.py")} == {*INNER, *OUTER}
    for folder in {path.parent for path in PACKAGE.rglob("*.py")}:
        docstring = ast.get_docstring(next(nodes(folder / "__init__.py")))
        assert docstring and "\n" not in docstring, folder


@pytest.mark.parametrize("folder", [*INNER, *OUTER[:-1]])
def test_imports_run_one_way(folder):
    order = INNER + OUTER
    later = [f"openmdao_mixego.{name}" for name in order[order.index(folder) + 1 :]]
    assert importers((PACKAGE / folder).rglob("*.py"), *later) == set()


def test_the_core_knows_nothing_of_openmdao_files_or_terminals():
    world = ["openmdao", "os", "pathlib", "io", "json", "csv", "tqdm", "matplotlib", "logging"]
    assert len(CORE) > 30 and importers(CORE, *world) == set()
    called = {node.id for path in CORE for node in nodes(path) if isinstance(node, ast.Name)}
    assert not called & {"open", "print", "input"}


def test_the_two_packages_meet_only_in_the_rockets_problem_and_command():
    assert importers(PACKAGE.rglob("*.py"), "rocket_mda") == set()
    users = importers((ROOT / "rocket_mda").glob("*.py"), "openmdao_mixego")
    assert users == {"problem.py", "__main__.py"}


def test_openmdaos_private_names_are_used_in_one_folder():
    users = set().union(*private_names(SOURCES).values())
    assert {path.parent for path in users} == {PACKAGE / "drivers" / "model"}


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ("solver._prev_fail = False", {"_prev_fail"}),
        ("class A:\n def f(self, x): self._problem = x._problem", {"_problem"}),
        ("class A(Driver):\n def _run(self): self._own = self._cons", {"_run", "_cons"}),
        ("from openmdao.core.total_jac import _TotalJacInfo", {"_TotalJacInfo"}),
        ("getattr(recorder, '_filepath', None)", {"_filepath"}),
        ("class A:\n def _own(self, other): other._own()", set()),
    ],
)
def test_the_wall_sees_every_kind_of_use(source, found, tmp_path):
    (path := tmp_path / "module.py").write_text(source)
    assert private_names([path]).keys() == found


def test_the_algorithms_are_told_apart_in_one_file():
    def names_paper(path):
        return any(isinstance(n, ast.Constant) and n.value == "paper" for n in nodes(path))

    assert [path.name for path in PACKAGE.rglob("*.py") if names_paper(path)] == ["algorithms.py"]


def test_importing_every_public_name_loads_nothing_heavy_beyond_what_openmdao_does():
    script = (
        "import sys, openmdao.core.problem; before = set(sys.modules);"
        "from openmdao_mixego import *; print(*set(sys.modules) - before)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    loaded = set(done.stdout.split())
    assert "openmdao_mixego.drivers.ga" in loaded and not loaded & HEAVY


@pytest.mark.parametrize("name", openmdao_mixego.__all__)
def test_every_public_name_is_in_the_manual(name):
    assert getattr(openmdao_mixego, name).__name__ == name
    assert any(f"`{name}" in page.read_text(encoding="utf-8") for page in MANUAL)
