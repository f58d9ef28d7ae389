import ast
import subprocess
import sys
from pathlib import Path

import pytest

import sparsetf
from sparsetf._extras import require

PACKAGE = Path(sparsetf.__file__).parent
# A part of the package may import those in earlier layers, and the private helpers at its root.
LAYERS = [
    {"dictionaries", "shrinkage"},
    {"solvers"},
    {"restoration", "linear_model"},
    {"metrics", "model_selection", "datasets", "plotting"},
    {"cli"},
    {"__init__", "__main__"},
]


def layer(part):
    return next((i for i, parts in enumerate(LAYERS) if part in parts), -1)


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                root, _, rest = (prefix + alias.name).partition(".")
                if root == "sparsetf" and rest:
                    yield sparsetf._EXPORTS.get(rest, rest.partition(".")[0])


def test_imports_point_one_way():
    wrong = [
        (str(path.relative_to(PACKAGE)), imported)
        for path in PACKAGE.rglob("*.py")
        for own in [path.relative_to(PACKAGE).with_suffix("").parts[0]]
        for imported in imported_parts(path)
        if imported != own and layer(imported) >= max(0, layer(own))
    ]
    assert wrong == []


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, sparsetf; assert not {'numba', 'sklearn', 'scipy'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=PACKAGE.parent).returncode == 0


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pywt", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[wavelets\]"'):
        require("pywt", "wavelets")
