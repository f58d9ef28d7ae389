"""Compiled loops over blocks. Block g covers the features ``indices[indptr[g]:indptr[g + 1]]``."""

import numpy as np

from ..._compile import kernel


@kernel
def sweep(
    gram: np.ndarray,
    bounds: np.ndarray,
    indptr: np.ndarray,
    indices: np.ndarray,
    penalties: np.ndarray,
    latent: np.ndarray,
    correlation: np.ndarray,
    n_sweeps: int,
) -> None:
    """Update each block of `latent` in turn, in place, and keep `correlation` in step.

    A block moves to the minimiser of its penalty plus a quadratic with the diagonal curvature
    `bounds`, which is its exact minimiser if it has a single feature.
    """
    n_tasks, n_features = correlation.shape
    pull = np.empty_like(latent)
    energy = np.empty_like(bounds)
    for _ in range(n_sweeps):
        for block in range(len(penalties)):
            start, stop, penalty = indptr[block], indptr[block + 1], penalties[block]
            for i in range(start, stop):
                total = 0.0
                for task in range(n_tasks):
                    pull[i, task] = bounds[i] * latent[i, task] + correlation[task, indices[i]]
                    total += pull[i, task] * pull[i, task]
                energy[i] = total if bounds[i] > 0 else 0.0
            norm = _shrunk_norm(energy, bounds, start, stop, penalty)
            for i in range(start, stop):
                gain = norm / (bounds[i] * norm + penalty) if energy[i] > 0 else 0.0
                feature = indices[i]
                for task in range(n_tasks):
                    step = gain * pull[i, task] - latent[i, task]
                    if step != 0:
                        latent[i, task] = gain * pull[i, task]
                        for other in range(n_features):
                            correlation[task, other] -= step * gram[feature, other]


@kernel
def _shrunk_norm(
    energy: np.ndarray, bounds: np.ndarray, start: int, stop: int, penalty: float
) -> float:
    """The norm ρ of an updated block: the root of ``Σ energy / (bounds ρ + penalty)² = 1``, or 0.

    The sum to the power -1/2 is concave and nearly linear in ρ, so Newton's method climbs to the
    root in a few steps.
    """
    norm = 0.0
    for _ in range(50):
        total = slope = 0.0
        for i in range(start, stop):
            inverse = 1.0 / (bounds[i] * norm + penalty)
            term = energy[i] * inverse * inverse
            total += term
            slope += term * inverse * bounds[i]
        if total <= 1.0:
            break
        step = total * (np.sqrt(total) - 1.0) / slope
        norm += step
        if stop - start == 1 or step <= 1e-8 * norm:
            break
    return norm


@kernel
def diagonal_bounds(gram: np.ndarray, indptr: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """For each block, a diagonal matrix that dominates the block's Gram matrix.

    Gershgorin's bound is taken between normalised features, so their scales do not matter.
    """
    bounds = np.empty(len(indices), gram.dtype)
    scales = np.empty_like(bounds)
    for i in range(len(indices)):
        scales[i] = np.sqrt(gram[indices[i], indices[i]])
    for block in range(len(indptr) - 1):
        for i in range(indptr[block], indptr[block + 1]):
            total = 0.0
            for j in range(indptr[block], indptr[block + 1]):
                if scales[j] > 0:
                    total += abs(gram[indices[i], indices[j]]) / scales[j]
            bounds[i] = scales[i] * total
    return bounds


@kernel
def latent_norms(latent: np.ndarray, indptr: np.ndarray) -> np.ndarray:
    """The norm of each block of `latent`."""
    norms = np.empty(len(indptr) - 1, latent.dtype)
    for block in range(len(norms)):
        total = 0.0
        for i in range(indptr[block], indptr[block + 1]):
            for task in range(latent.shape[1]):
                total += latent[i, task] * latent[i, task]
        norms[block] = np.sqrt(total)
    return norms


@kernel
def add_latent(latent: np.ndarray, indices: np.ndarray, coef: np.ndarray) -> None:
    """Add every entry of `latent` to its feature's place in `coef`."""
    for i in range(len(indices)):
        for task in range(latent.shape[1]):
            coef[task, indices[i]] += latent[i, task]
