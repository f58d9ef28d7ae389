"""read_audio, write_audio and restore_file."""

import _thread
import errno
import io
import os
import pickle
import signal
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

from sparsetf import GaborTransform, LayerDecomposer, WGLDenoiser
from sparsetf.datasets import add_noise, make_speech
from sparsetf.io import read_audio, restore_file, write_audio
from sparsetf.metrics import sdr

CLEAN = (0.5 * make_speech(1) * np.array([[1], [-0.5]])).astype(np.float32)
NOISY = add_noise(CLEAN, 10)


@pytest.fixture(autouse=True)
def noisy_file(in_empty_folder):
    soundfile.write("noisy.wav", NOISY.T, 16000, "FLOAT")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("n_times", [1, 2**15 - 1, 2**15, 2**16 + 1])  # around whole pages on disk
def test_arrays_come_back_exactly(rng, dtype, n_times):
    x = 3 * rng.standard_normal((3, n_times)).astype(dtype)
    write_audio(Path("new/a.wav"), x, 8000)
    y, rate = read_audio("new/a.wav")
    assert (y.dtype, rate) == (dtype, 8000)
    assert_array_equal(y, x)
    assert_array_equal(soundfile.read("new/a.wav")[0].T, x)


@pytest.mark.parametrize("extension", ["flac", "aiff", "ogg", "opus", "mp3", "m4a"])
@pytest.mark.parametrize("n_times", [1, 15_999])
def test_each_format_keeps_the_length(extension, n_times):
    write_audio(f"a.{extension}", CLEAN[0, :n_times], 16000)
    y, _ = read_audio(f"a.{extension}")
    assert y.shape == (1, n_times)
    assert n_times == 1 or sdr(CLEAN[0, :n_times], y[0]) > 15


def test_peaks_are_lowered_with_a_warning():
    with pytest.warns(UserWarning, match="lowered by 6.02 dB"):
        write_audio("a.wav", [2.0, -1.0], 8000, sample_format=16)
    assert_allclose(read_audio("a.wav")[0], [[1, -0.5]], atol=1e-4)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"X": NOISY.T}, ValueError, "X.T"),
        ({"X": [1, 2]}, ValueError, "floats"),
        ({"X": [np.nan]}, ValueError, "NaN"),
        ({"sample_rate": 0.5}, ValueError, "sample_rate"),
        ({"sample_rate": None}, ValueError, "sample_rate"),
        ({"sample_format": 12}, ValueError, "sample_format"),
        ({"path": "a.txt"}, ValueError, "ending in .wav"),
        ({"path": "a.m4a", "sample_rate": 1000}, ValueError, "M4A cannot hold"),
        ({"path": "noisy.wav"}, FileExistsError, "overwrite=True"),
    ],
)
def test_what_cannot_be_written_is_refused(change, error, message):
    with pytest.raises(error, match=message):
        write_audio(**{"path": "a.wav", "X": NOISY, "sample_rate": 16000} | change)
    assert os.listdir() == ["noisy.wav"]


@pytest.mark.parametrize("extension", ["wav", "mp3", "m4a"])
def test_reading_leaves_no_descriptor_open(extension):
    def free_descriptors():
        with open("noisy.wav") as first, open("noisy.wav") as second, open("noisy.wav") as third:
            return first.fileno(), second.fileno(), third.fileno()

    write_audio(f"a.{extension}", CLEAN, 16000)
    before = free_descriptors()
    read_audio(f"a.{extension}")
    assert free_descriptors() == before


@pytest.mark.parametrize("extension", ["wav", "mp3", "m4a"])
@pytest.mark.parametrize("trouble", [OSError, KeyboardInterrupt])
def test_trouble_while_decoding_is_not_taken_for_the_end(monkeypatch, extension, trouble):
    class Failing(io.BufferedReader):
        n_left = 2  # reads of samples; headers are shorter, and searches longer

        def read(self, size):
            self.n_left -= 60 < size <= 2**15 and self.tell() > 40_000
            if self.n_left == 0:
                self.n_left = -1
                if trouble is OSError:
                    raise OSError(errno.EIO, "a bad sector")
                _thread.interrupt_main()
            return super().read(size)

    write_audio(name := f"a.{extension}", np.tile(NOISY, 12) / 2, 16000)
    monkeypatch.setattr(Path, "open", lambda path, mode: Failing(io.FileIO(path)))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    try:
        with pytest.raises(trouble):
            read_audio(name)
    finally:
        signal.signal(signal.SIGINT, usual)


def test_a_read_only_file_stays_so_and_gets_no_company():
    Path("noisy.wav").chmod(0o444)
    with suppress(PermissionError):  # as on Windows
        write_audio("noisy.wav", CLEAN, 16000, overwrite=True)
    assert os.listdir() == ["noisy.wav"]
    assert Path("noisy.wav").stat().st_mode & 0o777 == 0o444


def test_a_file_that_appears_meanwhile_is_kept(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: Path("a.wav").write_text("theirs"))
    with pytest.raises(FileExistsError):
        write_audio("a.wav", CLEAN, 16000)
    assert Path("a.wav").read_text() == "theirs"
    assert sorted(os.listdir()) == ["a.wav", "noisy.wav"]


def test_an_unfitted_estimator_is_fitted_as_a_copy():
    estimator = WGLDenoiser()
    restored = restore_file(estimator, "noisy.wav", "a.wav")
    assert vars(estimator) == vars(WGLDenoiser())
    assert restored.paths == [Path("a.wav")]
    assert sdr(CLEAN.ravel(), read_audio("a.wav")[0].ravel()) > 15


def test_the_winner_of_a_search_is_not_fitted_again():
    # It learns a tenth of the file's noise, so it leaves most of that in.
    quiet = CLEAN + (NOISY - CLEAN) / 10
    search = GridSearchCV(WGLDenoiser(noise="fit"), {"alpha": [1, 2]}, cv=2).fit(quiet, CLEAN)
    state = pickle.dumps(search.best_estimator_)
    restore_file(search, "noisy.wav", "a.wav")
    assert pickle.dumps(search.best_estimator_) == state
    assert 10 < sdr(CLEAN.ravel(), read_audio("a.wav")[0].ravel()) < 12


class RateAware(WGLDenoiser):
    def __init__(self, sample_rate=None):
        super().__init__()
        self.sample_rate = sample_rate


def test_the_sample_rate_is_passed_to_a_copy():
    for estimator in (RateAware(), RateAware().fit(NOISY)):
        restored = restore_file(estimator, "noisy.wav", "a.wav", overwrite=True)
        assert (estimator.sample_rate, restored.estimator.sample_rate) == (None, 16000)
    with pytest.raises(ValueError, match="16000 Hz and the estimator has sample_rate=8000"):
        restore_file(RateAware(8000), "noisy.wav", "b.wav")


def test_layers_get_a_file_each():
    paths = restore_file(LayerDecomposer(), "noisy.wav", "a.wav").paths
    assert [path.stem for path in paths] == ["a_tonal", "a_transient", "a_residual"]
    assert_allclose(sum(read_audio(path)[0] for path in paths), NOISY, atol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((GaborTransform(), "noisy.wav", "a.wav"), TypeError, "WGLDenoiser"),
        ((WGLDenoiser(alpha=-1), "missing.wav", "a.wav"), ValueError, "alpha"),
        ((WGLDenoiser(), "missing.wav", "a.wav"), FileNotFoundError, "missing.wav"),
        ((WGLDenoiser(), "noisy.wav", "noisy.wav"), FileExistsError, "the input itself"),
    ],
)
def test_what_cannot_be_restored_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        restore_file(*arguments)
    assert os.listdir() == ["noisy.wav"]
