"""A real FFT that kernels can call, for lengths that are powers of two.

Declipping spends much of its time in FFTs, and this one is about twice as fast as scipy.fft
(see examples/benchmarks/gabor.py). The n real samples are read as n/2 complex ones, transformed
by Stockham passes of radix 8, and untangled into the one-sided spectrum.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sparsetf._compile import inlined
from sparsetf._simd import (
    LANES,
    Pack,
    broadcast,
    conjugate,
    load,
    reverse_conjugate,
    store,
    times_minus_i,
    zip_high,
    zip_low,
)
from sparsetf._validation import Array


class Twiddles(NamedTuple):
    """The roots of unity that one length needs, each table in the order it is read."""

    roots: Array
    first_pass: Array
    untangle: Array
    tangle: Array


def is_supported(n_fft: int) -> bool:
    """Whether `n_fft` is a power of two that fills the first pass's packs."""
    return n_fft >= 2 * 8 * LANES and n_fft.bit_count() == 1


@lru_cache(maxsize=32)
def make_twiddles(n_fft: int, dtype: np.dtype) -> Twiddles:
    """The tables for `n_fft` real samples, in the complex type `dtype`."""
    half = n_fft // 2
    roots = np.exp(-2j * np.pi * np.arange(half) / half)
    first_pass = roots[np.arange(half // 8).reshape(-1, 1, LANES) * np.arange(1, 8)[:, None]]
    untangle = -1j * np.exp(-2j * np.pi * np.arange(half // 2) / n_fft)
    tables = (roots, first_pass.ravel(), untangle, untangle.conj())
    return Twiddles(*(table.astype(dtype) for table in tables))


def make_workspace(n_fft: int, dtype: np.dtype) -> Array:
    """Two complex rows of scratch space, aligned so that no pack straddles a cache line."""
    size = 2 * (n_fft // 2 + 5 * LANES)
    memory = np.zeros(size + LANES, dtype)
    skip = -memory.ctypes.data % 64 // dtype.itemsize
    return memory[skip : skip + size].reshape(2, -1)


@inlined
def _dft4(z: Array, start: int, step: int) -> tuple[Pack, ...]:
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
def _dft8(z: Array, start: int, step: int, eighth_root: Pack) -> tuple[Pack, ...]:
    """The DFT across eight packs of `z` that lie `step` apart."""
    a0, a1, a2, a3 = _dft4(z, start, 2 * step)
    b0, b1, b2, b3 = _dft4(z, start + step, 2 * step)
    b1, b2, b3 = b1 * eighth_root, times_minus_i(b2), times_minus_i(b3) * eighth_root
    return a0 + b0, a1 + b1, a2 + b2, a3 + b3, a0 - b0, a1 - b1, a2 - b2, a3 - b3


@inlined
def _riffle(y: tuple[Pack, ...]) -> tuple[Pack, ...]:
    """Three riffles transpose eight packs."""
    return (
        zip_low(y[0], y[4]), zip_high(y[0], y[4]), zip_low(y[1], y[5]), zip_high(y[1], y[5]),
        zip_low(y[2], y[6]), zip_high(y[2], y[6]), zip_low(y[3], y[7]), zip_high(y[3], y[7]),
    )  # fmt: skip


@inlined
def complex_fft(work: Array, twiddles: Twiddles) -> int:
    """Transform ``work[0]``, going back and forth between the rows; return the result's row."""
    z, spare, row = work[0], work[1], 0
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
    z, spare, row = spare, z, 1 - row

    stride = 8
    while 8 * stride < n:
        for block in range(0, n // 8, stride):
            for start in range(block, block + stride, LANES):
                y = _dft8(z, start, n // 8, eighth_root)
                store(spare, 7 * block + start, y[0])
                for k in range(1, 8):
                    root = broadcast(roots[np.uintp(k * block)])
                    store(spare, 7 * block + start + k * stride, y[k] * root)
        z, spare, row = spare, z, 1 - row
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
    return row


# Below, complex numbers are scaled by their parts: their product takes numba long to compile.
@inlined
def untangle(z: Array, edge_gain: float, twiddles: Twiddles, spectrum: Array) -> None:
    """Write twice the one-sided DFT of real samples, from the DFT `z` of their pairs.

    DC and Nyquist count `edge_gain` times.
    """
    n = len(twiddles.roots)
    z[n] = z[0]
    for start in range(0, n // 2, LANES):
        mirror = n - start - LANES + 1
        low, high = load(z, start), reverse_conjugate(load(z, mirror))
        even, odd = low + high, (low - high) * load(twiddles.untangle, start)
        store(spectrum, start, even + odd)
        store(spectrum, mirror, reverse_conjugate(even - odd))
    middle = z[n // 2]
    spectrum[n // 2] = complex(2 * middle.real, -2 * middle.imag)
    spectrum[0], spectrum[n] = edge_gain * spectrum[0].real, edge_gain * spectrum[n].real


@inlined
def tangle(spectrum: Array, edge_gain: float, twiddles: Twiddles, z: Array) -> None:
    """Fill `z` with what :func:`complex_fft` turns into the unnormalised inverse DFT."""
    n = len(twiddles.roots)
    # Stored in mirrored order, which turns the forward transform into the inverse.
    for start in range(0, n // 2, LANES):
        mirror = n - start - LANES + 1
        low, high = load(spectrum, start), reverse_conjugate(load(spectrum, mirror))
        even, odd = low + high, (low - high) * load(twiddles.tangle, start)
        store(z, start, conjugate(even - odd))
        store(z, mirror, reverse_conjugate(conjugate(even + odd)))
    middle, dc, nyquist = spectrum[n // 2], spectrum[0].real, spectrum[n].real
    z[n // 2] = complex(2 * middle.real, -2 * middle.imag)
    z[0] = complex(edge_gain * (dc + nyquist), edge_gain * (dc - nyquist))
