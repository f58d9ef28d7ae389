"""Spectrograms and waveforms."""

from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import binary_dilation

from sparsetf._signals import check_matching, check_signals
from sparsetf._validation import Array, check_number
from sparsetf.dictionaries import GaborTransform
from sparsetf.plotting._axes import AxesLike, axes_or_new, stacked_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WINDOW_SECONDS = 0.04
_MAX_COLUMNS = 2000


def plot_spectrogram(
    x: ArrayLike,
    sample_rate: float | None = None,
    *,
    window_length: int | None = None,
    dynamic_range: float = 80.0,
    ax: AxesLike = None,
) -> "Axes":
    """Draw a signal's power over time and frequency.

    Parameters
    ----------
    x : array-like of shape (n_times,) or (n_channels, n_times)
        One signal, or a recording, whose channels' powers are added.
    sample_rate : float, default=None
        Samples per second. Without it, time is in samples.
    window_length : int, default=None
        Samples in a frame: about 40 ms by default, and fewer for a short signal.
    dynamic_range : float, default=80.0
        How many dB below the loudest point the colours reach.
    ax : matplotlib Axes, default=None
        Where to draw.

    Returns
    -------
    ax : matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sparsetf.datasets import make_speech
    >>> from sparsetf.plotting import plot_spectrogram
    >>> ax = plot_spectrogram(make_speech(), sample_rate=16000)
    """
    (samples,) = _check_aligned(x=x)
    ax = axes_or_new(ax, (8, 3))
    draw_spectrograms([ax], {"": samples}, sample_rate, window_length, dynamic_range)
    return ax


def plot_before_after(
    damaged: ArrayLike,
    restored: ArrayLike,
    sample_rate: float | None = None,
    *,
    window_length: int | None = None,
    dynamic_range: float = 80.0,
    ax: AxesLike = None,
) -> Array:
    """Draw spectrograms of a signal before and after restoration, and of what was removed.

    All three share one colour scale. Notes or words in the third were taken for damage.

    Parameters
    ----------
    damaged, restored : array-like of shape (n_times,) or (n_channels, n_times)
        The input and the output of an estimator. The powers of channels are added.
    sample_rate, window_length, dynamic_range
        As in :func:`plot_spectrogram`.
    ax : array-like of three matplotlib Axes, default=None
        Where to draw.

    Returns
    -------
    ax : ndarray of three matplotlib Axes
        The axes.

    Examples
    --------
    >>> from sparsetf.datasets import add_noise, make_speech
    >>> from sparsetf.plotting import plot_before_after
    >>> x = make_speech()
    >>> [ax.get_title() for ax in plot_before_after(add_noise(x, snr=10), x, 16000)]
    ['Before', 'After', 'Removed']
    """
    before, after = _check_aligned(damaged=damaged, restored=restored)
    axes = stacked_axes(ax, (8, 6.5), 3)
    signals = {"Before": before, "After": after, "Removed": before - after}
    draw_spectrograms(axes, signals, sample_rate, window_length, dynamic_range)
    return axes


def plot_waveform(
    damaged: ArrayLike,
    restored: ArrayLike,
    sample_rate: float | None = None,
    *,
    clean: ArrayLike | None = None,
    zoom: float | None = None,
    ax: AxesLike = None,
) -> "Axes | Array":
    """Draw a damaged waveform over its restoration, so that restored peaks stand out.

    Parameters
    ----------
    damaged, restored : array-like of shape (n_times,) or (n_channels, n_times)
        The input and the output of an estimator. NaN marks a missing sample in `damaged`.
    sample_rate : float, default=None
        Samples per second. Without it, time is in samples.
    clean : array-like of that shape, default=None
        The true signal, if it is known.
    zoom : float, default=None
        Draw only this much time, around the largest change.
    ax : matplotlib Axes, or one for each channel, default=None
        Where to draw.

    Returns
    -------
    ax : matplotlib Axes, or an array with one for each of several channels
        The axes.

    Examples
    --------
    >>> from sparsetf.datasets import clip, make_music
    >>> from sparsetf.plotting import plot_waveform
    >>> x = make_music()
    >>> ax = plot_waveform(clip(x, sdr=10), x, 16000, zoom=0.02)
    """
    known = {} if clean is None else {"clean": clean}
    before, after, *truth = _check_aligned(damaged=damaged, restored=restored, **known, gaps=True)
    rate, time_label, _ = _units(sample_rate)
    n_channels, n_times = before.shape
    start, stop = 0, n_times
    if zoom is not None:
        length = max(2, round(check_number("zoom", zoom, strict=True) * rate))
        largest = int(np.abs(after - np.nan_to_num(before)).max(axis=0).argmax())
        start = max(0, min(largest - length // 2, stop - length))
        stop = min(stop, start + length)
    axes = stacked_axes(ax, (8, min(1.5 + 1.5 * n_channels, 16)), n_channels)
    time = np.arange(start, stop) / rate
    for channel, own in enumerate(axes):
        _draw_waveforms(own, time, *(x[channel, start:stop] for x in (before, after, *truth)))
        own.set_ylabel("Amplitude" if n_channels == 1 else f"Channel {channel}")
    axes[-1].set_xlabel(time_label)
    for handle in axes[0].legend(loc="upper right", ncols=3, frameon=False).get_lines():
        handle.set_linewidth(1.5)
    return axes[0] if n_channels == 1 else axes


def plot_clicks(
    damaged: ArrayLike,
    restored: ArrayLike,
    sample_rate: float | None = None,
    *,
    zoom: float | None = None,
    ax: AxesLike = None,
) -> "Axes | Array":
    """Draw a waveform without its clicks, and over a shaded band each click that was removed.

    Parameters
    ----------
    damaged, restored : array-like of shape (n_times,) or (n_channels, n_times)
        The input and the output of a :class:`~sparsetf.DeclickEstimator`. They differ within the
        mask that it detects.
    sample_rate : float, default=None
        Samples per second. Without it, time is in samples.
    zoom : float, default=None
        Draw only this much time, around the largest click.
    ax : matplotlib Axes, or one for each channel, default=None
        Where to draw.

    Returns
    -------
    ax : matplotlib Axes, or an array with one for each of several channels
        The axes.

    Examples
    --------
    >>> from sparsetf.datasets import add_clicks, make_music
    >>> from sparsetf.plotting import plot_clicks
    >>> x = make_music()
    >>> ax = plot_clicks(add_clicks(x, 10), x, 16000)
    """
    axes = plot_waveform(damaged, restored, sample_rate, zoom=zoom, ax=ax)
    before, after = _check_aligned(damaged=damaged, restored=restored)
    rate = _units(sample_rate)[0]
    for own, y, x in zip(np.array(axes, object).ravel(), before, after, strict=True):
        # Here it is the damage that stands out, and only around the changes.
        clicks, rest = own.lines[-2:]
        shown = np.round(clicks.get_xdata() * rate).astype(int)
        mask = y[shown] != x[shown]
        clicks.set(ydata=np.where(binary_dilation(mask), y[shown], np.nan), color="C3", zorder=2)
        rest.set(ydata=x[shown], color="C0", zorder=3)
        edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)) + shown[0] - 0.5
        bands = [(start, stop - start) for start, stop in edges.reshape(-1, 2) / rate]
        style = {"color": "C3", "alpha": 0.15, "linewidth": 0.5, "zorder": 1}
        own.broken_barh(bands, (0, 1), transform=own.get_xaxis_transform(), **style)
        if own.get_legend():
            own.legend(loc="upper right", ncols=2, frameon=False)
    return axes


def _draw_waveforms(ax: "Axes", time: Array, before: Array, after: Array, *truth: Array) -> None:
    width = 1.3 if len(time) <= _MAX_COLUMNS else 0.5
    ax.plot(time, before, color="C0", linewidth=width, label="damaged", zorder=3)
    # Only around the changes, or its colour would show through where the two are the same.
    changes = np.where(binary_dilation(before != after), after, np.nan)
    ax.plot(time, changes, color="C1", linewidth=width, label="restored", zorder=2)
    for x in truth:
        ax.plot(time, x, "--", color="0.3", linewidth=0.8, label="clean", zorder=2.5)
    ax.margins(x=0, y=0.25)  # room for the legend


def _check_aligned(*, gaps: bool = False, **signals: ArrayLike) -> list[Array]:
    """Recordings of one shape, ``(n_channels, n_times)``, the first of which may have `gaps`."""
    (name, first), *others = signals.items()
    rows, form = check_signals(first, name, allow_nan=gaps)
    is_one = len(form.n_channels) == 1 or not any(form.n_channels)
    if not is_one or len({len(row) for row in rows}) > 1:
        n_signals = len(form.n_channels)
        raise ValueError(f"{name} holds {n_signals} signals; plot one at a time, as {name}[0].")
    matching = [check_matching(x, other, rows, name) for other, x in others]
    return [np.array(channels) for channels in (rows, *matching)]


def _units(sample_rate: float | None) -> tuple[float, str, str]:
    """Samples per unit of time, and the labels of time and frequency."""
    if sample_rate is None:
        return 1.0, "Time (samples)", "Cycles per sample"
    return check_number("sample_rate", sample_rate, strict=True), "Time (s)", "Frequency (Hz)"


def draw_spectrograms(
    axes: "Sequence[Axes] | Array",
    by_title: dict[str, Array],
    sample_rate: float | None,
    window_length: int | None = None,
    dynamic_range: float = 80.0,
) -> None:
    """Draw signals or recordings of one length on one colour scale."""
    signals = list(by_title.values())
    rate, time_label, frequency_label = _units(sample_rate)
    floor = 10 ** (-check_number("dynamic_range", dynamic_range, 0, 300, strict=True) / 10)
    n_times = signals[0].shape[-1]
    if window_length is None:
        wanted = 1024 if sample_rate is None else _WINDOW_SECONDS * rate
        window_length = 2 ** round(np.log2(max(16, min(wanted, 4 * n_times**0.5))))
    gabor = GaborTransform(window_length)
    peak = max(np.abs(x).max() for x in signals) or 1.0
    powers = [_power(gabor, x / peak) for x in signals]
    loudest = max(power.max() for power in powers) or 1.0

    n_freq, n_frames = gabor.coefficient_shape(n_times)
    hop = gabor.time_grid.hop_length
    start = (hop - window_length) / 2  # half a hop before the middle of the first frame
    times = np.array([start, start + n_frames * hop]) / rate
    frequencies = np.array([-0.5, n_freq - 0.5]) * rate / window_length
    for ax, title, power in zip(axes, by_title, powers, strict=True):
        image = ax.imshow(
            10 * np.log10(np.maximum(power / loudest, floor)),
            extent=(*times, *frequencies),
            origin="lower",
            aspect="auto",
            cmap="magma",
            vmin=-dynamic_range,
            vmax=0,
        )
        ax.set(xlim=(0, n_times / rate), ylim=(0, rate / 2), ylabel=frequency_label)
        if title:
            ax.set_title(title)
        if any(label.get_visible() for label in ax.get_xticklabels()):
            ax.set_xlabel(time_label)
    axes[0].figure.colorbar(image, ax=list(axes), label="dB", pad=0.02, aspect=15 * len(axes))


def _power(gabor: GaborTransform, x: Array) -> Array:
    """The spectrogram, with frames averaged where there are more than a screen can show."""
    power = reduce(np.add, (np.abs(gabor.analysis(row)) ** 2 for row in np.atleast_2d(x)))
    edges = np.linspace(0, power.shape[1], min(power.shape[1], _MAX_COLUMNS) + 1).astype(int)
    return np.add.reduceat(power, edges[:-1], axis=1) / np.diff(edges)
