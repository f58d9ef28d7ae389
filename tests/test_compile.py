"""The cache of machine code never gives old or damaged code, and never raises."""

import importlib
import sys
from pathlib import Path

import pytest

import sparsetf
from sparsetf import _compile

SOURCES = {
    "probe_constants": "OFFSET = 1",
    "probe_inner": """
from sparsetf._compile import inlined
@inlined
def scale(x):
    return 10 * x
""",
    "probe_middle": """
from sparsetf._compile import inlined
from sparsetf.probe_inner import scale
@inlined
def forward(x):
    return scale(x)
""",
    "probe_python": "def helper(): return 1",
    "probe_outer": """
from sparsetf._compile import kernel
from sparsetf.probe_constants import OFFSET
from sparsetf.probe_middle import forward
from sparsetf.probe_python import helper
@kernel
def probe(x):
    return forward(x) + OFFSET
""",
}


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Import a kernel as a new process would, and give its result and whether it was cached."""
    monkeypatch.setattr(sparsetf, "__path__", [*sparsetf.__path__, str(tmp_path)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    for name, source in SOURCES.items():
        (tmp_path / f"{name}.py").write_text(source)

    def call():
        _compile._source.cache_clear()
        probe = importlib.import_module("sparsetf.probe_outer").probe
        outcome = probe(2), bool(probe.stats.cache_hits)
        for name in SOURCES:
            del sys.modules[f"sparsetf.{name}"]
            delattr(sparsetf, name)
        return outcome

    return call


@pytest.mark.parametrize(
    ("module", "old", "new", "expected"),
    [
        ("probe_inner", "10", "20", (41, False)),
        ("probe_constants", "1", "5", (25, False)),
        ("probe_python", "1", "5", (21, True)),
    ],
)
def test_only_an_edit_that_reaches_a_kernel_renews_it(call, tmp_path, module, old, new, expected):
    assert call() == (21, False)
    (tmp_path / f"{module}.py").write_text(SOURCES[module].replace(old, new))
    assert call() == expected
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:999] + bytes(99) + b[1098:]])
def test_a_damaged_cache_is_compiled_again(call, tmp_path, damage):
    call()
    (path,) = tmp_path.rglob("*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    assert [call(), call()] == [(21, False), (21, True)]


def test_a_full_disk_costs_only_the_compilation(call, tmp_path, monkeypatch):
    def fill(path, content):
        path.touch()
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert call() == (21, False)
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
