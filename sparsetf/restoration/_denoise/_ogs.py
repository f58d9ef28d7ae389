"""Denoising by overlapping group shrinkage."""

from functools import partial
from typing import Literal

import numpy as np

from sparsetf._typing import Auto, RandomStateLike
from sparsetf._validation import check_integer, is_auto
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._core import DictionaryLike, Joint, Run, Schedule
from sparsetf.restoration._denoise._base import Denoiser
from sparsetf.restoration._denoise._hum import HumLike
from sparsetf.restoration._denoise._noise import NoiseLike
from sparsetf.shrinkage import (
    Neighborhood,
    NeighborhoodLike,
    check_residual,
    group_weights,
    ogs,
    ogs_alpha,
)
from sparsetf.solvers import Prior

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
        frames, whose windows are chosen for each signal. While the settings of the shrinkage and
        `wiener` have their defaults, a signal that is about as sparse in wavelets also goes through
        two wavelet filters, and the results are blended by their estimated error. If it has at most
        256 samples, one wavelet filter does all the work.
    noise : "auto", "white", "colored", "fit", float or array-like, default="auto"
        "auto" estimates the noise in each signal. It removes white noise, and colored noise
        only under something that comes and goes; it warns if that leaves much in doubt. "white"
        and "colored" say which kind there is, so that less evidence will do. "fit" learns one
        spectrum in :meth:`fit`, from ``X - y`` if clean signals are given. A float is the
        standard deviation of white noise. An array is a clip of the noise alone, or one clip for
        each signal or channel as rows. A dictionary with no frequency axis takes all as white.
    sample_rate : float, default=None
        Samples per second, if known. Below 4 kHz, ``noise="auto"`` removes only white noise.
    hum : "auto", float, False or None, default=None
        Hum to subtract first, with its harmonics; needs `sample_rate`. "auto" takes 50 or 60 Hz if
        the evidence is firm, and a float is a frequency in Hz. None leaves hum, but warns if it
        is loud; False does not look.
    wiener : bool, "plain" or "persistent", default=True
        Empirical Wiener post-processing. True analyses the averaged result again and filters
        the input by it. The others filter by the shrunk coefficients themselves, as the papers
        do: "plain" by each one's energy, "persistent" by its neighborhood's.
    max_attenuation : "auto", float or None, default="auto"
        Nothing is attenuated by more than this many dB, which leaves a natural noise floor.
        "auto" is 25 dB while `alpha`, `residual_noise` and `wiener` have their defaults, and else
        no limit. It sets none for the wavelet filters, which leave no patches of noise to mask.
    max_iter : "auto" or int, default="auto"
        Iterations of :func:`~sparsetf.shrinkage.ogs`. "auto" is the paper's 25, but 5, which do as
        well there, while `alpha`, `residual_noise` and `wiener` have their defaults.
    max_outer_iter : int, default=1
        1 fits the coefficients of the noisy signal. More are FISTA steps, each with a whole run
        of OGS, that fit its samples instead: the paper's signal-domain form.
    joint : "auto" or bool, default="auto"
        "auto" restores the related channels of a recording together, and keeps the rows of a 2-D
        `X` apart. With True those rows are one recording's channels; with False all are apart.
        For recordings, fitted attributes have an axis of channels after that of signals.
    n_jobs : int, default=None
        Number of threads, over signals and over spans of a long one. It changes no result.
    verbose : int, default=0
        Whether to show a progress bar.
    random_state : int, RandomState or None, default=0
        Draws the probe of :meth:`score`; nothing else is random.

    Attributes
    ----------
    alpha_ : ndarray of shape (n_signals, n_dictionaries)
        The thresholds, for the signals seen in :meth:`fit`.
    window_lengths_ : ndarray of shape (n_signals, n_dictionaries)
        The samples in an atom of each dictionary. Neither this nor `alpha_` covers wavelet filters.
    noise_std_ : ndarray of shape (n_signals,)
        The standard deviation of the noise.
    noise_spectrum_ : ndarray of shape (n_signals, 513)
        The noise's mean spectrum from DC to Nyquist, scaled so that white noise has its
        standard deviation at every frequency.
    noise_envelope_ : ndarray of shape (n_signals, 128)
        The noise's standard deviation at evenly spaced instants from start to end.
    hum_frequency_, hum_std_ : ndarray of shape (n_signals,)
        The mean fundamental in Hz and the standard deviation of the hum that was removed, or 0.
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
        alpha: float | Auto = "auto",
        residual_noise: float = _DEFAULT_RESIDUAL,
        neighborhood: NeighborhoodLike | Auto = "auto",
        dictionary: DictionaryLike = "auto",
        noise: NoiseLike = "auto",
        sample_rate: float | None = None,
        hum: HumLike = None,
        wiener: bool | Literal["plain", "persistent"] = True,
        max_attenuation: float | Auto | None = "auto",
        max_iter: int | Auto = "auto",
        max_outer_iter: int = 1,
        joint: Joint = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: RandomStateLike = 0,
    ) -> None:
        self.alpha = alpha
        self.residual_noise = residual_noise
        self.neighborhood = neighborhood
        self.dictionary = dictionary
        self.noise = noise
        self.sample_rate = sample_rate
        self.hum = hum
        self.wiener = wiener
        self.max_attenuation = max_attenuation
        self.max_iter = max_iter
        self.max_outer_iter = max_outer_iter
        self.joint = joint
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

    def _has_default_method(self) -> bool:
        return super()._has_default_method() and is_auto(self.max_iter) and self.max_outer_iter == 1

    def _run(
        self, dictionary: Dictionary, neighborhood: Neighborhood, dtype: np.dtype, n_pooled: int
    ) -> Run:
        alpha = self.alpha
        if is_auto(alpha):
            target = self.residual_noise, neighborhood, self._n_iter()
            alpha = ogs_alpha(*target, is_complex=dictionary.is_complex)
        prior = Prior((dictionary,), partial(ogs, max_iter=self._n_iter()), neighborhood)
        schedule = Schedule(float(alpha), float(alpha), 1, self.max_outer_iter)
        return Run((prior,), schedule)

    def _auto_neighborhood(self, dictionary: Dictionary) -> tuple[int, int]:
        if dictionary.has_frequency_axis:
            return 3, 3
        return (3, 3) if getattr(dictionary, "image_shape", None) else (1, 5)

    def _wiener_strength(self) -> float:
        return 0.7
