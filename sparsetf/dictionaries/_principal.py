"""The principal axes of rows of one kind, learned from noisy ones.

With n rows of p samples and γ = p / n, white noise alone spreads the covariance's eigenvalues by
Marchenko and Pastur's law, up to (1 + √γ)² times its variance. Their median gives that variance.
An eigenvalue beyond the edge tells how much signal lies along its axis, and how much noise is in
the axis itself. Axes and mean are curves like the rows, so wavelets take most of that noise out.
"""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sparsetf._signals import check_signals
from sparsetf._typing import Auto
from sparsetf._validation import Array, check_integer, is_auto
from sparsetf.dictionaries._base import Dictionary
from sparsetf.dictionaries._undecimated import UndecimatedWaveletTransform

# In standard deviations of the noise, of which one coefficient in 200 is larger.
_THRESHOLD = 2.8
# Rows count by their noise if they are long enough to show it, up to this logarithm of a factor.
_SHORTEST_WEIGHED, _WIDEST = 16, 1.5


class PrincipalTransform(Dictionary):
    """The principal axes of spectra, aligned beats or other rows of one kind, which may be noisy.

    Unlike the other dictionaries it needs :meth:`fit`, and then takes signals of one length. A
    denoiser that is given one that is not fitted fits a copy to its own `X`.

    A map has one row: the coefficients of a constant, of the mean row and of the axes, and then the
    samples that those leave. So it is a Parseval frame, in which a peak that no other row has is
    sparse too.

    Parameters
    ----------
    n_components : "auto" or int, default="auto"
        The most axes to keep. "auto" keeps those that hold more than white noise would.
    output : {"coefficients", "magnitude", "log-power"}, default="coefficients"
        The features that :meth:`transform` gives; log-power is in dB.

    Attributes
    ----------
    mean_ : ndarray of shape (n_times,)
        The mean row. Like the axes, it leaves out each row's own offset.
    components_ : ndarray of shape (n_components, n_times)
        The axes, strongest first.
    signal_std_ : ndarray of shape (n_components,)
        The standard deviation of a new row along each axis, without its noise.
    noise_std_ : float
        That of the white noise in the rows. If it differs among them, the quieter ones count more.
    n_features_in_ : int
        The rows' length.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf import PrincipalTransform
    >>> rng, t = np.random.default_rng(0), np.linspace(0, 9, 60)
    >>> rows = rng.standard_normal((200, 2)) @ [np.sin(t), np.cos(3 * t)]
    >>> axes = PrincipalTransform().fit(rows + 0.1 * rng.standard_normal(rows.shape))
    >>> len(axes.components_), round(axes.noise_std_, 2)
    (2, 0.1)
    """

    def __init__(self, n_components: int | Auto = "auto", *, output: str = "coefficients") -> None:
        self.n_components = n_components
        self.output = output

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Learn the axes.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times) or (n_signals, n_channels, n_times)
            Signals of equal length. Channels count as further rows.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        rows = check_signals(X).rows
        if len({len(row) for row in rows}) == 1:  # and if not, the base class says so
            self._learn(np.array(rows, float))
        return super().fit(X, y)

    def _learn(self, rows: Array) -> None:
        unit = np.abs(rows).max() or 1.0
        rows = rows / unit
        rows -= rows.mean(axis=1, keepdims=True)
        weights = _precisions(rows - np.median(rows, axis=0))
        mean = np.mean(weights * rows, axis=0)
        _, sizes, axes = np.linalg.svd(np.sqrt(weights) * (rows - mean), full_matrices=False)
        n, p = (max(1, side - 1) for side in rows.shape)  # less the means that were taken
        powers, ratio = sizes[: min(n, p)] ** 2 / n, p / n
        noise = np.median(powers) / max(1, ratio) / _marchenko_pastur_median(min(ratio, 1 / ratio))
        noise = max(noise, 1e-28)  # of rounding
        # A tenth more than the edge is several times what the largest of noise strays by.
        n_kept = np.sum(powers > 1.1 * noise * (1 + ratio**0.5) ** 2)
        if not is_auto(self.n_components):
            n_kept = min(check_integer("n_components", self.n_components, 0), len(powers))
        excess = np.maximum(powers[:n_kept] / noise - 1 - ratio, 2 * ratio**0.5)
        spike = (excess + np.sqrt(np.maximum(excess**2 - 4 * ratio, 0))) / 2
        # The squared cosine between an axis and the true one; the rest of it is noise.
        fidelity = ((1 - ratio / spike**2) / (1 + ratio / spike)).clip(0.01, 1 - 1e-12)
        mean = _smoothed(mean[None], np.array([noise / len(rows)]))[0]
        axes = _smoothed(axes[:n_kept], (1 - fidelity) / p) * np.sqrt(spike / fidelity)[:, None]
        _, stds, axes = np.linalg.svd(axes, full_matrices=False)
        self.mean_, self.components_ = unit * mean, axes
        self.noise_std_ = float(unit * noise**0.5)
        self.signal_std_ = self.noise_std_ * stds
        self._basis = np.linalg.qr(np.vstack([np.ones_like(mean), mean, axes]).T)[0].T

    def analyze_signal(self, x: Array, out: Array | None = None) -> Array:
        self.coefficient_shape(len(x))
        along = np.einsum("kt,t->k", self._basis, x)  # not BLAS, whose rounding varies
        c = np.concatenate([along, x - np.einsum("kt,k->t", self._basis, along)], dtype=x.dtype)
        return np.positive(c[None], out=out)

    def synthesize_signal(self, c: Array, out: Array) -> Array:
        along, rest = np.split(c[0], [len(self._basis)])
        along = along - np.einsum("kt,t->k", self._basis, rest)
        out[:] = rest + np.einsum("kt,k->t", self._basis, along)
        return out

    def coefficient_shape(self, length: int) -> tuple[int, int]:
        check_is_fitted(self)
        if length != len(self.mean_):
            raise ValueError(
                f"This PrincipalTransform was fitted to rows of {len(self.mean_)} samples, and got "
                f"one of {length}. A denoiser's dictionary='auto' takes any length."
            )
        return 1, len(self._basis) + length

    @property
    def atom_energy(self) -> float:
        return 1.0

    def maps(self, c: Array, length: int) -> list[Array]:
        return np.split(c, [len(self._basis)], axis=1)


def _precisions(rows: Array) -> Array:
    """A column of weights with a mean of 1, which are equal unless the rows' noises differ."""
    if rows.shape[1] < _SHORTEST_WEIGHED:
        return np.ones((len(rows), 1))
    levels = np.log(np.median(np.abs(np.diff(rows, 2)), axis=1, keepdims=True).clip(1e-14))
    levels = (levels - np.median(levels)).clip(-_WIDEST, _WIDEST)
    by_chance = 4 / rows.shape[1]  # twice the variance of such a median's logarithm
    weights = np.exp(-2 * levels * (1 - by_chance / max(levels.var(), by_chance)))
    return weights / weights.mean()


def _smoothed(curves: Array, variances: Array) -> Array:
    """Each without its offset and its white noise, by a garrote and then a Wiener filter."""
    if not len(curves):
        return curves
    frame, length = UndecimatedWaveletTransform(), curves.shape[1]
    c = frame.analyze_batch(np.hstack([curves, curves[:, ::-1]]))
    noise = np.outer(variances, frame.atom_energies(2 * length))[..., None]
    limit, out = _THRESHOLD**2 * noise, np.empty((len(curves), 2 * length))
    shrunk = c * (1 - limit / np.maximum(c**2, limit))
    pilot = frame.analyze_batch(frame.synthesize_batch(shrunk, out))
    curves = frame.synthesize_batch(c * pilot**2 / (pilot**2 + noise), out)[:, :length]
    return curves - curves.mean(axis=1, keepdims=True)


def _marchenko_pastur_median(ratio: float) -> float:
    """For a `ratio` of at most 1 and a variance of 1. In angles, the density has no edges."""
    angles = (np.arange(512) + 0.5) * np.pi / 512
    values = 1 + ratio - 2 * ratio**0.5 * np.cos(angles)
    density = np.sin(angles) ** 2 / values
    return float(np.interp(density.sum() / 2, np.cumsum(density) - density / 2, values))
