"""The frames and neighborhoods of the two layers."""

from sparsetf._validation import Array
from sparsetf.dictionaries import GaborTransform
from sparsetf.restoration._core import gabor
from sparsetf.restoration._measure import bits, centered

_TONAL_CANDIDATES = [2**k for k in range(6, 14)]
# In mean powers: only strong partials count, and drums hardly do.
_TONAL_UNIT = 3.0
TONAL_BOX, TRANSIENT_BOX = (1, 7), (7, 3)
_WINDOW_RATIO = 16
# In a longer window, a click takes the noise around it along.
_LONGEST_TRANSIENT = 512


def gabor_pair(long_window: int) -> list[GaborTransform]:
    """The tonal and the transient frame."""
    return [gabor(long_window), gabor(min(long_window // _WINDOW_RATIO, _LONGEST_TRANSIENT))]


def window_for_partials(samples: Array) -> int:
    """The length in which the strong partials of all channels, in rows, take the fewest bits."""
    lengths = [n for n in _TONAL_CANDIDATES if 2 * n <= samples.shape[-1]] or _TONAL_CANDIDATES[:1]
    samples = centered(samples)
    unit = _TONAL_UNIT * samples.var(axis=-1, keepdims=True).clip(1e-30)
    return min(lengths, key=lambda length: bits(samples, length, unit).sum())
