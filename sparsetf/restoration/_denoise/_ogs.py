"""Denoising by overlapping group shrinkage."""

from functools import partial
from typing import Any

from sparsetf._validation import is_auto
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._denoise._base import Denoiser
from sparsetf.restoration._denoise._restorer import Method
from sparsetf.shrinkage import ogs, ogs_alpha
from sparsetf.shrinkage._neighborhood import as_neighborhood


class OGSDenoiser(Denoiser):
    """Remove noise by overlapping group shrinkage."""

    def __init__(
        self,
        *,
        alpha: float | str = "auto",
        residual_noise: float = 0.01,
        neighborhood: Any = "auto",
        dictionary: Any = "auto",
        noise: Any = "auto",
        wiener: bool | str = True,
        max_attenuation: float | None = None,
        max_iter: int = 25,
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

    def _method(self, dictionary: Dictionary) -> Method:
        group = as_neighborhood((3, 3) if is_auto(self.neighborhood) else self.neighborhood)
        alpha = (
            ogs_alpha(self.residual_noise, group, self.max_iter, is_complex=dictionary._is_complex)
            if is_auto(self.alpha)
            else float(self.alpha)
        )
        shrink = partial(ogs, neighborhood=group, max_iter=self.max_iter)
        return Method(dictionary, shrink, group, alpha, self.max_outer_iter, "fista")
