"""One compiled pass of block descent over a working set.

A *chunk* is one block, or a few blocks of one feature each. It meets the residual twice, to read
its correlations and to write its moves; in between, its own small Gram matrix keeps it up to date.
"""

from typing import NamedTuple

import numpy as np

from sparsetf._compile import inlined, kernel
from sparsetf.linear_model._solver._penalty import Penalty, duality_gap, excess
from sparsetf.linear_model._solver._products import ROUNDING, TILE, Csr, Dense, correlate, subtract


class ChunkedHessian(NamedTuple):
    """With its atoms, the Hessian ``atoms @ diag(weights) @ atoms.T − shared @ shared.T``."""

    is_gram: bool  # whether the first product stands in place of the atoms
    weights: np.ndarray
    shared: np.ndarray
    indptr: np.ndarray  # of the blocks, like the next
    indices: np.ndarray
    edges: np.ndarray  # the first block of each chunk, and one past the last
    grams: np.ndarray  # of the chunks, laid end to end
    bounds: np.ndarray  # for each block, a diagonal that dominates its Gram matrix


class State(NamedTuple):
    """Minus the gradient at `latent` is ``offset + change @ atoms.T + refit @ shared.T``.

    With a Gram matrix, `change` is added as it is. It starts at zero, like `refit`, so rounding
    errors shrink with the distance left to go.
    """

    loss: float
    offset: np.ndarray
    change: np.ndarray
    refit: np.ndarray
    latent: np.ndarray


@kernel
def prepare_chunks(
    dense: Dense,
    csr: Csr,
    is_gram: bool,
    weights: np.ndarray,
    shared: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut the blocks into chunks, and return the last three parts of a `ChunkedHessian`."""
    n_blocks, width = len(indptr) - 1, 1 if dense is None else TILE
    edges = np.empty(n_blocks + 1, np.intp)
    edges[0] = n_chunks = n_values = 0
    for block in range(1, n_blocks + 1):
        start = indptr[edges[n_chunks]]
        count = block + 1 - edges[n_chunks]  # if the next block joined
        if block == n_blocks or count > width or indptr[block + 1] - start > count:
            n_chunks += 1
            edges[n_chunks] = block
            n_values += (indptr[block] - start) * (indptr[block] - start)

    grams, bounds, scales = np.empty(n_values), np.empty(len(indices)), np.empty(len(indices))
    base = 0
    for chunk in range(n_chunks):
        start = indptr[edges[chunk]]
        size = indptr[edges[chunk + 1]] - start
        for i in range(size):
            for j in range(i + 1):
                a, b = indices[start + i], indices[start + j]
                value = whole = _product(dense, csr, is_gram, a, b, weights)
                for k in range(shared.shape[1]):
                    value -= shared[a, k] * shared[b, k]
                grams[base + i * size + j] = grams[base + j * size + i] = value
                if j == i:  # a feature that the free ones explain gets no curvature, and stays 0
                    scales[start + i] = np.sqrt(value) if value > ROUNDING * whole else 0.0
        # Gershgorin's bound, taken between normalised features so that scales do not matter.
        for block in range(edges[chunk], edges[chunk + 1]):
            for i in range(indptr[block], indptr[block + 1]):
                total = 0.0
                for j in range(indptr[block], indptr[block + 1]):
                    if scales[j] > 0:
                        total += abs(grams[base + (i - start) * size + j - start]) / scales[j]
                bounds[i] = scales[i] * total
        base += size * size
    return edges[: n_chunks + 1], grams, bounds


@kernel
def sweep(
    dense: Dense, csr: Csr, form: ChunkedHessian, penalty: Penalty, state: State, stride: float
) -> float:
    """Update each block of `state` in turn, in place, by steps `stride` times as long.

    Returns an estimate of the duality gap, each chunk being measured just before its update. With
    a stride of 0 nothing moves, and the gap is exact.
    """
    is_gram, weights, shared, indptr, indices, edges, grams, bounds = form
    loss, offset, change, refit, latent = state
    penalties, l1, positive = penalty
    n_tasks, widest = len(change), TILE
    for chunk in range(len(edges) - 1):
        widest = max(widest, indptr[edges[chunk + 1]] - indptr[edges[chunk]])
    correlation, moves = np.zeros((widest + TILE, n_tasks)), np.zeros((widest, n_tasks))
    pull, rows = np.empty((widest, n_tasks)), np.empty(widest, np.intp)
    energy, slopes = np.empty(widest), np.empty(widest)

    pressure = cost = pairing = 0.0
    end = 0
    for chunk in range(len(edges) - 1):
        first, last = edges[chunk], edges[chunk + 1]
        start = indptr[first]
        size = indptr[last] - start
        base, end, are_single, may_move = end, end + size * size, size == last - first, False
        for i in range(size):
            rows[i], slopes[i] = indices[start + i], bounds[start + i] / stride
        if not is_gram:
            correlate(dense, csr, rows, size, change, correlation)

        push = length = mass = 0.0
        for i in range(size):
            row, entry = np.uintp(rows[i]), np.uintp(start + i)
            for t in range(n_tasks):
                value = offset[t, row] + (change[t, row] if is_gram else correlation[i, t])
                if shared.shape[1]:
                    for k in range(shared.shape[1]):
                        value += refit[t, k] * shared[row, k]
                correlation[i, t], own, over = value, latent[entry, t], excess(value, l1, positive)
                push, pairing = push + over * over, pairing + value * own
                length, mass = length + own * own, mass + abs(own)
            if are_single or i == size - 1:  # a block ends here
                weight = penalties[first + i if are_single else first]
                pressure = max(pressure, (np.sqrt(push) + l1) / (weight + l1))
                cost += weight * np.sqrt(length) + l1 * mass
                may_move |= length > 0 or push > weight * weight
                push = length = mass = 0.0
        if stride == 0 or not may_move:
            continue

        for i in range(size if are_single else 0):
            entry, weight, slope, total = np.uintp(start + i), penalties[first + i], slopes[i], 0.0
            # At most three features of the chunk come before this one, and they have moved.
            gram_0 = grams[base + i * size] if i > 0 else 0.0
            gram_1 = grams[base + i * size + 1] if i > 1 else 0.0
            gram_2 = grams[base + i * size + 2] if i > 2 else 0.0
            for t in range(n_tasks):
                fall = gram_0 * moves[0, t] + gram_1 * moves[1, t] + gram_2 * moves[2, t]
                value = excess(correlation[i, t] - fall + slope * latent[entry, t], l1, positive)
                pull[i, t], total = value, total + value * value
            is_kept = total > weight * weight and slope > 0
            gain = (1 - weight / np.sqrt(total)) / slope if is_kept else 0.0
            for t in range(n_tasks):
                moves[i, t] = gain * pull[i, t] - latent[entry, t]
                latent[entry, t] = gain * pull[i, t]

        for is_repeat in range(0 if are_single else 2):  # one update falls short of the minimum
            for i in range(size):
                slope, total = slopes[i], 0.0
                for t in range(n_tasks):
                    value = correlation[i, t] + slope * latent[start + i, t]
                    for j in range(size if is_repeat else 0):
                        value -= grams[base + i * size + j] * moves[j, t]
                    pull[i, t] = value = excess(value, l1, positive)
                    total += value * value
                energy[i] = total if slope > 0 else 0.0
            norm = _shrunk_norm(energy, slopes, size, penalties[first])
            for i in range(size):
                gain = norm / (slopes[i] * norm + penalties[first]) if energy[i] > 0 else 0.0
                for t in range(n_tasks):
                    move = gain * pull[i, t] - latent[start + i, t]
                    moves[i, t] = moves[i, t] + move if is_repeat else move
                    latent[start + i, t] = gain * pull[i, t]
            if norm == 0:
                break

        subtract(dense, csr, rows, size, moves, weights, change)
        for k in range(shared.shape[1]):
            for i in range(size):
                for t in range(n_tasks):
                    refit[t, k] += moves[i, t] * shared[rows[i], k]
    return duality_gap(loss, pressure, cost, pairing)


@inlined
def _shrunk_norm(energy: np.ndarray, slopes: np.ndarray, size: int, penalty: float) -> float:
    """The norm ρ of an updated block: the root of ``Σ energy / (slopes ρ + penalty)² = 1``, or 0.

    The sum to the power -1/2 is concave and nearly linear in ρ, so Newton's method climbs to the
    root in a few steps. It starts from the root for equal slopes, all as steep as the steepest.
    """
    total = steepest = 0.0
    for i in range(size):
        total, steepest = total + energy[i], max(steepest, slopes[i])
    if total <= penalty * penalty:
        return 0.0
    norm = (np.sqrt(total) - penalty) / steepest
    for _ in range(50):
        total = slope = 0.0
        for i in range(size):
            inverse = 1.0 / (slopes[i] * norm + penalty) if energy[i] > 0 else 0.0
            term = energy[i] * inverse * inverse
            total += term
            slope += term * inverse * slopes[i]
        if total <= 1.0:
            break
        step = total * (np.sqrt(total) - 1.0) / slope
        norm += step
        if step <= 1e-8 * norm:
            break
    return norm


@inlined
def _product(dense: Dense, csr: Csr, is_gram: bool, a: int, b: int, weights: np.ndarray) -> float:
    """``Σ weights * atoms[a] * atoms[b]``. Sparse atoms need sorted indices."""
    total = 0.0
    if dense is not None:
        if is_gram:
            return dense[a, b]
        for sample in range(len(weights)):
            total += weights[sample] * dense[a, sample] * dense[b, sample]
    if csr is not None:
        data, samples, starts = csr
        i, j = np.intp(starts[a]), np.intp(starts[b])
        while i < starts[a + 1] and j < starts[b + 1]:
            left, right = samples[i], samples[j]
            if left == right:
                total += weights[left] * data[i] * data[j]
            i += left <= right
            j += right <= left
    return total
