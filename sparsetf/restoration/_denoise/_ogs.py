"""Denoising by overlapping group shrinkage."""

from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sparsetf._typing import Auto, RandomStateLike
from sparsetf._validation import Array, check_integer, is_auto, or_automatic
from sparsetf.dictionaries import Dictionary, UndecimatedWaveletTransform
from sparsetf.restoration._core import DictionaryLike, Joint, Similar, check_neighbors
from sparsetf.restoration._denoise._base import Denoiser
from sparsetf.restoration._denoise._hum import HumLike
from sparsetf.restoration._denoise._method import Box, Family
from sparsetf.restoration._denoise._noise import NoiseLike
from sparsetf.restoration._denoise._threshold import suitable_alpha
from sparsetf.shrinkage import (
    Neighborhood,
    NeighborhoodLike,
    check_residual,
    group_weights,
    ogs,
    ogs_alpha,
)

_PAPER_ITER, _ITER_IF_AVERAGED = 25, 5


class _Ogs(NamedTuple):
    """The operator with a number of iterations, which compares and hashes by value."""

    max_iter: int

    def __call__(self, c: Array, alpha: float, neighborhood: Neighborhood) -> Array:
        return ogs(c, alpha, neighborhood, self.max_iter)


class OGSDenoiser(Denoiser):
    """Remove noise by overlapping group shrinkage (OGS).

    The coefficients minimise a convex cost that adds up the norms of all translates of a group,
    after Chen and Selesnick. Its weight is set by how much of the noise may remain.

    Parameters
    ----------
    alpha : "auto", float or array-like of shape (n_dictionaries,), default="auto"
        The penalty's weight λ, in standard deviations of the noise in each coefficient. "auto"
        is the one that :func:`~sparsetf.shrinkage.ogs_alpha` finds for `residual_noise`. The
        automatic wavelets need a higher one, which rises and falls in proportion.
    residual_noise : float, default=0.05
        The share of its amplitude that noise keeps, if it is independent from one coefficient to
        the next. Overlapping frames make it less so, and then more of it remains.
    neighborhood : "auto", (int, int), Neighborhood or Similar, default="auto"
        The shape of a group; a pair is a box of ``(n_freq, n_time)``, which in undecimated
        wavelets are scales and samples. "auto" suits each dictionary.
    dictionary : "auto", Dictionary or list of Dictionary, default="auto"
        What the signal is sparse in. The results of a list are averaged. "auto" is two Gabor
        frames, whose windows are chosen for each signal. A signal that is about as sparse in
        undecimated wavelets is also denoised in symlets and Haar's, and the results are blended by
        their estimated error; one of at most 256 samples then gets the symlets alone. Two more join
        that blend where they pay: the :class:`Similar` stretches of a signal that repeats, and a
        :class:`PrincipalTransform` that :meth:`fit` learns from 16 or more rows of one length.
    noise : "auto", "white", "colored", "poisson", "fit", float or array-like, default="auto"
        "auto" estimates the noise in each signal. It removes white noise and that of counts, and
        colored noise only under something that comes and goes; it warns if that leaves much in
        doubt. "white", "colored" and "poisson" (a variance that is affine in the signal) say which
        kind there is, so that less evidence will do. "fit" learns one spectrum in :meth:`fit`, from
        ``X - y`` if clean signals are given. A float is the standard deviation of white noise. An
        array is a clip of the noise alone, or one clip for each signal or channel as rows. A
        dictionary with no frequency axis takes all as white.
    offset : "auto" or float, default="auto"
        A level that is set aside and passes unchanged. "auto" is the median of a signal that lies
        far from zero, but 0 if `alpha`, `neighborhood`, `dictionary` and the noise are all given.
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
        Nothing is attenuated by more than this many dB, which leaves a natural noise floor. "auto"
        is 25 dB if the noise is estimated and short-time frames do all the work, and else no limit.
    max_iter : "auto" or int, default="auto"
        Iterations of :func:`~sparsetf.shrinkage.ogs`. "auto" is the paper's 25, but 5 in the
        automatic dictionaries, whose average does better with those.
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
        What `alpha` stood for in each dictionary, for the signals seen in :meth:`fit`.
    window_lengths_ : ndarray of shape (n_signals, n_dictionaries)
        The samples in an atom of each dictionary; 0 where wavelets did all the work.
    wavelet_alpha_ : ndarray of shape (n_signals, 2)
        The thresholds in the automatic symlets and Haar wavelets; 0 for one that was not used.
    n_stretches_, stretch_length_ : ndarray of shape (n_signals,)
        How many similar stretches predicted each one, and their length; or 0.
    n_components_ : ndarray of shape (n_signals,)
        How many learned curves served each signal, the mean row among them, or 0.
    offset_ : ndarray of shape (n_signals,)
        The level that was set aside.
    noise_std_ : ndarray of shape (n_signals,)
        The standard deviation of the noise.
    noise_spectrum_ : ndarray of shape (n_signals, 513)
        The noise's mean spectrum from DC to Nyquist, scaled so that white noise has its
        standard deviation at every frequency.
    noise_envelope_ : ndarray of shape (n_signals, 128)
        The noise's standard deviation at evenly spaced instants from start to end.
    detector_ : ndarray of shape (n_signals, 3)
        The gain, the dark level and the read noise of counts, whose variance is
        ``gain * (x - dark) + read**2``; zeros for other noise.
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

    def __init__(
        self,
        *,
        alpha: float | ArrayLike | Auto = "auto",
        residual_noise: float = 0.05,
        neighborhood: NeighborhoodLike | Similar | Auto = "auto",
        dictionary: DictionaryLike = "auto",
        noise: NoiseLike = "auto",
        offset: float | Auto = "auto",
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
        self.offset = offset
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

    def _family(self) -> Family:
        group_weights(check_neighbors(self.neighborhood).local)
        usual = _ITER_IF_AVERAGED if is_auto(self.dictionary) else _PAPER_ITER
        # One that an earlier release fitted with other iterations keeps them until its next fit.
        automatic = getattr(self, "n_iter_", usual)
        shrinkage = _Ogs(check_integer("max_iter", or_automatic(self.max_iter, automatic)))
        return Family(
            shrinkage,
            n_iter=shrinkage.max_iter,
            n_steps=check_integer("max_outer_iter", self.max_outer_iter),
            momentum="fista",
            wiener_strength=0.7,
            windows=((1 / 4, (2, 3)), (2, (3, 2))),
            neighborhood_in=_neighborhood_in,
            alpha_in=partial(_alpha_in, shrinkage, check_residual(self.residual_noise)),
        )


def _neighborhood_in(dictionary: Dictionary) -> Box:
    if isinstance(dictionary, UndecimatedWaveletTransform):
        return 1, 2
    return (
        (3, 3)
        if dictionary.has_frequency_axis or getattr(dictionary, "image_shape", None)
        else (1, 5)
    )


def _alpha_in(
    shrinkage: _Ogs,
    residual: float,
    frame: Dictionary,
    group: Neighborhood,
    dtype: np.dtype,
    n_pooled: int,
) -> float:
    if isinstance(frame, UndecimatedWaveletTransform):  # far from independent coefficients
        return suitable_alpha(shrinkage, residual, frame, group, dtype, n_pooled)
    return ogs_alpha(residual, group, shrinkage.max_iter, is_complex=frame.is_complex)
