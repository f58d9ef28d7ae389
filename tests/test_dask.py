"""Work on a cluster of worker processes on the loopback interface."""

import os
from contextlib import contextmanager

import numpy as np
import pytest
import soundfile
from distributed import Client, LocalCluster, SchedulerPlugin
from joblib import parallel_config
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV

from sparsetf import DeclipEstimator, LayerDecomposer, OGSDenoiser, WGLDenoiser
from sparsetf.cli import main
from sparsetf.datasets import add_noise, clip, make_speech

pytestmark = pytest.mark.slow  # starting workers alone takes seconds

SPEECH = (0.5 * make_speech(1)).astype(np.float32)
NOISY = add_noise(np.tile(SPEECH, (4, 1)), 10)
LONG_ROWS = add_noise(np.tile(SPEECH, (4, 3)), 10)  # too long to share a batch


class Witness(SchedulerPlugin):
    """Notes which workers finish joblib's tasks, and can kill one as it is handed its third."""

    def __init__(self, cluster):
        self.scheduler = cluster.scheduler
        self.finished_on, self.handed_to, self.victim = [], [], None
        self.scheduler.add_plugin(self, name="witness")

    def transition(self, key, start, finish, *args, worker=None, **kwargs):
        if not str(key).startswith("batch_of"):
            return
        if (start, finish) == ("processing", "memory"):
            self.finished_on.append(worker)
        if finish == "processing" and self.victim:
            self.handed_to.append(self.scheduler.tasks[key].processing_on.address)
            if self.handed_to.count(self.victim.worker_address) == 3:
                os.kill(self.victim.pid, 9)
                self.victim = None


@contextmanager
def new_cluster():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with new_cluster() as client:
        yield client


@pytest.fixture
def witness(client):
    yield Witness(client.cluster)
    client.cluster.scheduler.remove_plugin("witness")


def on_cluster(client, function, *arguments, **config):
    with parallel_config(backend="dask", client=client, **config):
        return function(*arguments)


def write_folder(folder, signals):
    folder.mkdir()
    for index, x in enumerate(signals):
        soundfile.write(folder / f"{index}.wav", x, 16000, "FLOAT")
    return str(folder)


def assert_denoised(folder, signals):
    assert len(os.listdir(folder)) == len(signals)
    for index, x in enumerate(signals):
        written = soundfile.read(folder / f"{index}.wav", dtype="float32")[0]
        assert_array_equal(written, WGLDenoiser().fit_transform(x))


@pytest.mark.parametrize(
    ("estimator", "X"),
    [
        (WGLDenoiser(), LONG_ROWS),
        (OGSDenoiser(), LONG_ROWS),
        (LayerDecomposer(), LONG_ROWS),
        (DeclipEstimator(quality="fast"), clip(LONG_ROWS, 10)),
    ],
)
def test_rows(client, witness, estimator, X):
    assert_array_equal(on_cluster(client, estimator.fit_transform, X), estimator.fit_transform(X))
    assert len(witness.finished_on) >= len(X)


@pytest.mark.parametrize("estimator", [WGLDenoiser(), LayerDecomposer(), DeclipEstimator()])
def test_rows_that_would_fit_in_one_batch(client, witness, estimator):
    X = clip(NOISY, 10)
    assert_array_equal(on_cluster(client, estimator.fit_transform, X), estimator.fit_transform(X))
    assert set(witness.finished_on) == set(client.nthreads())


def test_blocks_of_one_signal(client, witness):
    x = add_noise(np.tile(SPEECH, 80), 10)
    restore = WGLDenoiser().fit_transform
    assert_array_equal(on_cluster(client, restore, x), restore(x))
    assert set(witness.finished_on) == set(client.nthreads())


def test_grid_search_candidates(client, witness):
    search = GridSearchCV(WGLDenoiser(), {"alpha": [0.5, 1.5, 3]}, cv=2, error_score="raise")
    local = search.fit(NOISY).cv_results_["mean_test_score"]
    search.set_params(refit=False)
    assert_array_equal(on_cluster(client, search.fit, NOISY).cv_results_["mean_test_score"], local)
    assert set(witness.finished_on) == set(client.nthreads())


def test_files(client, witness, tmp_path):
    inputs = write_folder(tmp_path / "in", NOISY)
    address = client.scheduler.address
    assert main(["denoise", inputs, "-o", str(tmp_path / "out"), "--scheduler", address]) == 0
    assert len(witness.finished_on) >= len(NOISY)
    assert_denoised(tmp_path / "out", NOISY)


def test_an_address_that_is_not_one(capsys):
    assert main(["denoise", "in.wav", "-o", "out.wav", "--scheduler", "smoke://"]) == 2
    assert "smoke://" in capsys.readouterr().err


def test_a_batch_outlives_a_worker(tmp_path):
    signals = add_noise(np.tile(SPEECH, (6, 40)), 10)
    inputs = write_folder(tmp_path / "in", signals)
    with new_cluster() as client:
        witness = Witness(client.cluster)
        witness.victim = client.cluster.workers[0]
        doomed, address = witness.victim.worker_address, client.scheduler.address
        assert main(["denoise", inputs, "-o", str(tmp_path / "out"), "--scheduler", address]) == 0
        assert witness.victim is None
        assert doomed not in client.nthreads()
    assert_denoised(tmp_path / "out", signals)


def test_a_search_on_scattered_data_outlives_a_worker():
    grid = {"alpha": np.linspace(0.5, 3, 8)}
    search = GridSearchCV(WGLDenoiser(), grid, cv=2, refit=False, error_score="raise")
    local = search.fit(NOISY).cv_results_["mean_test_score"]
    with new_cluster() as client:
        witness = Witness(client.cluster)
        witness.victim = client.cluster.workers[0]
        on_cluster(client, search.fit, NOISY, scatter=[NOISY])
        assert witness.victim is None
    assert_array_equal(search.cv_results_["mean_test_score"], local)
