"""The modified discrete cosine transform."""

import numpy as np
import scipy.fft

from sparsetf._compile import kernel
from sparsetf._validation import Array, check_integer
from sparsetf.dictionaries._base import Dictionary
from sparsetf.dictionaries._time_grid import TimeGrid
from sparsetf.dictionaries._windows import MAX_WINDOW_LENGTH, WindowLike, tight_window


class MDCTTransform(Dictionary):
    """The modified discrete cosine transform: an orthonormal basis of windowed cosines.

    Frames overlap by half and have ``window_length // 2`` real coefficients. A signal is padded
    with zeros to a whole number of frames, and the first and last windows end abruptly, so there
    are no more coefficients than padded samples.

    Parameters
    ----------
    window_length : int, default=1024
        Samples in a window: a multiple of 4, at most 2**22.
    window : str, tuple or array-like of shape (window_length,), default="sine"
        ``"sine"``, a window of :func:`scipy.signal.get_window`, or its samples. Its rising half
        is mirrored, and scaled so that the squares of overlapping windows add up to one.
    output : {"coefficients", "magnitude", "log-power"}, default="coefficients"
        The features that :meth:`transform` gives; log-power is in dB.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf import MDCTTransform
    >>> x = np.sin(0.3 * np.arange(1024))
    >>> mdct = MDCTTransform(window_length=256)
    >>> c = mdct.analysis(x)
    >>> c.shape
    (128, 8)
    >>> np.allclose(mdct.synthesis(c, len(x)), x)
    True
    """

    def __init__(
        self,
        window_length: int = 1024,
        window: WindowLike = "sine",
        *,
        output: str = "coefficients",
    ) -> None:
        self.window_length = window_length
        self.window = window
        self.output = output

    def _slope(self) -> Array:
        """The rising half of the window; its length is the hop."""
        length = check_integer("window_length", self.window_length, 4, MAX_WINDOW_LENGTH)
        if length % 4:
            raise ValueError(f"An MDCT's window_length must be a multiple of 4; got {length}.")
        hop = length // 2
        if isinstance(self.window, str) and self.window == "sine":
            return np.sin(np.pi / length * (np.arange(hop) + 0.5))
        slope = tight_window(self.window, length, hop)[:hop]
        norm = np.hypot(slope, slope[::-1])
        if not norm.all():
            raise ValueError("This window's rising half leaves samples uncovered; use a wider one.")
        return slope / norm

    def analyze_signal(self, x: Array, out: Array | None = None) -> Array:
        if out is None:
            out = np.empty(self.coefficient_shape(len(x)), x.dtype, order="F")
        elif not out.flags.f_contiguous:
            return np.positive(MDCTTransform.analyze_signal(self, x), out=out)
        frames = out.T
        samples = frames.reshape(-1)
        samples[: len(x)], samples[len(x) :] = x, 0
        _fold(frames, self._slope().astype(x.dtype), False)
        frames[:] = scipy.fft.dct(frames, 4, norm="ortho", overwrite_x=True)
        return out

    def synthesize_signal(self, c: Array, out: Array) -> Array:
        frames = scipy.fft.dct(np.ascontiguousarray(c.T, out.dtype), 4, norm="ortho")
        _fold(frames, self._slope().astype(out.dtype), True)
        out[:] = frames.reshape(-1)[: len(out)]
        return out

    def coefficient_shape(self, length: int) -> tuple[int, int]:
        _, hop = self.time_grid
        return hop, -(-length // hop)

    @property
    def atom_energy(self) -> float:
        self._slope()  # refuses invalid parameters
        return 1.0

    @property
    def time_grid(self) -> TimeGrid:
        hop = len(self._slope())
        return TimeGrid(2 * hop, hop)


@kernel
def _fold(frames: Array, slope: Array, inverse: bool) -> None:
    """Rotate the pairs of samples that mirror each other across each border between frames."""
    hop, half = len(slope), len(slope) // 2
    for t in range(1, len(frames)):
        for i in range(half):
            cosine, sine = slope[half + i], slope[half - 1 - i]
            if inverse:
                sine = -sine
            before, after = frames[t - 1, hop - 1 - i], frames[t, i]
            frames[t - 1, hop - 1 - i] = cosine * before - sine * after
            frames[t, i] = cosine * after + sine * before
