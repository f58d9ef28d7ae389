"""The declipping estimator."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from sparsetf._validation import Array, check_integer, check_number, check_option, is_auto
from sparsetf.dictionaries import Dictionary
from sparsetf.restoration._base import Plan, SignalEstimator, check_dictionaries
from sparsetf.restoration._blocks import Block, Samples, overlapping_spans
from sparsetf.restoration._declip._damage import Damage, assess
from sparsetf.restoration._declip._levels import detect_levels
from sparsetf.restoration._declip._presets import PRESETS, Member
from sparsetf.restoration._declip._solver import Run, declip
from sparsetf.restoration._declip._window import EXCERPT_LENGTH, sparsest_window
from sparsetf.shrinkage._registry import make_shrink
from sparsetf.solvers._proximal import Inertia, check_momentum

_MAX_CLIPPED_FRACTION = 0.97


class DeclipEstimator(SignalEstimator):
    """Restore clipped peaks by social sparsity."""

    def __init__(
        self,
        *,
        quality: str = "standard",
        clip_level: Any = "auto",
        alpha: float | str = "auto",
        neighborhood: Any = "auto",
        dictionary: Any = "auto",
        shrinkage: Any = "auto",
        formulation: str = "analysis",
        alpha_start: float | str = "auto",
        n_alphas: int | str = "auto",
        momentum: float | str = "auto",
        max_iter: int | str = "auto",
        tol: float = 0.0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.quality = quality
        self.clip_level = clip_level
        self.alpha = alpha
        self.neighborhood = neighborhood
        self.dictionary = dictionary
        self.shrinkage = shrinkage
        self.formulation = formulation
        self.alpha_start = alpha_start
        self.n_alphas = n_alphas
        self.momentum = momentum
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        check_option("quality", self.quality, PRESETS)
        check_option("formulation", self.formulation, ("analysis", "synthesis"))
        check_number("tol", self.tol)
        checks: dict[str, Callable[[Any], Any]] = {
            "clip_level": _check_levels,
            "alpha": partial(check_number, "alpha", strict=True),
            "alpha_start": partial(check_number, "alpha_start", strict=True),
            "n_alphas": partial(check_integer, "n_alphas"),
            "max_iter": partial(check_integer, "max_iter"),
            "momentum": check_momentum,
            "dictionary": check_dictionaries,
            "neighborhood": partial(make_shrink, "pew"),
            "shrinkage": partial(make_shrink, neighborhood=None),
        }
        for name, check in checks.items():
            if not is_auto(getattr(self, name)):
                check(getattr(self, name))

    def _learn(self, signals: Sequence[Samples], y: Any) -> None:
        self.n_iter_ = _or(self.max_iter, PRESETS[self.quality].max_iter)

    def _plan(self, x: Samples) -> Plan:
        levels = detect_levels(x) if is_auto(self.clip_level) else _check_levels(self.clip_level)
        damage = assess(x, *levels)
        findings = {"clip_level_": levels, "clipped_fraction_": damage.fraction}
        if damage.fraction > _MAX_CLIPPED_FRACTION:
            warnings.warn(
                f"{damage.fraction:.0%} of a signal is clipped, as in a square wave. Too little is "
                "left to restore it from, so it is returned as it is.",
                stacklevel=2,
            )
            return Plan([], findings)
        return Plan(self._blocks(x, damage) if damage.fraction else [], findings)

    def _blocks(self, x: Samples, damage: Damage) -> list[Block]:
        preset = PRESETS[self.quality]
        if is_auto(self.dictionary):
            spans = damage.samples(4, EXCERPT_LENGTH)
            length = sparsest_window([damage.clipping.normalize(x[a:b]) for a, b in spans])
            runs = [self._run(member, member.dictionaries(length)) for member in preset.members]
        else:
            runs = [self._run(preset.members[0], [d]) for d in check_dictionaries(self.dictionary)]
        restorers = [partial(declip, run, damage.clipping) for run in runs]
        grids = [d._time_grid() for run in runs for d in run.dictionaries]
        if None in grids:
            return [Block(0, len(x), restorers)]
        context = max(grid[0] for grid in grids if grid)
        return [
            Block(*span, restorers)
            for stretch in damage.stretches(context)
            for span in overlapping_spans(*stretch, preset.block_length, context)
        ]

    def _run(self, member: Member, dictionaries: Sequence[Dictionary]) -> Run:
        preset = PRESETS[self.quality]
        max_iter = _or(self.max_iter, preset.max_iter)
        n_alphas = min(_or(self.n_alphas, max_iter), max_iter)
        deviation = np.sqrt(dictionaries[0]._atom_energy())
        last = _or(self.alpha, 1.5e-3 * deviation)
        first = _or(self.alpha_start, max(last, 4 * deviation))
        inertia = Inertia(_or(self.momentum, 0.9))
        if is_auto(self.momentum) and is_auto(self.shrinkage) and self.formulation == "analysis":
            inertia = Inertia(preset.momentum, 0.1, 3)
        return Run(
            self.formulation,
            dictionaries,
            _or(self.shrinkage, member.shrinkage),
            _or(self.neighborhood, member.neighborhood),
            np.geomspace(last, first, n_alphas)[::-1],
            max_iter // n_alphas,
            inertia,
            self.tol,
        )

    def _blind_score(self, x: Array) -> float:
        return 0.0


def _or(parameter: Any, automatic: Any) -> Any:
    return automatic if is_auto(parameter) else parameter


def _check_levels(clip_level: Any) -> tuple[float, float]:
    if isinstance(clip_level, Real):
        level = check_number("clip_level", clip_level, strict=True)
        return -level, level
    if np.shape(clip_level) == (2,) and all(isinstance(level, Real) for level in clip_level):
        low, high = map(float, clip_level)
        if low < high:
            return low, high
    raise ValueError(
        "clip_level must be 'auto', a positive number, or a pair (low, high) with low < high and "
        f"-inf or inf for a side that is not clipped; got {clip_level!r}."
    )
