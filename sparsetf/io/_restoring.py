"""An estimator applied to a file, by way of spools, so that memory stays flat."""

import copy
import shutil
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, clone

from sparsetf.io import _formats as formats
from sparsetf.io._arrays import PathLike, naming, warn
from sparsetf.io._atomic import check_target, scratch_folder, whole_file
from sparsetf.io._reading import read
from sparsetf.io._replacing import check_replaceable
from sparsetf.io._spool import Spool
from sparsetf.io._writing import write
from sparsetf.restoration import LAYERS, LayerDecomposer, SignalEstimator, check_parameters, stream


class RestoredFile(NamedTuple):
    """What :func:`restore_file` wrote."""

    paths: list[Path]
    """The output, or one for each layer."""
    estimator: SignalEstimator
    """A fitted copy of the estimator."""
    format: str
    """The container, such as ``"WAV"``."""
    sample_format: str
    """How samples are stored, such as ``"PCM_16"`` or ``"FLOAT"``."""
    gain_db: float
    """The gain that makes the peaks fit; 0 or less."""
    is_copy: bool
    """Whether nothing changed, so that the input was copied byte for byte."""


def restore_file(
    estimator: BaseEstimator,
    source: PathLike,
    target: PathLike,
    *,
    sample_format: formats.SampleFormat = None,
    overwrite: bool = False,
) -> RestoredFile:
    """Restore an audio file of any length, as the commands do.

    Tags are kept, peaks are not clipped, and the output appears whole or not at all. Whatever
    cannot be read or kept is named in a warning. See :doc:`/files`.

    Parameters
    ----------
    estimator : estimator
        One of :mod:`sparsetf.restoration`, or a fitted search over one. A fitted estimator is
        not fitted again; of an unfitted one, a copy is fitted to the file. If its `sample_rate`
        is None, the file's is used.
    source : path-like
        The input.
    target : path-like
        The output, whose extension chooses the format. A :class:`~sparsetf.LayerDecomposer`
        writes three, with ``_tonal``, ``_transient`` and ``_residual`` added to the name.
    sample_format : {16, 24, 32, "float"}, default=None
        Bits per sample. By default the input's, or float if the peaks need it.
    overwrite : bool, default=False
        Whether to replace a file that exists. An input that was not understood in full is never
        replaced.

    Returns
    -------
    restored : RestoredFile
        What was written, and how.
    """
    chosen = getattr(estimator, "best_estimator_", estimator)
    if not isinstance(chosen, SignalEstimator):
        raise TypeError(
            "estimator must be one of sparsetf.restoration, such as WGLDenoiser(), or a fitted "
            f"search over one; got {estimator!r}."
        )
    check_parameters(chosen)
    formats.check_name(Path(target), Path(source))
    targets = layer_paths(Path(target), LAYERS if isinstance(chosen, LayerDecomposer) else ())
    with naming(source), ExitStack() as cleanup:
        restoration = Restoration(Path(source), targets, sample_format, overwrite, cleanup)
        warn(source, restoration.recording.flaws)
        restoration.run(chosen)
        with ExitStack() as staged:
            restored, losses = restoration.save(staged)
    warn(target, losses)
    return restored


def layer_paths(target: Path, layers: Sequence[str]) -> list[Path]:
    """A name for each layer, or `target` itself if there are none, and for one without a name."""
    return [
        target.with_stem(f"{target.stem}_{name}") if name else target for name in layers or [""]
    ]


class Restoration:
    """A file's way from input to outputs: it is read on creation, then run, then saved.

    Only :meth:`save` creates files that have a name, so a thread that is abandoned before it
    leaves nothing behind. The spools last until `cleanup` closes. With `has_residual`, the last
    target is for what the estimator takes out.
    """

    def __init__(
        self,
        source: Path,
        targets: list[Path],
        sample_format: formats.SampleFormat,
        overwrite: bool,
        cleanup: ExitStack,
        has_residual: bool = False,
    ) -> None:
        self._targets, self._overwrite = targets, overwrite
        self._n_results = len(targets) - has_residual
        self._subtype = formats.subtype_of(sample_format)
        for target in targets:
            check_target(target, source, overwrite=overwrite)
        folder = scratch_folder(targets[0])
        self.recording = recording = read(source, folder, cleanup)
        extension, samples = formats.extension_of(targets[0]), recording.samples
        self.wanted = formats.target_format(recording.format, extension, self._subtype)
        formats.fit_length(self.wanted, len(samples))  # refuses before the work
        if any(target.exists() and target.samefile(source) for target in targets):
            check_replaceable(recording, self.wanted)
        self.layers = [
            cleanup.enter_context(closing(Spool(samples.n_channels, samples.dtype, folder)))
            for _ in targets
        ]
        # Mean squares of each layer, and of what the first one differs from the input by.
        self.powers, self.change_power = np.zeros(len(targets)), 0.0
        self.most_changed = 0, 0  # channel and sample

    def run(
        self, estimator: SignalEstimator, advance: Callable[[float], object] = lambda share: None
    ) -> None:
        """Fill the layers, telling `advance` each share of the work that is done."""
        is_fitted = estimator.__sklearn_is_fitted__()
        self.estimator = copy.copy(estimator) if is_fitted else clone(estimator)
        _set_sample_rate(self.estimator, self.recording.format.sample_rate)
        channels = self.recording.samples.channels
        n_samples = len(channels) * len(channels[0])
        done, largest_change = [0] * len(channels), 0.0
        for channel, piece in stream(self.estimator, channels, fit=not is_fitted):
            piece, start = np.atleast_2d(piece), done[channel]
            if not piece.size:
                continue
            if not np.isfinite(piece).all():
                raise ValueError("gives a result that overflows; lower its level")
            done[channel] += piece.shape[1]
            removed = channels[channel][start : done[channel]] - piece[0]
            if self._n_results < len(self.layers):
                piece = np.vstack([piece, removed])
            for layer, samples in zip(self.layers, piece, strict=True):
                layer.append(channel, samples)
            change = np.square(removed, dtype=float)
            if change.max() > largest_change:
                largest_change = change.max()
                self.most_changed = channel, start + int(change.argmax())
            self.change_power += change.sum() / n_samples
            self.powers += np.square(piece, dtype=float).sum(axis=1) / n_samples
            advance(piece.shape[1] / n_samples)

    def save(self, staged: ExitStack) -> tuple[RestoredFile, list[str]]:
        """Write the outputs, which get their names when `staged` closes, and list their losses."""
        recording, losses = self.recording, list[str]()
        files = [staged.enter_context(whole_file(t, self._overwrite)) for t in self._targets]
        results, may_float = self.layers[: self._n_results], not self._subtype
        if residual := self.layers[self._n_results :]:  # its peaks must not lower the others' gain
            write(
                files[-1],
                residual[0],
                *formats.fit(self.wanted, residual, may_float=may_float),
                recording,
            )
        if is_copy := self._is_untouched():
            written, gain = recording.format, 1.0
            with recording.path.open("rb") as original:
                shutil.copyfileobj(original, files[0])
        else:
            written, gain = formats.fit(self.wanted, results, may_float=may_float)
            for file, layer in zip(files, results, strict=False):
                losses = write(file, layer, written, gain, recording)
            bits = [formats.BITS.get(kind.subtype, 0) for kind in (written, recording.format)]
            if 0 < bits[0] < bits[1] and not self._subtype:
                losses.append(f"has {bits[0]} bits where the input has {bits[1]}; WAV holds all")
        kind, gain_db = (written.container, written.subtype), float(20 * np.log10(gain))
        return RestoredFile(self._targets, self.estimator, *kind, gain_db, is_copy), losses

    def _is_untouched(self) -> bool:
        """Whether the input can be copied, which spares a lossy format another generation."""
        source, wanted = self.recording.format, self.wanted
        is_chosen = self._subtype or wanted.subtype == "OPUS"  # else it is the nearest there is
        is_same = wanted == source if is_chosen else wanted.container == source.container
        return (
            is_same and self.recording.is_whole and not self.change_power and self._n_results == 1
        )


def _set_sample_rate(estimator: SignalEstimator, sample_rate: int) -> None:
    given = estimator.get_params(deep=False).get("sample_rate", sample_rate)
    if given is None:
        estimator.set_params(sample_rate=sample_rate)
    elif given != sample_rate:
        raise ValueError(
            f"is at {sample_rate} Hz and the estimator has sample_rate={given}; set that to None"
        )
