"""Denoising by social shrinkage."""

from functools import partial
from typing import Literal

from numpy.typing import ArrayLike

from sparsetf._typing import Auto, RandomStateLike
from sparsetf._validation import check_integer
from sparsetf.dictionaries import Dictionary, UndecimatedWaveletTransform
from sparsetf.restoration._core import DictionaryLike, Joint, Similar
from sparsetf.restoration._denoise._base import Denoiser
from sparsetf.restoration._denoise._hum import HumLike
from sparsetf.restoration._denoise._method import Box, Family
from sparsetf.restoration._denoise._noise import NoiseLike
from sparsetf.restoration._denoise._threshold import suitable_alpha
from sparsetf.shrinkage import (
    NeighborhoodLike,
    ShrinkageLike,
    make_shrink,
    operator_name,
)
from sparsetf.solvers import check_momentum

# These leave strong coefficients nearly as they are; the others shrink them too.
_UNBIASED = ("pew", "ew", "hard", "block", "pooled-pew")
# Leaving this share of the noise's amplitude is near the least error for every operator here.
_RESIDUAL_NOISE = 0.1


class WGLDenoiser(Denoiser):
    """Remove noise by shrinking each coefficient according to its neighborhood's energy.

    This is the windowed group lasso of Kowalski, Siedenburg and Dörfler and its relatives. With
    no settings, it finds the noise and the window lengths from the noisy signal alone.

    Parameters
    ----------
    alpha : "auto", float or array-like of shape (n_dictionaries,), default="auto"
        The threshold, in standard deviations of the noise in each coefficient. "auto" tries
        the operator on noise, and takes the threshold that leaves about a tenth of it. The
        automatic wavelets need a higher one, which rises and falls in proportion.
        Wiener post-processing still attenuates at 0.
    neighborhood : "auto", (int, int), Neighborhood or Similar, default="auto"
        The coefficients whose energy counts; a pair is a box of ``(n_freq, n_time)``, which in
        undecimated wavelets are scales and samples. "auto" suits each dictionary.
    dictionary : "auto", Dictionary or list of Dictionary, default="auto"
        What the signal is sparse in. The results of a list are averaged. "auto" is three Gabor
        frames, whose windows are chosen for each signal. A signal that is about as sparse in
        undecimated wavelets is also denoised in symlets and Haar's, and the results are blended by
        their estimated error; one of at most 256 samples then gets the symlets alone. Two more join
        that blend where they pay: the :class:`Similar` stretches of a signal that repeats, and a
        :class:`PrincipalTransform` that :meth:`fit` learns from 16 or more rows of one length.
    shrinkage : str or callable, default="pew"
        The name of an operator of :mod:`sparsetf.shrinkage`, such as "lasso", "wgl" or "pew",
        or a function of ``(c, alpha, neighborhood)``. It is given whitened coefficients.
        "pooled-wgl" and "pooled-pew" average the energy over all channels of a recording.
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
    max_iter : int, default=1
        1 shrinks once. More are proximal gradient steps on the synthesis coefficients.
    momentum : float, "fista" or "chambolle-dossal", default="fista"
        The momentum of those steps; 0 is ISTA.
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
        Number of iterations.
    n_features_in_ : int
        The signals' length, if they had one in common.

    Examples
    --------
    >>> from sparsetf import WGLDenoiser
    >>> from sparsetf.datasets import add_noise, make_speech
    >>> from sparsetf.metrics import sdr
    >>> clean = make_speech()
    >>> denoised = WGLDenoiser().fit_transform(add_noise(clean, snr=5))
    >>> sdr(clean, denoised) > 13
    True
    """

    def __init__(
        self,
        *,
        alpha: float | ArrayLike | Auto = "auto",
        neighborhood: NeighborhoodLike | Similar | Auto = "auto",
        dictionary: DictionaryLike = "auto",
        shrinkage: ShrinkageLike = "pew",
        noise: NoiseLike = "auto",
        offset: float | Auto = "auto",
        sample_rate: float | None = None,
        hum: HumLike = None,
        wiener: bool | Literal["plain", "persistent"] = True,
        max_attenuation: float | Auto | None = "auto",
        max_iter: int = 1,
        momentum: float | str = "fista",
        joint: Joint = "auto",
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: RandomStateLike = 0,
    ) -> None:
        self.alpha = alpha
        self.neighborhood = neighborhood
        self.dictionary = dictionary
        self.shrinkage = shrinkage
        self.noise = noise
        self.offset = offset
        self.sample_rate = sample_rate
        self.hum = hum
        self.wiener = wiener
        self.max_attenuation = max_attenuation
        self.max_iter = max_iter
        self.momentum = momentum
        self.joint = joint
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _family(self) -> Family:
        make_shrink(self.shrinkage, None)
        shrinkage = operator_name(self.shrinkage) or self.shrinkage
        n_iter = check_integer("max_iter", self.max_iter)
        return Family(
            shrinkage,
            n_iter=n_iter,
            n_steps=n_iter,
            momentum=check_momentum(self.momentum),
            wiener_strength=1.4 if shrinkage in _UNBIASED else 1.0,
            windows=((1 / 16, (5, 5)), (1 / 2, (3, 3)), (4, (5, 3))),
            neighborhood_in=_neighborhood_in,
            alpha_in=partial(suitable_alpha, shrinkage, _RESIDUAL_NOISE),
        )


def _neighborhood_in(dictionary: Dictionary) -> Box:
    if isinstance(dictionary, UndecimatedWaveletTransform):
        return 1, 1  # their atoms overlap so much that each is a neighborhood already
    return (3, 7) if dictionary.has_frequency_axis else (3, 3)
