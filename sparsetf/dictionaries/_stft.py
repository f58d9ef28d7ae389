"""The short-time Fourier transform and its adjoint, on plain arrays.

Frame t starts at sample ``(t + 1) * hop - len(window)`` and the signal is zero outside its ends,
so every sample is covered by a full set of windows. Spectra are one-sided and stored frame by
frame. The bins that stand for two frequencies carry a factor √2, which keeps energy.
"""

import numpy as np
import scipy.fft

from sparsetf._compile import inlined, is_interpreted, kernel
from sparsetf._validation import Array
from sparsetf.dictionaries import _fft
from sparsetf.dictionaries._fft import Twiddles, complex_fft, tangle, untangle

_SQRT2 = np.sqrt(2.0)


def stft(x: Array, window: Array, hop: int, n_fft: int, spectra: Array) -> None:
    """Fill `spectra`, of shape ``(n_rows, n_frames, n_fft // 2 + 1)``, from the rows of `x`."""
    window = (window / np.sqrt(2 * n_fft)).astype(x.dtype)
    if _fft.is_supported(n_fft) and not is_interpreted(_stft, x, spectra):
        twiddles = _fft.make_twiddles(n_fft, spectra.dtype)
        work = _fft.make_workspace(n_fft, spectra.dtype)
        _stft(x, window, hop, twiddles, work, work.view(x.dtype), spectra)
        return
    frames = np.empty((*spectra.shape[:2], n_fft), x.dtype)
    _cut_frames(x, 2 * window, hop, frames)
    spectra[:] = scipy.fft.rfft(frames)
    spectra[..., _unpaired_bins(n_fft)] /= _SQRT2


def stft_adjoint(spectra: Array, window: Array, hop: int, n_fft: int, x: Array) -> None:
    """Fill `x` with the adjoint of :func:`stft` applied to `spectra`."""
    window = (window / np.sqrt(2 * n_fft)).astype(x.dtype)
    x.fill(0)
    if _fft.is_supported(n_fft) and not is_interpreted(_stft_adjoint, x, spectra):
        twiddles = _fft.make_twiddles(n_fft, spectra.dtype)
        work = _fft.make_workspace(n_fft, spectra.dtype)
        _stft_adjoint(spectra, window, hop, twiddles, work, work.view(x.dtype), x)
        return
    spectra = spectra.copy()
    spectra[..., _unpaired_bins(n_fft)] *= _SQRT2
    _add_frames(scipy.fft.irfft(spectra, n_fft, norm="forward"), window, hop, x)


def _unpaired_bins(n_fft: int) -> list[int]:
    return [0] if n_fft % 2 else [0, n_fft // 2]


@inlined
def _overlap(t: int, hop: int, window: Array, x: Array) -> tuple[int, int, Array]:
    """The part of frame `t` that lies inside `x`: its bounds in the frame, and its samples."""
    start = (t + 1) * hop - len(window)
    low, high = max(0, -start), min(len(window), len(x) - start)
    return low, high, x[start + low : start + high]


@inlined
def _cut_frame(x: Array, window: Array, hop: int, t: int, frame: Array) -> None:
    low, high, samples = _overlap(t, hop, window, x)
    before, after = frame[:low], frame[high:]
    for i in range(len(before)):
        before[i] = 0
    for i in range(len(after)):
        after[i] = 0
    inside, weights = frame[low:high], window[low:high]
    for i in range(len(samples)):
        inside[i] = weights[i] * samples[i]


@inlined
def _add_frame(frame: Array, window: Array, hop: int, t: int, x: Array) -> None:
    low, high, samples = _overlap(t, hop, window, x)
    inside, weights = frame[low:high], window[low:high]
    for i in range(len(samples)):
        samples[i] += weights[i] * inside[i]


@kernel
def _cut_frames(x: Array, window: Array, hop: int, frames: Array) -> None:
    for row in range(len(x)):
        for t in range(frames.shape[1]):
            _cut_frame(x[row], window, hop, t, frames[row, t])


@kernel
def _add_frames(frames: Array, window: Array, hop: int, x: Array) -> None:
    for row in range(len(x)):
        for t in range(frames.shape[1]):
            _add_frame(frames[row, t], window, hop, t, x[row])


@kernel
def _stft(
    x: Array, window: Array, hop: int, twiddles: Twiddles, work: Array, parts: Array, spectra: Array
) -> None:
    """`parts` is `work` seen as real numbers."""
    frame = parts[0][: 2 * len(twiddles.roots)]
    for row in range(len(x)):
        for t in range(spectra.shape[1]):
            _cut_frame(x[row], window, hop, t, frame)
            untangle(work[complex_fft(work, twiddles)], 1 / _SQRT2, twiddles, spectra[row, t])


@kernel
def _stft_adjoint(
    spectra: Array, window: Array, hop: int, twiddles: Twiddles, work: Array, parts: Array, x: Array
) -> None:
    for row in range(len(x)):
        for t in range(spectra.shape[1]):
            tangle(spectra[row, t], _SQRT2, twiddles, work[0])
            _add_frame(parts[complex_fft(work, twiddles)], window, hop, t, x[row])
