"""The hum of a whole channel, from spans of a few seconds that fade into each other."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import trapezoid

from sparsetf._validation import Array
from sparsetf.restoration._core import Channel
from sparsetf.restoration._denoise._hum._edits import find_cuts, is_muted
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


class _Span(NamedTuple):
    """Spans of a take overlap by half, and fade into each other. At its ends they do not fade."""

    take: int
    bounds: Array  # the start, the middle and the stop
    shares: tuple[int, int, int]  # at those

    def read(self, x: Channel) -> tuple[Array, float]:
        """Its samples in units of their peak, and that peak."""
        samples = x[self.bounds[0] : self.bounds[2]].astype(float)
        peak = float(np.abs(samples).max()) or 1.0
        return samples / peak, peak


class Hum(NamedTuple):
    """A mean fundamental in Hz, and a standard deviation over the whole channel.

    Each span with hum has a waveform, in units of the peak that comes with it.
    """

    hertz: float
    std: float
    period: float
    parts: Sequence[tuple[_Span, Waveform, float]]

    def samples(self, start: int, stop: int) -> Array:
        """The hum between two samples."""
        hum = np.zeros(stop - start)
        first = bisect_right(self.parts, start, key=lambda part: part[0].bounds[2])
        last = bisect_left(self.parts, stop, key=lambda part: part[0].bounds[0])
        for span, waveform, peak in self.parts[first:last]:
            begin, _, end = span.bounds
            a, b = max(start, begin), min(stop, end)
            fade = peak * np.interp(np.arange(a, b), span.bounds, span.shares)
            hum[a - start : b - start] += fade * waveform.samples(a - begin, b - begin)
        return hum


class WithoutHum:
    """A view of a channel from which its hum is subtracted."""

    def __init__(self, x: Channel, hum: Hum) -> None:
        self._x, self._hum = x, hum

    def __len__(self) -> int:
        return len(self._x)

    def __getitem__(self, span: slice) -> Array:
        start, stop, _ = span.indices(len(self))
        margin = int(self._hum.period) + 8  # to tell a muted stretch at either end
        first, last = max(0, start - margin), min(len(self), stop + margin)
        samples, hum = self._x[first:last], self._hum.samples(first, last)
        hum[is_muted(samples, hum, self._hum.period)] = 0
        return (samples - hum)[start - first : stop - first].astype(samples.dtype)


def find_hum(x: Channel, rate: float, hertz: float | None = None) -> Hum | None:
    """The hum near `hertz`; without that, mains hum if the evidence is firm."""
    nominals = [hertz] if hertz else [mains for mains in MAINS if mains < rate / 2]
    cuts = {nominal: find_cuts(x, nominal, rate) for nominal in nominals}
    surveys = [_survey(x, rate, nominal, cuts[nominal], _SPAN_SECONDS) for nominal in nominals]
    firm = _loudest(_fit(x, rate, *survey, is_expected=False) for survey in surveys)
    if firm or not hertz:
        return firm
    surveys.append(_survey(x, rate, hertz, cuts[hertz], _BURST_SECONDS))
    return _loudest(_fit(x, rate, *survey, is_expected=True) for survey in surveys)


def _survey(
    x: Channel, rate: float, nominal: float, cuts: Sequence[int], seconds: float
) -> tuple[list[_Span], list[Lines]]:
    """Spans about this long, in the takes between the cuts, and the lines in each."""
    spans = []
    for take, (start, stop) in enumerate(pairwise([0, *cuts, len(x)])):
        n = max(1, round(2 * (stop - start) / rate / seconds) - 1)
        edges = np.linspace(start, stop, n + 2).astype(int)
        for i in range(n):
            spans.append(_Span(take, edges[i : i + 3], (int(i == 0), 1, int(i == n - 1))))
    return spans, [find_lines(span.read(x)[0], nominal, rate) for span in spans]


def _loudest(hums: Iterable[Hum | None]) -> Hum | None:
    return max(filter(None, hums), key=lambda hum: hum.std, default=None)


def _fit(
    x: Channel, rate: float, spans: Sequence[_Span], lines: Sequence[Lines], is_expected: bool
) -> Hum | None:
    evidence = np.array([found.unlike_a_note() for found in lines])
    is_firm = evidence > _FIRM + np.log(len(lines))
    if not (is_expected or is_firm.any()):
        return None
    parts, stds = [], np.zeros(len(spans))
    steady = np.zeros(spans[-1].take + 1)  # in each take, the most samples for which hum is steady
    enough = 0 if is_expected else min(_STEADY_SHARE * len(x), _STEADY_SECONDS * rate)
    for at in np.flatnonzero(evidence > _LIKELY).tolist():
        span = spans[at]
        samples, peak = span.read(x)
        if waveform := fit_waveform(samples, lines[at].hertz, rate):
            powers = waveform.powers()
            parts.append((span, waveform, peak))
            stds[at] = peak * np.sqrt(powers.mean())
            counts = is_firm[at] and steady.sum() < enough
            if counts and not is_overtone(samples, rate * waveform.frequency(), rate):
                steady[span.take] = max(steady[span.take], _steady_share(powers) * len(samples))
    if steady.sum() < enough or not stds.any():
        return None
    shares = (stds / stds.max()) ** 2 * [trapezoid(s.shares, s.bounds) / len(x) for s in spans]
    frequency = np.average([part[1].frequency() for part in parts], weights=shares[stds > 0])
    return Hum(rate * frequency, stds.max() * np.sqrt(shares.sum()), 1 / frequency, parts)


def _steady_share(powers: Array) -> float:
    usual = np.median(powers[powers > 0])
    return float(np.mean((usual / _STEADY_FACTOR < powers) & (powers < usual * _STEADY_FACTOR)))
