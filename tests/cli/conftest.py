import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import soundfile

import sparsetf
from sparsetf.cli import main
from sparsetf.datasets import add_noise, make_speech
from tests.io.conftest import in_empty_folder as in_empty_folder


@pytest.fixture
def run(capfd):
    """Run a command line, with any further arguments as they are, in this process."""

    def run(line, *arguments):
        arguments = [*line.split(), *arguments]
        try:
            status = main(arguments)
        except SystemExit as leaving:
            status = leaving.code
        out, err = capfd.readouterr()
        assert not list(Path().rglob("*.part"))
        records = list(map(json.loads, out.splitlines())) if "--json" in arguments else None
        return SimpleNamespace(status=status, out=out, err=err, records=records)

    return run


@pytest.fixture
def start():
    """Start a command line in a new process, after some Python."""
    started = []

    def start(line, prelude="", **streams):
        code = f"{prelude}\nimport runpy; runpy.run_module('sparsetf', run_name='__main__')"
        environment = os.environ | {"PYTHONPATH": str(Path(sparsetf.__file__).parents[1])}
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
        command = [sys.executable, "-c", code, *line.split()]
        started.append(subprocess.Popen(command, env=environment, text=True, **streams))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def clean():
    return 0.5 * make_speech(1.5)


@pytest.fixture
def noisy(clean):
    """The samples of noisy.wav."""
    soundfile.write("noisy.wav", add_noise(clean, 10), 16000, "FLOAT")
    return soundfile.read("noisy.wav", dtype="float32")[0]


@pytest.fixture
def instead_of_restoring(monkeypatch):
    """Have the commands call a function of the estimator and the samples of a mono file."""

    def install(restore):
        def stream(estimator, channels, fit):
            yield 0, restore(estimator, channels[0][:])

        monkeypatch.setattr("sparsetf.io._restoring.stream", stream)

    return install
