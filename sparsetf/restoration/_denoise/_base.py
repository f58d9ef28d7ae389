"""What the denoisers share: the noise, the dictionaries, the blocks and the blind score."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from sparsetf._validation import Array, check_number, check_option, is_auto
from sparsetf.dictionaries import Dictionary, GaborTransform
from sparsetf.restoration._base import Plan, SignalEstimator, check_dictionaries
from sparsetf.restoration._blocks import Block, Samples, overlapping_spans
from sparsetf.restoration._denoise._noise import clip_spectrum, estimate_noise
from sparsetf.restoration._denoise._profile import NoiseProfile
from sparsetf.restoration._denoise._restorer import Method, Restorer


class Denoiser(SignalEstimator):
    """Base class of the denoisers, which differ only in how they shrink."""

    alpha: Any
    dictionary: Any
    noise: Any
    wiener: bool | str
    max_attenuation: float | None
    max_iter: int
    random_state: Any

    @abstractmethod
    def _method(self, dictionary: Dictionary) -> Method:
        """How to shrink in `dictionary`, with ``"auto"`` resolved."""

    def _check_parameters(self) -> None:
        if not is_auto(self.alpha):
            check_number("alpha", self.alpha)
        check_option("wiener", self.wiener, (True, False, "plain", "persistent"))

    def _learn(self, signals: Sequence[Samples], y: Any) -> None:
        self.n_iter_ = self.max_iter

    def _noise(self, x: Samples) -> NoiseProfile:
        if isinstance(self.noise, str):
            auto = is_auto(self.dictionary)
            return estimate_noise(x, None if auto else check_dictionaries(self.dictionary)[0])
        if np.ndim(self.noise) == 0:
            return NoiseProfile.steady(self.noise)
        return NoiseProfile.steady(clip_spectrum(np.atleast_2d(self.noise)[0]))

    def _plan(self, x: Samples) -> Plan:
        noise = self._noise(x)
        dictionaries = check_dictionaries(
            [GaborTransform(n) for n in (512, 2048)]
            if is_auto(self.dictionary)
            else self.dictionary
        )
        methods = [self._method(dictionary) for dictionary in dictionaries]
        grids = [grid for d in dictionaries if (grid := d._time_grid())]
        spans = [(0, len(x))]
        if len(grids) == len(dictionaries):
            step = int(np.lcm.reduce([hop for _, hop in grids]))
            spans = overlapping_spans(0, len(x), 2**18, 8 * max(grids)[0] + 1024, step)
        least_gain = 0 if self.max_attenuation is None else 10 ** (-self.max_attenuation / 20)
        blocks = [
            Block(*span, [Restorer(methods, noise.between(*span), self.wiener, least_gain)])
            for span in spans
        ]
        return Plan(blocks, {"noise_std_": noise.std(), "alpha_": methods[0].alpha})

    def _blind_score(self, x: Array) -> float:
        plan, noise = self._plan(x), self._noise(x)
        probe = noise.draw(len(x), check_random_state(self.random_state))
        restored, moved = self._restore([x, x + 0.1 * probe], [plan, plan])
        risk = np.sum((restored - x) ** 2) + 20 * probe @ (moved - restored)
        return float(1 - risk / (probe @ probe or 1))
