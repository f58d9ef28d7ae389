"""``sparsetf denoise``."""

import warnings
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from sklearn.base import clone

import sparsetf
from sparsetf._validation import Array
from sparsetf.cli._commands._base import Command, Facts, dbfs, given, sparsity
from sparsetf.io import DecodedFile, Restoration, read
from sparsetf.restoration import OGSDenoiser, SignalEstimator, WGLDenoiser

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_NOISE_SAMPLES = 2**20
_ROUNDING_DB = 110  # below the signal: a smaller change is that of computing in single precision
_HUM_FINDINGS = ("hum_frequency_", "hum_std_")


class Denoise(Command):
    def _make_estimator(self, options: Namespace, scratch_folder: Path) -> SignalEstimator:
        self._range, self._noise_rate = options.noise_range, None
        parameters = sparsity(options) | given(options, "max_attenuation")
        parameters |= {"hum": False if options.keep_hum else "auto"} | given(options, "hum")
        if options.no_wiener:
            parameters["wiener"] = False
        if self._range and self._range[0] >= self._range[1]:
            raise ValueError("--noise-range must end after it starts")
        if str(options.noise) in ("white", "colored") and not options.noise.is_file():
            parameters["noise"] = str(options.noise)
        elif options.noise:
            parameters["noise"], self._noise_rate = _read_noise(options.noise, scratch_folder)
        if options.method == "wgl":
            return WGLDenoiser(**parameters)
        if options.shrinkage:
            raise ValueError("--shrinkage chooses among the operators of --method wgl")
        return OGSDenoiser(**parameters)

    def estimator_for(self, recording: DecodedFile) -> SignalEstimator:
        rate, n_channels = recording.format.sample_rate, recording.format.n_channels
        if self._range:
            start, stop = (round(seconds * rate) for seconds in self._range)
            if not start < stop <= len(recording.samples):
                duration = len(recording.samples) / rate
                raise ValueError(f"--noise-range is not a stretch of its {duration:.3f} s")
            return clone(self._estimator).set_params(noise=_noise_clips(recording, start, stop))
        if self._noise_rate not in (None, rate):
            raise ValueError(
                f"is at {rate} Hz and the noise at {self._noise_rate} Hz; "
                f"resample the noise with: ffmpeg -i NOISE -ar {rate} resampled.wav"
            )
        noise = self._estimator.noise
        if np.ndim(noise) == 2 and len(noise) != n_channels:
            raise ValueError(
                f"has {n_channels} channel(s) and the noise {len(noise)}; "
                "give the noise as many, or one"
            )
        return self._estimator

    def findings(self, restoration: Restoration) -> tuple[str, Facts]:
        removed, kept = dbfs(restoration.change_power), dbfs(restoration.powers[0])
        words = f"removed noise at {removed:.1f} dBFS, kept a signal at {kept:.1f} dBFS"
        facts: Facts = {"removed_dbfs": removed, "kept_dbfs": kept}
        hertz, stds = (np.ravel(getattr(restoration.estimator, name)) for name in _HUM_FINDINGS)
        facts["hum_hz"], facts["hum_dbfs"] = None, None
        if stds.any():
            loudest, level = float(hertz[stds.argmax()]), dbfs(np.mean(stds**2))
            facts["hum_hz"], facts["hum_dbfs"] = loudest, level
            words += f"; the noise included {loudest:.1f} Hz hum at {level:.1f} dBFS"
        return words if removed > kept - _ROUNDING_DB or stds.any() else "found no noise", facts

    def draw(self, figure: "Figure", before: Array, after: list[Array], sample_rate: int) -> None:
        axes = figure.subplots(3, sharex=True)
        sparsetf.plotting.plot_before_after(before, after[0], sample_rate, ax=axes)


def _read_noise(path: Path, scratch_folder: Path) -> tuple[Array, int]:
    with ExitStack() as cleanup:
        try:
            noise = read(path, scratch_folder, cleanup)
        except OSError as error:
            raise ValueError(f"--noise {path}: cannot be read: {error.strerror}") from None
        except (ValueError, ImportError) as error:
            raise ValueError(f"--noise {path}: {error}") from None
        for flaw in noise.flaws:
            warnings.warn(f"the noise file {flaw}", stacklevel=1)
        return _noise_clips(noise, 0, len(noise.samples)), noise.format.sample_rate


def _noise_clips(recording: DecodedFile, start: int, stop: int) -> Array:
    """A clip for each channel as rows, or a lone channel's clip, which then serves any number."""
    clips = recording.samples[start : min(stop, start + _MAX_NOISE_SAMPLES)]
    return clips[0] if len(clips) == 1 else clips
