"""What every dictionary shares: its contract, and its face as a scikit-learn transformer."""

from abc import ABCMeta, abstractmethod
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sparsetf._layout import empty_maps, is_frame_major
from sparsetf._signals import as_array, check_signals, record_columns
from sparsetf._validation import Array, check_integer, check_option
from sparsetf.dictionaries._old_names import join_spellings, nearest_definitions
from sparsetf.dictionaries._time_grid import TimeGrid

_LOG_POWER_FLOOR_DB = -200.0


class Dictionary(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator, metaclass=ABCMeta
):
    """Base class of dictionaries: Parseval frames that are also scikit-learn transformers.

    :meth:`analysis` keeps energy, and :meth:`synthesis` is its adjoint and therefore its inverse.
    Neither needs :meth:`fit`, which only records the length that :meth:`transform` expects.

    A new dictionary takes the parameter ``output``, and defines :meth:`analyze_signal`,
    :meth:`synthesize_signal`, :meth:`coefficient_shape` and :attr:`atom_energy`. Solvers call
    these many times, so they need not check their arguments. The rest has defaults.
    """

    output: str
    _is_complex = False
    _n_channels: int | None = None  # of the recordings seen in fit, if they were 3-D

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        join_spellings(cls)
        # A faster way for batches holds only for the transform that it was written beside.
        for step in ("analyze", "synthesize"):
            for_one, for_batch = f"{step}_signal", f"{step}_batch"
            if for_batch not in nearest_definitions(cls, for_one, for_batch):
                setattr(cls, for_batch, getattr(Dictionary, for_batch))

    @abstractmethod
    def analyze_signal(self, x: Array, out: Array | None = None) -> Array:
        """The map of one contiguous float signal; may be written to `out`, in any layout."""

    @abstractmethod
    def synthesize_signal(self, c: Array, out: Array) -> Array:
        """Write the signal of one map to `out`, and return `out`."""

    @abstractmethod
    def coefficient_shape(self, length: int) -> tuple[int, int]:
        """``(n_freq, n_frames)`` for `length` samples. Refuses invalid parameters."""

    @property
    @abstractmethod
    def atom_energy(self) -> float:
        """The variance that white noise of unit variance has in a typical coefficient."""

    @property
    def is_complex(self) -> bool:
        """Whether the coefficients are complex."""
        # Only an instance's old spelling: that of a class is joined to this one already.
        return bool(vars(self).get("_is_complex"))

    @property
    def time_grid(self) -> TimeGrid | None:
        """Where the atoms lie; None if a signal has to be transformed whole."""
        return None

    @property
    def has_frequency_axis(self) -> bool:
        """Whether the rows of a map are evenly spaced frequencies, and the columns frames."""
        grid = self.time_grid
        if grid is None or grid.window_length == 1:
            return False
        return self.coefficient_shape(grid.window_length)[0] > 1

    def noise_coefficients(self, c: Array) -> Array:
        """The part of a map over which a robust median gives the level of white noise."""
        return c

    def maps(self, c: Array, length: int) -> list[Array]:
        """Views of the parts of one map that a neighborhood slides over; a union has several."""
        return [c]

    def analyze_batch(self, x: Array, out: Array | None = None) -> Array:
        """:meth:`analyze_signal` for signals of shape ``(..., n_times)``."""
        for index in np.ndindex(x.shape[:-1]):
            c = self.analyze_signal(np.ascontiguousarray(x[index]))
            if out is None:
                out = empty_maps(x.shape[:-1], c.shape, c.dtype, is_frame_major(c))
            out[index] = c
        assert out is not None
        return out

    def synthesize_batch(self, c: Array, out: Array) -> Array:
        """:meth:`synthesize_signal` for maps of shape ``(..., n_freq, n_frames)``."""
        for index in np.ndindex(out.shape[:-1]):
            self.synthesize_signal(c[index], out[index])
        return out

    def maps_batch(self, c: Array, length: int) -> list[Array]:
        """:meth:`maps` for maps of shape ``(..., n_freq, n_frames)``."""
        first = c[(0,) * (c.ndim - 2)]
        parts = self.maps(first, length)
        if parts[0] is first:
            return [c]
        # Every map of a batch is laid out like the first.
        return [as_strided(p, c.shape[:-2] + p.shape, c.strides[:-2] + p.strides) for p in parts]

    def _check_shape(self, c: Array, length: int) -> None:
        shape = self.coefficient_shape(length)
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
        x = as_array(x, "x")
        rows = check_signals(x.reshape(-1, *x.shape[-2:]) if x.ndim > 3 else x, "x").rows
        return self.analyze_batch(np.stack(rows).reshape(x.shape))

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
        if np.iscomplexobj(c) and not self.is_complex:
            raise ValueError(f"{type(self).__name__} has real coefficients; got complex ones.")
        single_precision = c.dtype in (np.float32, np.complex64)
        x = np.empty((*c.shape[:-2], length), np.float32 if single_precision else np.float64)
        return self.synthesize_batch(c, x)

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Check the parameters and record the length of the signals.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times) or (n_signals, n_channels, n_times)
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
        lengths, n_channels = {len(row) for row in signals.rows}, set(signals.form.n_channels)
        if signals.form.container == "single" or len(lengths) > 1 or len(n_channels) > 1:
            raise ValueError(
                "Features need signals of one shape. Reshape your data to (n_signals, n_times) or "
                "(n_signals, n_channels, n_times), or call analysis, which takes any signal."
            )
        self.coefficient_shape(len(signals.rows[0]))
        record_columns(self, X, signals)
        (self._n_channels,) = n_channels
        return self

    def transform(self, X: ArrayLike) -> Array:
        """Compute real features, in the form that ``output`` names.

        Parameters
        ----------
        X : array-like of shape (n_signals, n_times) or (n_signals, n_channels, n_times)
            Signals of the length seen in :meth:`fit`.

        Returns
        -------
        features : ndarray of shape (n_signals, n_features_out)
            Each row is a flattened ``(n_freq, n_frames)`` map, or one for each channel in turn.
            Complex coefficients take two adjacent columns: the real, then the imaginary part.
        """
        check_is_fitted(self)
        signals = self._check_like_fitted(X)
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
        signals : ndarray of shape (n_signals, n_times) or (n_signals, n_channels, n_times)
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
        c = features.view(np.result_type(features, np.complex64)) if self.is_complex else features
        shape = self.coefficient_shape(self.n_features_in_)
        channels = (self._n_channels,) if self._n_channels else ()
        return self.synthesis(c.reshape(-1, *channels, *shape), self.n_features_in_)

    def _check_like_fitted(self, X: ArrayLike) -> Array:
        if not self._n_channels:
            samples = as_array(X, "X") if isinstance(X, list | tuple) else X
            if np.ma.is_masked(samples):
                check_signals(samples)  # refuses them, where scikit-learn would drop the mask
            return validate_data(self, samples, dtype=[np.float64, np.float32], reset=False)
        rows, form = check_signals(X)
        shape = self._n_channels, self.n_features_in_
        if set(form.n_channels) != {shape[0]} or {len(row) for row in rows} != {shape[1]}:
            raise ValueError(f"Each recording in X must have the shape seen in fit, {shape}.")
        return np.reshape(rows, (-1, *shape))

    @property
    def _n_features_out(self) -> int:
        n_freq, n_frames = self.coefficient_shape(self.n_features_in_)
        parts = 2 if self.is_complex and self.output == "coefficients" else 1
        return (self._n_channels or 1) * parts * n_freq * n_frames

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


join_spellings(Dictionary)
