"""One compiled pass of block descent over a working set, and the products that it is made of.

The Hessian between the coefficients is ``atoms @ diag(weights) @ atoms.T − shared @ shared.T``,
where the *atoms* are the working set's features, held as rows. They come as a pair of which one
is None, a dense array and the arrays of a CSR matrix; numba compiles only the other's branch.

Consecutive blocks form *chunks* of a few entries. A chunk meets the residual twice, to read its
correlations and to write its moves; in between, its own small Gram matrix keeps it up to date.

These kernels share a file because numba's cache does not see changes to callees in other files.
"""

from typing import TypeAlias

import numpy as np

from ..._compile import inlined, kernel

Dense: TypeAlias = np.ndarray | None
Csr: TypeAlias = tuple[np.ndarray, np.ndarray, np.ndarray] | None  # data, indices, indptr

TILE = 4  # dense atoms that share one reading of the residual
# A difference of two sums that is this small, relative to them, is rounding error.
ROUNDING = 1e-13
# A block of several features is not minimised in one update, and further ones cost little.
_LOCAL_PASSES = 2


@kernel
def prepare_chunks(
    dense: Dense,
    csr: Csr,
    weights: np.ndarray,
    shared: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    width: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Cut the blocks into chunks of at most `width` entries, or of a single block.

    Returns the first block of each chunk and one past the last, the chunks' Gram matrices laid
    end to end, and for each block a diagonal matrix that dominates its Gram matrix.
    """
    n_blocks = len(indptr) - 1
    edges = np.empty(n_blocks + 1, np.intp)
    edges[0] = n_chunks = n_values = 0
    for block in range(1, n_blocks + 1):
        start = indptr[edges[n_chunks]]
        if block == n_blocks or indptr[block + 1] - start > width:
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
                value = whole = _product(dense, csr, a, b, weights)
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
    dense: Dense,
    csr: Csr,
    weights: np.ndarray,
    shared: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    edges: np.ndarray,
    grams: np.ndarray,
    bounds: np.ndarray,
    penalties: np.ndarray,
    offset: np.ndarray,
    residual: np.ndarray,
    refit: np.ndarray,
    latent: np.ndarray,
) -> tuple[float, float, float]:
    """Update each block of `latent` in turn, in place, and keep `residual` and `refit` in step.

    Minus the gradient is ``offset + residual @ atoms.T + refit @ shared.T``. Returns the makings
    of a duality gap, each block being measured just before its update: the largest ratio of
    correlation to penalty, the total penalty, and the product of correlation and `latent`.
    """
    n_tasks, widest = len(residual), 0
    for chunk in range(len(edges) - 1):
        size = indptr[edges[chunk + 1]] - indptr[edges[chunk]]
        widest = size if size > widest else widest
    correlation = np.empty((widest + TILE, n_tasks))
    moves, pull = np.empty((widest, n_tasks)), np.empty((widest, n_tasks))
    energy, rows = np.empty(widest), np.empty(widest, np.intp)

    pressure = penalty = pairing = 0.0
    base = 0
    for chunk in range(len(edges) - 1):
        first, last = edges[chunk], edges[chunk + 1]
        start = indptr[first]
        size = indptr[last] - start
        for i in range(size):
            rows[i] = indices[start + i]
        correlate(dense, csr, rows, size, residual, correlation)
        for block in range(first, last):
            push = length = 0.0
            for i in range(indptr[block] - start, indptr[block + 1] - start):
                for task in range(n_tasks):
                    value = correlation[i, task] + offset[task, rows[i]]
                    for k in range(shared.shape[1]):
                        value += refit[task, k] * shared[rows[i], k]
                    correlation[i, task], moves[i, task] = value, 0.0
                    push += value * value
                    length += latent[start + i, task] * latent[start + i, task]
                    pairing += value * latent[start + i, task]
            push = np.sqrt(push) / penalties[block]
            pressure = push if push > pressure else pressure
            penalty += penalties[block] * np.sqrt(length)

        for n_passes in range(1 if size == last - first else _LOCAL_PASSES):
            is_zero = True
            for block in range(first, last):
                low, high = indptr[block] - start, indptr[block + 1] - start
                for i in range(low, high):
                    bound, total = bounds[start + i], 0.0
                    for task in range(n_tasks):
                        value = bound * latent[start + i, task] + correlation[i, task]
                        for j in range(size if n_passes else low):
                            value -= grams[base + i * size + j] * moves[j, task]
                        pull[i, task] = value
                        total += value * value
                    energy[i] = total if bound > 0 else 0.0
                norm = _shrunk_norm(energy, bounds, start, low, high, penalties[block])
                is_zero &= norm == 0
                for i in range(low, high):
                    gain = norm / (bounds[start + i] * norm + penalties[block])
                    for task in range(n_tasks):
                        value = gain * pull[i, task] if energy[i] > 0 else 0.0
                        moves[i, task] += value - latent[start + i, task]
                        latent[start + i, task] = value
            if is_zero:
                break

        n_moved = _keep_moved(rows, moves, size)
        subtract(dense, csr, rows, n_moved, moves, weights, residual)
        for k in range(shared.shape[1]):
            for i in range(n_moved):
                for task in range(n_tasks):
                    refit[task, k] += moves[i, task] * shared[rows[i], k]
        base += size * size
    return pressure, penalty, pairing


@inlined
def _shrunk_norm(
    energy: np.ndarray, bounds: np.ndarray, start: int, low: int, high: int, penalty: float
) -> float:
    """The norm ρ of an updated block: the root of ``Σ energy / (bounds ρ + penalty)² = 1``, or 0.

    The sum to the power -1/2 is concave and nearly linear in ρ, so Newton's method climbs to the
    root in a few steps.
    """
    if high - low == 1:
        excess = np.sqrt(energy[low]) - penalty
        return excess / bounds[start + low] if excess > 0 else 0.0
    norm = 0.0
    for _ in range(50):
        total = slope = 0.0
        for i in range(low, high):
            inverse = 1.0 / (bounds[start + i] * norm + penalty)
            term = energy[i] * inverse * inverse
            total += term
            slope += term * inverse * bounds[start + i]
        if total <= 1.0:
            break
        step = total * (np.sqrt(total) - 1.0) / slope
        norm += step
        if step <= 1e-8 * norm:
            break
    return norm


@inlined
def _keep_moved(rows: np.ndarray, moves: np.ndarray, size: int) -> int:
    """Bring the entries that moved to the front of `rows` and `moves`, and count them."""
    count = 0
    for i in range(size):
        has_moved = False
        rows[count] = rows[i]
        for task in range(moves.shape[1]):
            moves[count, task] = moves[i, task]
            has_moved |= moves[i, task] != 0
        count += has_moved
    return count


@kernel
def correlate(
    dense: Dense, csr: Csr, rows: np.ndarray, count: int, residual: np.ndarray, out: np.ndarray
) -> None:
    """``out[:count] = atoms[rows[:count]] @ residual.T``; up to three more rows are spoiled."""
    n_tasks, n_samples = residual.shape
    if dense is not None:
        for i in range(0, count, TILE):
            a, b, c, d = _tile(rows, i, count)
            for task in range(0, n_tasks, 2):
                other = task + 1 if task + 1 < n_tasks else task
                a0 = b0 = c0 = d0 = a1 = b1 = c1 = d1 = 0.0
                for sample in range(n_samples):
                    first, second = residual[task, sample], residual[other, sample]
                    a0, a1 = a0 + first * dense[a, sample], a1 + second * dense[a, sample]
                    b0, b1 = b0 + first * dense[b, sample], b1 + second * dense[b, sample]
                    c0, c1 = c0 + first * dense[c, sample], c1 + second * dense[c, sample]
                    d0, d1 = d0 + first * dense[d, sample], d1 + second * dense[d, sample]
                out[i, task], out[i, other] = a0, a1
                out[i + 1, task], out[i + 1, other] = b0, b1
                out[i + 2, task], out[i + 2, other] = c0, c1
                out[i + 3, task], out[i + 3, other] = d0, d1
    if csr is not None:
        data, samples, starts = csr
        for i in range(count):
            for task in range(n_tasks):
                total = 0.0
                for k in range(starts[rows[i]], starts[rows[i] + 1]):
                    total += data[k] * residual[task, samples[k]]
                out[i, task] = total


@kernel
def subtract(
    dense: Dense,
    csr: Csr,
    rows: np.ndarray,
    count: int,
    moves: np.ndarray,
    weights: np.ndarray,
    residual: np.ndarray,
) -> None:
    """``residual -= weights * (moves[:count].T @ atoms[rows[:count]])``."""
    n_tasks, n_samples = residual.shape
    if dense is not None:
        for i in range(0, count, TILE):
            a, b, c, d = _tile(rows, i, count)
            for task in range(n_tasks):
                move_a = moves[i, task]
                move_b = moves[i + 1, task] if i + 1 < count else 0.0
                move_c = moves[i + 2, task] if i + 2 < count else 0.0
                move_d = moves[i + 3, task] if i + 3 < count else 0.0
                for sample in range(n_samples):
                    residual[task, sample] -= weights[sample] * (
                        move_a * dense[a, sample]
                        + move_b * dense[b, sample]
                        + move_c * dense[c, sample]
                        + move_d * dense[d, sample]
                    )
    if csr is not None:
        data, samples, starts = csr
        for i in range(count):
            for task in range(n_tasks):
                move = moves[i, task]
                for k in range(starts[rows[i]], starts[rows[i] + 1]):
                    residual[task, samples[k]] -= weights[samples[k]] * move * data[k]


@inlined
def _product(dense: Dense, csr: Csr, a: int, b: int, weights: np.ndarray) -> float:
    """``Σ weights * atoms[a] * atoms[b]``. Sparse atoms need sorted indices."""
    total = 0.0
    if dense is not None:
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


@inlined
def _tile(rows: np.ndarray, i: int, count: int) -> tuple[int, int, int, int]:
    """Four rows from the i-th on, the last one being repeated if they run out."""
    last = count - 1
    return (
        rows[i],
        rows[i + 1 if i + 1 < count else last],
        rows[i + 2 if i + 2 < count else last],
        rows[i + 3 if i + 3 < count else last],
    )
