import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import sparsetf
from sparsetf._extras import require

PACKAGE = Path(sparsetf.__file__).parent
# A part of the package may import those in earlier layers, and the private helpers at its root.
LAYERS = [
    {"exceptions"},
    {"dictionaries", "shrinkage"},
    {"solvers"},
    {"restoration", "linear_model"},
    {"metrics", "model_selection", "datasets", "plotting", "io"},
    {"cli"},
    {"__init__", "__main__"},
]


def layer(part):
    return next((i for i, parts in enumerate(LAYERS) if part in parts), -1)


def modules():
    """Each module's name in parts, and its syntax."""
    for path in PACKAGE.rglob("*.py"):
        name = path.relative_to(PACKAGE.parent).with_suffix("").parts
        yield name, ast.parse(path.read_text(encoding="utf-8"))


def imports():
    """Each module's name, and the full name of something that it imports."""
    for name, tree in modules():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = "." * node.level + f"{node.module}." if hasattr(node, "level") else ""
                yield from ((name, tuple((prefix + a.name).split("."))) for a in node.names)


def test_imports_point_one_way():
    wrong = [
        (".".join(name), part)
        for name, (root, *rest) in imports()
        if root == "sparsetf" and rest
        for part in [sparsetf._EXPORTS.get(".".join(rest), rest[0])]
        if part != name[1] and layer(part) >= max(0, layer(name[1]))
    ]
    assert wrong == []


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_imports_are_absolute_and_go_through_a_packages_init():
    wrong = [
        (".".join(name), ".".join(imported))
        for name, imported in imports()
        for depth, part in enumerate(imported)
        if not part or (is_private(part) and name[:depth] != imported[:depth])
    ]
    assert wrong == []


def test_private_attributes_stay_in_their_package():
    used, defined = set(), set()
    for name, tree in modules():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                defined.add((name[1], node.name))
            elif isinstance(node, ast.Attribute) and is_private(node.attr):
                is_own = ast.unparse(node.value) in ("self", "cls", "super()")
                (defined if is_own else used).add((name[1], node.attr))
    foreign = {"_replace", "_asdict", "_fields", "_make", "_exit"}  # Python's
    foreign |= {name for home, name in used if home == "_numba"}
    assert {pair for pair in used - defined if pair[1] not in foreign} == set()


def test_tasks_build_on_the_core_and_not_on_each_other():
    may_import = {"_core": set(), "_measure": {"_core"}}
    shared = {"_core", "_measure"}
    may_import |= dict.fromkeys(["_layers", "_learned"], shared | {"_denoise"})
    wrong = [
        (name, imported)
        for name, imported in imports()
        if name[1] == "restoration" and name[2] != "__init__" and imported[1:2] == ("restoration",)
        if imported[2] not in may_import.get(name[2], shared) | {name[2]}
    ]
    assert wrong == []


def test_no_imports_go_in_a_circle():
    def without_init(name):
        return name[:-1] if name[-1] == "__init__" else name

    needs = {without_init(name): set() for name, _ in modules()}
    for name, imported in imports():
        source = next((m for m in (imported, imported[:-1]) if m in needs), None)
        if source and source != ("sparsetf",):  # whose names are imported on first use
            needs[without_init(name)].add(source)
    assert len(list(TopologicalSorter(needs).static_order())) == len(needs)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, sparsetf; assert not {'numba', 'sklearn', 'scipy'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=PACKAGE.parent).returncode == 0


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pywt", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[wavelets\]"'):
        require("pywt", "wavelets")
