"""Undecimated wavelet frames on plain arrays, for signals with steps and peaks.

A map has a row for each scale, finest first, and a last one for the trend that is left. Every row
has a coefficient for each sample. Signals are periodic, and the frame is Parseval.
"""

from functools import cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from sparsetf._compile import inlined, kernel
from sparsetf._validation import Array

WaveletName: TypeAlias = Literal["haar", "sym4"]

# Daubechies' low-pass filters with one and four vanishing moments, the second least asymmetric.
_LOW_PASS = {
    "haar": (1.0, 1.0),
    "sym4": (
        -0.07576571478950221, -0.029635527646002493, 0.497618667632775, 0.8037387518051321,
        0.29785779560530606, -0.09921954357663353, -0.012603967262031304, 0.032223100604051466,
    ),
}  # fmt: skip
_MOST_LEVELS = 9


class UndecimatedWavelets(NamedTuple):
    """The frame of one wavelet for signals of one length, which it mirrors at their ends."""

    name: WaveletName
    length: int

    @property
    def n_levels(self) -> int:
        """As many scales as leave the trend about four degrees of freedom, and nine at most."""
        return min(max(1, self.length.bit_length() - 3), _MOST_LEVELS)

    @property
    def atom_energies(self) -> Array:
        """The variance that white noise of unit variance has in each row."""
        return 0.5 ** np.minimum(np.arange(self.n_levels + 1) + 1, self.n_levels)

    def mirrored(self, x: Array) -> Array:
        """Rows of `length`, extended so that their ends do not meet within an atom's reach."""
        (before, after), backwards = self._margins(), x[:, ::-1]
        return np.hstack([backwards[:, self.length - before :], x, backwards[:, :after]])

    def cropped(self, x: Array) -> Array:
        """Undo :meth:`mirrored`."""
        before, _ = self._margins()
        return x[..., before : before + self.length]

    def analysis(self, x: Array) -> Array:
        """Maps of shape ``(n_rows, n_levels + 1, n_times)``."""
        c = np.empty((len(x), self.n_levels + 1, x.shape[1]), x.dtype)
        _analyze(np.ascontiguousarray(x), *_filters(self.name, x.dtype), c)
        return c

    def synthesis(self, c: Array) -> Array:
        """The adjoint and the inverse of :meth:`analysis`."""
        x = np.empty((len(c), c.shape[2]), c.dtype)
        _synthesize(c, *_filters(self.name, c.dtype), x)
        return x

    def responses(self, frequencies: Array) -> Array:
        """Each row's gain in power at frequencies from 0 to 1 (Nyquist); they add up to one."""
        low, _ = _filters(self.name, np.dtype(float))
        angles = np.pi * np.outer(2 ** np.arange(self.n_levels), frequencies)
        passed = np.abs(np.polyval(low, np.exp(1j * angles))) ** 2
        trends = np.cumprod([np.ones_like(frequencies), *passed], axis=0)
        return np.vstack([trends[:-1] - trends[1:], trends[-1:]]).clip(0)

    def _margins(self) -> tuple[int, int]:
        """Twice the length is a period of the mirrored signal, so no more is ever needed."""
        total = min(self.length, len(_LOW_PASS[self.name]) << self.n_levels)
        return total // 2, total - total // 2


@cache
def _filters(name: WaveletName, dtype: np.dtype) -> tuple[tuple[float, ...], tuple[float, ...]]:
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
