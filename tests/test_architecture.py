"""The rules of docs/architecture.md."""

import ast
import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts[1:]): ast.parse(path.read_text("utf-8"))
    for path in ROOT.glob("fermicomm_qiskit/*/**/*.py")
}


def statements(node):
    """Every node but those that only a type checker sees."""
    if not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from statements(child)


def imports(name):
    for node in statements(MODULES[name]):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = ".".join([*name.split(".")[: -node.level], *filter(None, [node.module])])
            for alias in node.names if base else ():  # The top level has only the version.
                candidates = (f"{base}.{alias.name}", base, f"{base}.__init__")
                yield next(module for module in candidates if module in MODULES)


def test_no_import_goes_in_a_circle():
    order = graphlib.TopologicalSorter({name: imports(name) for name in MODULES}).static_order()
    assert set(order) == set(MODULES)


def test_a_package_imports_only_from_those_below_it():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    layers = re.findall(r"(?m)^\| `(_\w+)` \|", page)
    assert set(layers) == {name.split(".")[0] for name in MODULES}
    for name in MODULES:
        for other in imports(name):
            assert layers.index(name.split(".")[0]) <= layers.index(other.split(".")[0]), name


def test_only_the_states_package_tests_for_a_form():
    forms = {
        node.name
        for name, tree in MODULES.items()
        for node in ast.walk(tree)
        if name.startswith("_states") and isinstance(node, ast.ClassDef)
    }
    assert {"CircuitState", "GaussianState", "HasEntries"} <= forms
    for name, tree in MODULES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
                tested = set(re.findall(r"\w+", ast.unparse(node.args[1])))
                assert name.startswith("_states") or not tested & forms, name
