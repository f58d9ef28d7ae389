"""Many files, bad files, and leaving nothing lost or half-written."""

import os
import signal
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
from joblib import Parallel, delayed
from numpy.testing import assert_array_equal

from sparsetf.exceptions import RestorationWarning
from tests.io.conftest import encode, video

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits or links")


def files(folder="."):
    found = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def put(name, x, **how):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(name, x, 16000, **how)


BAD_FILES = {
    "is empty": lambda path: path.touch(),
    "is not audio": lambda path: path.write_text("time,value\n0,1\n"),
    "or is damaged": lambda path: path.write_bytes(b"\0\0\0\x1cftypM4A " + bytes(99)),
    "in a known format": lambda path: path.write_bytes(b"RIFF\xff\0\0\0WAVEfmt "),
    "holds no samples": lambda path: put(path, np.zeros(0), format="WAV"),
    "NaN or infinite samples, the first at 2.500 s": lambda path: put(
        path, np.r_[np.zeros(40_000), np.nan], format="WAV", subtype="FLOAT"
    ),
    "the limit is 256": lambda path: put(path, np.zeros((2, 257)), format="WAV"),
    "No such file": lambda path: None,
}


@pytest.mark.parametrize("cause", BAD_FILES)
@pytest.mark.parametrize("name", ["bad.wav", "bad.mp3"])
def test_a_bad_file_gets_one_line(run, cause, name):
    BAD_FILES[cause](Path(name))
    result = run(f"denoise {name} -o out/")
    (line,) = result.err.splitlines()
    assert line.startswith(f"{name}: error: ")
    assert cause in line
    assert (result.status, result.out, Path("out").exists()) == (1, "", False)


@pytest.mark.parametrize("extension", ["mp3", "ogg"])
@pytest.mark.slow
def test_a_rate_that_the_format_cannot_hold_fails_alone(run, noisy, extension):
    soundfile.write("bats.wav", np.zeros(100), 384_000)
    result = run(f"denoise bats.wav noisy.wav -o out --format {extension}")
    assert f"{extension.upper()} cannot hold 1 channel(s) at 384000 Hz" in result.err
    assert (result.status, os.listdir("out")) == (1, [f"noisy.{extension}"])


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_a_folder_goes_on_past_bad_files_and_resumes(run, noisy, n_jobs):
    good = ["LOUD.WAV", "cut.wav", "disc 2/Café n°1.flac", "really flac.wav"]
    for name in good:
        put(f"in/{name}", noisy, format="FLAC" if "flac" in name else "WAV")
    os.truncate("in/cut.wav", 20_000)
    for name in ("broken.wav", "notes.txt", "._LOUD.WAV"):
        Path("in", name).write_text("not audio")
    line = f"denoise in -o in/out --json --skip-existing -j {n_jobs}"

    result = run(line)
    assert result.status == 1
    assert sorted(files("in/out")) == good
    assert soundfile.info("in/out/really flac.wav").format == "WAV"
    assert [(r["status"], len(r["warnings"])) for r in result.records] == [
        ("done", 0),
        ("failed", 0),
        ("done", 1),
        ("done", 0),
        ("done", 0),
    ]
    assert "cut.wav: warning: the file is truncated" in result.err
    assert result.err.endswith("4 done, 0 skipped, 1 failed\n")

    put("in/broken.wav", noisy)
    result = run(line)
    assert result.status == 0
    passed_over, tally = result.err.splitlines()
    assert passed_over == "passed over as not audio or video: 1 hidden, 1 .txt"
    assert tally == "1 done, 4 skipped, 0 failed"
    assert_array_equal(soundfile.read("in/out/broken.wav")[0], soundfile.read("in/out/LOUD.WAV")[0])


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
@pytest.mark.slow
def test_a_name_that_is_not_utf_8(run, noisy):
    name = os.fsdecode(b"caf\xe9 $_$.wav")
    Path("noisy.wav").rename(name)
    assert run("denoise --plot -o out", name).status == 0
    assert sorted(os.listdir("out")) == [name, f"{name}.png"]


def test_an_unknown_extension_keeps_the_container(run, noisy):
    put("take.raw", noisy, format="AIFF")
    assert run("denoise take.raw -o out").status == 0
    assert files("out")["take.raw"].startswith(b"FORM")


@pytest.mark.parametrize("output", ["noisy.wav", ".", "other.wav"])
def test_nothing_is_replaced_without_overwrite(run, noisy, output):
    Path("other.wav").write_text("precious")
    before = files()
    result = run(f"denoise noisy.wav -o {output}")
    assert (result.status, files()) == (1, before)
    assert "--overwrite" in result.err
    assert run(f"denoise noisy.wav -o {output} --overwrite").status == 0
    assert files().keys() == before.keys()
    assert files() != before


def test_a_truncated_input_is_never_replaced(run, noisy):
    os.truncate("noisy.wav", 20_000)
    before = files()
    assert run("denoise noisy.wav -o noisy.wav --overwrite").status == 1
    assert files() == before


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a/x.wav b/x.wav -o out", "already the output of"),
        ("a/x.wav b/x.wav -o b", "another input"),
        ("b -o out --format FLAC", "already the output of"),
    ],
)
def test_files_of_one_batch_do_not_replace_each_other(run, noisy, line, message):
    for name in ("a/x.wav", "b/x.wav", "b/x.aiff"):
        put(name, noisy)
    result = run(f"denoise {line} --overwrite")
    assert result.status == 1
    assert message in result.err
    assert "1 done, 0 skipped, 1 failed" in result.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.wav b.wav -o out.wav", "must name a folder"),
        (". -o out", "holds no file"),
        ("a.wav b.wav -o out --plot one.png", "no name"),
    ],
)
def test_a_batch_that_makes_no_sense(run, line, message):
    result = run(f"denoise {line}")
    assert result.status == 2
    assert message in result.err


@posix_only
def test_overwriting_keeps_links_and_permissions(run, noisy):
    Path("kept.wav").touch(mode=0o600)
    Path("link.wav").symlink_to("kept.wav")
    assert run("denoise noisy.wav -o link.wav --overwrite").status == 0
    assert Path("link.wav").is_symlink()
    assert Path("kept.wav").stat().st_mode & 0o777 == 0o600
    assert soundfile.info("kept.wav").frames == len(noisy)


@posix_only
def test_a_pipe_is_neither_read_nor_replaced(run, noisy):
    os.mkfifo("pipe.wav")
    for line in ("pipe.wav -o out.wav", "noisy.wav -o pipe.wav --overwrite"):
        assert "not a regular file" in run(f"denoise {line}").err


@posix_only
@pytest.mark.parametrize("name", ["out.wav", "out.flac", "out.ogg", "out.mp3"])
@pytest.mark.parametrize(("stage", "room"), [("read", 0.5), ("write", 0.5), ("write", 0.995)])
def test_a_full_disk_leaves_the_old_file(run, noisy, monkeypatch, name, stage, room):
    import resource

    assert run(f"denoise noisy.wav -o {name}").status == 0
    before, step = files(), getattr(soundfile.SoundFile, stage)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)

    def with_little_room(stream, *arguments, **keywords):
        if stage == "read" or isinstance(stream.name, int):  # not a trial in memory
            resource.setrlimit(resource.RLIMIT_FSIZE, (int(room * len(before[name])), limits[1]))
        return step(stream, *arguments, **keywords)

    monkeypatch.setattr(soundfile.SoundFile, stage, with_little_room)
    try:
        result = run(f"denoise noisy.wav -o {name} --overwrite")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (result.status, files()) == (1, before)
    (line,) = result.err.splitlines()
    assert f"cannot write {name}" in line


@posix_only
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGHUP", 129), ("SIGTERM", 143)])
def test_a_signal_while_writing_leaves_the_old_file(run, noisy, monkeypatch, name, status):
    before, number = files(), getattr(signal, name)
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(number))
    handler = signal.signal(number, signal.default_int_handler)  # the test run may be ignoring it
    try:
        assert run("denoise noisy.wav -o noisy.wav --overwrite").status == status
    finally:
        signal.signal(number, handler)
    assert files() == before


STALL = """
import os, signal, time, soundfile
signal.signal(signal.SIGHUP, signal.SIG_DFL)
def stall(*_, **__):
    print("stalled", flush=True)
    time.sleep(600)
{} = stall
"""
STAGES = {"read": "soundfile.SoundFile.read", "write": "os.fsync"}


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "name", "status"),
    [("write", "SIGHUP", 129), ("read", "SIGKILL", -9), ("write", "SIGKILL", -9)],
)
def test_a_signal_leaves_no_partial_output(start, noisy, stage, name, status):
    before = files()
    process = start("denoise noisy.wav -o noisy.wav --overwrite", STALL.format(STAGES[stage]))
    assert process.stdout.readline() == "stalled\n"
    process.send_signal(getattr(signal, name))
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == status
    if (stage, name) == ("write", "SIGKILL"):
        (hidden,) = Path().glob(".sparsetf-*.part")
        hidden.unlink()
    assert files() == before


BUSY = """
import signal, numpy, scipy.fft, soundfile
signal.signal(signal.SIGINT, signal.default_int_handler)
def busy(*_, **__):
    print("busy", flush=True)
    while True:
        scipy.fft.rfft(numpy.ones(2**14))
soundfile.SoundFile.read = busy
"""


@posix_only
@pytest.mark.slow
def test_ctrl_c_while_a_thread_is_in_compiled_code(start, noisy):
    process = start("denoise noisy.wav -o out.wav", BUSY)
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    assert process.communicate()[1] == "sparsetf: interrupted; unfinished files were not written\n"
    assert process.returncode == 130


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.slow
@pytest.mark.parametrize("closed", [[], [1, 2]])
def test_a_full_or_closed_output_does_not_stop_a_batch(start, noisy, closed):
    put("other.wav", noisy)
    with open("/dev/full", "w") as full:
        streams = {"stdout": full, "preexec_fn": lambda: list(map(os.close, closed))}
        process = start("denoise noisy.wav other.wav -o out", **streams)
    assert process.communicate()[1].count("the report is cut short") == (0 if closed else 1)
    assert process.returncode == 0
    assert sorted(files("out")) == ["noisy.wav", "other.wav"]


def test_a_videos_result_is_an_audio_file(run, noisy):
    Path("in").mkdir()
    encode("in/talk.mp4", "aac", noisy, 16000, extra=video)
    assert "is a video, and the output its sound alone" in run("denoise in -o out").out
    Path("out/talk.m4a").rename("in/talk.m4a")
    assert run("denoise in -o out").status == 0
    assert sorted(files("out")) == ["talk.m4a", "talk.mp4.m4a"]
    before = files()
    assert "cannot write" in run("denoise in/talk.mp4 -o in/talk.mp4 --overwrite").err
    assert files() == before


@pytest.mark.parametrize("n_jobs", [2, 3])
def test_a_warning_from_any_thread_names_its_file(run, noisy, instead_of_restoring, n_jobs):
    def complain(_, x):
        Parallel()(2 * [delayed(warnings.warn)(f"{len(x)} samples", RestorationWarning)])
        return x

    instead_of_restoring(complain)
    put("short.wav", noisy[:100])
    records = run(f"denoise noisy.wav short.wav -o out --json -j {n_jobs}").records
    assert [record["warnings"] for record in records] == [["24000 samples"], ["100 samples"]]
