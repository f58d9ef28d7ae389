"""The priors that ``"auto"`` tries, and how a dictionary is laid over the coefficients."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import clone

from sparsetf._validation import Array, check_integer
from sparsetf.dictionaries import (
    Dictionary,
    GaborTransform,
    IdentityTransform,
    UndecimatedWaveletTransform,
    UnionTransform,
    WaveletTransform,
)
from sparsetf.shrinkage import (
    NeighborhoodLike,
    Shrink,
    ShrinkageLike,
    Thresholds,
    as_neighborhood,
    operator_name,
)
from sparsetf.solvers import Formulation, Prior

_CONVEX = ("lasso", "ogs", "cvx-wgl", "latent", "group-time", "group-frequency")
_SHORTEST_SIDE = 16  # for anything but the samples themselves to be tried
_WINDOW_LENGTHS = (64, 256, 1024)
_N_SHIFTS = 4
_WAVELET_MARGIN = 2048  # half the coarsest atom of nine scales


@dataclass(frozen=True)
class Model:
    """All that is believed of a signal, or of an image of this `shape`."""

    dictionary: Dictionary
    neighborhood: NeighborhoodLike
    shrinkage: ShrinkageLike
    formulation: Formulation
    shape: tuple[int, ...]

    @property
    def is_convex(self) -> bool:
        """Whether the solver minimises a convex cost, whatever its step."""
        return self.formulation == "synthesis" and operator_name(self.shrinkage) in _CONVEX

    @cached_property
    def relaxed(self) -> "Model | None":
        """The lasso, if this model is a harder rule for lone samples.

        That keeps whichever spikes it first finds behind a blur. The lasso finds the right ones.
        """
        is_lone = as_neighborhood(self.neighborhood).weights.size == 1
        if self.is_convex or not (is_lone and isinstance(self.dictionary, IdentityTransform)):
            return None
        return replace(self, shrinkage="lasso", formulation="synthesis")

    @cached_property
    def prior(self) -> Prior:
        """For the solver, to which an image is a flat signal."""
        dictionary, length = self.dictionary, self.shape[0]
        if len(self.shape) == 2:
            return _Joint(_for_images(dictionary, self.shape), self.shrinkage, self.neighborhood)
        grid = dictionary.time_grid
        is_undecimated = isinstance(dictionary, UndecimatedWaveletTransform)
        reach = grid.window_length // 2 if grid else _WAVELET_MARGIN * is_undecimated
        margin = min(reach, length // 8) if self.formulation == "analysis" else 0
        norms: Thresholds = 1.0
        if isinstance(dictionary, UndecimatedWaveletTransform):
            norms = np.sqrt(dictionary.atom_energies(length + 2 * margin))[:-1, None]
        dictionary = _Mirrored(dictionary, margin) if margin else dictionary
        return _Joint(dictionary, self.shrinkage, self.neighborhood, norms)


@dataclass(frozen=True)
class _Joint(Prior):
    """All targets get the gain of their joint size. Thresholds follow the `norms` of the atoms."""

    norms: Thresholds = 1.0

    def operator(self) -> Shrink:
        shrink = super().operator()

        def jointly(c: Array, threshold: Thresholds) -> Array:
            if len(c) == 1 or operator_name(self.shrinkage) == "lasso":
                return shrink(c, threshold * self.norms)
            size = np.hypot.reduce(np.abs(c), keepdims=True) / np.sqrt(len(c))
            c *= shrink(size.copy("K"), threshold * self.norms) / np.where(size, size, 1)
            return c

        return jointly


def automatic_formulation(dictionary: Dictionary, shrinkage: ShrinkageLike) -> Formulation:
    """Synthesis minimises a convex penalty, unless a free trend could synthesise any signal."""
    members = getattr(dictionary, "dictionaries", [dictionary])
    has_trend = any(isinstance(member, UndecimatedWaveletTransform) for member in members)
    return "synthesis" if operator_name(shrinkage) in _CONVEX and not has_trend else "analysis"


def check_shape(shape: Any, n_features: int) -> tuple[int, ...]:
    """That of the signal or image."""
    if shape is None:
        return (n_features,)
    sides = tuple(check_integer("shape", side) for side in shape) if np.ndim(shape) == 1 else ()
    if len(sides) != 2 or np.prod(sides) != n_features:
        raise ValueError(
            f"shape must be (rows, columns), with a pixel for each of the {n_features} columns of "
            f"X; got {shape!r}."
        )
    return sides


def candidate_dictionaries(shape: tuple[int, ...]) -> list[Dictionary]:
    """For smooth stretches and peaks, for steps, for oscillations, and for spikes."""
    if min(shape) < _SHORTEST_SIDE:
        return [IdentityTransform()]
    wavelets: list[Dictionary] = [
        UnionTransform(
            [WaveletTransform(name, image_shape=shape, shift=shift) for shift in range(_N_SHIFTS)]
        )
        if len(shape) == 2
        else UndecimatedWaveletTransform(name)
        for name in ("sym4", "haar")
    ]
    windows = [n for n in _WINDOW_LENGTHS if len(shape) == 1 and 2 * n <= shape[0]]
    return [*wavelets, *map(GaborTransform, windows), IdentityTransform()]


def candidate_neighborhoods(
    dictionary: Dictionary, shape: tuple[int, ...]
) -> list[tuple[int, int]]:
    """In order of preference. The dictionary is judged by the second."""
    if isinstance(dictionary, IdentityTransform):  # it was chosen for spikes
        return [(1, 1), (3, 3), (5, 5)] if len(shape) == 2 else [(1, 1), (1, 3), (1, 9)]
    if len(shape) == 2:
        return [(5, 5), (3, 3), (1, 1)]
    if isinstance(dictionary, UndecimatedWaveletTransform):
        return [(1, 45), (1, 15), (1, 1)]
    return [(1, 15), (1, 7), (1, 1)] if dictionary.has_frequency_axis else [(1, 9), (1, 3), (1, 1)]


def _for_images(dictionary: Dictionary, shape: tuple[int, ...]) -> Dictionary:
    if isinstance(dictionary, UnionTransform):
        return UnionTransform([_for_images(member, shape) for member in dictionary.dictionaries])
    if isinstance(dictionary, IdentityTransform):
        return _Pixels(shape)
    own = getattr(dictionary, "image_shape", ())
    if own is None or tuple(own) == shape:
        return clone(dictionary).set_params(image_shape=shape)
    raise ValueError(
        f"With shape={shape}, dictionary must be IdentityTransform, a WaveletTransform for images "
        f"of that shape, or a UnionTransform of those; got {dictionary!r}."
    )


class _Pixels(IdentityTransform):
    """The image is the map, so that a neighborhood spans rows too."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape

    def maps(self, c: Array, length: int) -> list[Array]:
        return [c.reshape(self.shape)]


class _Mirrored(Dictionary):
    """A dictionary that finds no step at a signal's ends, where it would wrap or pad with zeros.

    Synthesis is the inverse of analysis but not its adjoint, which suits only that formulation.
    """

    def __init__(self, dictionary: Dictionary, margin: int) -> None:
        self.dictionary, self.margin = dictionary, margin

    def analyze_signal(self, x: Array, out: Array | None = None) -> Array:
        parts = x[..., self.margin - 1 :: -1], x, x[..., : -self.margin - 1 : -1]
        return self.dictionary.analyze_batch(np.concatenate(parts, axis=-1), out)

    def synthesize_signal(self, c: Array, out: Array) -> Array:
        whole = np.empty((*out.shape[:-1], out.shape[-1] + 2 * self.margin), out.dtype)
        out[...] = self.dictionary.synthesize_batch(c, whole)[..., self.margin : -self.margin]
        return out

    analyze_batch, synthesize_batch = analyze_signal, synthesize_signal

    def coefficient_shape(self, length: int) -> tuple[int, int]:
        return self.dictionary.coefficient_shape(length + 2 * self.margin)

    @property
    def atom_energy(self) -> float:
        return self.dictionary.atom_energy

    def maps(self, c: Array, length: int) -> list[Array]:
        return self.dictionary.maps(c, length + 2 * self.margin)
