"""``sparsetf declick``."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from sparsetf import DeclickEstimator
from sparsetf.datasets import add_noise, make_music

MUSIC = 0.4 * add_noise(np.outer([1, 0.7], make_music(1)), 45).astype(np.float32)


@pytest.fixture
def scratched():
    """The samples of in.wav, which has three clicks."""
    damaged = MUSIC.copy()
    damaged[[0, 0, 1], [2000, 9000, 5000]] += 0.5
    soundfile.write("in.wav", damaged.T, 16000, "PCM_16")
    return soundfile.read("in.wav", dtype="int16")[0]


def test_clicks_are_counted_and_the_residual_holds_them(run, scratched):
    (record,) = run("declick in.wav -o out.wav --residual --json").records
    assert record["message"].startswith("mended 3 clicks over 2 channels")
    assert (record["n_clicks"], record["outputs"]) == ([2, 1], ["out.wav", "out_residual.wav"])
    mended, residual = (soundfile.read(name, dtype="int16")[0] for name in record["outputs"])
    assert np.argwhere(residual).tolist() == [[2000, 0], [5000, 1], [9000, 0]]
    assert_array_equal(mended + residual, scratched)
    assert np.abs(mended.T / 2**15 - MUSIC).max() < 0.01


def test_flags_reach_the_estimator(run, scratched):
    flags = "--alpha 5 --max-length 1 --neighborhood 3x3 --sample-format float --separate-channels"
    assert run(f"declick in.wav -o out.wav {flags}").status == 0
    estimator = DeclickEstimator(alpha=5, max_length=16, neighborhood=(3, 3), sample_rate=16000)
    expected = estimator.fit_transform(scratched.T.astype(np.float32) / 2**15)
    assert_array_equal(soundfile.read("out.wav", dtype="float32")[0].T, expected)


def test_a_file_without_clicks_is_copied_and_has_a_silent_residual(run):
    soundfile.write("in.flac", MUSIC.T, 16000)
    assert "found no clicks; copied unchanged" in run("declick in.flac -o out/ --residual").out
    assert Path("out/in.flac").read_bytes() == Path("in.flac").read_bytes()
    assert not soundfile.read("out/in_residual.flac")[0].any()


def test_a_loud_residual_does_not_lower_the_output(run):
    damaged = 0.9 * np.sin(0.05 * np.arange(8000))
    damaged[damaged.argmax()] = -1
    soundfile.write("in.flac", damaged, 16000)
    assert run("declick in.flac -o out.flac --residual --json").records[0]["gain_db"] == 0
    assert np.sum(soundfile.read("out.flac")[0] != soundfile.read("in.flac")[0]) == 1


def test_a_residual_replaces_nothing_and_lengths_are_checked(run, scratched):
    Path("out_residual.wav").write_text("mine")
    assert run("declick in.wav -o out.wav --residual").status == 1
    assert (Path("out_residual.wav").read_text(), Path("out.wav").exists()) == ("mine", False)
    assert "--max-length must be" in run("declick in.wav -o out.wav --max-length 0").err
