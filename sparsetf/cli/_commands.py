"""What differs between the commands: the estimator, and what there is to tell of its work."""

from abc import ABC, abstractmethod
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone

from sparsetf import plotting, restoration
from sparsetf._validation import Array
from sparsetf.cli._audio.reading import Recording, read
from sparsetf.cli._restoring import Restored
from sparsetf.dictionaries import GaborTransform
from sparsetf.plotting._signals import draw_spectrograms
from sparsetf.restoration._base import SignalEstimator
from sparsetf.restoration._layers import LAYERS

_MAX_NOISE_SAMPLES = 2**20
_ZOOM_SECONDS = 0.03


class Command(ABC):
    """A command that restores files. Creating one checks its options."""

    # Names for the outputs of an input, if it has more than one.
    layers: ClassVar[tuple[str, ...]] = ()

    def __init__(self, options: Namespace, scratch_folder: Path) -> None:
        self._estimator = self._make_estimator(options, scratch_folder)
        self._estimator._check_parameters()

    def estimator_for(self, recording: Recording) -> SignalEstimator:
        return clone(self._estimator)

    @abstractmethod
    def _make_estimator(self, options: Namespace, scratch_folder: Path) -> SignalEstimator: ...

    @abstractmethod
    def findings(self, estimator: Any, restored: Restored) -> tuple[str, dict[str, Any]]:
        """What was found and done, in words and for ``--json``."""

    @abstractmethod
    def draw(self, figure: Any, before: Array, after: list[Array], sample_rate: int) -> None:
        """Picture an excerpt of a channel, and the same of each output."""


class Denoise(Command):
    def _make_estimator(self, options: Namespace, scratch_folder: Path) -> SignalEstimator:
        self._range, self._noise_rate = options.noise_range, None
        parameters = _sparsity(options) | _given(options, "max_attenuation")
        if options.no_wiener:
            parameters["wiener"] = False
        if self._range and self._range[0] >= self._range[1]:
            raise ValueError("--noise-range must end after it starts")
        if options.noise:
            parameters["noise"], self._noise_rate = _read_noise(options.noise, scratch_folder)
        if options.method == "wgl":
            return restoration.WGLDenoiser(**parameters)
        if options.shrinkage:
            raise ValueError("--shrinkage chooses among the operators of --method wgl")
        return restoration.OGSDenoiser(**parameters)

    def estimator_for(self, recording: Recording) -> SignalEstimator:
        estimator: Any = super().estimator_for(recording)
        rate, n_channels = recording.format.sample_rate, recording.format.n_channels
        if self._range:
            start, stop = (round(seconds * rate) for seconds in self._range)
            if not start < stop <= len(recording.samples):
                duration = len(recording.samples) / rate
                raise ValueError(f"--noise-range is not a stretch of its {duration:.3f} s")
            estimator.noise = _noise_clips(recording, start, stop)
        elif self._noise_rate not in (None, rate):
            raise ValueError(
                f"is at {rate} Hz and the noise at {self._noise_rate} Hz; "
                f"resample the noise with: ffmpeg -i NOISE -ar {rate} resampled.wav"
            )
        elif np.ndim(estimator.noise) == 2 and len(estimator.noise) != n_channels:
            raise ValueError(
                f"has {n_channels} channel(s) and the noise {len(estimator.noise)}; "
                "give the noise as many, or one"
            )
        return estimator

    def findings(self, estimator: Any, restored: Restored) -> tuple[str, dict[str, Any]]:
        removed, kept = _dbfs(restored.change_power), _dbfs(restored.powers[0])
        words = f"removed noise at {removed:.1f} dBFS, kept a signal at {kept:.1f} dBFS"
        facts = {"removed_dbfs": removed, "kept_dbfs": kept}
        return words if restored.change_power else "found no noise", facts

    def draw(self, figure: Any, before: Array, after: list[Array], sample_rate: int) -> None:
        plotting.plot_before_after(
            before, after[0], sample_rate, ax=figure.subplots(3, sharex=True)
        )


class Declip(Command):
    def _make_estimator(self, options: Namespace, scratch_folder: Path) -> SignalEstimator:
        parameters = _sparsity(options) | _given(options, "quality", "clip_level")
        return restoration.DeclipEstimator(**parameters)

    def findings(self, estimator: Any, restored: Restored) -> tuple[str, dict[str, Any]]:
        levels, fractions = estimator.clip_level_, estimator.clipped_fraction_
        facts = {"clip_level": levels.tolist(), "clipped_fraction": fractions.tolist()}
        if not fractions.any():
            return "found no clipping", facts
        sides = " and ".join(_span(side) for side in levels.T if np.isfinite(side).any())
        percent, peak = 100 * fractions.mean(), _dbfs(restored.layers[0].peak ** 2)
        share = np.format_float_positional(percent, 3, fractional=False, trim="-")
        done = f", peaks restored to {peak:+.1f} dBFS" if restored.change_power else ""
        return f"{share}% of samples clipped at {sides}{done}", facts

    def draw(self, figure: Any, before: Array, after: list[Array], sample_rate: int) -> None:
        whole, detail, *spectra = figure.subplots(4)
        plotting.plot_waveform(before, after[0], sample_rate, ax=whole)
        plotting.plot_waveform(before, after[0], sample_rate, zoom=_ZOOM_SECONDS, ax=detail)
        draw_spectrograms(spectra, {"Before": before, "After": after[0]}, sample_rate)


class Separate(Command):
    layers = LAYERS

    def _make_estimator(self, options: Namespace, scratch_folder: Path) -> SignalEstimator:
        parameters = _given(options, "alpha", "tonal_neighborhood", "transient_neighborhood")
        lengths = _given(options, "tonal_window_length", "transient_window_length")
        for name, length in lengths.items():
            parameters[name.replace("window_length", "dictionary")] = GaborTransform(length)
        return restoration.LayerDecomposer(**parameters)

    def findings(self, estimator: Any, restored: Restored) -> tuple[str, dict[str, Any]]:
        levels = dict(zip(self.layers, map(_dbfs, restored.powers), strict=True))
        words = ", ".join(f"{layer} {level:.1f} dBFS" for layer, level in levels.items())
        return words, {f"{layer}_dbfs": level for layer, level in levels.items()}

    def draw(self, figure: Any, before: Array, after: list[Array], sample_rate: int) -> None:
        titles = ["Input", *map(str.capitalize, self.layers)]
        panels = dict(zip(titles, [before, *after], strict=True))
        draw_spectrograms(figure.subplots(len(panels), sharex=True), panels, sample_rate)


COMMANDS: dict[str, type[Command]] = {"denoise": Denoise, "declip": Declip, "separate": Separate}


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    """The flags that the user set; the estimator's defaults stand for the rest."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def _sparsity(options: Namespace) -> dict[str, Any]:
    parameters = _given(options, "alpha", "neighborhood", "shrinkage")
    if options.window_length:
        parameters["dictionary"] = [GaborTransform(length) for length in options.window_length]
    return parameters


def _read_noise(path: Path, scratch_folder: Path) -> tuple[Array, int]:
    with ExitStack() as cleanup:
        try:
            noise = read(path, scratch_folder, cleanup, "the noise file")
        except (ValueError, OSError) as error:
            raise ValueError(f"--noise {path}: {error}") from None
        return _noise_clips(noise, 0, len(noise.samples)), noise.format.sample_rate


def _noise_clips(recording: Recording, start: int, stop: int) -> Array:
    """A clip for each channel as rows, or a lone channel's clip, which then serves any number."""
    stop = min(stop, start + _MAX_NOISE_SAMPLES)
    clips = np.stack([x[start:stop] for x in recording.samples.channels])
    return clips[0] if len(clips) == 1 else clips


def _dbfs(power: float) -> float:
    return float(10 * np.log10(power)) if power else -np.inf


def _span(levels: Array) -> str:
    """One side's clip level, or the range of them if the channels differ."""
    found = levels[np.isfinite(levels)]
    return "..".join(dict.fromkeys(f"{level:+.3g}" for level in (found.min(), found.max())))
