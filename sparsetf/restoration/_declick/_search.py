"""Where a click may be: a stretch whose interpolation takes a burst of innovations away.

The innovations' energy is ``xᵀQx``. Freeing the samples of a stretch lowers it by ``Σ z²``, where
``z`` is ``Qx`` whitened by the Cholesky factor of ``Q`` on that stretch. Each further sample adds
one term, so one sweep tries every length, and past the end of the click the terms are mere noise.
Away from the ends ``Q`` is Toeplitz, so all sweeps under one model share the factor.
"""

import numpy as np

from sparsetf._compile import inlined, kernel
from sparsetf._validation import Array
from sparsetf.restoration._declick._autoregression import (
    dot,
    factor_row,
    substitute_back,
    substitute_row,
)
from sparsetf.restoration._declick._decay import fit_decay

# Of the energy that a click needs: for an innovation to start a search, for a rough candidate, for
# one of any shape, and for a decay.
_SEED, _WORTH_A_LOOK, _CLEAR, _CLEAR_DECAY = 1 / 3, 0.6, 2.0, 10.0
# White noise has a roughness of 2, and a box of n samples has 2 / n.
_HISSY, _ROUGH = 1.5, 0.5
# An abrupt pulse jumps by this share of its height. A box does so at both ends, by more; and so
# must a pulse that is wide or has skirts, somewhere, which a line two samples wide does not.
_ABRUPT, _BOX, _WIDEST_SPIKE = 0.6, 0.8, 6
# The tip of a peak has shoulders: two samples rise by this share of its height, on average over
# the sides, or for a box on both.
_SHOULDER, _SHOULDER_OF_BOX = 0.1, 0.6
# Typed, or numba would compile a sweep for each literal.
_AHEAD, _BACK = np.array([1, -1])

_System = tuple[Array, Array, Array]  # see :func:`search`


@inlined
def needed(length: int | Array) -> float | Array:
    """The energy that makes a click of some length as sure as a tick of energy 1."""
    return (length + 6) / 7


@kernel
def search(
    x: Array,
    innovations: Array,
    models: Array,
    hop: int,
    levels: Array,
    cell: int,
    bar: float,
    longest: int,
    abrupt: bool,
    found: Array,
    decays: Array,
) -> None:
    """Take the candidates out of `x` and mark them in `found`; those that are `decays` go there.

    `levels` are the usual powers of the innovations in each cell. A tick needs `bar` times that.
    """
    p = models.shape[1] - 1
    band, z, sums = np.empty((longest + 1, p + 1)), np.empty(longest + 1), np.zeros((p + 2, p + 1))
    n_shared = np.zeros(1, np.int64)  # rows of the band that hold for any sweep away from the ends
    block, resume, system = -1, 0, (sums, band, n_shared)
    for index, usual in enumerate(levels):
        if usual == np.inf:
            continue
        for seed in range(index * cell, min((index + 1) * cell, len(x))):
            if innovations[seed] ** 2 < _SEED * bar * usual or seed < resume or found[seed]:
                continue
            if block != seed // hop:
                block, n_shared[0] = seed // hop, 0
                _sum_products(models[block], sums)
            if _innovation(x, models[block], seed) ** 2 < _SEED * bar * usual:
                continue  # it was the echo of a click that is gone
            start, n = _extent(x, system, z, seed, usual)
            if n > longest:  # the signal is louder from there on, and may have a click too
                start, n = _extent(x, system, z, seed, 10 * usual)
            resume = seed + (1 if start > seed else max(min(n, 3), n // 8))
            explained = dot(z[:n], z)
            strength = explained / (usual * bar * needed(n))
            if n > longest or strength < _WORTH_A_LOOK:
                continue
            largest = max(z[:n].max(), -z[:n].min()) ** 2
            click, is_decay = _solved(band, z, n), False
            roughness, _, rise, fall = _shape(click, 0.0, 0.0)
            if abrupt:
                level = max(usual, largest / 100)  # at which a peak under it hardly shows
                start, click = _spike_within(x, system, z, start, click, level)
            elif roughness < _HISSY and strength * needed(n) > _CLEAR_DECAY and start > p:
                onset = start + _first_jump(click, 0.15 * max(rise, fall))
                decay, share = fit_decay(x, models[block], onset, longest, usual)
                # Free samples explain a little more by chance, and because the fit is coarse.
                is_complete = share > 0.999 * explained - 2 * n * usual
                if len(decay) > 10 and is_complete:
                    start, click, is_decay = onset, decay, True
            if is_decay or _is_click(x, start, click, strength, abrupt):
                for k in range(len(click)):
                    x[start + k] -= click[k]
                    decays[start + k] += click[k] * is_decay
                    found[start + k] = True


@inlined
def _spike_within(
    x: Array, system: _System, z: Array, start: int, click: Array, level: float
) -> tuple[int, Array]:
    """The start and the samples of a spike, if the rest of `click` is a peak that it stands on."""
    _, _, rise, fall = _shape(click, 0.0, 0.0)
    edge = start + _first_jump(click, max(rise, fall) / 2)
    inner, n = _extent(x, system, z, edge, level)
    if inner < start or inner + n > start + len(click) or n > _WIDEST_SPIKE:
        return start, click
    spike, rest = _solved(system[1], z, n), click.copy()
    for k in range(n):
        rest[inner - start + k] -= spike[k]
    is_peak = _shape(rest, 0.0, 0.0)[0] < _ROUGH and dot(rest, rest) < dot(click, click)
    return (inner, spike) if is_peak else (start, click)


@inlined
def _first_jump(click: Array, least: float) -> int:
    k = 0
    while k + 1 < len(click) and abs(click[k] - (click[k - 1] if k else 0.0)) < least:
        k += 1
    return k


@inlined
def _is_click(x: Array, start: int, click: Array, strength: float, abrupt: bool) -> bool:
    """Whether its shape rules out a step, one of the signal's pulses, and the tip of a peak."""
    before, after, end = start - 1, start + len(click), len(x) - 1
    outside = click[0] if before < 0 else 0.0, click[-1] if after > end else 0.0
    roughness, height, rise, fall = _shape(click, outside[0], outside[1])
    shift = x[after] - x[before] if before >= 0 and after <= end else 0.0
    jump, way_back = (rise, fall) if shift > 0 else (fall, rise)
    if abs(shift) > jump / 2 and way_back < 0.3 * jump:
        return False
    if abrupt:
        left = (x[before] - x[before - 2]) / height if before >= 2 else 0.0
        right = (x[after] - x[after + 2]) / height if after + 2 <= end else left
        left = left if before >= 2 else right
        is_box = min(click[0] / height, click[-1] / height) > _BOX
        is_tip = min(left, right) > _SHOULDER_OF_BOX if is_box else left + right > 2 * _SHOULDER
        is_tip &= is_box or roughness < 1.3  # no line is as rough as a burst
        has_skirts = max(abs(click[0]), abs(click[-1])) < _ABRUPT * height
        least = _BOX if has_skirts or len(click) > _WIDEST_SPIKE else _ABRUPT
        if is_tip or max(rise, fall) < least * abs(height):
            return False
    return roughness > _ROUGH or strength > _CLEAR


@inlined
def _solved(band: Array, z: Array, n: int) -> Array:
    """The click in the first `n` samples of the last sweep."""
    substitute_back(band, z[:n])
    return z[:n].copy()


@kernel
def _extent(x: Array, system: _System, z: Array, seed: int, level: float) -> tuple[int, int]:
    """The start and the length of the click at `seed`, whose sweep is left in the band and `z`."""
    n = _sweep(x, system, z, seed, _AHEAD, _AHEAD, level)
    if n == len(z):
        return seed, n
    spare = np.empty(min(2 * n + 32, len(z)))
    start = seed + n - _sweep(x, system, spare, seed + n - 1, _BACK, n, level)
    if start == seed and n <= system[2][0]:  # near an end, that sweep has overwritten the band
        return seed, n
    return start, _sweep(x, system, z, start, _AHEAD, seed + n - start, level)


@kernel
def _sweep(
    x: Array,
    system: _System,
    z: Array,
    first: int,
    step: int,
    expected: int,
    level: float,
) -> int:
    """The best number of samples to free from `first` on, in the direction of `step`."""
    sums, band, n_shared = system
    p = band.shape[1] - 1
    n, best_n, best, explained = 0, 1, -np.inf, 0.0
    while n < min(len(z), max(best_n, expected) + 6 + best_n // 4):
        t = first + step * n
        if not 0 <= t < len(x):
            break
        is_inner = min(first, t) >= p and max(first, t) < len(x) - p
        if n >= n_shared[0] or not is_inner:
            for lag in range(min(n, p) + 1):
                band[n, p - lag] = _precision(sums, t, t - step * lag, len(x))
            factor_row(band, n)
            n_shared[0] = n + 1 if is_inner else min(n, n_shared[0])
        z[n] = _gradient(x, sums, t)
        substitute_row(band, z, n)
        explained += z[n] ** 2 / level
        n += 1
        if n > 1 and z[n - 1] ** 2 < 2 * level:
            continue  # the score cannot have risen
        score = explained - n * (2 + np.log(1 + explained / n))  # less the cost of describing it
        if score > best:
            best, best_n = score, n
    return best_n


@inlined
def _sum_products(a: Array, sums: Array) -> None:
    """``sums[k, lag]`` is ``Σ a[j] a[j + lag]`` over the first `k` values of ``j``."""
    for k in range(len(a)):
        before, after, later = sums[k], sums[k + 1], a[k:]
        for lag in range(len(later)):
            after[lag] = before[lag] + a[k] * later[lag]
        for lag in range(len(later), len(a)):
            after[np.uint64(lag)] = before[np.uint64(lag)]


@inlined
def _precision(sums: Array, s: int, t: int, length: int) -> float:
    """``Q[s, t]``. Fewer innovations depend on a sample that is near an end."""
    return sums[min(s, t, length - 1 - max(s, t), len(sums) - 2) + 1, abs(s - t)]


@inlined
def _gradient(x: Array, sums: Array, t: int) -> float:
    """``(Qx)[t]``."""
    p, total = sums.shape[1] - 1, 0.0
    if 2 * p <= t < len(x) - 2 * p:
        # Unsigned indices cannot count from the end, which lets the loop be vectorised.
        inner, near = sums[p + 1], x[t - p :]
        for lag in range(p + 1):
            total += inner[lag] * (near[np.uint64(p - lag)] + near[np.uint64(p + lag)])
        return total - inner[0] * x[t]
    for s in range(max(0, t - p), min(len(x), t + p + 1)):
        total += _precision(sums, s, t, len(x)) * x[s]
    return total


@inlined
def _innovation(x: Array, a: Array, t: int) -> float:
    step, total = 1 if t < len(a) - 1 else -1, 0.0
    for lag in range(len(a)):
        total += a[lag] * x[t + step * lag]
    return total


@kernel
def _shape(click: Array, last: float, beyond: float) -> tuple[float, float, float, float]:
    """The energy of its differences over its own, its height, and its steepest rise and fall.

    `last` and `beyond` are the values before it and after it.
    """
    changes, height, rise, fall = 0.0, 0.0, 0.0, 0.0
    for k in range(len(click) + 1):
        value = click[k] if k < len(click) else beyond
        changes += (value - last) ** 2
        height, rise, fall = (
            max(height, abs(value)),
            max(rise, value - last),
            max(fall, last - value),
        )
        last = value
    return changes / dot(click, click), height, rise, fall
