"""What ``"auto"`` stands for: each quality's runs, their windows, thresholds and steps."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from sparsetf._typing import Auto
from sparsetf._validation import Array, is_auto, or_automatic
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._core import Run, Schedule, Similar, check_neighbors, gabor
from sparsetf.restoration._declip._channels import JointPrior
from sparsetf.restoration._measure import bits
from sparsetf.shrinkage import NeighborhoodLike, ShrinkageLike, as_neighborhood, operator_name
from sparsetf.solvers import Formulation, Momentum, MomentumLike, Prior

Step: TypeAlias = Literal["auto", "heavy-ball", "relaxed"]

# The first and the last, in coefficients of white noise at the clip level.
THRESHOLDS = 4, 5e-4
_LONGEST_WINDOW, LONGEST_SHORT_WINDOW, _LONGEST_SHORT_SIGNAL = 8192, 1024, 512
# In squared clip levels: weaker coefficients hardly count, so the clipping's own harmonics do not.
_UNIT = 0.5
# Bounds the effort at three times that for light clipping.
_LEAST_RELIABLE = 1 / 9


class Variant(NamedTuple):
    """One run. From `dictionary` on, as in the first two, fields are the estimator's parameters."""

    shrinkage: ShrinkageLike
    max_iter: int
    octaves: tuple[int, ...] = (-1, 0, 1)  # windows that take turns, relative to the signal's own
    overlap: int = 2
    is_joint: bool = True
    thresholds: tuple[float, float] = THRESHOLDS
    dictionary: Dictionary | Auto = "auto"
    neighborhood: NeighborhoodLike | Similar | Auto = "auto"
    alpha: float | Auto = "auto"
    alpha_start: float | Auto = "auto"
    n_alphas: int | Auto = "auto"
    formulation: Formulation = "analysis"
    momentum: MomentumLike = "auto"
    step: Step = "auto"
    tol: float = 0.0

    def run(self, window_length: int, n_channels: int = 1) -> Run:
        """The solver's arguments, for a recording whose own window has this length."""
        window = "cosine" if self.overlap == 2 else "hann"
        frames = [gabor(int(window_length * 2.0**k), self.overlap, window) for k in self.octaves]
        dictionaries = tuple(frames) if is_auto(self.dictionary) else (self.dictionary,)
        is_joint = self.is_joint and n_channels > 1
        box = (1, 1) if operator_name(self.shrinkage) == "low-rank" else (1, 3)
        local, matching = check_neighbors(self.neighborhood)
        neighborhood = as_neighborhood(box) if local is None else local
        prior = (JointPrior if is_joint else Prior)(dictionaries, self.shrinkage, neighborhood)
        # The first axis of two like channels has twice the energy, and is shrunk as they were.
        unit = np.sqrt((2 if is_joint else 1) * dictionaries[0].atom_energy)
        first, last = unit * np.array(self.thresholds)
        last = or_automatic(self.alpha, min(last, or_automatic(self.alpha_start, np.inf)))
        first = or_automatic(self.alpha_start, max(first, last))
        n_alphas = min(or_automatic(self.n_alphas, self.max_iter), self.max_iter)
        schedule = Schedule(first, last, n_alphas, self.max_iter // n_alphas)
        return Run((prior,), schedule, self.formulation, self._momentum(), self.tol, matching)

    def _momentum(self) -> MomentumLike:
        # Gains with no corner bear a heavy ball, which needs about a third of the steps.
        is_smooth = operator_name(self.shrinkage) in ("wiener", "low-rank")
        step = "heavy-ball" if is_smooth and self.formulation == "analysis" else "relaxed"
        is_heavy = or_automatic(self.step, step) == "heavy-ball"
        if is_auto(self.momentum):
            rate = 1 - 0.55 / np.sqrt(self.max_iter)
            return Momentum(rate, lookahead=0.1, stride=3) if is_heavy else min(rate, 0.95)
        if not is_heavy or isinstance(self.momentum, str | Momentum):
            return self.momentum
        # The stride is stable below 2 (1 + rate) / (1 + 2 · lookahead · rate), and ISTA's at 0.
        return Momentum(self.momentum, 0.1, float(np.interp(self.momentum, [0, 0.75], [1, 3])))


class Preset(NamedTuple):
    """Long windows need many steps to converge; short ones gain more from many different runs."""

    for_long_windows: tuple[Variant, ...]
    for_short_windows: tuple[Variant, ...]
    single_run_steps: int
    span_length: int

    def variants(self, n_times: int, window_length: int, clipped_share: float) -> list[Variant]:
        """The runs for a signal whose own window has this length, and this share of it clipped."""
        if n_times <= _LONGEST_SHORT_SIGNAL:  # a few gaps are soon settled
            variants, effort = self.for_short_windows, 0.4
        elif window_length <= LONGEST_SHORT_WINDOW:
            variants, effort = self.for_short_windows, 1
        else:
            # Momentum needs steps as the root of the condition number, which grows as the reliable
            # samples dwindle. Rounding lets like signals share a batch.
            effort = round(4 / np.sqrt(max(1 - clipped_share, _LEAST_RELIABLE))) / 4
            # Light clipping leaves a small error, on which the highest thresholds are wasted.
            thresholds = min(THRESHOLDS[0], 1.5 * effort**2), THRESHOLDS[1]
            variants = tuple(v._replace(thresholds=thresholds) for v in self.for_long_windows)
        return [variant._replace(max_iter=int(effort * variant.max_iter)) for variant in variants]


# The longest run of each set comes first.
_VARIED = (
    Variant("wiener", 300),
    Variant("low-rank", 300),
    # Voices that take turns from different places have no lasting axes, so one run uses none.
    Variant("pew", 250, (0,), 4, is_joint=False),
    Variant("wiener", 250, (1,), 4),
)
PRESETS = {
    "fast": Preset((Variant("wiener", 235),), (Variant("wiener", 250),), 250, 2**18),
    "standard": Preset((Variant("low-rank", 320),), _VARIED, 630, 2**19),
    "best": Preset(
        (
            Variant("wiener", 1000, (-1, 0, 1, 2)),
            Variant("low-rank", 640),
            Variant("low-rank", 640, (-2, -1, 0, 1)),
            Variant("low-rank", 440, (0, 1), 4),
        ),
        (Variant("low-rank", 400, (0,), 4), Variant("wiener", 400, (-1,)), *_VARIED),
        1400,
        2**19,
    ),
}


def own_window(excerpts: Sequence[Array]) -> int:
    """A length near the one in which the excerpts, in units of the clip level, are sparsest.

    A sound that changes fast, like speech, soon costs more in longer windows, and is best
    restored in half that length. A sustained one is best in the longest that is nearly as sparse.
    """
    lengths = [2**k for k in range(5, 16) if 2**k <= max(len(excerpts[0]), 32)]
    costs = np.array([sum(bits(y, n, _UNIT, "cosine").sum() for y in excerpts) for n in lengths])
    sparsest = int(costs.argmin())
    if costs[: sparsest + 3][-1] > 1.15 * costs[sparsest]:
        return lengths[sparsest] // 2
    return min(lengths[np.flatnonzero(costs <= 1.02 * costs[sparsest])[-1]], _LONGEST_WINDOW)
