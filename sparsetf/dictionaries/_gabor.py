"""The tight Gabor frame."""

import numpy as np

from sparsetf._layout import empty_maps, memory_rows
from sparsetf._validation import Array, check_integer
from sparsetf.dictionaries._base import Dictionary
from sparsetf.dictionaries._stft import stft, stft_adjoint
from sparsetf.dictionaries._time_grid import TimeGrid
from sparsetf.dictionaries._windows import MAX_WINDOW_LENGTH, WindowLike, tight_window


class GaborTransform(Dictionary):
    """The short-time Fourier transform as a Parseval frame.

    The window is replaced by its canonical tight version, so any window and hop that cover every
    sample reconstruct exactly, at the borders too. Spectra are one-sided; the bins between DC and
    Nyquist are scaled by √2 so that the coefficients have the signal's energy.

    Parameters
    ----------
    window_length : int, default=1024
        Samples in a frame, at most 2**22. Powers of two are fastest.
    hop_length : int, default=None
        Samples between frames; a quarter of the window by default.
    n_fft : int, default=None
        Length of the FFT, at least `window_length`, which is the default.
    window : str, tuple or array-like of shape (window_length,), default="hann"
        A window of :func:`scipy.signal.get_window`, or its samples.
    output : {"coefficients", "magnitude", "log-power"}, default="coefficients"
        The features that :meth:`transform` gives; log-power is in dB.

    Examples
    --------
    >>> import numpy as np
    >>> from sparsetf import GaborTransform
    >>> x = np.sin(0.3 * np.arange(1000))
    >>> gabor = GaborTransform(window_length=256)
    >>> c = gabor.analysis(x)
    >>> c.shape
    (129, 19)
    >>> np.allclose(gabor.synthesis(c, len(x)), x)
    True
    """

    def __init__(
        self,
        window_length: int = 1024,
        hop_length: int | None = None,
        n_fft: int | None = None,
        window: WindowLike = "hann",
        *,
        output: str = "coefficients",
    ) -> None:
        self.window_length = window_length
        self.hop_length = hop_length
        self.n_fft = n_fft
        self.window = window
        self.output = output

    def _frame(self) -> tuple[Array, int, int]:
        """The tight window, the hop and the FFT's length."""
        length = check_integer("window_length", self.window_length, 1, MAX_WINDOW_LENGTH)
        hop, n_fft = max(1, length // 4), length
        if self.hop_length is not None:
            hop = check_integer("hop_length", self.hop_length, 1, length)
        if self.n_fft is not None:
            n_fft = check_integer("n_fft", self.n_fft, length, 4 * MAX_WINDOW_LENGTH)
        return tight_window(self.window, length, hop), hop, n_fft

    def analyze_signal(self, x: Array, out: Array | None = None) -> Array:
        dtype = np.result_type(x, np.complex64)
        if out is None:
            out = empty_maps(x.shape[:-1], self.coefficient_shape(x.shape[-1]), dtype, True)
        elif out.dtype != dtype or not out.swapaxes(-1, -2).flags.c_contiguous:
            return np.positive(GaborTransform.analyze_signal(self, x), out=out)
        rows = np.ascontiguousarray(x).reshape(-1, x.shape[-1])
        stft(rows, *self._frame(), memory_rows(out, frame_major=True))
        return out

    def synthesize_signal(self, c: Array, out: Array) -> Array:
        spectra = memory_rows(np.asarray(c, np.result_type(out, np.complex64)), frame_major=True)
        x = out if out.flags.c_contiguous else np.empty(out.shape, out.dtype)
        stft_adjoint(spectra, *self._frame(), x.reshape(len(spectra), -1))
        if x is not out:
            out[...] = x
        return out

    analyze_batch, synthesize_batch = analyze_signal, synthesize_signal

    @property
    def is_complex(self) -> bool:
        return True

    def coefficient_shape(self, length: int) -> tuple[int, int]:
        window, hop, n_fft = self._frame()
        return n_fft // 2 + 1, (length + len(window) - 1) // hop

    @property
    def atom_energy(self) -> float:
        _, hop, n_fft = self._frame()
        return 2 * hop / n_fft

    @property
    def time_grid(self) -> TimeGrid:
        window, hop, _ = self._frame()
        return TimeGrid(len(window), hop)
