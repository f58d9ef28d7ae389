"""The short-time Fourier transform and its adjoint, on plain arrays.

Frame t starts at sample ``(t + 1) * hop - len(window)`` and the signal is zero outside its ends,
so every sample is covered by a full set of windows. Spectra are one-sided and stored frame by
frame. The bins that stand for two frequencies carry a factor √2, which keeps energy.
"""

import numpy as np
import scipy.fft

from sparsetf._compile import inlined, kernel
from sparsetf._validation import Array
from sparsetf.dictionaries import _fft
from sparsetf.dictionaries._fft import Twiddles, inverse_real_fft, real_fft

_SQRT2 = np.sqrt(2.0)


def stft(x: Array, window: Array, hop: int, n_fft: int, spectra: Array) -> None:
    """Fill `spectra`, of shape ``(n_frames, n_fft // 2 + 1)``."""
    window = (window / np.sqrt(2 * n_fft)).astype(x.dtype)
    if _fft.is_supported(n_fft):
        twiddles = _fft.make_twiddles(n_fft, spectra.dtype)
        _stft(x, window, hop, twiddles, _fft.make_workspace(n_fft, spectra.dtype), spectra)
        return
    frames = np.empty((len(spectra), n_fft), x.dtype)
    _cut_frames(x, 2 * window, hop, frames)
    spectra[:] = scipy.fft.rfft(frames)
    spectra[:, _unpaired_bins(n_fft)] /= _SQRT2


def stft_adjoint(spectra: Array, window: Array, hop: int, n_fft: int, x: Array) -> None:
    """Fill `x` with the adjoint of :func:`stft` applied to `spectra`."""
    window = (window / np.sqrt(2 * n_fft)).astype(x.dtype)
    x.fill(0)
    if _fft.is_supported(n_fft):
        twiddles = _fft.make_twiddles(n_fft, spectra.dtype)
        _stft_adjoint(spectra, window, hop, twiddles, _fft.make_workspace(n_fft, spectra.dtype), x)
        return
    spectra = spectra.copy()
    spectra[:, _unpaired_bins(n_fft)] *= _SQRT2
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
    frame[:low] = 0
    frame[high:] = 0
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
    for t in range(len(frames)):
        _cut_frame(x, window, hop, t, frames[t])


@kernel
def _add_frames(frames: Array, window: Array, hop: int, x: Array) -> None:
    for t in range(len(frames)):
        _add_frame(frames[t], window, hop, t, x)


@kernel
def _stft(
    x: Array, window: Array, hop: int, twiddles: Twiddles, work: Array, spectra: Array
) -> None:
    frame = work[0].view(x.dtype)[: 2 * len(twiddles.roots)]
    for t in range(len(spectra)):
        _cut_frame(x, window, hop, t, frame)
        real_fft(work, twiddles, spectra[t])
        spectra[t, 0] *= 1 / _SQRT2
        spectra[t, -1] *= 1 / _SQRT2


@kernel
def _stft_adjoint(
    spectra: Array, window: Array, hop: int, twiddles: Twiddles, work: Array, x: Array
) -> None:
    for t in range(len(spectra)):
        frame = inverse_real_fft(spectra[t], _SQRT2, twiddles, work).view(x.dtype)
        _add_frame(frame, window, hop, t, x)
