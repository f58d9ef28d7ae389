"""When kernels are compiled, and a cache that never gives old or damaged code, and never raises."""

import importlib
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sparsetf
from sparsetf import _compile, _numba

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
        _numba._source.cache_clear()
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


@pytest.fixture
def start(tmp_path):
    """Start a script in a new process, as on a new machine."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    del environment["SPARSETF_ALWAYS_COMPILE"]

    def start(script, **streams):
        path = tmp_path / "script.py"
        if not path.exists():
            path.write_text(script)
        streams = {"stdout": subprocess.PIPE, **streams}
        return subprocess.Popen([sys.executable, path], env=environment, **streams)

    return start


SMALL_JOBS = """
import numpy as np
from scipy.sparse import csc_array
from sparsetf import *
X = np.random.default_rng(0).standard_normal((50, 20))
Y, tight = X[:, :3] + X[::-1, 3:6], {"tol": 1e-12}
noisy = np.sin(np.arange(1000) / 9) + X.ravel() / 5
results = [
    MultiBPRegressor(0.1, **tight).fit(X.astype(np.float32), Y).coef_,
    LatentGroupLasso(0.1, neighborhood=5, l1_ratio=0.2, **tight).fit(csc_array(X), Y[:, 0]).coef_,
    LatentGroupLassoClassifier(0.1, neighborhood=2, **tight).fit(X, Y.argmax(axis=1)).coef_,
    WGLDenoiser(dictionary=GaborTransform(128), alpha=1.5).fit_transform(noisy),
]
"""


@pytest.mark.slow
def test_small_jobs_compile_nothing_and_give_the_same_results(start, tmp_path):
    patient = "from sparsetf import _compile as c; c._SECONDS_PER_JOB = c._SECONDS_PER_KERNEL = 99"
    script = f"{patient}{SMALL_JOBS}import pickle, sys; pickle.dump(results, sys.stdout.buffer)"
    interpreted, compiled = pickle.loads(start(script).communicate()[0]), {}
    exec(SMALL_JOBS, compiled)
    assert not list(tmp_path.rglob("*.nbc"))
    for left, right in zip(interpreted, compiled["results"], strict=True):
        np.testing.assert_allclose(left, right, atol=1e-5)


def total(values):
    result = 0.0
    for value in values:
        result += value
    return result


@pytest.mark.parametrize("limit", ["_MAX_VALUES", "_SECONDS_PER_KERNEL", "_SECONDS_PER_JOB"])
def test_a_large_or_long_job_is_compiled(monkeypatch, tmp_path, limit):
    monkeypatch.delenv("SPARSETF_ALWAYS_COMPILE")
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(_compile, "_interpreter", _compile._Interpreter())
    summing = _compile.kernel(total)
    assert (summing(np.ones(9)), len(summing.signatures)) == (9, 0)
    monkeypatch.setattr(_compile, limit, 0)
    assert (summing(np.ones(9)), len(summing.signatures)) == (9, 1)


ONE_KERNEL = """
import time
import numpy as np
from numba.core import event
from sparsetf._compile import kernel

class Slowly(event.Listener):
    def on_start(self, _): time.sleep(1.5)
    def on_end(self, _): pass

@kernel
def first(x): return x[0]

@kernel
def last(x): return x[-1]

x = np.arange(1e5)
with event.install_listener("numba:compile", Slowly()):
    print(first(x) + last(x), sum(len(f.stats.cache_misses) for f in (first, last)))
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows has no such lock")
def test_processes_share_one_compilation(start):
    processes = [start(ONE_KERNEL, stderr=subprocess.PIPE) for _ in range(3)]
    outputs, errors = zip(*(process.communicate() for process in processes), strict=True)
    assert {output.split()[0] for output in outputs} == {b"99999.0"}
    assert sum(int(output.split()[1]) for output in outputs) == 2
    assert set(errors) == {b""}


@pytest.mark.slow
def test_a_terminal_is_told_of_a_long_wait_once(start):
    reader, terminal = pytest.importorskip("pty").openpty()
    for _ in range(2):  # the second run finds everything compiled
        start(ONE_KERNEL, stderr=terminal).communicate()
    os.write(terminal, b"end")
    assert os.read(reader, 999).count(b"compiling") == 1
    os.close(reader), os.close(terminal)


@pytest.mark.slow
@pytest.mark.parametrize(
    "change",
    [
        "import sys; sys.modules['sparsetf._numba'] = None  # as if one of its imports had moved",
        "numba.core.caching.FunctionCache._load_overload = lambda self, key: None",
    ],
)
def test_a_numba_with_other_internals_gets_plain_njit(start, tmp_path, change):
    script = f"""
import numba.core.caching
{change}
from sparsetf._compile import inlined, kernel
double = inlined(lambda x: 2 * x)
answer = kernel(lambda x: double(x) + 1)
print(answer(20), len(answer.signatures))
"""
    assert start(script).communicate()[0].split() == [b"41", b"1"]
    assert not list(tmp_path.rglob("*.nbc"))
