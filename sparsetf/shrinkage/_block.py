"""Time-frequency block thresholding, after Yu, Mallat and Bacry (IEEE TSP, 2008)."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._compile import inlined, kernel
from sparsetf._validation import Array
from sparsetf.shrinkage._maps import scale_maps
from sparsetf.shrinkage._neighborhood import NeighborhoodLike

_MACRO_BINS, _MACRO_FRAMES = 16, 8
_SURVIVAL_OF_NOISE = 1e-3


def block(
    c: ArrayLike,
    alpha: ArrayLike,
    neighborhood: NeighborhoodLike = None,
    *,
    out: Array | None = None,
) -> Array:
    """Block thresholding: ``c · (1 − λ alpha² / mean(|c|²))⁺`` on blocks that adapt to the signal.

    `alpha` is the standard deviation of the noise in a coefficient. Each stretch of 16 bins by 8
    frames is cut into equal blocks of 1, 2, 4, 8 or 16 bins by 2, 4 or 8 frames, whichever has the
    least risk by Stein's unbiased estimate. λ lets one block of noise in a thousand survive, if
    each coefficient counts as one degree of freedom, as it roughly does in a Hann frame with half
    overlap. The arguments are those of :func:`social`; `neighborhood` is ignored.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf.shrinkage import block
    >>> c = np.random.default_rng(0).standard_normal((16, 8))
    >>> c[5] += 10
    >>> np.flatnonzero(block(c, 1.0).any(axis=1))
    array([5])
    """

    def gain(size: Array, alphas: Array) -> Array:
        power = np.square(size / np.maximum(alphas, 1e-100))
        return _block_gains(np.ascontiguousarray(power), _thresholds_by_size())

    return scale_maps(gain, c, alpha, out)


@cache
def _thresholds_by_size() -> Array:
    """λ for each number of coefficients; blocks of fewer than four take the λ of four."""
    from scipy.special import chdtri  # slow to import, and only needed here

    freedom = np.maximum(np.arange(_MACRO_BINS * _MACRO_FRAMES + 1), 4)
    return chdtri(freedom, _SURVIVAL_OF_NOISE) / freedom


@inlined
def _partition(power: Array, height: int, width: int, thresholds: Array, gain: Array) -> float:
    """The risk of cutting a macroblock into blocks of this shape, whose gains go to `gain`."""
    risk = 0.0
    for top in range(0, power.shape[0], height):
        for left in range(0, power.shape[1], width):
            bottom, right = min(top + height, power.shape[0]), min(left + width, power.shape[1])
            n, mean = (bottom - top) * (right - left), 0.0
            for i in range(top, bottom):
                for j in range(left, right):
                    mean += power[i, j]
            mean /= n
            threshold = thresholds[n]
            if mean > threshold:
                risk += n + (threshold**2 * n - 2 * threshold * (n - 2)) / mean
            else:
                risk += n * (mean - 1)
            if gain.size:
                gain[top:bottom, left:right] = 1 - threshold / max(mean, threshold)
    return risk


@kernel
def _block_gains(power: Array, thresholds: Array) -> Array:
    gain = np.empty_like(power)
    for top in range(0, power.shape[0], _MACRO_BINS):
        for left in range(0, power.shape[1], _MACRO_FRAMES):
            rows, columns = slice(top, top + _MACRO_BINS), slice(left, left + _MACRO_FRAMES)
            macroblock, its_gain = power[rows, columns], gain[rows, columns]
            least, best_height, best_width = np.inf, _MACRO_BINS, _MACRO_FRAMES
            for height in (16, 8, 4, 2, 1):
                for width in (8, 4, 2):
                    risk = _partition(macroblock, height, width, thresholds, its_gain[:0, :0])
                    if risk < least:
                        least, best_height, best_width = risk, height, width
            _partition(macroblock, best_height, best_width, thresholds, its_gain)
    return gain
