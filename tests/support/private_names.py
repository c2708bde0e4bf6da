"""Which of OpenMDAO's private names a folder of source files uses, and where."""

import ast
import re
from collections import defaultdict
from functools import cache
from pathlib import Path

import openmdao
import openmdao.api as om

# OpenMDAO's manual tells the author of a driver to write this one.
DOCUMENTED = {"_declare_options"}
# A named tuple's, and an executor's.
OTHERS = {"_replace", "_asdict", "_max_workers", "_client"}


def is_private(name):
    return name.startswith("_") and not name.startswith("__") and name != "_"


@cache
def openmdaos_attributes():
    folder = Path(openmdao.__file__).parent
    paths = [
        path for part in ("core", "solvers", "vectors") for path in folder.glob(f"{part}/*.py")
    ]
    text = "".join(path.read_text(encoding="utf-8") for path in paths)
    return set(re.findall(r"(?:self\.|def )(_\w+)", text))


def inherited(definition, classes):
    """What a class of ours gets from OpenMDAO, and would overwrite if it took the same name."""
    names = set()
    for base in map(ast.unparse, definition.bases):
        if base in classes:
            names |= inherited(classes[base], classes)
        elif base.removeprefix("om.") in ("Group", "ExplicitComponent", "ImplicitComponent"):
            names |= set(dir(getattr(om, base.removeprefix("om."))()))
        elif base == "Driver":
            names |= set(dir(om.Problem(reports=False).driver))
    return names


def members(definition):
    """The names that a class defines, or uses on `self`; and whether it defines each."""
    for node in definition.body:
        if isinstance(node, ast.FunctionDef):
            yield node.name, True
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            yield from ((n.id, True) for n in ast.walk(node) if is_stored(n, ast.Name))
    for node in ast.walk(definition):
        if isinstance(node, ast.Attribute) and is_self(node.value):
            yield node.attr, is_stored(node, ast.Attribute)


def is_self(node):
    return isinstance(node, ast.Name) and node.id == "self"


def is_stored(node, kind):
    return isinstance(node, kind) and isinstance(node.ctx, ast.Store)


def private_names(paths):
    """By name, the files that use it. Assigning to a name does not make it ours."""
    trees = {path: ast.parse(path.read_text(encoding="utf-8")) for path in paths}
    nodes = [(path, node) for path, tree in trees.items() for node in ast.walk(tree)]
    classes = {node.name: node for _, node in nodes if isinstance(node, ast.ClassDef)}
    definitions = [node for _, node in nodes if isinstance(node, ast.ClassDef)]
    defined = {name for each in definitions for name, is_new in members(each) if is_new}
    ours = defined - openmdaos_attributes() | OTHERS
    found = defaultdict(set)
    for path, node in nodes:
        names = set()
        if isinstance(node, ast.ClassDef):
            used = {name for name, _ in members(node)}
            names = used & inherited(node, classes) | used - defined
        elif isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "openmdao":
            names = {alias.name for alias in node.names}
        elif isinstance(node, ast.Attribute) and not is_self(node.value):
            names = {node.attr} - ours
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith("attr"):
            names = {a.value for a in node.args[1:2] if isinstance(a, ast.Constant)} - ours
        for name in filter(is_private, names - DOCUMENTED):
            found[name].add(path)
    return found
