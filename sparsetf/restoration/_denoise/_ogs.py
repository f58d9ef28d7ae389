"""Denoising by overlapping group shrinkage."""

from functools import partial
from typing import Any

import numpy as np

from sparsetf._validation import check_integer, is_auto
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._denoise._base import Denoiser
from sparsetf.restoration._denoise._restorer import Method
from sparsetf.restoration._noise._profile import has_frequency_rows
from sparsetf.shrinkage import Neighborhood, ogs, ogs_alpha
from sparsetf.shrinkage._ogs import group_weights
from sparsetf.shrinkage._ogs_alpha import check_residual

_DEFAULT_RESIDUAL = 0.05
_PILOT_ITER, _PAPER_ITER = 5, 25


class OGSDenoiser(Denoiser):
    """Remove noise by overlapping group shrinkage (OGS).

    The coefficients minimise a convex cost that adds up the norms of all translates of a group,
    after Chen and Selesnick. Its weight is set by how much of the noise may remain.

    Parameters
    ----------
    alpha : "auto" or float, default="auto"
        The penalty's weight λ, in standard deviations of the noise in each coefficient. "auto"
        is the one that :func:`~sparsetf.shrinkage.ogs_alpha` finds for `residual_noise`.
    residual_noise : float, default=0.05
        The share of its amplitude that noise keeps, if it is independent from one coefficient to
        the next. Overlapping frames make it less so, and then more of it remains.
    neighborhood : "auto", (int, int) or Neighborhood, default="auto"
        The shape of a group; a pair is a box of ``(n_freq, n_time)``.
    dictionary : "auto", Dictionary or list of Dictionary, default="auto"
        What the signal is sparse in. The results of a list are averaged. "auto" is two Gabor
        frames, whose windows are chosen for each signal.
    noise : "auto", "fit", float or array-like, default="auto"
        "auto" estimates the noise in each signal, by frequency and over time; in a dictionary
        with no frequency axis, as white noise. "fit" learns one spectrum in :meth:`fit`, from
        ``X - y`` if clean signals are given. A float is the standard deviation of white noise.
        An array is a clip of the noise alone, or one clip for each signal as rows.
    wiener : bool, "plain" or "persistent", default=True
        Empirical Wiener post-processing. True analyses the averaged result again and filters
        the input by it. The others filter by the shrunk coefficients themselves, as the papers
        do: "plain" by each one's energy, "persistent" by its neighborhood's.
    max_attenuation : "auto", float or None, default="auto"
        Nothing is attenuated by more than this many dB, which leaves a natural noise floor.
        "auto" is 25 dB while `alpha`, `residual_noise` and `wiener` have their defaults, and else
        no limit.
    max_iter : "auto" or int, default="auto"
        Iterations of :func:`~sparsetf.shrinkage.ogs`. "auto" is the paper's 25, but 5, which do as
        well there, while `alpha`, `residual_noise` and `wiener` have their defaults.
    max_outer_iter : int, default=1
        1 fits the coefficients of the noisy signal. More are FISTA steps, each with a whole run
        of OGS, that fit its samples instead: the paper's signal-domain form.
    n_jobs : int, default=None
        Number of threads, over signals and over blocks of a long one. It changes no result.
    verbose : int, default=0
        Whether to show a progress bar.
    random_state : int, RandomState or None, default=0
        Draws the probe of :meth:`score`; nothing else is random.

    Attributes
    ----------
    alpha_ : ndarray of shape (n_signals, n_dictionaries)
        The thresholds, for the signals seen in :meth:`fit`.
    window_lengths_ : ndarray of shape (n_signals, n_dictionaries)
        The samples in an atom of each dictionary.
    noise_std_ : ndarray of shape (n_signals,)
        The standard deviation of the noise.
    noise_spectrum_ : ndarray of shape (n_signals, 513)
        The noise's mean spectrum from DC to Nyquist, scaled so that white noise has its
        standard deviation at every frequency.
    noise_envelope_ : ndarray of shape (n_signals, 128)
        The noise's standard deviation at evenly spaced instants from start to end.
    n_iter_ : int
        Number of iterations of OGS.
    n_features_in_ : int
        The signals' length, if they had one in common.

    Examples
    --------
    >>> from sparsetf import OGSDenoiser
    >>> from sparsetf.datasets import add_noise, make_speech
    >>> from sparsetf.metrics import sdr
    >>> clean = make_speech()
    >>> denoised = OGSDenoiser().fit_transform(add_noise(clean, snr=5))
    >>> sdr(clean, denoised) > 13
    True
    """

    _AUTO_WINDOWS = ((1 / 4, (2, 3)), (2, (2, 2)))

    def __init__(
        self,
        *,
        alpha: float | str = "auto",
        residual_noise: float = _DEFAULT_RESIDUAL,
        neighborhood: Any = "auto",
        dictionary: Any = "auto",
        noise: Any = "auto",
        wiener: bool | str = True,
        max_attenuation: float | str | None = "auto",
        max_iter: int | str = "auto",
        max_outer_iter: int = 1,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Any = 0,
    ) -> None:
        self.alpha = alpha
        self.residual_noise = residual_noise
        self.neighborhood = neighborhood
        self.dictionary = dictionary
        self.noise = noise
        self.wiener = wiener
        self.max_attenuation = max_attenuation
        self.max_iter = max_iter
        self.max_outer_iter = max_outer_iter
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _check_parameters(self) -> None:
        check_residual(self.residual_noise)
        super()._check_parameters()
        check_integer("max_outer_iter", self.max_outer_iter)
        if not is_auto(self.neighborhood):
            group_weights(self.neighborhood)

    def _n_iter(self) -> int:
        if not is_auto(self.max_iter):
            return super()._n_iter()
        return _PILOT_ITER if self._has_default_strength() else _PAPER_ITER

    def _has_default_strength(self) -> bool:
        return super()._has_default_strength() and self.residual_noise == _DEFAULT_RESIDUAL

    def _method(
        self, dictionary: Dictionary, neighborhood: Neighborhood, dtype: np.dtype
    ) -> Method:
        alpha = self.alpha
        if is_auto(alpha):
            target = self.residual_noise, neighborhood, self._n_iter()
            alpha = ogs_alpha(*target, is_complex=dictionary._is_complex)
        shrinkage = partial(ogs, max_iter=self._n_iter())
        return Method(
            dictionary, shrinkage, neighborhood, float(alpha), self.max_outer_iter, "fista"
        )

    def _auto_neighborhood(self, dictionary: Dictionary) -> Any:
        if has_frequency_rows(dictionary):
            return 3, 3
        return (3, 3) if getattr(dictionary, "image_shape", None) else (1, 5)

    def _wiener_strength(self) -> float:
        return 0.7
