"""What each command computes and reports."""

import os
import re
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import sparsetf
from sparsetf import DeclipEstimator, GaborTransform, LayerDecomposer, OGSDenoiser, WGLDenoiser
from sparsetf.datasets import add_noise, make_music
from sparsetf.metrics import sdr

COMMANDS = ["denoise", "declick", "declip", "separate"]


def samples(name):
    return soundfile.read(name, dtype="float32")[0].T


@pytest.fixture
def music():
    return make_music(0.5).astype(np.float32)


@pytest.mark.parametrize(
    ("flags", "estimator"),
    [
        ("", WGLDenoiser()),
        ("--noise white", WGLDenoiser(noise="white")),
        ("--noise colored", WGLDenoiser(noise="colored")),
        pytest.param("--method ogs --no-wiener", OGSDenoiser(wiener=False), marks=pytest.mark.slow),
        ("--alpha 2 --neighborhood 1x5", WGLDenoiser(alpha=2.0, neighborhood=(1, 5))),
        ("--shrinkage wgl --max-attenuation 9", WGLDenoiser(shrinkage="wgl", max_attenuation=9)),
        ("--window-length 256 -j 2", WGLDenoiser(dictionary=GaborTransform(256))),
    ],
)
def test_denoise_gives_what_the_estimator_does(run, clean, noisy, flags, estimator):
    result = run(f"denoise noisy.wav -o out.wav --json {flags}")
    assert (result.status, result.err) == (0, "")
    restored = samples("out.wav")
    assert_array_equal(restored, estimator.fit_transform(noisy))
    assert sdr(clean, restored) > 12
    removed = 10 * np.log10(np.mean((noisy - restored) ** 2))
    assert result.records[0]["removed_dbfs"] == pytest.approx(removed, abs=1e-3)


def test_rounding_is_not_reported_as_noise_removed(run, noisy, instead_of_restoring):
    def round_up(estimator, x):
        estimator.fit(x)
        return np.nextafter(x, np.float32(1))

    instead_of_restoring(round_up)
    assert run("denoise noisy.wav -o out.wav").out.endswith(": found no noise\n")


@pytest.mark.slow
def test_a_long_file_streams_to_what_the_estimator_gives(run, clean):
    x = add_noise(np.tile([clean, clean[::-1]], 25), 10).astype(np.float32)
    soundfile.write("long.wav", x.T, 16000, "FLOAT")
    assert run("denoise long.wav -o out.wav").status == 0
    assert_array_equal(samples("out.wav"), WGLDenoiser().fit_transform(x))


@pytest.mark.parametrize("flags", ["--noise noise.wav", "--noise-range 0 0:00.5"])
def test_each_channel_gets_its_own_noise_clip(run, clean, rng, flags):
    x = np.r_[np.zeros(8000), clean] + rng.standard_normal((2, 32000)) * [[0.002], [0.05]]
    x = x.astype(np.float32)
    soundfile.write("in.wav", x.T, 16000, "FLOAT")
    soundfile.write("noise.wav", x.T[:8000], 16000, "FLOAT")
    assert run(f"denoise in.wav -o out.wav --separate-channels {flags}").status == 0
    expected = [WGLDenoiser(noise=row[:8000]).fit_transform(row) for row in x]
    assert_allclose(samples("out.wav"), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--noise slow.wav", "-ar 16000"),
        ("--noise stereo.wav", "1 channel(s) and the noise 2"),
        ("--noise-range 1 2", "1.500 s"),
    ],
)
def test_noise_that_does_not_fit_the_input(run, noisy, flags, message):
    soundfile.write("slow.wav", noisy, 8000)
    soundfile.write("stereo.wav", noisy.reshape(-1, 2), 16000)
    result = run(f"denoise noisy.wav -o out.wav {flags}")
    assert result.status == 1
    assert message in result.err


@pytest.mark.parametrize(
    ("flags", "level"),
    [("", "auto"), ("--clip-level 0.35", 0.35), ("--clip-levels -0.3 0.35", (-0.3, 0.35))],
)
def test_declip_gives_what_the_estimator_does(run, music, flags, level):
    clipped = np.clip(music, -0.4, 0.4)
    soundfile.write("in.wav", clipped, 16000, "FLOAT")
    assert run(f"declip in.wav -o out.wav --quality fast {flags}").status == 0
    expected = DeclipEstimator(quality="fast", clip_level=level).fit_transform(clipped)
    assert_array_equal(samples("out.wav"), expected)


def test_declip_reports_each_channel_and_side(run, music):
    clipped = np.minimum(music, 0.25)
    soundfile.write("in.wav", np.c_[clipped, 0 * music], 16000, "FLOAT")
    (record,) = run("declip in.wav -o out.wav --quality fast --json").records
    assert record["clip_level"] == [[None, pytest.approx(0.25)], [None, None]]
    assert record["clipped_fraction"] == pytest.approx([np.mean(music >= 0.25), 0])
    assert "clipped at +0.25," in record["message"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("-o out.wav", "saved as float"),
        ("-o out.flac", "gain lowered by"),
        ("-o out.wav --sample-format 16", "gain lowered by"),
    ],
)
def test_restored_peaks_are_not_clipped_again(run, music, flags, words):
    soundfile.write("in.wav", np.clip(2.5 * music, -1, 1), 16000, "PCM_16")
    (record,) = run(f"declip in.wav --quality fast --json {flags}").records
    assert words in record["message"]
    restored = samples(record["outputs"][0]) / 10 ** (record["gain_db"] / 20)
    expected = DeclipEstimator(quality="fast").fit_transform(samples("in.wav"))
    assert np.abs(expected).max() > 1.5
    assert_allclose(restored, expected, atol=1e-4)


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.mp3", "a.ogg"])
def test_an_unclipped_file_is_copied(run, music, name):
    soundfile.write(name, 0.9 * music, 16000)
    assert "found no clipping; copied unchanged" in run(f"declip {name} -o out/").out
    assert Path("out", name).read_bytes() == Path(name).read_bytes()


def test_declip_suggests_soft_mode_and_claims_success_only_with_it(run, music):
    soundfile.write("in.wav", np.tanh(2 * music) / 2, 16000)
    (record,) = run("declip in.wav -o hard.wav --json").records
    assert record["message"] == "seems saturated (try --mode soft); copied unchanged"
    (record,) = run("declip in.wav -o soft.wav --mode soft --quality fast --json").records
    assert record["message"].startswith("undid saturation")
    assert_allclose(samples("soft.wav") / 10 ** (record["gain_db"] / 20), music, atol=0.03)


@pytest.mark.slow
def test_declip_claims_no_success_on_a_downmix(run):
    music = make_music(2.0)
    left, right = 2.5 * (music + np.array([[0.5], [-0.5]]) * music[::-1])
    soundfile.write("in.wav", (left.clip(-1, 1) + right.clip(-1, 1)) / 4, 16000)
    (record,) = run("declip in.wav -o out.wav --quality fast --json").records
    assert record["message"].startswith("seems ")
    assert "only some peaks redrawn" in record["message"]
    assert "peaks restored" not in record["message"]


def test_declip_doubts_peaks_over_full_scale_that_show_no_plateau(run, music):
    soundfile.write("in.wav", 1.2 * music, 16000, "FLOAT")
    assert "found no plateau, but peaks reach +1.6 dBFS" in run("declip in.wav -o out.wav").out


def test_a_square_wave_is_not_reported_as_restored(run):
    soundfile.write("in.wav", np.tile(np.repeat([0.5, -0.5], 40), 100), 16000)
    (record,) = run("declip in.wav -o out.wav --json").records
    assert record["message"] == "100% of samples clipped at -0.5 and +0.5; copied unchanged"
    assert len(record["warnings"]) == 1


def test_an_unclipped_file_keeps_its_bits_in_another_container(run, music):
    soundfile.write("in.wav", 0.9 * music.astype(float), 16000, "PCM_32")
    assert run("declip in.wav -o out.aiff").status == 0
    assert_array_equal(soundfile.read("out.aiff")[0], soundfile.read("in.wav")[0])


def test_separate_writes_the_estimators_layers(run, noisy):
    flags = "--alpha 2 --tonal-window-length 1024 --transient-neighborhood 5x1"
    assert run(f"separate noisy.wav -o out {flags}").status == 0
    layers = [samples(f"out/noisy_{name}.wav") for name in ("tonal", "transient", "residual")]
    estimator = LayerDecomposer(
        alpha=2.0, tonal_dictionary=GaborTransform(1024), transient_neighborhood=(5, 1)
    )
    assert_array_equal(layers, estimator.fit(noisy).decompose(noisy))


def test_layers_share_one_gain(run, noisy):
    soundfile.write("loud.wav", 8 * noisy, 16000, "FLOAT")
    (record,) = run("separate loud.wav -o out.flac --json").records
    total = sum(map(samples, record["outputs"]))
    assert record["gain_db"] < -3
    assert_allclose(total, 8 * noisy * 10 ** (record["gain_db"] / 20), atol=1e-5)


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("n_times", [1, 5, 3000])
def test_short_files_with_silent_channels(run, music, command, n_times):
    soundfile.write("in.wav", np.outer(music[:n_times], [0.5, 0] * 4), 192000)
    (record,) = run(f"{command} in.wav -o out.wav --json").records
    restored = soundfile.read(record["outputs"][0], always_2d=True)[0]
    assert restored.shape == (n_times, 8)
    assert not restored[:, 1::2].any()


@pytest.mark.parametrize(
    ("line", "picture", "signature"),
    [
        ("denoise noisy.wav -o out.wav --plot", "out.wav.png", b"\x89PNG"),
        ("declip noisy.wav -o out.wav --plot look.pdf", "look.pdf", b"%PDF"),
        ("separate noisy.wav -o out --plot", "out/noisy.wav.png", b"\x89PNG"),
    ],
)
@pytest.mark.slow
def test_plot(run, noisy, line, picture, signature):
    assert run(line).status == 0
    assert Path(picture).read_bytes().startswith(signature)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--alpha -1", "alpha"),
        ("--alpha nan", "alpha"),
        ("--window-length 99999999999", "window_length"),
        ("--neighborhood 1000000x1000000", "neighborhood"),
        ("--neighborhood wide", "3x7"),
        ("--shrinkage best", "shrinkage"),
        ("--method ogs --shrinkage pew", "--method wgl"),
        ("--max-attenuation -3", "max_attenuation"),
        ("--noise-range 2 1", "must end after"),
        ("--noise-range soon 1", "2:30"),
        ("--noise missing.wav", "--noise missing.wav: cannot be read"),
        ("--n-jobs 0", "n_jobs"),
        ("--plot noisy.wav", ".png"),
        ("--format flac", "contradicts"),
        ("-o out.mp4", "ending in .wav"),
    ],
)
def test_a_wrong_argument_is_refused_before_any_file_is_read(run, flags, message):
    result = run(f"denoise unread.wav -o out.wav {flags}")
    assert result.status == 2
    assert message in result.err
    assert not os.listdir()


@pytest.mark.parametrize(
    ("line", "limit"),
    [
        ("denoise --method ogs --neighborhood 4096x4096", "4096 members"),
        ("denoise --method ogs --neighborhood 1x1000", "256 on a side"),
        ("denoise --neighborhood 300x300", "65536 members"),
        ("denoise --shrinkage latent --neighborhood 64x64", "1024 members"),
        ("declip --clip-level 0.2 --neighborhood 1x4096", "256 on a side"),
        ("declip --clip-level 0.2 --window-length 4194304", "at most 131072"),
    ],
)
def test_settings_that_would_take_minutes_are_refused(run, noisy, line, limit):
    assert limit in run(f"{line} noisy.wav -o out.wav").err


def test_channels_can_be_kept_apart(run, clean):
    x = add_noise(np.array([clean, -clean]), 10).astype(np.float32)
    soundfile.write("in.wav", x.T, 16000, "FLOAT")
    assert run("denoise in.wav -o out.wav --separate-channels").status == 0
    assert_array_equal(samples("out.wav"), WGLDenoiser(sample_rate=16000).fit_transform(x))


@pytest.mark.slow
def test_the_commands_run_without_compiling(start, clean):
    soundfile.write("in.wav", add_noise(clean[8000:10000], 10), 16000, "FLOAT")
    line = "denoise in.wav -o out.wav --window-length 256 --alpha 1.5"
    process = start(line, "import os; os.environ['NUMBA_DISABLE_JIT'] = '1'")
    assert process.communicate()[1] == ""
    estimator = WGLDenoiser(dictionary=GaborTransform(256), alpha=1.5, sample_rate=16000)
    assert_allclose(samples("out.wav"), estimator.fit_transform(samples("in.wav")), atol=1e-5)


@pytest.mark.parametrize(
    ("flags", "module", "extra"),
    [("--plot", "matplotlib", "plot"), ("--scheduler smoke://", "distributed", "dask")],
)
def test_a_missing_extra_is_named(run, noisy, monkeypatch, flags, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    result = run(f"denoise noisy.wav -o out.wav {flags}")
    assert result.status == 2
    assert f"[{extra}]" in result.err


@pytest.mark.parametrize(
    ("line", "answer"),
    [("--version", sparsetf.__version__), ("--help", "separate"), ("declip --help", "--quality")],
)
def test_help_needs_nothing_that_is_slow_to_import(start, line, answer):
    process = start(line, "import sys; sys.modules['numpy'] = None")
    assert answer in process.communicate()[0]
    assert process.returncode == 0


def test_a_terminal_gets_a_progress_bar(run, noisy, monkeypatch):
    assert run("denoise noisy.wav -o plain.wav").err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert re.search(r"denoise +\d+%\|", run("denoise noisy.wav -o bar.wav").err)
    quiet = run("denoise noisy.wav -o quiet.wav --quiet")
    assert quiet.out + quiet.err == ""


@pytest.mark.parametrize(("flags", "n_notices"), [("", 1), ("--quiet", 0)])
def test_a_terminal_is_told_of_compilation(
    run, noisy, monkeypatch, instead_of_restoring, flags, n_notices
):
    instead_of_restoring(lambda _, x: x + numba.njit(lambda: 0)() + numba.njit(lambda: 0)())
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert run(f"denoise noisy.wav -o out.wav {flags}").err.count("compiling") == n_notices


HIDE_EXTRAS = """
import sys
class Hidden:
    def find_spec(name, *_):
        if name in ("matplotlib", "pywt", "dask", "distributed", "pandas", "av"):
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Hidden)
"""


@pytest.mark.slow
def test_the_demo_shows_gains_and_needs_no_extra(start):
    process = start("demo", HIDE_EXTRAS)
    out, err = process.communicate()
    assert (process.returncode, err) == (0, "")
    for name in ("WGLDenoiser", "OGSDenoiser", "DeclipEstimator", "social"):
        assert float(re.search(rf"  {name}.*\((.*) dB\)", out)[1]) > 4
    scores = re.findall(r"(\S+), where the Lasso has (\S+)", out)
    assert [float(ours) > float(lasso) for ours, lasso in scores] == [True, True]


def test_hum_is_removed_and_reported_unless_it_is_to_be_kept(run):
    hum = 0.1 * np.sin(2 * np.pi * 60 * np.arange(16_000) / 8000)
    soundfile.write("in.wav", hum + np.random.default_rng(0).normal(0, 0.01, len(hum)), 8000)
    assert "60.0 Hz hum at -23.0 dBFS" in run("denoise in.wav -o a.wav").out
    assert soundfile.read("a.wav")[0].std() < 0.01
    (record,) = run("denoise in.wav -o b.wav --keep-hum --json").records
    assert record["hum_hz"] is None
    assert soundfile.read("b.wav")[0].std() > 0.06
