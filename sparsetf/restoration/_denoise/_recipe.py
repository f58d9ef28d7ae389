"""Removing noise whose size in every coefficient is known."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._denoise._axes import Components, mix, principal_components
from sparsetf.restoration._denoise._counts import Counts
from sparsetf.restoration._denoise._dropouts import around_dropouts
from sparsetf.restoration._denoise._filters import Filter, WaveletFilter
from sparsetf.restoration._denoise._noise import NoiseProfile
from sparsetf.restoration._denoise._repeats import SimilarFilter
from sparsetf.restoration._denoise._risk import best_blend
from sparsetf.restoration._denoise._whitening import BatchNoise

# Filtered in one go, so that their maps stay in the processor's cache.
MOST_SAMPLES = 2**14
_UNIT_NOISE = NoiseProfile.steady(1.0)


class NoisyChannel(NamedTuple):
    """What is known of a channel within a span."""

    noise: NoiseProfile
    offset: float
    counts: Counts | None = None

    def stabilized_noise(self) -> NoiseProfile:
        """The noise that filters see: that of counts is stabilized first."""
        return _UNIT_NOISE if self.counts else self.noise

    def between(self, start: int, stop: int) -> "NoisyChannel":
        """The same of a part of the span."""
        noise = self.noise.between(start, stop)
        return self if noise is self.noise else self._replace(noise=noise)


class Denoising(NamedTuple):
    """A blend of filters, worked out in the precision `dtype`.

    The first filter has the whole weight but for `blended`, which goes to the best blend of all.
    With an `axes_window`, channels are denoised along their principal axes, if that makes them
    sparser in a Gabor frame of that window.
    """

    filters: tuple[Filter, ...]
    blended: float
    dtype: type[np.floating]
    axes_window: int

    @property
    def has_wavelets(self) -> bool:
        """Whether they take part."""
        return any(isinstance(one, WaveletFilter) for one in self.filters)

    def run(self, x: Array, facts: Sequence[Sequence[NoisyChannel]]) -> Array:
        """`x` without its noise. A channel that has none stays exact."""
        channels = [channel for span in facts for channel in span]
        laws = [(row, c.counts) for row, c in enumerate(channels) if c.counts]
        rows, offsets = (
            x.reshape(len(channels), -1),
            np.array([c.offset for c in channels], x.dtype),
        )
        if laws:
            rows = rows.copy()
        for row, law in laws:
            rows[row], offsets[row] = law.stabilize(rows[row]), law.stabilize(offsets[row])
        noises = [[channel.stabilized_noise() for channel in span] for span in facts]
        centered = rows - offsets[:, None] if offsets.any() else rows
        rows = rows - self._removed_jointly(centered.reshape(x.shape), noises).reshape(rows.shape)
        for row, law in laws:
            rows[row] = law.restore(rows[row])
        return rows.reshape(x.shape)

    def _removed_jointly(self, x: Array, noises: Sequence[Sequence[NoiseProfile]]) -> Array:
        if not self.axes_window:
            return self._removed(x, noises)
        return np.array(
            [
                around_dropouts(span, partial(self._removed_along_axes, own), self.axes_window)
                for span, own in zip(x, noises, strict=True)
            ]
        )

    def _removed_along_axes(self, noises: Sequence[NoiseProfile], x: Array, rows: Array) -> Array:
        found = principal_components(x, [noises[row] for row in rows], self.axes_window)
        (removed,) = self._guided(found)._removed(found.samples.astype(float)[None], [found.noises])
        return mix(found.mixing, removed).astype(x.dtype)

    def _guided(self, found: Components) -> "Denoising":
        """Weak components repeat where the clearest one does."""
        if len(found.samples) == 1 or not any(isinstance(f, SimilarFilter) for f in self.filters):
            return self
        peaks = np.abs(found.samples).max(axis=1).clip(1e-300)
        rows = found.samples / peaks[:, None]
        stds = np.array([noise.std() for noise in found.noises]) / peaks
        guide = rows[np.argmax(rows.std(axis=1) / stds.clip(1e-12))]
        return self._replace(
            filters=tuple(
                f._replace(guide=guide) if isinstance(f, SimilarFilter) else f for f in self.filters
            )
        )

    def _removed(self, x: Array, noises: Sequence[Sequence[NoiseProfile]]) -> Array:
        """What the filters take away from each channel of each span."""
        profiles = [noise for span in noises for noise in span]
        rows = x.reshape(len(profiles), -1)
        peaks = np.abs(rows).max(axis=1, keepdims=True)
        is_noisy = np.array([np.count_nonzero(p.spectra) for p in profiles], bool)[:, None]
        is_noisy &= peaks > 0
        removed = np.zeros_like(rows)
        peaks[peaks == 0] = 1
        # Pooled with the others, a channel without noise would be so loud that all is kept.
        units = np.where(is_noisy, peaks, np.inf)
        # Channels that are not rotated may be pooled, so a span's stay in one part.
        n_together = 1 if self.axes_window else x.shape[1]
        size = max(1, MOST_SAMPLES // (n_together * x.shape[2])) * n_together
        for part in (slice(at, at + size) for at in range(0, len(rows), size)):
            if is_noisy[part].any():
                y = (rows[part] / units[part]).astype(self.dtype, copy=False)
                noise = BatchNoise(profiles[part], peaks[part, 0])
                np.subtract(y, self._filtered(y, noise), out=removed[part])
        removed *= peaks * is_noisy
        return removed.reshape(x.shape)

    def _filtered(self, y: Array, noise: BatchNoise) -> Array:
        if not self.blended:
            return self.filters[0].apply(y, noise)
        denoisers = [partial(one.apply, noise=noise) for one in self.filters]
        log_odds = np.array([getattr(one, "log_odds", 0.0) for one in self.filters])
        changes, weights = best_blend(denoisers, y, noise.draw(y), log_odds)
        weights *= self.blended
        weights[0] += 1 - self.blended
        return y + np.sum(weights[..., None].astype(y.dtype) * changes, axis=0)
