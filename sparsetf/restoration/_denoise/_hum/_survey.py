"""The hum of a whole channel, from spans of a few seconds that fade into each other."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sparsetf._validation import Array
from sparsetf.restoration._core import Channel
from sparsetf.restoration._denoise._hum._lines import Lines, find_lines, is_overtone
from sparsetf.restoration._denoise._hum._waveform import Waveform, fit_waveform

MAINS = (50.0, 60.0)
# A burst of hum shows only in a short span, where it cannot be told from a note.
_SPAN_SECONDS, _BURST_SECONDS = 8, 2
# The evidence that there is hum at all, and that a span has it if there is. Noise gives the first
# in fewer than one of 10,000 channels.
_FIRM, _LIKELY = 10, 3
# Unlike a note, hum keeps its power within this factor for some seconds, or most of a short signal.
_STEADY_FACTOR, _STEADY_SECONDS, _STEADY_SHARE = 2, 2.5, 0.7


class Hum(NamedTuple):
    """A mean fundamental in Hz, and a standard deviation over the whole channel.

    Span i lies between ``edges[i]`` and ``edges[i + 2]``. Those with hum have a waveform, in units
    of the peak that comes with it.
    """

    hertz: float
    std: float
    edges: Array
    waveforms: Mapping[int, tuple[Waveform, float]]

    def samples(self, start: int, stop: int) -> Array:
        """The hum between two samples."""
        hum, edges = np.zeros(stop - start), self.edges
        for span in np.flatnonzero((edges[:-2] < stop) & (edges[2:] > start)).tolist():
            if span in self.waveforms:
                waveform, peak = self.waveforms[span]
                begin, middle, end = edges[span : span + 3]
                a, b = max(start, begin), min(stop, end)
                shares = [begin == 0, 1, end == edges[-1]]
                fade = peak * np.interp(np.arange(a, b), [begin, middle, end], shares)
                hum[a - start : b - start] += fade * waveform.samples(a - begin, b - begin)
        return hum


class WithoutHum:
    """A view of a channel from which its hum is subtracted."""

    def __init__(self, x: Channel, hum: Hum) -> None:
        self._x, self._hum = x, hum

    def __len__(self) -> int:
        return len(self._x)

    def __getitem__(self, span: slice) -> Array:
        samples, start = self._x[span], span.indices(len(self))[0]
        return (samples - self._hum.samples(start, start + len(samples))).astype(samples.dtype)


def find_hum(x: Channel, rate: float, hertz: float | None = None) -> Hum | None:
    """The hum near `hertz`; without that, mains hum if the evidence is firm."""
    nominals = [hertz] if hertz else [mains for mains in MAINS if mains < rate / 2]
    if not nominals:
        return None
    surveys = _survey(x, rate, nominals, _SPAN_SECONDS)
    firm = _loudest(_fit(x, rate, edges, lines, is_expected=False) for edges, lines in surveys)
    if firm or not hertz:
        return firm
    surveys += _survey(x, rate, nominals, _BURST_SECONDS)
    return _loudest(_fit(x, rate, edges, lines, is_expected=True) for edges, lines in surveys)


def _survey(
    x: Channel, rate: float, nominals: Sequence[float], seconds: float
) -> list[tuple[Array, list[Lines]]]:
    """For each nominal frequency, the edges of spans about this long and the lines in each."""
    n_spans = max(1, round(2 * len(x) / rate / seconds) - 1)
    edges = np.linspace(0, len(x), n_spans + 2).astype(int)
    found: list[list[Lines]] = [[] for _ in nominals]
    for span in range(n_spans):
        samples, _ = _read(x, edges, span)
        for lines, nominal in zip(found, nominals, strict=True):
            lines.append(find_lines(samples, nominal, rate))
    return [(edges, lines) for lines in found]


def _loudest(hums: Iterable[Hum | None]) -> Hum | None:
    return max(filter(None, hums), key=lambda hum: hum.std, default=None)


def _fit(
    x: Channel, rate: float, edges: Array, lines: Sequence[Lines], is_expected: bool
) -> Hum | None:
    evidence = np.array([found.unlike_a_note() for found in lines])
    is_firm = evidence > _FIRM + np.log(len(lines))
    if not (is_expected or is_firm.any()):
        return None
    waveforms, stds, is_hum = {}, np.zeros(len(lines)), is_expected
    for span in np.flatnonzero(evidence > _LIKELY).tolist():
        samples, peak = _read(x, edges, span)
        if waveform := fit_waveform(samples, lines[span].hertz, rate):
            powers = waveform.powers()
            waveforms[span], stds[span] = (waveform, peak), peak * np.sqrt(powers.mean())
            if not is_hum and is_firm[span] and _is_steady(powers, len(samples) / rate):
                is_hum = not is_overtone(samples, rate * waveform.frequency(), rate)
    if not (is_hum and stds.any()):
        return None
    shares = (stds / stds.max()) ** 2
    frequencies = [waveform.frequency() for waveform, _ in waveforms.values()]
    mean_hertz = rate * np.average(frequencies, weights=shares[list(waveforms)])
    return Hum(float(mean_hertz), float(stds.max() * np.sqrt(shares.mean())), edges, waveforms)


def _read(x: Channel, edges: Array, span: int) -> tuple[Array, float]:
    """A span in units of its peak, and that peak."""
    samples = x[edges[span] : edges[span + 2]].astype(float)
    peak = float(np.abs(samples).max()) or 1.0
    return samples / peak, peak


def _is_steady(powers: Array, seconds: float) -> bool:
    usual = np.median(powers[powers > 0])
    share = np.mean((usual / _STEADY_FACTOR < powers) & (powers < usual * _STEADY_FACTOR))
    return bool(share >= min(_STEADY_SHARE, _STEADY_SECONDS / seconds))
