"""Shrinking several channels together, by turning them onto their principal axes.

A source reaches the channels with a gain and a delay of its own, so at one frequency their
coefficients lie near a line. After a unitary change of basis most of the energy is in the first
channel and the others are sparser. What one channel has lost then shows as energy off the line,
which shrinkage removes.
"""

import numpy as np
from scipy.ndimage import convolve1d

from sparsetf._compile import kernel
from sparsetf._simd import LANES, conjugate, load, store
from sparsetf._validation import Array
from sparsetf.shrinkage._maps import Thresholds
from sparsetf.shrinkage._registry import Shrink

# Axes fitted to fewer coefficients than this for each channel would follow their errors too.
_SAMPLES_PER_CHANNEL = 8


def on_principal_axes(shrink: Shrink, c: Array, alpha: Thresholds) -> Array:
    """`shrink`, applied in place to the principal components of the channels at each frequency.

    Maps have shape ``(..., n_channels, n_freq, n_frames)``, with channels in comparable units and
    one threshold for all. The cost grows with the square of their number. The axes are found anew
    at each call: old ones would pull a solver back to where it was.
    """
    frames = np.ascontiguousarray(c.swapaxes(-1, -2))  # a view, for short-time transforms
    stack = frames.reshape(-1, *frames.shape[-3:])
    axes = np.ascontiguousarray(_principal_axes(stack))
    _rotate(np.conjugate(axes.swapaxes(1, 2), order="C"), stack, _n_packed(stack))
    shrink(frames.swapaxes(-1, -2), alpha)
    _rotate(axes, stack, _n_packed(stack))
    if not np.may_share_memory(frames, c):
        c[...] = frames.swapaxes(-1, -2)
    return c


def _principal_axes(stack: Array) -> Array:
    """``axes[m, :, k, f]`` is the k-th strongest direction of recording m in bin f."""
    n_channels, n_frames = stack.shape[1:3]
    covariances = _covariances(stack, _n_packed(stack))
    if reach := _SAMPLES_PER_CHANNEL * n_channels // n_frames // 2:  # few frames: pool bins
        covariances = convolve1d(covariances, np.ones(2 * reach + 1), mode="constant")
    if n_channels == 2:
        return _axes_of_pairs(covariances)
    axes = np.linalg.eigh(np.moveaxis(covariances, -1, 1), UPLO="U")[1]
    return np.moveaxis(axes[..., ::-1], 1, -1)


def _axes_of_pairs(covariances: Array) -> Array:
    """In closed form, since LAPACK would take longer than the rest of a step."""
    shared = covariances[:, 0, 1]
    size = np.abs(shared)
    angle = np.arctan2(2 * size, (covariances[:, 0, 0] - covariances[:, 1, 1]).real) / 2
    is_shared = size > np.finfo(size.dtype).tiny
    phase = np.divide(shared, size, out=np.ones_like(shared), where=is_shared)
    cosine, sine = np.cos(angle), np.sin(angle) * phase
    return np.moveaxis(np.array([[cosine, -sine], [sine.conj(), cosine]]), 2, 0)


def _n_packed(stack: Array) -> int:
    """The bins that kernels take eight at a time, which they can only for complex numbers."""
    return stack.shape[-1] // LANES * LANES if np.iscomplexobj(stack) else 0


@kernel
def _covariances(stack: Array, n_packed: int) -> Array:
    """The upper triangle of each bin's covariance between channels, summed over frames."""
    n_recordings, n_channels, n_frames, n_freq = stack.shape
    sums = np.zeros((n_recordings, n_channels, n_channels, n_freq), stack.dtype)
    for m, t, i in np.ndindex(n_recordings, n_frames, n_channels):
        for j in range(i, n_channels):
            first, second, total = stack[m, i, t], stack[m, j, t], sums[m, i, j]
            for f in range(0, n_packed, LANES):
                store(total, f, load(total, f) + load(first, f) * conjugate(load(second, f)))
            for f in range(n_packed, n_freq):
                total[f] += first[f] * np.conj(second[f])
    return sums


@kernel
def _rotate(matrices: Array, stack: Array, n_packed: int) -> None:
    """Multiply the channels in each bin by that bin's matrix, in place."""
    n_recordings, n_channels, n_frames, n_freq = stack.shape
    before = np.empty((n_channels, LANES), stack.dtype)
    for m, t in np.ndindex(n_recordings, n_frames):
        maps, weights = stack[m], matrices[m]
        for f in range(0, n_packed, LANES):
            if n_channels == 2:  # stereo is worth keeping in registers
                left, right = t * n_freq + f, (n_frames + t) * n_freq + f
                a, b = load(maps, left), load(maps, right)
                for at, row in ((left, f), (right, 2 * n_freq + f)):
                    store(maps, at, a * load(weights, row) + b * load(weights, row + n_freq))
                continue
            for j in range(n_channels):
                store(before, j * LANES, load(maps, (j * n_frames + t) * n_freq + f))
            for i in range(n_channels):
                row = i * n_channels * n_freq + f
                pack = load(weights, row) * load(before, 0)
                for j in range(1, n_channels):
                    pack = pack + load(weights, row + j * n_freq) * load(before, j * LANES)
                store(maps, (i * n_frames + t) * n_freq + f, pack)
        for f in range(n_packed, n_freq):
            for j in range(n_channels):
                before[j, 0], maps[j, t, f] = maps[j, t, f], 0
            for i, j in np.ndindex(n_channels, n_channels):
                maps[i, t, f] += weights[i, j, f] * before[j, 0]
