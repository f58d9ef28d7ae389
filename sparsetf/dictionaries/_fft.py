"""A real FFT that kernels can call, for lengths that are powers of two.

Declipping spends most of its time in FFTs, and this one is about twice as fast as scipy.fft
(see examples/benchmarks/gabor.py). The n real samples are read as n/2 complex ones, transformed
by Stockham passes of radix 8, and untangled into the one-sided spectrum.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparsetf._compile import inlined, kernel
from sparsetf.dictionaries._simd import (
    LANES,
    broadcast,
    conjugate,
    load,
    reverse_conjugate,
    store,
    times_minus_i,
    zip_high,
    zip_low,
)


class Twiddles(NamedTuple):
    """The roots of unity that one length needs, each table in the order it is read."""

    roots: NDArray[Any]
    first_pass: NDArray[Any]
    untangle: NDArray[Any]
    tangle: NDArray[Any]


def is_supported(n_fft: int) -> bool:
    """Whether `n_fft` is a power of two that fills the first pass's packs."""
    return n_fft >= 2 * 8 * LANES and n_fft.bit_count() == 1


@lru_cache(maxsize=32)
def make_twiddles(n_fft: int, dtype: np.dtype[Any]) -> Twiddles:
    """The tables for `n_fft` real samples, in the complex type `dtype`."""
    half = n_fft // 2
    roots = np.exp(-2j * np.pi * np.arange(half) / half)
    first_pass = roots[np.arange(half // 8).reshape(-1, 1, LANES) * np.arange(1, 8)[:, None]]
    untangle = -1j * np.exp(-2j * np.pi * np.arange(half // 2) / n_fft)
    tables = (roots, first_pass.ravel(), untangle, untangle.conj())
    return Twiddles(*(table.astype(dtype) for table in tables))


def make_workspace(n_fft: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Two complex rows of scratch space, aligned so that no pack straddles a cache line."""
    size = 2 * (n_fft // 2 + 5 * LANES)
    memory = np.zeros(size + LANES, dtype)
    skip = -memory.ctypes.data % 64 // dtype.itemsize
    return memory[skip : skip + size].reshape(2, -1)


@inlined
def _dft4(z: NDArray[Any], start: int, step: int) -> Any:
    """The DFT across four packs of `z` that lie `step` apart."""
    a, b = load(z, start), load(z, start + step)
    c, d = load(z, start + 2 * step), load(z, start + 3 * step)
    even_sum, even_difference = a + c, a - c
    odd_sum, odd_difference = b + d, times_minus_i(b - d)
    return (
        even_sum + odd_sum,
        even_difference + odd_difference,
        even_sum - odd_sum,
        even_difference - odd_difference,
    )


@inlined
def _dft8(z: NDArray[Any], start: int, step: int, eighth_root: Any) -> Any:
    """The DFT across eight packs of `z` that lie `step` apart."""
    a0, a1, a2, a3 = _dft4(z, start, 2 * step)
    b0, b1, b2, b3 = _dft4(z, start + step, 2 * step)
    b1, b2, b3 = b1 * eighth_root, times_minus_i(b2), times_minus_i(b3) * eighth_root
    return a0 + b0, a1 + b1, a2 + b2, a3 + b3, a0 - b0, a1 - b1, a2 - b2, a3 - b3


@inlined
def _riffle(y: Any) -> Any:
    """Three riffles transpose eight packs."""
    return (
        zip_low(y[0], y[4]), zip_high(y[0], y[4]), zip_low(y[1], y[5]), zip_high(y[1], y[5]),
        zip_low(y[2], y[6]), zip_high(y[2], y[6]), zip_low(y[3], y[7]), zip_high(y[3], y[7]),
    )  # fmt: skip


@kernel
def _complex_fft(z: NDArray[Any], spare: NDArray[Any], twiddles: Twiddles) -> NDArray[Any]:
    """Transform `z`, going back and forth with `spare`; return the one that holds the result."""
    roots, table = twiddles.roots, twiddles.first_pass
    n = len(roots)
    eighth_root = broadcast(roots[n // 8])

    # The first pass's outputs interleave one by one, so it transposes its packs.
    for start in range(0, n // 8, LANES):
        y = _dft8(z, start, n // 8, eighth_root)
        at = 7 * start
        y = (
            y[0],
            y[1] * load(table, at),
            y[2] * load(table, at + LANES),
            y[3] * load(table, at + 2 * LANES),
            y[4] * load(table, at + 3 * LANES),
            y[5] * load(table, at + 4 * LANES),
            y[6] * load(table, at + 5 * LANES),
            y[7] * load(table, at + 6 * LANES),
        )
        y = _riffle(_riffle(_riffle(y)))
        for k in range(8):
            store(spare, 8 * start + k * LANES, y[k])
    z, spare = spare, z

    stride = 8
    while 8 * stride < n:
        for block in range(0, n // 8, stride):
            for start in range(block, block + stride, LANES):
                y = _dft8(z, start, n // 8, eighth_root)
                store(spare, 7 * block + start, y[0])
                for k in range(1, 8):
                    root = broadcast(roots[np.uintp(k * block)])
                    store(spare, 7 * block + start + k * stride, y[k] * root)
        z, spare = spare, z
        stride *= 8

    # The last pass, of whatever radix is left, needs no twiddles and works in place.
    for start in range(0, stride, LANES):
        if n == 8 * stride:
            y = _dft8(z, start, stride, eighth_root)
            for k in range(8):
                store(z, start + k * stride, y[k])
        elif n == 4 * stride:
            quarters = _dft4(z, start, stride)
            for k in range(4):
                store(z, start + k * stride, quarters[k])
        else:
            low, high = load(z, start), load(z, start + stride)
            store(z, start, low + high)
            store(z, start + stride, low - high)
    return z


@kernel
def real_fft(work: NDArray[Any], twiddles: Twiddles, spectrum: NDArray[Any]) -> None:
    """Write twice the one-sided DFT of the real samples held in ``work[0]`` to `spectrum`."""
    n = len(twiddles.roots)
    z = _complex_fft(work[0], work[1], twiddles)
    z[n] = z[0]
    for start in range(0, n // 2, LANES):
        mirror = n - start - LANES + 1
        low, high = load(z, start), reverse_conjugate(load(z, mirror))
        even, odd = low + high, (low - high) * load(twiddles.untangle, start)
        store(spectrum, start, even + odd)
        store(spectrum, mirror, reverse_conjugate(even - odd))
    spectrum[n // 2] = 2 * np.conj(z[n // 2])


@kernel
def inverse_real_fft(
    spectrum: NDArray[Any], edge_gain: float, twiddles: Twiddles, work: NDArray[Any]
) -> NDArray[Any]:
    """The unnormalised inverse DFT, as a row of `work`; DC and Nyquist count `edge_gain` times."""
    n = len(twiddles.roots)
    z = work[0]
    # Stored in mirrored order, which turns the forward transform into the inverse.
    for start in range(0, n // 2, LANES):
        mirror = n - start - LANES + 1
        low, high = load(spectrum, start), reverse_conjugate(load(spectrum, mirror))
        even, odd = low + high, (low - high) * load(twiddles.tangle, start)
        store(z, start, conjugate(even - odd))
        store(z, mirror, reverse_conjugate(conjugate(even + odd)))
    z[n // 2] = 2 * np.conj(spectrum[n // 2])
    dc, nyquist = spectrum[0].real, spectrum[n].real
    z[0] = edge_gain * complex(dc + nyquist, dc - nyquist)
    return _complex_fft(z, work[1], twiddles)
