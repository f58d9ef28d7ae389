"""Undecimated wavelet frames, for signals with steps and peaks."""

from functools import cache
from typing import Literal

import numpy as np

from sparsetf._compile import inlined, kernel
from sparsetf._validation import Array, check_integer, check_option
from sparsetf.dictionaries._base import Dictionary

# Daubechies' low-pass filters with one and four vanishing moments, the second least asymmetric.
_LOW_PASS = {
    "haar": (1.0, 1.0),
    "sym4": (
        -0.07576571478950221, -0.029635527646002493, 0.497618667632775, 0.8037387518051321,
        0.29785779560530606, -0.09921954357663353, -0.012603967262031304, 0.032223100604051466,
    ),
}  # fmt: skip
_USUAL_LEVELS, _MOST_LEVELS = 9, 20


class UndecimatedWaveletTransform(Dictionary):
    """Wavelets at every shift: a Parseval frame for periodic signals of any length.

    A map has a row for each scale, finest first, and a last one for the trend, which is never
    shrunk. Every row has a coefficient for each sample, so a neighborhood is ``(n_scales,
    n_samples)``. Atoms lose half their energy from one scale to the next: see
    :meth:`atom_energies`.

    Parameters
    ----------
    wavelet : {"sym4", "haar"}, default="sym4"
        Symlets suit smooth signals and peaks, and Haar's wavelet suits steps.
    n_levels : int, default=None
        Number of scales. By default as many as leave the trend about four degrees of freedom, and
        nine at most.
    output : {"coefficients", "magnitude", "log-power"}, default="coefficients"
        The features that :meth:`transform` gives; log-power is in dB.

    Examples
    --------
    >>> from sparsetf import UndecimatedWaveletTransform
    >>> UndecimatedWaveletTransform("haar", n_levels=1).analysis([0.0, 0.0, 2.0, 2.0])
    array([[ 1.,  0., -1.,  0.],
           [ 1.,  0.,  1.,  2.]])
    """

    def __init__(
        self,
        wavelet: Literal["sym4", "haar"] = "sym4",
        n_levels: int | None = None,
        *,
        output: str = "coefficients",
    ) -> None:
        self.wavelet = wavelet
        self.n_levels = n_levels
        self.output = output

    def analyze_signal(self, x: Array, out: Array | None = None) -> Array:
        shape, c = self.coefficient_shape(x.shape[-1]), out
        if c is None or c.dtype != x.dtype or not c.flags.c_contiguous:
            c = np.empty(x.shape[:-1] + shape, x.dtype)
        rows = np.ascontiguousarray(x).reshape(-1, shape[1])
        _analyze(rows, *_filters(self.wavelet, x.dtype), c.reshape(-1, *shape))
        return c if out is None or out is c else np.positive(c, out=out)

    def synthesize_signal(self, c: Array, out: Array) -> Array:
        maps = np.ascontiguousarray(c, out.dtype).reshape(-1, *c.shape[-2:])
        x = out if out.flags.c_contiguous else np.empty(out.shape, out.dtype)
        _synthesize(maps, *_filters(self.wavelet, out.dtype), x.reshape(len(maps), -1))
        return out if x is out else np.positive(x, out=out)

    analyze_batch, synthesize_batch = analyze_signal, synthesize_signal

    def coefficient_shape(self, length: int) -> tuple[int, int]:
        check_option("wavelet", self.wavelet, _LOW_PASS)
        if self.n_levels is None:
            return min(max(1, int(length).bit_length() - 3), _USUAL_LEVELS) + 1, length
        return check_integer("n_levels", self.n_levels, 1, _MOST_LEVELS) + 1, length

    @property
    def atom_energy(self) -> float:
        """That of the finest scale."""
        return float(self.atom_energies(1)[0])

    def atom_energies(self, length: int) -> Array:
        """The variance that white noise of unit variance has in each row of a map."""
        n_rows, _ = self.coefficient_shape(length)
        return 0.5 ** np.minimum(np.arange(n_rows) + 1, n_rows - 1)

    def noise_coefficients(self, c: Array) -> Array:
        return c[:1]

    def maps(self, c: Array, length: int) -> list[Array]:
        return [c[:-1]]


@cache
def scale_responses(wavelet: str, n_levels: int, n_frequencies: int) -> Array:
    """Each scale's gain in power at evenly spaced frequencies, from DC to Nyquist."""
    low, _ = _filters(wavelet, np.dtype(float))
    angles = np.outer(2 ** np.arange(n_levels), np.linspace(0, np.pi, n_frequencies))
    passed = np.abs(np.polyval(low, np.exp(1j * angles))) ** 2
    trends = np.cumprod([np.ones(n_frequencies), *passed], axis=0)
    return (trends[:-1] - trends[1:]).clip(0)


def atom_length(wavelet: str, n_levels: int) -> int:
    """At least the samples in an atom of the coarsest scale."""
    return len(_LOW_PASS[wavelet]) << n_levels


@cache
def _filters(name: str, dtype: np.dtype) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Low and high pass as tuples, so that a kernel knows their length and unrolls its loop."""
    low = np.divide(_LOW_PASS[name], sum(_LOW_PASS[name]))
    high = low[::-1] * (-1) ** np.arange(len(low))
    return tuple(low.astype(dtype)), tuple(high.astype(dtype))


@inlined
def _unroll(row: Array, start: int, out: Array) -> None:
    """``out[i] = row[(start + i) % len(row)]``."""
    done = 0
    while done < len(out):
        source, target = row[(start + done) % len(row) :], out[done:]
        for i in range(min(len(source), len(target))):
            target[i] = source[i]
        done += len(source)


@kernel
def _analyze(x: Array, low: tuple[float, ...], high: tuple[float, ...], c: Array) -> None:
    n_levels, n = c.shape[1] - 1, c.shape[2]
    scratch = np.empty(n + (len(low) << n_levels), x.dtype)
    for row in range(len(x)):
        trend = x[row]
        for level in range(n_levels):
            step = 1 << level
            _unroll(trend, -(len(low) // 2) * step, scratch[: n + len(low) * step])
            detail, trend = c[row, level], c[row, n_levels]
            for i in range(n):
                slow = fast = x.dtype.type(0)
                for k in range(len(low)):
                    sample = scratch[np.uintp(i + k * step)]
                    slow, fast = slow + low[k] * sample, fast + high[k] * sample
                trend[i], detail[i] = slow, fast


@kernel
def _synthesize(c: Array, low: tuple[float, ...], high: tuple[float, ...], x: Array) -> None:
    n_levels, n, last = c.shape[1] - 1, c.shape[2], len(low) - 1
    slow = np.empty(n + (len(low) << n_levels), x.dtype)
    fast = np.empty_like(slow)
    for row in range(len(x)):
        trend = c[row, n_levels]
        for level in range(n_levels - 1, -1, -1):
            step = 1 << level
            start = (len(low) // 2 - last) * step
            _unroll(trend, start, slow[: n + len(low) * step])
            _unroll(c[row, level], start, fast[: n + len(low) * step])
            trend = x[row]
            for i in range(n):
                total = x.dtype.type(0)
                for k in range(len(low)):
                    at = np.uintp(i + k * step)
                    total += low[last - k] * slow[at] + high[last - k] * fast[at]
                trend[i] = total
