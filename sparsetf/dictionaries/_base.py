"""What every dictionary shares: its contract, and its face as a scikit-learn transformer."""

from abc import ABCMeta, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sparsetf._validation import Array, check_integer, check_option, check_signals, record_columns

_LOG_POWER_FLOOR_DB = -200.0


class Dictionary(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator, metaclass=ABCMeta
):
    """Base class of dictionaries: Parseval frames that are also scikit-learn transformers.

    :meth:`analysis` keeps energy, and :meth:`synthesis` is its adjoint and therefore its inverse.
    Neither needs :meth:`fit`, which only records the length that :meth:`transform` expects.

    A new dictionary defines ``_analyze``, ``_synthesize``, ``_coefficient_shape`` and
    ``_atom_energy``, and takes the parameter ``output``.
    """

    output: str
    _is_complex = False

    @abstractmethod
    def _analyze(self, x: Array, out: Array | None = None) -> Array:
        """The coefficients of one contiguous float signal; may reuse `out`, an earlier result."""

    @abstractmethod
    def _synthesize(self, c: Array, out: Array) -> Array:
        """Write the signal of one coefficient map to `out`, and return `out`."""

    @abstractmethod
    def _coefficient_shape(self, length: int) -> tuple[int, int]:
        """``(n_freq, n_frames)`` for `length` samples. Refuses invalid parameters."""

    @abstractmethod
    def _atom_energy(self) -> float:
        """The variance that white noise of unit variance has in a typical coefficient."""

    def _time_grid(self) -> tuple[int, int] | None:
        """The samples in an atom and between frames; None if a signal cannot be cut in blocks."""
        return None

    def _noise_coefficients(self, c: Array) -> Array:
        """The part of a map over which a robust median gives the level of white noise."""
        return c

    def _maps(self, c: Array, length: int) -> list[Array]:
        """Views of the maps in `c` over which a neighborhood slides; only a union has several."""
        return [c]

    def _check_shape(self, c: Array, length: int) -> None:
        shape = self._coefficient_shape(length)
        if c.shape[-2:] != shape:
            raise ValueError(
                f"A signal of length {length} has coefficients of shape (..., {shape[0]}, "
                f"{shape[1]}); got {c.shape}. Pass the length that analysis was given."
            )

    def analysis(self, x: ArrayLike) -> Array:
        """Compute the coefficients of signals.

        Parameters
        ----------
        x : array-like of shape (..., n_times)
            Real signals.

        Returns
        -------
        c : ndarray of shape (..., n_freq, n_frames)
            Coefficients with the energy and the precision of `x`.
        """
        x = np.asarray(x)
        rows = check_signals(x.reshape(-1, x.shape[-1]) if x.ndim > 2 else x, "x").rows
        if x.ndim == 1:
            return self._analyze(rows[0])
        c = np.stack([self._analyze(row) for row in rows])
        return c.reshape(*x.shape[:-1], *c.shape[1:])

    def synthesis(self, c: ArrayLike, length: int) -> Array:
        """Compute signals from coefficients: the adjoint and the inverse of :meth:`analysis`.

        Parameters
        ----------
        c : array-like of shape (..., n_freq, n_frames)
            Coefficients.
        length : int
            Number of samples in each signal.

        Returns
        -------
        x : ndarray of shape (..., length)
            Real signals.
        """
        c = np.asarray(c)
        self._check_shape(c, check_integer("length", length))
        if np.iscomplexobj(c) and not self._is_complex:
            raise ValueError(f"{type(self).__name__} has real coefficients; got complex ones.")
        single_precision = c.dtype in (np.float32, np.complex64)
        x = np.empty((*c.shape[:-2], length), np.float32 if single_precision else np.float64)
        for index in np.ndindex(c.shape[:-2]):
            self._synthesize(c[index], x[index])
        return x

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Check the parameters and record the length of the signals.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times)
            Signals of equal length.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        check_option("output", self.output, ("coefficients", "magnitude", "log-power"))
        signals = check_signals(X)
        if signals.form == "single" or len({len(row) for row in signals.rows}) > 1:
            raise ValueError(
                "Features need a 2-D array of signals of one length. Reshape your data to "
                "(n_signals, n_times), or call analysis, which takes any signal."
            )
        self._coefficient_shape(len(signals.rows[0]))
        record_columns(self, X, signals)
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Compute real features, in the form that ``output`` names.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times)
            Signals of the length seen in :meth:`fit`.

        Returns
        -------
        features : ndarray of shape (n_signals, n_features_out)
            Each row is a flattened ``(n_freq, n_frames)`` map. Complex coefficients take two
            adjacent columns, the real part and then the imaginary part.
        """
        check_is_fitted(self)
        signals = validate_data(self, X, dtype=[np.float64, np.float32], reset=False)
        c = np.ascontiguousarray(self.analysis(signals)).reshape(len(signals), -1)
        if self.output == "coefficients":
            return c.view(signals.dtype)
        if self.output == "magnitude":
            return np.abs(c)
        return 20 * np.log10(np.maximum(np.abs(c), 10 ** (_LOG_POWER_FLOOR_DB / 20)))

    def inverse_transform(self, X: ArrayLike) -> Array:
        """Recover signals from the features of ``output="coefficients"``.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_features_out)
            Features.

        Returns
        -------
        signals : ndarray of shape (n_signals, n_times)
            The signals.
        """
        check_is_fitted(self)
        if self.output != "coefficients":
            raise ValueError(
                f"output={self.output!r} drops the phase and cannot be inverted; "
                "use output='coefficients'."
            )
        features = np.stack(check_signals(X).rows)
        if features.shape[1] != self._n_features_out:
            raise ValueError(
                f"X has {features.shape[1]} columns; transform gives {self._n_features_out}."
            )
        c = features.view(np.result_type(features, np.complex64)) if self._is_complex else features
        shape = self._coefficient_shape(self.n_features_in_)
        return self.synthesis(c.reshape(-1, *shape), self.n_features_in_)

    @property
    def _n_features_out(self) -> int:
        n_freq, n_frames = self._coefficient_shape(self.n_features_in_)
        parts = 2 if self._is_complex and self.output == "coefficients" else 1
        return parts * n_freq * n_frames

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
