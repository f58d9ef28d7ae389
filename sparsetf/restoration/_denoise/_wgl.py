"""Denoising by social shrinkage."""

from typing import Any

from sparsetf._validation import is_auto
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._denoise._base import Denoiser
from sparsetf.restoration._denoise._restorer import Method
from sparsetf.shrinkage._neighborhood import as_neighborhood
from sparsetf.shrinkage._registry import make_shrink
from sparsetf.solvers._proximal import check_momentum


class WGLDenoiser(Denoiser):
    """Remove noise by shrinking each coefficient according to its neighborhood's energy."""

    def __init__(
        self,
        *,
        alpha: float | str = "auto",
        neighborhood: Any = "auto",
        dictionary: Any = "auto",
        shrinkage: Any = "pew",
        noise: Any = "auto",
        wiener: bool | str = True,
        max_attenuation: float | None = None,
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

    def _method(self, dictionary: Dictionary) -> Method:
        neighborhood = as_neighborhood((3, 7) if is_auto(self.neighborhood) else self.neighborhood)
        alpha = 1.3 if is_auto(self.alpha) else float(self.alpha)
        shrink = make_shrink(self.shrinkage, neighborhood)
        momentum = check_momentum(self.momentum)
        return Method(dictionary, shrink, neighborhood, alpha, self.max_iter, momentum)
