"""What the other channels of a recording say about one that has gaps.

In each band of frequencies, the channel is regressed on the others around the gaps. What that
leaves is weaker than the channel at every frequency, and is inpainted in its place.
"""

from functools import partial

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d

from sparsetf._validation import Array
from sparsetf.dictionaries import GaborTransform
from sparsetf.restoration._core import Channel, Recording
from sparsetf.restoration._measure._gaps import bridge
from sparsetf.restoration._measure._scaling import centered

_MOST_SOURCES, _MOST_SAMPLES = 32, 2**21
# For each source: samples to learn from on each side of a span, and coefficients in each band.
_CONTEXT, _CELLS = 128, 48
# The samples hold at least this many windows.
_N_WINDOWS, _LONGEST_WINDOW = 4, 8192
# Frames overlap, so they go to the two halves of the check in runs this long.
_FRAMES_PER_FOLD = 2
_RIDGE = 1e-6


def predict(x: Channel, others: Recording, start: int, stop: int, reach: int) -> Array | None:
    """The part of ``x[start:stop]`` that `others` explain, up to an offset; None without any.

    Only those help that are whole within `reach` of the span's missing samples.
    """
    if not len(others):
        return None
    context = max(_CONTEXT * min(len(others), _MOST_SOURCES), min((stop - start) // 2, 2**15))
    around = slice(max(0, start - context), stop + context)
    span = slice(start - around.start, stop - around.start)
    y = x[around].astype(float)
    missing = np.isnan(y)
    near = maximum_filter1d(missing[span], 2 * reach + 1) if reach else missing[span]
    whole = [other for other in others if not np.isnan(other[start:stop][near]).any()]
    if not whole or missing.all():
        return None
    y -= y[~missing].mean()
    unit = np.nanmax(np.abs(y)) or 1.0
    y /= unit
    sources = _most_alike(whole, around, np.where(missing, 0, y))
    gaps = missing | np.isnan(sources).any(axis=0)
    sources = centered(np.array([bridge(source) for source in sources]))
    # Scattered losses are in every frame, so they are filled in, and better at each round.
    prediction = np.zeros(len(y))
    for _ in range(3 if missing.any() else 1):
        prediction = _regress(prediction + bridge(y - prediction), sources, gaps)
    return unit * prediction[span]


def _most_alike(others: Recording, span: slice, y: Array) -> Array:
    def likeness(other: Channel) -> float:
        samples = centered(bridge(other[span]))
        return float(abs(samples @ y) / (np.linalg.norm(samples) or 1))

    # A regression needs many more samples than sources.
    n_sources = max(1, min(_MOST_SOURCES, _MOST_SAMPLES // len(y), int(np.sum(y != 0)) // 16))
    return np.array([other[span] for other in sorted(others, key=likeness)[-n_sources:]])


def _regress(y: Array, sources: Array, gaps: Array) -> Array:
    window = int(np.clip(2 ** (len(y) // _N_WINDOWS).bit_length() // 2, 4, _LONGEST_WINDOW))
    frame = GaborTransform(window, window // 2)
    c = frame.analyze_batch(np.vstack([y, sources]))
    n_freq, n_frames = c.shape[1:]
    weights = np.ones(n_frames)
    if gaps.any():
        # The first bin adds up a frame. Those with the fewest samples missing count far more.
        lost, full = frame.analyze_batch(np.array([gaps, np.ones(len(y))]))[:, 0].real
        weights = np.clip(1 - lost / full.clip(1e-30), 1e-3, 1) ** 8
    # Bands are as narrow as leaves each source enough coefficients that count.
    n_bands = n_freq * weights.sum() / weights.max() / (_CELLS * len(sources))
    width = n_freq // int(np.clip(n_bands, 1, n_freq))
    c = np.pad(c, [(0, 0), (0, -n_freq % width), (0, 0)])
    bands = c.reshape(len(c), -1, width * n_frames).swapaxes(0, 1)
    in_first_half = np.arange(n_frames) // _FRAMES_PER_FOLD % 2 == 0
    by_cell = (np.tile(values, width) for values in (weights, in_first_half))
    fitted = _checked_fit(bands, *by_cell)
    return frame.synthesis(fitted.reshape(-1, n_frames)[:n_freq], len(y))


def _checked_fit(bands: Array, weights: Array, in_first_half: Array) -> Array:
    """Each band's least-squares fit, scaled by how well a fit to one half holds in the other.

    A band has the channel's cells in its first row, and those of the sources below.
    """
    b, a = bands[:, :1], bands[:, 1:]
    weights = weights / weights.max() / _loudness(a, b)
    weighted = a.conj()
    weighted *= weights
    whole = weighted @ bands.swapaxes(1, 2)  # the right side, and then the matrix
    weighted *= in_first_half
    first = weighted @ bands.swapaxes(1, 2)
    normal = np.array([whole, first, whole - first])
    ridge = _RIDGE * whole.trace(1, 1, 2).real[:, None, None] + 1e-30
    gains = np.linalg.solve(normal[..., 1:] + ridge * np.eye(a.shape[1]), normal[..., :1])
    fitted, by_first, by_second = (np.einsum("bkl,bkc->blc", own, a) for own in gains)

    def inner(u: Array, v: Array) -> Array:
        total = partial(np.einsum, "blc,blc,blc->bl", weights)
        return (total(u.real, v.real) + total(u.imag, v.imag))[..., None] + 1e-100

    unseen = np.where(in_first_half, by_second, by_first)
    shared, own = inner(b, unseen), inner(unseen, unseen)
    slope, coherence = np.clip(shared / own, 0, 1), shared / np.sqrt(inner(b, b) * own)
    fitted *= slope * coherence
    return fitted


def _loudness(a: Array, b: Array) -> Array:
    """Of each cell within its band, in all channels.

    Quiet cells must count as much as loud ones, since they limit how well a short gap is filled.
    """
    powers = (np.abs(c) ** 2 + 1e-100 for c in (a, b))
    relative = sum((p / p.mean(axis=2, keepdims=True)).mean(axis=1, keepdims=True) for p in powers)
    return convolve1d(relative, np.ones(3), axis=2) + 1e-5
