"""Denoising by social shrinkage."""

from typing import Any

import numpy as np

from sparsetf._validation import is_auto
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._denoise._base import Denoiser
from sparsetf.restoration._denoise._restorer import Method
from sparsetf.restoration._denoise._threshold import suitable_alpha
from sparsetf.restoration._noise._profile import has_frequency_rows
from sparsetf.shrinkage import Neighborhood
from sparsetf.shrinkage._registry import make_shrink
from sparsetf.solvers._proximal import check_momentum

# These leave strong coefficients nearly as they are; the others shrink them too.
_UNBIASED = ("pew", "ew", "hard", "block")


class WGLDenoiser(Denoiser):
    """Remove noise by shrinking each coefficient according to its neighborhood's energy.

    This is the windowed group lasso of Kowalski, Siedenburg and Dörfler and its relatives. With
    no settings, it finds the noise and the window lengths from the noisy signal alone.

    Parameters
    ----------
    alpha : "auto" or float, default="auto"
        The threshold, in standard deviations of the noise in each coefficient. "auto" tries
        the operator on noise, and takes the threshold that leaves about a tenth of it.
        Wiener post-processing still attenuates at 0.
    neighborhood : "auto", (int, int) or Neighborhood, default="auto"
        The coefficients whose energy counts; a pair is a box of ``(n_freq, n_time)``.
    dictionary : "auto", Dictionary or list of Dictionary, default="auto"
        What the signal is sparse in. The results of a list are averaged. "auto" is three Gabor
        frames, whose windows are chosen for each signal.
    shrinkage : str or callable, default="pew"
        The name of an operator of :mod:`sparsetf.shrinkage`, such as "lasso", "wgl" or "pew",
        or a function of ``(c, alpha, neighborhood)``. It is given whitened coefficients.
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
        "auto" is 25 dB while `alpha` and `wiener` have their defaults, and else no limit.
    max_iter : int, default=1
        1 shrinks once. More are proximal gradient steps on the synthesis coefficients.
    momentum : float, "fista" or "chambolle-dossal", default="fista"
        The momentum of those steps; 0 is ISTA.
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

    _AUTO_WINDOWS = ((1 / 16, (5, 5)), (1 / 2, (3, 3)), (4, (5, 3)))

    def __init__(
        self,
        *,
        alpha: float | str = "auto",
        neighborhood: Any = "auto",
        dictionary: Any = "auto",
        shrinkage: Any = "pew",
        noise: Any = "auto",
        wiener: bool | str = True,
        max_attenuation: float | str | None = "auto",
        max_iter: int = 1,
        momentum: float | str = "fista",
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: Any = 0,
    ) -> None:
        self.alpha = alpha
        self.neighborhood = neighborhood
        self.dictionary = dictionary
        self.shrinkage = shrinkage
        self.noise = noise
        self.wiener = wiener
        self.max_attenuation = max_attenuation
        self.max_iter = max_iter
        self.momentum = momentum
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _check_parameters(self) -> None:
        super()._check_parameters()
        make_shrink(self.shrinkage, None)
        check_momentum(self.momentum)

    def _method(
        self, dictionary: Dictionary, neighborhood: Neighborhood, dtype: np.dtype
    ) -> Method:
        alpha = (
            suitable_alpha(self.shrinkage, neighborhood, dictionary, dtype)
            if is_auto(self.alpha)
            else float(self.alpha)
        )
        momentum = check_momentum(self.momentum)
        return Method(dictionary, self.shrinkage, neighborhood, alpha, self.max_iter, momentum)

    def _auto_neighborhood(self, dictionary: Dictionary) -> Any:
        return (3, 7) if has_frequency_rows(dictionary) else (3, 3)

    def _wiener_strength(self) -> float:
        return 1.4 if self.shrinkage in _UNBIASED else 1.0
